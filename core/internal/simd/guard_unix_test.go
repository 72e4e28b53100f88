//go:build linux || darwin

package simd

import (
	"os"
	"syscall"
	"testing"
)

// guarded returns size bytes, a multiple of the page size, between two pages
// that fault on any access.
func guarded(t *testing.T, size int) []byte {
	page := os.Getpagesize()
	all, err := syscall.Mmap(-1, 0, size+2*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Munmap(all) })
	inner := all[page : page+size : page+size]
	if err := syscall.Mprotect(inner, syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return inner
}

// A read outside the data kills the test binary.
func TestReadsOnlyItsData(t *testing.T) {
	room := guarded(t, 64<<10)
	eachBackend(t, func(t *testing.T, b *Backend, g *generator) {
		for size := range 140 {
			for _, count := range []int{1, lanes, 2 * lanes} {
				// The records at the two ends are often the shortest of their
				// group, so their lanes idle next to a guard.
				job := g.job([]int{count}, func(r int) int {
					if r == 0 || r == count-1 {
						return size
					}
					return size + g.IntN(2)*g.IntN(130)
				})
				data := job.Data
				for _, job.Data = range [][]byte{room[:len(data)], room[len(room)-len(data):]} {
					copy(job.Data, data)
					check(t, b, job)
				}
			}
		}
	})
}
