package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/bench/internal/scheme"
)

var invalidPercents = []int{0, 1, 5}

// invalid is the comparison with some epochs damaged before distillation. Its
// records have 16 bytes, which every suite takes.
func (b *bench) invalid(ctx context.Context) ([]page.Table, error) {
	times := page.Table{{"ns a record, by invalid epochs"}}
	bytes := page.Table{{"Stored bytes a record, by invalid epochs", "Epochs x records"}}
	for _, s := range []stage{distilling, verifying} {
		for _, percent := range invalidPercents {
			times[0] = append(times[0], fmt.Sprintf("%s, %d%%", s.name, percent))
		}
	}
	for _, percent := range invalidPercents {
		bytes[0] = append(bytes[0], fmt.Sprintf("%d%%", percent))
	}
	for _, c := range contenders() {
		epochs, count := 400, b.scaled(epochSize)
		if c.slow {
			epochs, count = 100, b.scaled(16)
		}
		entries, err := b.damage(ctx, c.Scheme, epochs, count)
		if err != nil {
			return nil, err
		}
		timeRow, byteRow := []string{c.Name}, []string{c.Name, fmt.Sprintf("%d x %d", epochs, count)}
		for _, e := range entries {
			cell := page.Number(e.distill.best)
			if same, ok := e.signed.(scheme.Stored); ok && same == e.stored {
				cell = "none"
			}
			timeRow = append(timeRow, cell)
		}
		for _, e := range entries {
			timeRow, byteRow = append(timeRow, page.Number(e.verify.best)), append(byteRow, page.Number(e.storedPerRecord()))
		}
		times.Add(timeRow...)
		bytes.Add(byteRow...)
	}
	return []page.Table{times, bytes}, nil
}

// damage signs once, and measures a copy of the records for each share of invalid
// epochs. Those are spread evenly, which breaks the most runs.
func (b *bench) damage(ctx context.Context, s scheme.Scheme, epochs, count int) (entries []*entry, err error) {
	signed, err := s.Sign(b.input.batch(epochs, count, 16))
	if err != nil {
		return nil, err
	}
	for _, percent := range invalidPercents {
		e := newEntry(s, b.input.batch(epochs, count, 16))
		for i := range epochs * percent / 100 {
			e.invalid = append(e.invalid, (100*i+50)/percent)
		}
		scheme.Flip(e.batch, e.invalid...)
		e.signed, entries = signed, append(entries, e)
	}
	err = race(ctx, 7, 200*time.Millisecond, slices.Concat(distilling.trials(entries), verifying.trials(entries))...)
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		err = errors.Join(err, e.rejects())
	}
	return entries, err
}
