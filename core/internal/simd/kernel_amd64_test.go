//go:build !purego

package simd

import "testing"

// BenchmarkKernel reports the time of the best back end's bare SHA-256
// compression for one 64-byte block of one lane, with the words in place.
func BenchmarkKernel(b *testing.B) {
	const n = 256
	var state [2][8][lanes]uint32
	var block [16][2][lanes]uint32
	for b.Loop() {
		compressAVX512(&state, &block, n)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*n*2*lanes), "ns/block")
}
