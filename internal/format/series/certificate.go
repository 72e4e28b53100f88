// Package series ties POSLO keys into streams. A series is one key. Its
// certificate names the series before it, so that a stream is one chain of
// links however often the signer restarts.
package series

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

// StreamID is random, and made with a signer's state folder.
type StreamID [16]byte

func (id StreamID) String() string { return hex.EncodeToString(id[:]) }

// Position is where a stream stands after an epoch. It is all zeros before the
// first.
type Position struct {
	Series uint64    // how many series have an epoch; the number of the next
	Epochs uint64    // how many epochs they have in all; the number of the next
	KeyID  core.Hash // of the last series
	Length uint32    // of the last series
	Link   core.Hash // of the last epoch
}

// Append appends the position's encoding.
func (p Position) Append(b []byte) []byte {
	return append(wire.U32(append(wire.U64(b, p.Series, p.Epochs), p.KeyID[:]...), p.Length), p.Link[:]...)
}

// ReadPosition is the inverse of Position.Append.
func ReadPosition(r *wire.Reader) (p Position) {
	p.Series, p.Epochs = r.Counter(), r.Counter()
	r.Fill(p.KeyID[:])
	p.Length = r.U32()
	r.Fill(p.Link[:])
	return p
}

// Certificate is an identity's word on a series.
type Certificate struct {
	Identity identity.ID
	Stream   StreamID
	Source   string
	After    Position // of the last epoch before the series that reached the disk
	Key      core.PublicKey
	// Evolving is nil for a plain identity. Otherwise Identity is the root of an evolving key.
	Evolving *evolving.Proof

	signature []byte
}

// Version returns the least version of a chunk or a proof that can hold the certificate.
func (c *Certificate) Version() byte {
	if c != nil && c.Evolving != nil {
		return wire.EvolvingVersion
	}
	return wire.Version
}

// Claim returns what a trust has to judge.
func (c *Certificate) Claim() identity.Claim {
	claim := identity.Claim{Key: c.Identity, Source: c.Source, Series: c.After.Series}
	if c.Evolving != nil {
		claim.Issuer = &c.Evolving.Issuer
	}
	return claim
}

// StreamOf returns the one stream of an evolving key.
func StreamOf(key identity.ID) StreamID { return StreamID(key[:]) }

func (c *Certificate) message() []byte {
	return c.unsigned(fmt.Appendf(nil, "poslo/%d series\n", c.Version()))
}

// context is all that the certificate says besides the key. The key id, and so
// every link, covers it.
func (c *Certificate) context() []byte {
	b := append(append([]byte{c.Version()}, c.Identity[:]...), c.Stream[:]...)
	return wire.Bytes(c.After.Append(b), c.Source)
}

func (c *Certificate) unsigned(b []byte) []byte {
	return wire.Bytes(append(b, c.context()...), c.Key.Bytes())
}

// Bytes returns the certificate's encoding.
func (c *Certificate) Bytes() []byte {
	b := append(c.unsigned(nil), c.signature...)
	if c.Evolving != nil {
		b = c.Evolving.Append(b)
	}
	return b
}

// Certify makes key the series that continues a stream from a position.
func Certify(by *identity.Key, key *core.PrivateKey, stream StreamID, source string, after Position) (*Certificate, *core.Signer, error) {
	c := &Certificate{Identity: by.Public.ID, Stream: stream, Source: source, After: after, Key: key.Public()}
	signature, err := by.Sign(c.message())
	if err != nil {
		return nil, nil, err
	}
	c.signature = signature
	signer, err := key.Signer(c.context())
	return c, signer, err
}

// CertifyNext is Certify for an evolving key, whose next series the position must name.
func CertifyNext(by *evolving.Key, key *core.PrivateKey, after Position) (c *Certificate, signer *core.Signer, err error) {
	c = &Certificate{Identity: by.Key, Stream: StreamOf(by.Key), Source: by.Source, After: after, Key: key.Public(), Evolving: new(evolving.Proof)}
	if c.signature, c.Evolving, err = by.Sign(c.message()); err == nil {
		signer, err = key.Signer(c.context())
	}
	return c, signer, err
}

// ParseCertificate is the inverse of Certificate.Bytes. It checks no signature.
func ParseCertificate(data []byte) (*Certificate, error) {
	r, c := wire.NewReader(data), &Certificate{signature: make([]byte, ed25519.SignatureSize)}
	var version [1]byte
	if r.Fill(version[:]); r.OK() && version[0] != wire.Version && version[0] != wire.EvolvingVersion {
		r.Fail(errors.New("unknown version"))
	}
	r.Fill(c.Identity[:])
	r.Fill(c.Stream[:])
	c.After, c.Source = ReadPosition(r), string(r.Bytes())
	r.Fail(identity.CheckName("source", c.Source))
	var err error
	c.Key, err = core.ParsePublicKey(r.Bytes())
	r.Fail(err)
	if r.Fill(c.signature); version[0] == wire.EvolvingVersion {
		c.Evolving = evolving.ReadProof(r)
	}
	if err := r.Finish("certificate"); err != nil {
		return nil, err
	}
	return c, nil
}

// Epoch returns the number in its stream of the series' i-th epoch.
func (c *Certificate) Epoch(i int) uint64 { return c.After.Epochs + uint64(i) }

// Verifier checks that the certificate is signed by the identity that it names,
// and returns the series' verifier. Whether to trust that identity is the
// caller's question.
func (c *Certificate) Verifier() (*core.Verifier, error) {
	signer, err := c.Identity, error(nil)
	if c.Evolving != nil {
		if signer, err = c.Evolving.Leaf(c.Identity, c.Source, c.After.Series); err != nil {
			return nil, err
		} else if c.Stream != StreamOf(c.Identity) {
			return nil, errors.New("the stream is not that of the evolving key")
		}
	}
	if !signer.Verify(c.message(), c.signature) {
		return nil, errors.New("the certificate's signature is wrong")
	}
	return core.NewVerifier(c.Key, c.context())
}

// Verifiers remembers certificates that were checked, up to a bound. Its zero
// value is ready, and it is safe for concurrent use.
type Verifiers struct {
	mu    sync.Mutex
	known map[string]*core.Verifier
}

const maxVerifiers = 1 << 13 // of 6 kB each

// For is c.Verifier.
func (v *Verifiers) For(c *Certificate) (*core.Verifier, error) {
	encoded := string(c.Bytes())
	v.mu.Lock()
	verifier := v.known[encoded]
	v.mu.Unlock()
	if verifier != nil {
		return verifier, nil
	}
	verifier, err := c.Verifier()
	if err != nil {
		return nil, err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.known == nil || len(v.known) == maxVerifiers {
		v.known = map[string]*core.Verifier{}
	}
	v.known[encoded] = verifier
	return verifier, nil
}
