package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/core/internal/suite"
)

var errNoProofs = errors.New("the addq suite offers no record proofs: its digests reveal their records")

// Opening shows some records of one epoch. Of the others it holds digests
// alone, and of the epoch's seed only a hash.
type Opening struct {
	Epoch   int
	Header  []byte
	Records []Shown // in order; never empty

	seedHash Hash
	hidden   []Hash // the digests of the other records
}

// Shown is one record of an Opening.
type Shown struct {
	Index int // in its epoch
	Data  []byte
	seed  Seed
}

// Open copies the records with the given rising indices out of b, which holds
// the one epoch with that index.
func (v *Verifier) Open(e Engine, b *Batch, epoch int, seeds Seeds, indices []int) (Opening, error) {
	switch {
	case v.chain.key.suite == AddQ:
		return Opening{}, errNoProofs
	case b.Len() != 1 || epoch < seeds.first || epoch >= seeds.end:
		return Opening{}, errors.New("an opening is of one epoch whose seed is known")
	}
	leaf, digests := seeds.leaves(epoch, epoch+1), make([]Hash, b.Count(0))
	if _, err := v.chain.hash(e, b, leaf, digests); err != nil {
		return Opening{}, err
	}
	o := Opening{Epoch: epoch, Header: slices.Clone(b.Headers[0]), seedHash: seedHash(leaf[0])}
	prf := suite.NewPRF(suite.ID(v.chain.key.suite), leaf[0])
	for j, digest := range digests {
		if shown := len(o.Records); shown < len(indices) && indices[shown] == j {
			o.Records = append(o.Records, Shown{j, slices.Clone(b.Record(0, j)), prf.At(suite.LabelRecordSeed, uint32(j))})
		} else {
			o.hidden = append(o.hidden, digest)
		}
	}
	if len(indices) == 0 || len(o.Records) != len(indices) {
		return Opening{}, fmt.Errorf("%v are not rising indices of %d records", indices, len(digests))
	}
	return o, nil
}

// Prove encodes a proof that the opened records lie in the tag's run. It takes
// the run's Bodies, and openings in the order of their epochs.
func (v *Verifier) Prove(tag *Tag, bodies []Hash, openings []Opening) ([]byte, error) {
	b := appendNumbers(tag.Bytes(), len(openings))
	opened := map[int]bool{}
	for _, o := range openings {
		opened[o.Epoch] = true
		b = append(appendNumbers(b, o.Epoch, len(o.Header)), o.Header...)
		b = appendNumbers(appendHashes(b, o.seedHash), len(o.Records), len(o.hidden))
		for _, r := range o.Records {
			b = append(append(appendNumbers(b, r.Index, len(r.Data)), r.Data...), r.seed[:]...)
		}
		b = appendHashes(b, o.hidden...)
	}
	for i, body := range bodies {
		if !opened[tag.first+i] {
			b = appendHashes(b, body)
		}
	}
	if _, err := v.CheckProof(b); err != nil {
		return nil, err
	}
	return b, nil
}

// CheckProof verifies a proof, and returns what it shows. Given the tag and
// the records shown, a proof has exactly one encoding.
func (v *Verifier) CheckProof(proof []byte) ([]Opening, error) {
	if v.chain.key.suite == AddQ {
		return nil, errNoProofs
	}
	r := reader{data: proof}
	tag := r.tag(v.chain.key)
	var openings []Opening
	next := tag.first
	for n := r.number(); len(openings) < max(n, 1) && r.ok(); {
		o := r.opening()
		if n == 0 || o.Epoch < next || o.Epoch >= tag.End() {
			r.fail("its epochs are missing or out of order")
		}
		openings, next = append(openings, o), o.Epoch+1
	}
	others := r.hashes(tag.count - len(openings))
	if err := r.finish("proof"); err != nil {
		return nil, invalid(err.Error())
	}
	hasher, bodies := suite.NewHasher(suite.ID(v.chain.key.suite)), make([]Hash, 0, tag.count)
	for _, o := range openings {
		between := o.Epoch - tag.first - len(bodies)
		bodies, others = append(append(bodies, others[:between]...), o.body(hasher)), others[between:]
	}
	if _, err := v.Check(tag, append(bodies, others...)); err != nil {
		return nil, err
	}
	return openings, nil
}

func (r *reader) opening() Opening {
	o := Opening{Epoch: r.number(), Header: r.take(r.number()), seedHash: r.hash()}
	shown, hidden := r.number(), r.number()
	if shown == 0 {
		r.fail("an epoch shows no record")
	}
	for next := 0; len(o.Records) < shown && r.ok(); {
		record := Shown{Index: r.number(), Data: r.take(r.number()), seed: r.seed()}
		if record.Index < next || record.Index-len(o.Records) > hidden {
			r.fail("its records are out of order")
		}
		o.Records, next = append(o.Records, record), record.Index+1
	}
	o.hidden = r.hashes(hidden)
	return o
}

func (o *Opening) body(hasher *suite.Hasher) Hash {
	hidden, digests := o.hidden, make([]Hash, 0, len(o.hidden)+len(o.Records))
	for _, r := range o.Records {
		between := r.Index - len(digests)
		digests, hidden = append(append(digests, hidden[:between]...), hasher.Record(r.Data, r.seed)), hidden[between:]
	}
	digests = append(digests, hidden...)
	return body(o.seedHash, len(digests), hasher.Combine(digests), o.Header)
}
