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
