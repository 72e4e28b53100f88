//go:build !purego

package simd

import (
	"runtime"

	"golang.org/x/sys/cpu"

	"github.com/poslo-log/poslo/core/internal/suite"
)

var backends = detect()

var recordsSHA2, epochsSHA2, plainSHA2 = sha256InPairs(seedsSHA2, pairSHA2, classSHA2)

var mdc2Pairs = pairing{kernel: pairAES, start: suite.MDC2Start, block: 16, suffix: 16}

var recordsAES = hashing{
	shift: 4, slack: 8, width: 2, breakEven: 1,
	seeds: func(q *queue, ms []message) { seedsAES(ms, q.data) },
	hash:  mdc2Pairs.hash,
	alone: mdc2Pairs.alone,
}

func detect() []*Backend {
	hasBoth := cpu.ARM64.HasSHA2 && cpu.ARM64.HasAES || runtime.GOOS == "darwin" // where all processors have them
	if !hasBoth {
		return nil
	}
	return []*Backend{newBackend("sha2+aes", &recordsSHA2, &epochsSHA2, &plainSHA2, &recordsAES)}
}

// seedsSHA2 runs the SHA-256 PRF over whole groups, from the initial state start, and prefetches their data.
//
//go:noescape
func seedsSHA2(ms []message, data []byte, start *[32]byte, label uint32)

// pairSHA2 is the pairKernel of SHA-256.
//
//go:noescape
func pairSHA2(state *[2][32]byte, a, b *byte, n int)

// classSHA2 is its classKernel.
//
//go:noescape
func classSHA2(ms []message, data []byte, out [][32]byte, start *[32]byte, wholeBytes, tailBytes, extraBits uint64)

// seedsAES runs the MMO PRF over whole groups, and prefetches their data.
//
//go:noescape
func seedsAES(ms []message, data []byte)

// pairAES is the pairKernel of MDC-2.
//
//go:noescape
func pairAES(state *[2][32]byte, a, b *byte, n int)
