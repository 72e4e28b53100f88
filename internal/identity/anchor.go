package identity

import (
	"errors"
	"strings"
	"unicode"

	"golang.org/x/mod/sumdb/note"
)

// policyWord begins the line that an anchor has in a policy.
const policyWord = "log "

func checkOrigin(name string) error {
	if strings.ContainsFunc(name, func(r rune) bool { return r == '+' || unicode.IsSpace(r) || unicode.IsControl(r) }) {
		return errors.New("an anchor's name is its log's origin, such as example.com/logs, with no space or +")
	}
	return nil
}

func (id ID) verifierKey(origin string) string {
	vkey, _ := note.NewEd25519VerifierKey(origin, id[:]) // the size is right
	return vkey
}

// Line returns what others need of a key: its line of a trust or, for an anchor, of a policy.
func (p Public) Line() string {
	if p.Role == Anchor {
		return policyWord + p.ID.verifierKey(p.Name)
	}
	return p.String()
}

type noteSigner struct {
	note.Verifier
	key *Key
}

func (s noteSigner) Sign(message []byte) ([]byte, error) { return s.key.Sign(message) }

// NoteSigner returns the key as the signer of a log, whose origin must be valid.
func (k *Key) NoteSigner(origin string) note.Signer {
	verifier, _ := note.NewVerifier(k.Public.ID.verifierKey(origin))
	return noteSigner{verifier, k}
}
