// Package engine turns an engine's name into an engine, and keeps a GPU or a vector kernel from
// having the last word.
package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/gpu"
)

// Choice is the engine that a user asked for. It is safe for concurrent use.
type Choice struct {
	cpu    core.Engine
	device *gpu.Engine // nil without a GPU
	strict bool        // the user asked for the GPU by name
	note   func(string)

	mu       sync.Mutex
	fallback core.Engine // once the chosen one has failed
}

// Open takes auto, portable, simd or cuda. It calls note with one line whenever
// it turns to a slower engine.
func Open(name string, note func(string)) (*Choice, error) {
	c := &Choice{cpu: core.Fastest(), note: note}
	name = strings.ToLower(name)
	switch name {
	case "portable":
		c.cpu = core.Portable()
	case "simd":
		if _, ok := core.SIMD(); !ok {
			return nil, fmt.Errorf("this processor or build has no simd engine: use portable or auto")
		}
	case "auto", "cuda":
		c.strict = name == "cuda"
		device, err := gpu.Open()
		if err == nil {
			c.device = device
		} else if c.strict {
			return nil, fmt.Errorf("no usable GPU: %w", err)
		} else if !errors.Is(err, fs.ErrNotExist) { // most machines have none
			note(fmt.Sprintf("using the %s engine, as there is no usable GPU: %v", c.cpu.Name(), err))
		}
	default:
		return nil, fmt.Errorf("%q is none of auto, portable, simd and cuda", name)
	}
	return c, nil
}

// Of returns the choice of one engine that needs no device.
func Of(cpu core.Engine, note func(string)) *Choice { return &Choice{cpu: cpu, note: note} }

// Current returns the engine that takes the next job.
func (c *Choice) Current() core.Engine {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.fallback != nil:
		return c.fallback
	case c.device != nil:
		return c.device
	}
	return c.cpu
}

func (c *Choice) turnTo(e core.Engine, why string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fallback != e && c.fallback != core.Portable() {
		c.fallback = e
		c.note(fmt.Sprintf("going on with the %s engine, as %s", e.Name(), why))
	}
}

// Run calls check, which returns how many of its verifications failed, and whether only the engine's
// digests say so of any. A wrong digest can fail a verification and never pass one. So what fails on the
// GPU is checked again on the CPU, and what rests on the vector kernels again without them.
func (c *Choice) Run(check func(core.Engine) (failed int, restsOnDigests bool, err error)) error {
	e, suspect, suspected := c.Current(), "", 0
	if e == core.Engine(c.device) {
		watched := &watched{Engine: e}
		failed, _, err := check(watched)
		broken := watched.failure()
		if broken != nil && !c.strict {
			c.turnTo(c.cpu, fmt.Sprintf("the GPU failed: %v", broken))
		} else if err != nil || failed == 0 {
			return err
		}
		e, suspect, suspected = c.cpu, "the GPU", failed
	}
	for {
		failed, restsOnDigests, err := check(e)
		if err == nil && failed < suspected {
			c.turnTo(e, suspect+" returned wrong digests")
		}
		if err != nil || !restsOnDigests || e == core.Portable() {
			return err
		}
		e, suspect, suspected = core.Portable(), "the vector kernels", failed
	}
}

// Close frees the GPU.
func (c *Choice) Close() error {
	if c.device == nil {
		return nil
	}
	return c.device.Close()
}

// watched tells an engine's errors from the other errors of a check.
type watched struct {
	core.Engine
	mu  sync.Mutex
	err error
}

func (w *watched) Hash(job *core.Job) error {
	err := w.Engine.Hash(job)
	if err != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.err = err
	}
	return err
}

func (w *watched) failure() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}
