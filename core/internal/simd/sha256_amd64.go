//go:build !purego

package simd

import "golang.org/x/sys/cpu"

func seedsAVX512(q *queue, ms []message) {
	if len(ms)%(2*lanes) == 0 {
		seedsAVX512x2(ms, q.data, &initialState)
	} else {
		seedsAVX512x1(ms, q.data, &initialState)
	}
}

func hashAVX512(q *queue, ms []message, start *[8]uint32, suffix uint32) {
	if len(ms)%(2*lanes) == 0 {
		hashAVX512x2(ms, q.data, q.out, start, suffix)
	} else {
		hashAVX512x1(ms, q.data, q.out, start, suffix)
	}
}

// breakEvenAVX512 depends on whether crypto/sha256, which takes the lone chains,
// has the SHA extensions.
func breakEvenAVX512() uint32 {
	if cpu.X86.HasAVX2 && hasSHANI() {
		return 5
	}
	return 2
}

var recordsAVX512 = hashing{
	shift: 6, slack: 16 + 8, width: lanes, breakEven: breakEvenAVX512(),
	seeds: seedsAVX512,
	hash:  func(q *queue, ms []message) { hashAVX512(q, ms, &recordState, 16) },
	alone: recordAlone,
}

var epochsAVX512 = hashing{
	shift: 6, slack: 8, width: lanes, breakEven: breakEvenAVX512(),
	hash:  func(q *queue, ms []message) { hashAVX512(q, ms, &epochState, 0) },
	alone: epochAlone,
}

var plainAVX512 = hashing{
	shift: 6, slack: 8, width: lanes, breakEven: breakEvenAVX512(),
	hash:  func(q *queue, ms []message) { hashAVX512(q, ms, &initialState, 1<<32-64) },
	alone: plainAlone,
}

var recordsSHANI, epochsSHANI, plainSHANI = sha256InPairs(seedsSHANI, pairSHANI, classSHANI)
