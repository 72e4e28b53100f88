//go:build !purego

package simd

import (
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// BenchmarkKernel reports the time of the bare SHA-256 compression for one 64-byte block of one lane.
func BenchmarkKernel(b *testing.B) {
	const n = 256
	if Best() == nil {
		b.Skip("no back end for this processor")
	}
	var state [2][32]byte
	data := newGenerator(suite.SHA256).job([]int{2}, fixed(64*n)).Data
	for b.Loop() {
		pairSHA2(&state, &data[0], &data[64*n], 64*n)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/(2*n), "ns/block")
}
