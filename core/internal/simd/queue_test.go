package simd

import (
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// spy is a hashing of SHA-256's shape that counts the work it is given.
type spy struct {
	useful, spent int // lane blocks in kernel calls
	longest       uint32
	alone         []uint32
}

func spyOn(job *Job) *spy {
	s, q := new(spy), new(queue)
	q.open(&hashing{
		shift: 6, slack: 24, width: lanes, breakEven: 3,
		alone: func(_ *queue, m *message) { s.alone = append(s.alone, m.size) },
		hash: func(_ *queue, ms []message) {
			for call := range slices.Chunk(ms, 2*lanes) {
				var whole, tail int // steps of the call: those of its slowest lanes
				for i, m := range call {
					blocks := int(m.size+24)/64 + 1
					if i == 0 || m.out != call[i-1].out {
						s.useful += blocks
					}
					whole, tail = max(whole, int(m.size/64)), max(tail, blocks-int(m.size/64))
					s.longest = max(s.longest, m.size)
				}
				s.spent += len(call) * (whole + tail)
			}
		},
	}, job.Data, nil)
	q.addRecords(job.Seeds, job.Epochs, job.Records)
	q.close()
	return s
}

func TestMixedLengthsKeepLanesBusy(t *testing.T) {
	g := newGenerator(suite.SHA256)
	s := spyOn(g.job([]int{passRecords}, g.line))
	if s.useful*100 < s.spent*98 || len(s.alone) > lanes {
		t.Errorf("%d of %d lane blocks were of use, and %d records went alone", s.useful, s.spent, len(s.alone))
	}
}

func TestLongChainGoesAlone(t *testing.T) {
	s := spyOn(newGenerator(suite.SHA256).job([]int{lanes + 1}, func(r int) int {
		if r == 5 {
			return 50_000
		}
		return 100
	}))
	if !slices.Equal(s.alone, []uint32{50_000}) {
		t.Errorf("hashed alone: %v", s.alone)
	}
}

func TestKernelCallsAreBounded(t *testing.T) {
	s := spyOn(newGenerator(suite.SHA256).job([]int{2 * lanes}, func(r int) int { return maxLaneSize + r%2 }))
	if s.longest != maxLaneSize || len(s.alone) != lanes {
		t.Errorf("a kernel got %d bytes, and %d records went alone", s.longest, len(s.alone))
	}
}
