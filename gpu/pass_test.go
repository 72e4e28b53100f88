package gpu

import (
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core"
)

// BenchmarkHostSide sets what a core must do to hand an audit's batch to a GPU
// against hashing that batch itself. It needs no GPU.
func BenchmarkHostSide(b *testing.B) {
	job := newJob(seeded(1), core.SHA256, slices.Repeat([][]int{upTo(255)}, 64)...)
	job.RecordDigests = nil
	b.Run("pack", func(b *testing.B) {
		b.SetBytes(int64(len(job.Batch.Data)))
		buf := make([]byte, defaultLimits.buffer)
		for b.Loop() {
			if err := job.Check(); err != nil {
				b.Fatal(err)
			}
			passes, _ := plan(job.Batch, defaultLimits)
			passes[0].pack(buf, job, 1)
		}
	})
	cpu := core.Fastest()
	b.Run(cpu.Name(), func(b *testing.B) {
		b.SetBytes(int64(len(job.Batch.Data)))
		for b.Loop() {
			if err := cpu.Hash(job); err != nil {
				b.Fatal(err)
			}
		}
	})
}
