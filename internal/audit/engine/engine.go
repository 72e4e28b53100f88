// Package engine turns an engine's name into an engine, and keeps a GPU from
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

	mu      sync.Mutex
	dropped bool
}

// Open takes auto, portable, simd or cuda. It calls note with one line whenever
// it turns from the GPU to the CPU.
func Open(name string, note func(string)) (*Choice, error) {
	c := &Choice{cpu: core.Fastest(), note: note}
	switch name = strings.ToLower(name); name {
	case "portable":
		c.cpu = core.Portable()
	case "simd":
		if _, ok := core.SIMD(); !ok {
			return nil, fmt.Errorf("this processor or build has no simd engine: use portable or auto")
		}
	case "auto", "cuda":
		device, err := gpu.Open()
		if c.strict = name == "cuda"; err == nil {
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

// CPU returns the fastest engine that needs no device.
func CPU() *Choice { return &Choice{cpu: core.Fastest()} }

// Current returns the engine that takes the next job.
func (c *Choice) Current() core.Engine {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.device == nil || c.dropped {
		return c.cpu
	}
	return c.device
}

func (c *Choice) drop(why string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.dropped {
		c.dropped = true
		c.note(fmt.Sprintf("going on with the %s engine, as the GPU %s", c.cpu.Name(), why))
	}
}

// Run calls check, which returns how many of its verifications failed. If any
// did on the GPU, it calls check again with the CPU, whose result stands. A wrong
// digest can fail a verification and never pass one, so that is enough.
func (c *Choice) Run(check func(core.Engine) (failed int, err error)) error {
	e := c.Current()
	if e == c.cpu {
		_, err := check(e)
		return err
	}
	watched := &watched{Engine: e}
	failed, err := check(watched)
	if broken := watched.failure(); broken != nil && !c.strict {
		c.drop(fmt.Sprintf("failed: %v", broken))
	} else if err != nil || failed == 0 {
		return err
	}
	confirmed, err := check(c.cpu)
	if err == nil && confirmed < failed {
		c.drop("returned wrong digests")
	}
	return err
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
