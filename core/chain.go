package core

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/poslo-log/poslo/core/internal/curve"
	"github.com/poslo-log/poslo/core/internal/suite"
)

// chain holds the hashes above the engine's, which signer and verifier share.
type chain struct {
	key PublicKey
	id  Hash
}

func newChain(key PublicKey, context []byte) chain {
	// A key's first byte fixes its length, so the context needs none.
	return chain{key, sha256.Sum256(append(append([]byte{suite.LabelKeyID}, key.Bytes()...), context...))}
}

func seedHash(x Seed) Hash {
	return sha256.Sum256(append(append(make([]byte, 0, 17), suite.LabelSeedHash), x[:]...))
}

// body returns B_i. Here and below, the one field of varying length is last.
func body(seedHash Hash, count int, digest Hash, header []byte) Hash {
	in := appendHashes(append(make([]byte, 0, 256), suite.LabelBody), seedHash, digest)
	return sha256.Sum256(append(appendNumbers(in, count), header...))
}

// link returns c_i. The link before epoch 0 is all zeros.
func (c chain) link(i int, previous, body Hash) Hash {
	in := appendHashes(append(make([]byte, 0, 128), suite.LabelLink), c.id, previous, body)
	return sha256.Sum256(appendNumbers(in, i))
}

func sealChallenge(commitment, link Hash) curve.Scalar {
	return curve.Reduce(sha256.Sum256(appendHashes(append(make([]byte, 0, 65), suite.LabelSealChallenge), commitment, link)))
}

func (c chain) recordChallenge(commitment Hash, i, j int, digest Hash, x Seed, header []byte) curve.Scalar {
	in := appendHashes(append(make([]byte, 0, 256), suite.LabelRecordChallenge), commitment, c.id, digest)
	in = append(appendNumbers(in, i, j), x[:]...)
	return curve.Reduce(sha256.Sum256(append(in, header...)))
}

// hash returns B_i for each epoch of b, under the seeds x_i. Unless digests is
// nil, it receives each d_ij.
func (c chain) hash(e Engine, b *Batch, seeds []Seed, digests []Hash) ([]Hash, error) {
	if len(b.Headers) != b.Len() {
		return nil, errors.New("the batch needs one header for each epoch")
	}
	job := &Job{Suite: c.key.suite, Batch: b, Seeds: seeds, EpochDigests: make([]Hash, b.Len()), RecordDigests: digests}
	if err := e.Hash(job); err != nil {
		return nil, fmt.Errorf("%s engine: %w", e.Name(), err)
	}
	bodies := job.EpochDigests
	for i, digest := range bodies {
		bodies[i] = body(seedHash(seeds[i]), b.Count(i), digest, b.Headers[i])
	}
	return bodies, nil
}
