//go:build (amd64 || arm64) && !purego

package simd

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	"unsafe"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// The states of SHA-256 at the start, and after each label block.
var (
	initialState = stateAfter(nil)
	recordState  = stateAfter((&[sha256.BlockSize]byte{suite.LabelRecord})[:])
	epochState   = stateAfter((&[sha256.BlockSize]byte{suite.LabelEpoch})[:])
)

// stateAfter reads the chaining value out of crypto/sha256's saved state, where
// it follows four bytes of magic. Go keeps that format stable.
func stateAfter(blocks []byte) (state [8]uint32) {
	h := sha256.New()
	h.Write(blocks)
	saved, _ := h.(encoding.BinaryMarshaler).MarshalBinary() // cannot fail
	for i := range state {
		state[i] = binary.BigEndian.Uint32(saved[4+4*i:])
	}
	return state
}

func asDigest(state [8]uint32) (digest [32]byte) {
	for i, word := range state {
		binary.BigEndian.PutUint32(digest[4*i:], word)
	}
	return digest
}

// A lone chain goes to crypto/sha256, which has the best single-stream code
// for the processor and yields to the scheduler.
func recordAlone(q *queue, m *message) { q.out[m.out] = q.plain.Record(q.bytes(m), m.seed) }

func epochAlone(q *queue, m *message) {
	digests := (*[32]byte)(unsafe.Pointer(unsafe.SliceData(q.bytes(m))))
	q.out[m.out] = q.plain.Combine(unsafe.Slice(digests, m.size/32))
}

func plainAlone(q *queue, m *message) { q.out[m.out] = sha256.Sum256(q.bytes(m)) }

// sha256InPairs returns the three hashes on a processor's SHA instructions.
func sha256InPairs(seeds func(ms []message, data []byte, start *[32]byte, label uint32), pair pairKernel, class classKernel) (records, epochs, plain hashing) {
	recordPairs := &pairing{kernel: pair, class: class, start: asDigest(recordState), block: 64, suffix: 16}
	epochPairs := &pairing{kernel: pair, class: class, start: asDigest(epochState), block: 64}
	plainPairs := &pairing{kernel: pair, class: class, start: asDigest(initialState), block: 64, unlabelled: 64}
	records = hashing{shift: 6, slack: 16 + 8, width: 2, breakEven: 1, hash: recordPairs.hash, alone: recordAlone}
	records.seeds = func(q *queue, ms []message) { seeds(ms, q.data, &plainPairs.start, uint32(suite.LabelRecordSeed)) }
	epochs = hashing{shift: 6, slack: 8, width: 2, breakEven: 1, hash: epochPairs.hash, alone: epochAlone}
	plain = hashing{shift: 6, slack: 8, width: 2, breakEven: 1, hash: plainPairs.hash, alone: plainAlone}
	plain.treeSeeds = func(ms []message) { seeds(ms, plainPairs.start[:], &plainPairs.start, uint32(suite.LabelTreeSeed)) }
	return records, epochs, plain
}
