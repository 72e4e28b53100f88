package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"time"
)

// trial is work that is timed over several rounds.
type trial struct {
	name string
	run  func() (float64, error) // returns its time, in any unit
	best float64
}

// timed returns a trial whose unit is nanoseconds for each of that many records.
func timed(name string, records int, work func() error) *trial {
	return &trial{name: name, run: func() (float64, error) {
		runtime.GC() // the garbage of one trial is not the cost of the next
		began := time.Now()
		err := work()
		return float64(time.Since(began)) / float64(records), err
	}}
}

// unlimited lets every trial of a race run in every round.
const unlimited = time.Duration(math.MaxInt64)

// race runs the trials in turn, so that all see the same machine, and keeps the
// best time of each. After two rounds, one that has used its allowance drops out.
func race(ctx context.Context, rounds int, allowance time.Duration, trials ...*trial) error {
	used := make([]time.Duration, len(trials))
	for round := range rounds {
		for i, t := range trials {
			if err := ctx.Err(); err != nil {
				return err
			} else if round >= 2 && used[i] > allowance {
				continue
			}
			began := time.Now()
			took, err := t.run()
			if err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
			if used[i] += time.Since(began); round == 0 || took < t.best {
				t.best = took
			}
		}
	}
	return nil
}
