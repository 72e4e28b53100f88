package simd

import (
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

func TestTheKnownAnswerIsTheDefinitions(t *testing.T) {
	got := answers(func(job *Job) {
		epochs, _ := reference(job)
		copy(job.EpochDigests, epochs)
	}, func(data []byte, ends []uint32, out [][32]byte) {
		start := uint32(0)
		for i, end := range ends {
			out[i], start = sha256.Sum256(data[start:end]), end
		}
	})
	if got != knownAnswer {
		t.Errorf("it is %s", got)
	}
}

// broken returns a back end that gets one lane of one hash wrong, in calls of one width.
func broken(b *Backend, which, lane, width int) *Backend {
	wrong := *b
	wrong.name = "broken"
	place := []**hashing{&wrong.suites[suite.SHA256], &wrong.suites[suite.AES], &wrong.suites[suite.AddQ], &wrong.epochs, &wrong.plain}[which]
	right, spoiled := *place, **place
	spoiled.hash = func(q *queue, ms []message) {
		right.hash(q, ms)
		if len(ms) == width {
			q.out[ms[lane].out][31] ^= 1
		}
	}
	*place = &spoiled
	return &wrong
}

func TestAWrongLaneIsFoundBeforeItsFirstUse(t *testing.T) {
	if len(backends) == 0 {
		t.Skip("no back end for this processor or build")
	}
	for _, b := range backends {
		for which := range 5 {
			for lane := range knownGroup {
				width := 2 * lanes
				if lane >= width {
					width = lanes
				}
				if c := choose([]*Backend{broken(b, which, lane%width, width), b}); c.best != b || !slices.Equal(c.refused, []string{"broken"}) {
					t.Fatalf("%s, hash %d, lane %d of %d: %+v", b.name, which, lane%width, width, c)
				}
			}
		}
	}
}

func BenchmarkKnownAnswers(b *testing.B) {
	for b.Loop() {
		choose(backends)
	}
}
