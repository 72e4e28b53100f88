package main

import (
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/bench/internal/scheme"
	"github.com/poslo-log/poslo/core"
)

// entry is one scheme on one batch. Each of its trials works on the result of
// the one before, and verify fails unless exactly the invalid epochs do.
type entry struct {
	scheme.Scheme
	batch   *core.Batch
	invalid []int

	sign, distill, verify *trial
	signed                scheme.Signed
	stored                scheme.Stored
}

func newEntry(s scheme.Scheme, batch *core.Batch) *entry {
	e, n := &entry{Scheme: s, batch: batch}, records(batch)
	e.sign = timed("signing with "+s.Name, n, func() (err error) {
		e.signed, err = s.Sign(batch)
		return err
	})
	e.distill = timed("distilling with "+s.Name, n, func() (err error) {
		e.stored, err = e.signed.Distill(batch)
		return err
	})
	e.verify = timed("verifying with "+s.Name, n, func() error { return scheme.Expect(e.stored, batch, e.invalid) })
	return e
}

// rejects checks that a change to the last sound epoch is found.
func (e *entry) rejects() error {
	epoch := e.batch.Len() - 1
	for slices.Contains(e.invalid, epoch) {
		epoch--
	}
	if err := scheme.Rejects(e.stored, e.batch, epoch); err != nil {
		return fmt.Errorf("%s: %w", e.Name, err)
	}
	return nil
}

func (e *entry) storedPerRecord() float64 {
	return float64(e.stored.Size()) / float64(records(e.batch))
}
