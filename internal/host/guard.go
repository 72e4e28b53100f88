// Package host is what a long-running process needs. Beneath it are options, log
// lines, metrics, pacing, and the plugins' side of Fluent Bit.
package host

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// ErrInterrupted stands for whatever failed because the user asked to stop.
var ErrInterrupted = errors.New("interrupted")

// Guard calls f, and turns a panic into its error. Every goroutine that runs in
// a plugin does its work under Guard: a panic there would end Fluent Bit.
func Guard(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("internal error, please report it: %v\n%s", r, debug.Stack())
		}
	}()
	return f()
}
