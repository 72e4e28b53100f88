package simd

import (
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// BenchmarkHash reports the time for a record, and for sha256 also for each
// block that the job compresses, which compares with BenchmarkKernel.
func BenchmarkHash(b *testing.B) {
	for _, backend := range backends {
		for id := suite.SHA256; id <= suite.AddQ; id++ {
			g := newGenerator(id)
			for _, shape := range []struct {
				name          string
				epochs, count int
				size          func(int) int
			}{
				{"64x256x32B", 64, 256, fixed(32)},
				{"64x256lines", 64, 256, g.line},
				{"1x256lines", 1, 256, g.line},
				{"1x1line", 1, 1, fixed(154)},
			} {
				b.Run(backend.name+"/"+suiteNames[id]+"/"+shape.name, func(b *testing.B) {
					job := g.job(slices.Repeat([]int{shape.count}, shape.epochs), shape.size)
					b.ReportAllocs()
					for b.Loop() {
						backend.Hash(job)
					}
					perJob := float64(b.Elapsed()) / float64(b.N)
					b.ReportMetric(perJob/float64(shape.epochs*shape.count), "ns/record")
					if id == suite.SHA256 {
						b.ReportMetric(perJob/float64(sha256Blocks(job)), "ns/block")
					}
				})
			}
		}
	}
}

// sha256Blocks counts the compressions of a job, less the label blocks.
func sha256Blocks(job *Job) (n int) {
	padded := func(size uint32) int { return int(size+8)/64 + 1 }
	for i := range job.Seeds {
		n += padded(32 * (job.Epochs[i+1] - job.Epochs[i]))
	}
	for r := range len(job.Records) - 1 {
		n += 1 + padded(job.Records[r+1]-job.Records[r]+16)
	}
	return n
}
