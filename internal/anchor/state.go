package anchor

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	stateName = "state"
	// stateLabel begins what is signed. No checkpoint has a zero byte.
	stateLabel = "poslo anchor state\x00"
	// signatureMember opens the JSON. The signature is on all that follows its value.
	signatureMember = `{"signature":"`

	// A state has room for the longest bundle and batch, and for each object's record and entry.
	// A larger one, as after most of an archive was deleted, is rebuilt.
	stateBaseSize      = 48 << 20
	stateSizePerObject = 128
)

// state is the log's one point of commitment. Tiles and checkpoints follow from it,
// so neither a dead job nor a second one can fork the log.
type state struct {
	Origin string   `json:"origin"`
	Before frontier `json:"before"`
	Batch  [][]byte `json:"batch"`
	// Undated is set while no logged quorum covers the last chunk.
	Undated bool `json:"undated"`
	inventory
	// Malformed counts the entries that no anchor writes.
	Malformed int64 `json:"malformed,omitempty"`
	// Damaged are the numbers of bundles that were found damaged, and are checked on each run.
	Damaged []int64 `json:"damaged,omitempty"`
}

// storedState is the state file as it was found.
type storedState struct {
	state
	version string
	// doubt says why it is not believed, if it is not.
	doubt string
}

// stateFile loads and saves the state.
type stateFile struct {
	shelf  store.Shelf
	policy *anchors.Policy
	key    *identity.Key
	limit  int64
	// verified is the fingerprint of the last file whose signature is known to hold.
	verified *[sha256.Size]byte
}

func (f stateFile) load(ctx context.Context) (s storedState, err error) {
	data, version, err := f.shelf.LoadAtMost(ctx, stateName, f.limit)
	switch {
	case errors.Is(err, store.ErrUnfit):
		return storedState{version: version, doubt: "it is too large, or no file"}, nil
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return s, err
	case version == "":
		return storedState{doubt: "it is missing"}, nil
	}
	payload, err := wire.Anchor.Unseal(data)
	if err == nil {
		err = json.Unmarshal(payload, &s.state)
	}
	if err != nil {
		return storedState{version: version, doubt: fmt.Sprintf("it cannot be read: %.200s", err)}, nil
	}
	s.version = version
	if s.Origin != f.policy.Origin || !f.isSigned(payload) {
		s.doubt = "no log key of the policy signed it"
	}
	return s, nil
}

func (f stateFile) isSigned(payload []byte) bool {
	rest, found := bytes.CutPrefix(payload, []byte(signatureMember))
	encoded, signed, _ := bytes.Cut(rest, []byte(`",`))
	if !found || len(encoded) != base64.StdEncoding.EncodedLen(ed25519.SignatureSize) {
		return false
	}
	signature, err := base64.StdEncoding.AppendDecode(nil, encoded)
	if err != nil {
		return false
	}
	message := stateMessage(signed)
	fingerprint := f.fingerprint(message, signature)
	if fingerprint != *f.verified && !f.policy.SignedByLog(message, signature) {
		return false
	}
	*f.verified = fingerprint
	return true
}

func (f stateFile) fingerprint(message, signature []byte) [sha256.Size]byte {
	return sha256.Sum256(slices.Concat([]byte(f.policy.Digest), message, signature))
}

func stateMessage(members []byte) []byte {
	digest := sha256.Sum256(members)
	return append([]byte(stateLabel), digest[:]...)
}

// save replaces the file if it still has that version.
func (f stateFile) save(ctx context.Context, s state, version string) error {
	object, err := json.Marshal(s)
	if err != nil {
		return err
	}
	members := object[1:]
	signature, err := f.key.Sign(stateMessage(members))
	if err != nil {
		return err
	}
	signature = base64.StdEncoding.AppendEncode(nil, signature)
	payload := slices.Concat([]byte(signatureMember), signature, []byte(`",`), members)
	return f.shelf.Swap(ctx, stateName, version, wire.Anchor.Seal(payload))
}

// size returns how many entries it commits to.
func (s state) size() int64 { return s.Before.Size + int64(len(s.Batch)) }
