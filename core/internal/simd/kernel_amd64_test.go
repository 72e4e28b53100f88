//go:build !purego

package simd

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// BenchmarkKernel reports the time of the best back end's bare SHA-256
// compression for one 64-byte block of one lane, with the words in place.
func BenchmarkKernel(b *testing.B) {
	const n = 256
	var blocks int
	switch {
	case Best() == nil:
		b.Skip("no back end for this processor")
	case Best().epochs == &epochsAVX512:
		var state [2][8][lanes]uint32
		var block [16][2][lanes]uint32
		g := newGenerator(suite.SHA256)
		for i := range 16 * 2 * lanes {
			block[i%16][i/16%2][i/32] = g.Uint32()
		}
		for b.Loop() {
			compressAVX512(&state, &block, n)
		}
		blocks = 2 * lanes * n
	default:
		var state [2][32]byte
		data := newGenerator(suite.SHA256).job([]int{2}, fixed(64*n)).Data
		for b.Loop() {
			pairSHANI(&state, &data[0], &data[64*n], 64*n)
		}
		blocks = 2 * n
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(blocks), "ns/block")
}

// The yardstick must do the whole work in every lane.
func TestBareKernelIsSHA256(t *testing.T) {
	if Best() == nil || Best().epochs != &epochsAVX512 {
		t.Skip("no AVX-512")
	}
	const n = 3
	var state [2][8][lanes]uint32
	var block [16][2][lanes]uint32
	data := newGenerator(suite.SHA256).job([]int{2 * lanes}, fixed(64)).Data
	for m := range 2 * lanes {
		for i := range 16 {
			state[m/lanes][i%8][m%lanes] = initialState[i%8]
			block[i][m/lanes][m%lanes] = binary.BigEndian.Uint32(data[64*m+4*i:])
		}
	}
	compressAVX512(&state, &block, n)
	for m := range 2 * lanes {
		for i, want := range stateAfter(slices.Repeat(data[64*m:][:64], n)) {
			if got := state[m/lanes][i][m%lanes]; got != want {
				t.Fatalf("lane %d, word %d: got %08x, want %08x", m, i, got, want)
			}
		}
	}
}

// Random seeds almost never carry through a whole limb.
func TestAddQCarries(t *testing.T) {
	ones := slices.Repeat([]byte{0xff}, 64)
	q, h := &queue{data: ones, out: make([][32]byte, 1)}, suite.NewHasher(suite.AddQ)
	for size := range uint32(suite.MaxAddQRecord + 1) {
		for _, seed := range [][16]byte{{1}, [16]byte(ones)} {
			addOne(q, &message{seed: seed, size: size})
			if want := h.Record(ones[:size], seed); q.out[0] != want {
				t.Errorf("%d bytes, seed %x: got %x, want %x", size, seed, q.out[0], want)
			}
		}
	}
}
