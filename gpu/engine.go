// Package gpu hashes batches on NVIDIA GPUs: the parallel part of the paper's
// PAVer. It loads the driver at run time, so a program that imports it needs no
// CUDA toolkit to build and no GPU to start. See docs/internals/gpu.md.
package gpu

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/gpu/internal/cuda"
	"github.com/poslo-log/poslo/gpu/internal/kernels"
)

// Engine is a core.Engine on every visible device. It is safe for concurrent
// use, and needs several callers or a large job to keep a device busy.
type Engine struct {
	devices []*device
	limits  limits
	cpu     core.Engine
	idle    chan lane // first in, first out, so that the devices take turns

	inUse   sync.RWMutex          // shared by Hash, exclusive in Close
	failure atomic.Pointer[error] // why the engine takes no more jobs
}

var _ core.Engine = (*Engine)(nil)

var errClosed = errors.New("the cuda engine is closed")

// Open loads the driver, prepares every visible device, and checks each against
// the CPU in all suites. If any device is unfit it fails, with an error of one
// line that names the cause. With no driver or device, that is fs.ErrNotExist.
func Open() (*Engine, error) { return open(cuda.Library, defaultLimits) }

func open(library string, lim limits) (*Engine, error) {
	driver, err := cuda.Load(library, kernels.MinDriver)
	if err != nil {
		return nil, err
	}
	visible, err := driver.Devices()
	if err != nil {
		return nil, err
	}
	e := &Engine{limits: lim, cpu: core.Fastest(), idle: make(chan lane, len(visible)*streamsPerDevice)}
	for i, v := range visible {
		d := &device{Device: v, ordinal: i}
		e.devices = append(e.devices, d)
		if err := d.start(lim.buffer); err != nil {
			_ = e.Close() // its error could only follow from this one
			return nil, d.blame(err)
		}
		e.limits.buffer = min(e.limits.buffer, d.buffer)
	}
	for s := range streamsPerDevice {
		for _, d := range e.devices {
			e.idle <- lane{d, d.streams[s]}
		}
	}
	return e, nil
}

// Name returns "cuda".
func (*Engine) Name() string { return "cuda" }

// Devices returns the name of each device, in the driver's order.
func (e *Engine) Devices() []string {
	names := make([]string, len(e.devices))
	for i, d := range e.devices {
		names[i] = d.Name
	}
	return names
}

// Hash fills the job's digests. Epochs that would hold up a GPU, such as one
// with a very long record, are hashed on the CPU meanwhile.
//
// A device that has failed once is not trusted again: every later call returns
// the same error. A malformed job does the engine no harm.
func (e *Engine) Hash(job *core.Job) error {
	e.inUse.RLock()
	defer e.inUse.RUnlock()
	if err := cmp.Or(e.failed(), job.Check()); err != nil {
		return err
	}
	passes, outsized := plan(job.Batch, e.limits)
	if len(passes) == 1 && len(outsized) == 0 {
		return e.onGPU(job, passes[0])
	}
	var cpu, gpu errgroup.Group
	cpu.Go(func() error { return e.onCPU(job, outsized) })
	gpu.SetLimit(cap(e.idle))
	for _, p := range passes {
		gpu.Go(func() error { return e.onGPU(job, p) })
	}
	return cmp.Or(gpu.Wait(), cpu.Wait())
}

func (e *Engine) onGPU(job *core.Job, p pass) error {
	l := <-e.idle
	defer func() { e.idle <- l }()
	if err := e.failed(); err != nil {
		return err
	}
	if err := l.run(job, p); err != nil {
		err = l.blame(err)
		e.failure.CompareAndSwap(nil, &err)
		return e.failed()
	}
	return nil
}

func (e *Engine) onCPU(job *core.Job, spans []span) error {
	for _, s := range spans {
		if err := cmp.Or(e.failed(), e.cpu.Hash(s.of(job))); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) failed() error {
	if err := e.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Close waits for calls of Hash to end, and frees the devices. A second Close
// does nothing.
func (e *Engine) Close() error {
	e.inUse.Lock()
	defer e.inUse.Unlock()
	if e.failure.Swap(&errClosed) == &errClosed {
		return nil
	}
	var first error
	for _, d := range e.devices {
		if d.context == nil {
			continue
		}
		if err := d.context.Close(); err != nil && first == nil {
			first = fmt.Errorf("closing %w", d.blame(err))
		}
	}
	return first
}
