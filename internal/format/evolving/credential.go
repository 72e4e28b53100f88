package evolving

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

const credentialLabel = "poslo/2 credential\n"

// Request asks an issuer to vouch for a key as a source's.
type Request struct {
	Key    identity.ID
	Source string
}

// Credential is an issuer's answer.
type Credential struct {
	Issuer identity.ID
	Date   int64 // for people: it is no evidence

	signature [ed25519.SignatureSize]byte
}

func (c Credential) message(r Request) []byte {
	return append(wire.U64(append(append([]byte(credentialLabel), c.Issuer[:]...), r.Key[:]...), c.Date), r.Source...)
}

func (c Credential) verify(r Request) bool { return c.Issuer.Verify(c.message(r), c.signature[:]) }

func (c Credential) append(b []byte) []byte {
	return append(wire.U64(append(b, c.Issuer[:]...), c.Date), c.signature[:]...)
}

func readCredential(r *wire.Reader) (c Credential) {
	r.Fill(c.Issuer[:])
	c.Date = r.Time()
	r.Fill(c.signature[:])
	return c
}

// Issue answers a request.
func Issue(issuer *identity.Key, r Request, now time.Time) (Credential, error) {
	c := Credential{Issuer: issuer.Public.ID, Date: now.UnixNano()}
	signature, err := issuer.Sign(c.message(r))
	copy(c.signature[:], signature)
	return c, err
}

func (r Request) String() string {
	return fmt.Sprint("poslo1 request ", text.Quote(r.Source), " ", r.Key)
}

// Line returns the credential for a request as text.
func (c Credential) Line(r Request) string {
	return fmt.Sprint("poslo1 credential ", text.Quote(r.Source), " ", r.Key, " ", base64.StdEncoding.EncodeToString(c.append(nil)))
}

// ParseLine reads a request, or with credential set a credential, which it checks.
func ParseLine(line string, credential bool) (r Request, c Credential, err error) {
	word, count := "request", 4
	if credential {
		word, count = "credential", 5
	}
	fields, err := text.Fields(line)
	if err != nil || len(fields) != count || fields[0] != "poslo1" || fields[1] != word {
		return r, c, fmt.Errorf("this is no %s, which is %d words that begin with poslo1 %[1]s", word, count)
	}
	key, err := base64.StdEncoding.Strict().DecodeString(fields[3])
	if err != nil || len(key) != len(r.Key) {
		return r, c, errors.New("the key is damaged: it is not 32 bytes in base64")
	}
	if r = (Request{identity.ID(key), fields[2]}); credential {
		raw, _ := base64.StdEncoding.DecodeString(fields[4]) // what is damaged does not verify
		if c = readCredential(wire.NewReader(raw)); !c.verify(r) {
			return r, c, errors.New("the credential is damaged, or wrapped over several lines: its signature is wrong")
		}
	}
	return r, c, identity.CheckName("source", r.Source)
}
