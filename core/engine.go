package core

import (
	"fmt"
	"strings"

	"github.com/poslo-log/poslo/core/internal/simd"
	"github.com/poslo-log/poslo/core/internal/suite"
)

// Engine does the hashing that grows with the number of records. All engines
// give the same digests, and all are safe for concurrent use.
type Engine interface {
	// Name is "portable", "simd" or "cuda".
	Name() string
	// Hash fills the job's digests. After an error they mean nothing.
	Hash(job *Job) error
}

// Portable returns the engine that uses the standard library alone.
func Portable() Engine { return portable{} }

// SIMD returns the engine that uses this processor's vector units. It returns
// false on other processors and under the purego build tag.
func SIMD() (Engine, bool) {
	if b := simd.Best(); b != nil {
		return vector{b}, true
	}
	return nil, false
}

// CheckKernels returns an error if some of this processor's vector kernels give wrong digests
// for known inputs. SIMD never uses those, so the error is a warning.
func CheckKernels() error {
	refused := simd.Refused()
	if refused == nil {
		return nil
	}
	return fmt.Errorf("the vector kernels %s give wrong digests on this processor, so slower code takes their place: please report it", strings.Join(refused, " and "))
}

// Fastest returns SIMD where there is one, and otherwise Portable.
func Fastest() Engine {
	if e, ok := SIMD(); ok {
		return e
	}
	return Portable()
}

type portable struct{}

func (portable) Name() string { return "portable" }

func (portable) Hash(job *Job) error {
	if err := job.Check(); err != nil {
		return err
	}
	b, h := job.Batch, suite.NewHasher(suite.ID(job.Suite))
	for i := range b.Len() {
		var digests []Hash
		if job.RecordDigests != nil {
			digests = job.RecordDigests[b.Epochs[i]-b.Epochs[0]:]
		}
		job.EpochDigests[i] = h.Epoch(job.Seeds[i], b.Data, b.Records[b.Epochs[i]:b.Epochs[i+1]+1], digests)
	}
	return nil
}

type vector struct{ backend *simd.Backend }

func (vector) Name() string { return "simd" }

func (v vector) Hash(job *Job) error {
	if err := job.Check(); err != nil {
		return err
	}
	v.backend.Hash(&simd.Job{
		Suite:         suite.ID(job.Suite),
		Data:          job.Batch.Data,
		Records:       job.Batch.Records,
		Epochs:        job.Batch.Epochs,
		Seeds:         job.Seeds,
		EpochDigests:  job.EpochDigests,
		RecordDigests: job.RecordDigests,
	})
	return nil
}
