package core

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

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
	return sha256.Sum256(appendBody(make([]byte, 0, 256), &seedHash, count, &digest, header))
}

func appendBody(b []byte, seedHash *Hash, count int, digest *Hash, header []byte) []byte {
	const fixed = 69
	at := len(b)
	b = slices.Grow(b, fixed+len(header))[:at+fixed]
	in := (*[fixed]byte)(b[at:])
	in[0], *(*Hash)(in[1:]), *(*Hash)(in[33:]) = suite.LabelBody, *seedHash, *digest
	binary.BigEndian.PutUint32(in[65:], uint32(count))
	return append(b, header...)
}

// link returns c_i. The link before epoch 0 is all zeros.
func (c *chain) link(i int, previous, body Hash) Hash {
	in := [101]byte{suite.LabelLink}
	*(*Hash)(in[1:]), *(*Hash)(in[33:]), *(*Hash)(in[65:]) = c.id, previous, body
	binary.BigEndian.PutUint32(in[97:], uint32(i))
	return sha256.Sum256(in[:])
}

// links is link for consecutive epochs. Each waits for the one before, so it pads their input
// once, and reads the digest out of crypto/sha256's saved state, which Go keeps stable.
func (c *chain) links(first int, enter Hash, bodies []Hash) []Hash {
	const size, stateAt = 101, 4
	in := &[2 * sha256.BlockSize]byte{0: suite.LabelLink, size: 0x80}
	*(*Hash)(in[1:]), *(*Hash)(in[33:]) = c.id, enter
	binary.BigEndian.PutUint64(in[len(in)-8:], 8*size)
	h := sha256.New()
	saver, saved := h.(encoding.BinaryAppender), make([]byte, 0, 128)
	links := make([]Hash, len(bodies))
	for i := range bodies {
		*(*Hash)(in[65:]) = bodies[i]
		binary.BigEndian.PutUint32(in[97:], uint32(first+i))
		h.Reset()
		h.Write(in[:])
		saved, _ = saver.AppendBinary(saved[:0]) // cannot fail
		links[i] = Hash(saved[stateAt:])
		*(*Hash)(in[33:]) = links[i]
	}
	return links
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
	m := newMessages(e)
	defer messagePool.Put(m)
	m.bodies(b, seeds, job.EpochDigests)
	return job.EpochDigests, nil
}
