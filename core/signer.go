package core

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/core/internal/curve"
	"github.com/poslo-log/poslo/core/internal/suite"
)

// Signer signs the epochs of one key, each once and in order. It is safe for
// concurrent use.
type Signer struct {
	chain chain

	mu      sync.Mutex
	secrets *secrets // nil once erased
	next    int
	last    Hash
}

// KeyID returns the hash of the public key and the context.
func (s *Signer) KeyID() Hash { return s.chain.id }

// Position returns how many epochs are signed, and the link of the last.
func (s *Signer) Position() (epochs int, link Hash) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.next, s.last
}

// Close erases the secrets, as signing the key's last epoch does.
func (s *Signer) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.erase()
}

func (s *Signer) erase() {
	if s.secrets != nil {
		s.secrets.erase()
		s.secrets = nil
	}
}

// Sign signs the epochs of b as the key's next ones. An error uses none up.
func (s *Signer) Sign(e Engine, b *Batch) (*Signature, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key, first, end := s.chain.key, s.next, s.next+b.Len()
	switch {
	case s.secrets == nil:
		return nil, errors.New("the key is spent or closed")
	case end == first:
		return nil, errors.New("the batch has no sealed epoch")
	case end > key.Epochs():
		return nil, fmt.Errorf("the batch has %d epochs, and the key only %d more", b.Len(), key.Epochs()-first)
	}
	whole := Seeds{key.suite, 0, key.Epochs(), []node{{level: int(key.depth), seed: s.secrets.seed}}}
	sig := &Signature{key: key, seeds: whole.slice(first, end), epochs: make([]epochSignature, b.Len())}
	leaves := sig.seeds.leaves(first, end)
	var digests []Hash
	if key.variant == Fine {
		// An upper bound, as the offsets are unchecked until the engine has run.
		digests = make([]Hash, min(b.Epochs[b.Len()]-b.Epochs[0], uint32(len(b.Records))))
	}
	bodies, err := s.chain.hash(e, b, leaves, digests)
	if err != nil {
		return nil, err
	}
	for i, body := range bodies {
		epoch := &sig.epochs[i]
		epoch.enter, s.last = s.last, s.chain.link(first+i, s.last, body)
		if key.variant == Coarse {
			s.signCoarse(epoch, first+i)
			continue
		}
		s.seal(epoch, first+i)
		epoch.records = s.signRecords(first+i, leaves[i], b.Headers[i], digests[:b.Count(i)])
		digests = digests[b.Count(i):]
	}
	if key.variant == Coarse {
		sig.prove(s.secrets.tree, s.secrets.commitments[max(first-1, 0)])
	}
	if s.next = end; end == key.Epochs() {
		s.erase()
	}
	return sig, nil
}

func (s *Signer) respond(nonce, challenge curve.Scalar) Hash {
	return nonce.Sub(challenge.Mul(s.secrets.y)).Bytes()
}

// signCoarse uses the nonce p_i - p_(i-1), so that the nonces of any run add
// up to a difference of two.
func (s *Signer) signCoarse(epoch *epochSignature, i int) {
	nonce := s.secrets.scalar(forEpoch, i, 0)
	if i > 0 {
		nonce = nonce.Sub(s.secrets.scalar(forEpoch, i-1, 0))
	}
	epoch.s, epoch.point = s.respond(nonce, curve.Reduce(s.last)), s.secrets.commitments[i]
}

func (s *Signer) seal(epoch *epochSignature, i int) {
	nonce := s.secrets.scalar(forEpoch, i, 0)
	epoch.point = curve.BaseMul(nonce).Encode()
	epoch.s = s.respond(nonce, sealChallenge(epoch.point, s.last))
}

// signRecords returns (s, R, x_ij) for each record of epoch i.
func (s *Signer) signRecords(i int, seed Seed, header []byte, digests []Hash) []byte {
	nonces, commitments := s.secrets.recordNonces(i, len(digests))
	defer clear(nonces)
	prf := suite.NewPRF(suite.ID(s.chain.key.suite), seed)
	out := slices.Grow([]byte(nil), len(digests)*recordSignatureSize)
	for j, digest := range digests {
		x := prf.At(suite.LabelRecordSeed, uint32(j))
		challenge := s.chain.recordChallenge(commitments[j], i, j, digest, x, header)
		out = append(appendHashes(out, s.respond(nonces[j], challenge), commitments[j]), x[:]...)
	}
	return out
}
