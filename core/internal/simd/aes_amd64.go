//go:build !purego

package simd

import "github.com/poslo-log/poslo/core/internal/suite"

var mdc2Pairs = pairing{kernel: pairAESNI, start: suite.MDC2Start, block: 16, suffix: 16}

var recordsVAES = hashing{
	shift: 4, slack: 8, width: lanes, breakEven: 2,
	seeds: func(q *queue, ms []message) { seedsVAES(ms, q.data) },
	hash:  func(q *queue, ms []message) { hashVAES(ms, q.data, q.out, &suite.MDC2Start) },
	alone: mdc2Pairs.alone,
}

var recordsAESNI = hashing{
	shift: 4, slack: 8, width: 2, breakEven: 1,
	seeds: func(q *queue, ms []message) { seedsAESNI(ms, q.data) },
	hash:  mdc2Pairs.hash,
	alone: mdc2Pairs.alone,
}

// addQ returns the addq suite on the PRF of aes. Its records are all of one
// class.
func addQ(aes *hashing) *hashing {
	return &hashing{shift: 5, width: 1, seeds: aes.seeds, hash: addAll, alone: addOne}
}

func addAll(q *queue, ms []message) {
	for i := range ms {
		addOne(q, &ms[i])
	}
}

func addOne(q *queue, m *message) { q.out[m.out] = suite.Add(q.bytes(m), m.seed) }
