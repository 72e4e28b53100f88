// Package guard keeps a bug of ours from ending the process that hosts us.
package guard

import (
	"fmt"
	"runtime/debug"
)

// Do calls f, and turns a panic into its error. Every goroutine that runs in
// a plugin does its work under Do: a panic there would end the host.
func Do(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("internal error, please report it: %v\n%s", r, debug.Stack())
		}
	}()
	return f()
}
