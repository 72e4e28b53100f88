// Package suite is the plain definition of the hashes that run once per
// record, written over the standard library. Every faster engine is tested
// against it.
package suite

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	"hash"
	"math/bits"
)

// ID names a suite. The values are stored in keys.
type ID uint8

// The suites of the paper's section 6.2.
const (
	SHA256 ID = 1
	AES    ID = 2
	AddQ   ID = 3
)

// MaxAddQRecord is the longest record that AddQ takes, in bytes.
const MaxAddQRecord = 30

// Labels are the first byte of every hash input in the scheme. 0 and 1 belong
// to the leaves and nodes of the RFC 6962 tree of commitments.
const (
	LabelTreeSeed byte = 2 + iota
	LabelRecordSeed
	LabelRecord // followed by zeros to the end of the hash's first block
	LabelEpoch  // likewise
	LabelSeedHash
	LabelBody
	LabelLink
	LabelKeyID
	LabelRecordChallenge
	LabelSealChallenge
	LabelSecret
)

// PRF is the suite's pseudo-random function under one seed.
type PRF struct {
	seed  [16]byte
	block cipher.Block // nil in the SHA256 suite
	buf   [16]byte
}

// NewPRF keys the PRF of suite id with seed.
func NewPRF(id ID, seed [16]byte) PRF {
	if id == SHA256 {
		return PRF{seed: seed}
	}
	return PRF{block: newAES(seed)}
}

// At returns the PRF's value at index n under label.
//
//	SHA256:    SHA-256(label || seed || be32(n)), cut to 16 bytes
//	AES, AddQ: AES(seed, b) xor b, where b = label || 11 zeros || be32(n)
//
// The second is one MMO step with the seed as its chaining value.
func (p *PRF) At(label byte, n uint32) [16]byte {
	if p.block == nil {
		var in [21]byte
		in[0] = label
		copy(in[1:], p.seed[:])
		binary.BigEndian.PutUint32(in[17:], n)
		sum := sha256.Sum256(in[:])
		return [16]byte(sum[:16])
	}
	in := [16]byte{label}
	binary.BigEndian.PutUint32(in[12:], n)
	return mmo(p.block, in, &p.buf)
}

// resumable is a SHA-256 state that can be saved and restored.
type resumable interface {
	hash.Hash
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// labelled is SHA-256 with a label block already absorbed.
type labelled struct {
	resumable
	start []byte
}

func newLabelled(label byte) labelled {
	h := sha256.New().(resumable) // documented by crypto/sha256
	h.Write((&[sha256.BlockSize]byte{label})[:])
	start, _ := h.MarshalBinary() // cannot fail
	return labelled{h, start}
}

func (l labelled) restart() { _ = l.UnmarshalBinary(l.start) } // its own output

// Hasher computes record and epoch digests. It is not safe for concurrent use.
type Hasher struct {
	id            ID
	record, epoch labelled
	// The fields below keep arguments of interface calls off the heap.
	prf  PRF
	seed [16]byte
	sum  [32]byte
}

// NewHasher returns a Hasher for suite id.
func NewHasher(id ID) *Hasher {
	return &Hasher{id: id, record: newLabelled(LabelRecord), epoch: newLabelled(LabelEpoch)}
}

// Record returns d = H(m || x).
//
//	SHA256: SHA-256(LabelRecord || 63 zeros || m || x)
//	AES:    MDC-2(LabelRecord || 15 zeros || m || x)
//	AddQ:   (m || 1) + x, as little-endian numbers; len(m) <= MaxAddQRecord
func (h *Hasher) Record(m []byte, x [16]byte) [32]byte {
	switch h.id {
	case AES:
		return mdc2Record(m, x)
	case AddQ:
		return addQ(m, x)
	}
	h.seed = x
	h.record.restart()
	h.record.Write(m)
	h.record.Write(h.seed[:])
	h.record.Sum(h.sum[:0])
	return h.sum
}

// Epoch returns D = SHA-256(LabelEpoch || 63 zeros || d_0 || d_1 || ...) for
// the records data[offsets[j]:offsets[j+1]] under the epoch's seed. Unless
// digests is nil, it receives each d_j.
func (h *Hasher) Epoch(seed [16]byte, data []byte, offsets []uint32, digests [][32]byte) [32]byte {
	h.prf = NewPRF(h.id, seed)
	h.epoch.restart()
	for j := range len(offsets) - 1 {
		h.sum = h.Record(data[offsets[j]:offsets[j+1]], h.prf.At(LabelRecordSeed, uint32(j)))
		h.epoch.Write(h.sum[:])
		if digests != nil {
			digests[j] = h.sum
		}
	}
	h.epoch.Sum(h.sum[:0])
	return h.sum
}

// Combine returns D for record digests that are already known.
func (h *Hasher) Combine(digests [][32]byte) [32]byte {
	h.epoch.restart()
	for j := range digests {
		h.epoch.Write(digests[j][:])
	}
	h.epoch.Sum(h.sum[:0])
	return h.sum
}

// addQ needs no reduction: the sum is below 2^242, and q is above 2^245.
func addQ(m []byte, x [16]byte) [32]byte {
	var d, wide [32]byte
	d[copy(d[:], m)] = 1
	copy(wide[:], x[:])
	var carry uint64
	for i := 0; i < 32; i += 8 {
		var limb uint64
		limb, carry = bits.Add64(binary.LittleEndian.Uint64(d[i:]), binary.LittleEndian.Uint64(wide[i:]), carry)
		binary.LittleEndian.PutUint64(d[i:], limb)
	}
	return d
}

func newAES(key [16]byte) cipher.Block {
	block, _ := aes.NewCipher(key[:]) // fails only on a wrong key length
	return block
}
