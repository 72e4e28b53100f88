package core

import (
	"errors"
	"fmt"

	"github.com/poslo-log/poslo/core/internal/curve"
	"github.com/poslo-log/poslo/core/internal/suite"
)

// ErrInvalid is wrapped by every error that means "this is not what was
// signed". Any other error means that the check could not be made.
var ErrInvalid = errors.New("does not verify")

func invalid(reason string) error { return fmt.Errorf("%w: %s", ErrInvalid, reason) }

// Verifier checks the epochs of one key. It is safe for concurrent use.
type Verifier struct {
	chain chain
	y     *curve.Comb
}

// NewVerifier returns the verifier for a key and the context of its Signer.
func NewVerifier(key PublicKey, context []byte) (*Verifier, error) {
	if y, ok := curve.Decode(key.y); ok {
		if comb := curve.NewComb(y); comb != nil {
			return &Verifier{newChain(key, context), comb}, nil
		}
	}
	return nil, errors.New("the public key is not a point of order q")
}

// KeyID returns the hash of the public key and the context.
func (v *Verifier) KeyID() Hash { return v.chain.id }

// Verify checks that b holds exactly the epochs of the tag's run.
func (v *Verifier) Verify(e Engine, b *Batch, tag *Tag, seeds Seeds) error {
	bodies, err := v.Bodies(e, b, tag.first, seeds)
	if err == nil {
		_, err = v.Check(tag, bodies)
	}
	return err
}

// Bodies is the first half of Verify, and all of its cost: it hashes the epochs
// of b, which start at the index first, into one B_i each. A long run may be
// hashed in parts, and the parts in parallel.
func (v *Verifier) Bodies(e Engine, b *Batch, first int, seeds Seeds) ([]Hash, error) {
	if first < seeds.first || b.Len() > seeds.end-first {
		return nil, invalid("there are more epochs than seeds")
	}
	if v.chain.key.suite == AddQ {
		if err := (&Job{Suite: AddQ, Batch: b, Seeds: make([]Seed, b.Len()), EpochDigests: make([]Hash, b.Len())}).Check(); err != nil {
			return nil, invalid(err.Error())
		}
	}
	m := newMessages(e)
	leaves := seeds.leavesBy(m, first, first+b.Len())
	messagePool.Put(m)
	return v.chain.hash(e, b, leaves, nil)
}

// Check is the second half of Verify. It recomputes every link but the one that
// enters the run, checks the tag against them, and returns them.
func (v *Verifier) Check(tag *Tag, bodies []Hash) (links []Hash, err error) {
	key := v.chain.key
	switch {
	case tag.key != key:
		return nil, invalid("the tag is of another key")
	case len(bodies) == 0 || len(bodies) != tag.count:
		return nil, invalid(fmt.Sprintf("the tag covers %d epochs, and %d are there", tag.count, len(bodies)))
	}
	links = v.chain.links(tag.first, tag.enter, bodies)
	var got curve.Encoding
	if key.variant == Fine {
		got = v.y.Commit(curve.Identity(), sealChallenge(tag.last.point, links[len(links)-1]), tag.s)
	} else {
		before, ok := curve.Identity(), true
		if tag.first > 0 {
			before, ok = curve.Decode(tag.before.point)
			ok = ok && tag.before.provedAt(key, tag.first-1)
		}
		if !ok || !tag.last.provedAt(key, tag.End()-1) {
			return nil, invalid("the tag's commitments are not the key's")
		}
		got = v.y.Commit(before, curve.Sum(links), tag.s)
	}
	if got != tag.last.point {
		return nil, invalid("the records do not match the signature")
	}
	return links, nil
}

// VerifyRecord checks a record by its own signature, which only the Fine
// variant has. The record is the j-th of the signature's i-th epoch, and header
// is that epoch's.
func (v *Verifier) VerifyRecord(sig *Signature, i, j int, header, record []byte) error {
	key := v.chain.key
	if sig.key != key || i < 0 || i >= sig.Len() || j < 0 || j >= len(sig.epochs[i].records)/recordSignatureSize {
		return invalid("the record has no signature of its own")
	}
	r := reader{data: sig.epochs[i].records[j*recordSignatureSize:]}
	s, commitment, x := r.scalar(), r.hash(), r.seed()
	if r.ok() && (key.suite != AddQ || len(record) <= suite.MaxAddQRecord) {
		digest := suite.NewHasher(suite.ID(key.suite)).Record(record, x)
		if v.y.Commit(curve.Identity(), v.chain.recordChallenge(commitment, sig.First()+i, j, digest, x, header), s) == commitment {
			return nil
		}
	}
	return invalid("the record does not match its signature")
}
