//go:build !race

package simd

import "testing"

// The race detector makes sync.Pool drop items at random, hence the build tag.
func TestSteadyStateAllocatesNothing(t *testing.T) {
	eachBackend(t, func(t *testing.T, b *Backend, g *generator) {
		job := g.job([]int{256, 0, 1, 256, 256, 256, 70}, func(r int) int {
			if r%500 == 0 {
				return maxLaneSize + r
			}
			return g.line(r)
		})
		if n := testing.AllocsPerRun(20, func() { b.Hash(job) }); n != 0 {
			t.Errorf("%v allocations in a call", n)
		}
	})
}
