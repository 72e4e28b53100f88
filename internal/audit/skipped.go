package audit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/host"
)

// skippedUmbrellas are the umbrellas of each selected stream that a scope leaves out for their
// time. Only the distiller says that they lie outside. So the nearest on each side is
// verified after all, and so are those that lie between umbrellas that are read.
type skippedUmbrellas map[judge.StreamKey]*skippedOfStream

type skippedOfStream struct {
	first, end uint64 // from the first epoch that is read to the last
	skipped    []skipped
}

type skipped struct {
	judge.Umbrella
	first  uint64
	before bool // it claims to be too early
}

func (all skippedUmbrellas) add(c *Found, scope view.Scope) {
	in := &c.Inspection
	for i := range c.Runs {
		run := &c.Runs[i]
		if !in.Standings[i].Trusted || !scope.Selects(run.Source) {
			continue
		}
		key := judge.StreamKeyOf(&run.Series, in.Standings[i])
		if all[key] == nil {
			all[key] = &skippedOfStream{first: math.MaxUint64}
		}
		stream := all[key]
		for _, u := range run.Umbrellas {
			if scope.MayHold(u.Summary) {
				stream.first, stream.end = min(stream.first, u.First), max(stream.end, u.End)
			} else {
				stream.skipped = append(stream.skipped, skipped{judge.Umbrella{Object: c.Name, Index: u.Index}, u.First, scope.IsBefore(u.To)})
			}
		}
	}
}

// toCheck returns the indices of the umbrellas to verify, by object.
func (all skippedUmbrellas) toCheck() map[string][]int {
	byObject := map[string][]int{}
	for _, stream := range all {
		nearest := map[bool]skipped{}
		for _, s := range stream.skipped {
			other, known := nearest[s.before]
			nearer := s.before && s.first > other.first || !s.before && s.first < other.first
			switch {
			case stream.first <= s.first && s.first < stream.end:
				byObject[s.Object] = append(byObject[s.Object], s.Index)
			case !known || nearer:
				nearest[s.before] = s
			}
		}
		for _, s := range nearest {
			byObject[s.Object] = append(byObject[s.Object], s.Index)
		}
	}
	return byObject
}

// checkSkipped verifies the umbrellas that a scope leaves out on the distiller's word, as far
// as that word can hide a record. It reports whether it has found damage.
func (s *scan) checkSkipped(ctx context.Context) (damaged bool) {
	if len(s.errs) > 0 {
		return false
	}
	var found atomic.Bool
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxWindow)
	for name, umbrellas := range s.skipped.toCheck() {
		r := s.readings[name]
		if r.checks.CoversRecords() {
			continue
		}
		group.Go(func() error {
			return host.Guard(func() error {
				damaged, err := s.inspector.checkMore(ctx, r, umbrellas)
				found.CompareAndSwap(false, damaged)
				return err
			})
		})
	}
	s.note(group.Wait())
	return found.Load()
}

// checkMore checks further umbrellas of an object. If that finds damage, it adds it to the reading.
func (in inspector) checkMore(ctx context.Context, r *reading, umbrellas []int) (damaged bool, err error) {
	c, err := in.reader.Open(ctx, r.object, false)
	if err == nil {
		efforts := make([]read.Effort, c.Umbrellas)
		for _, index := range umbrellas {
			efforts[index] = read.Check
		}
		err = in.reader.Records(ctx, c, read.Selection{Mode: core.ModeUmbrella, Umbrellas: efforts})
	}
	if err != nil {
		return false, fmt.Errorf("reading %s again: %w", r.object.Name, err)
	}
	if len(c.Checks.Faults) == 0 {
		return false, nil
	}
	faults := slices.Concat(r.checks.Faults, c.Checks.Faults)
	slices.SortStableFunc(faults, func(a, b facts.Fault) int { return cmp.Compare(a.From, b.From) })
	r.checks.Faults = slices.Compact(faults)
	r.checks.Failed = slices.Sorted(slices.Values(slices.Concat(r.checks.Failed, c.Checks.Failed)))
	return true, nil
}

// widen adds to a period the times of a chunk's umbrellas, as far as they lie in the scope.
func widen(period report.Extent, c *Found, scope view.Scope) report.Extent {
	add := func(oldest, newest int64) {
		if !scope.Within(oldest, newest) {
			return
		}
		from, to := time.Unix(0, oldest).UTC(), time.Unix(0, newest).UTC()
		if from.Before(scope.Since) {
			from = scope.Since.UTC()
		}
		if !scope.Until.IsZero() && to.After(scope.Until) {
			to = scope.Until.UTC()
		}
		if period.From.IsZero() || from.Before(period.From) {
			period.From = from
		}
		if to.After(period.To) {
			period.To = to
		}
	}
	for i := range c.Runs {
		run := &c.Runs[i]
		if !c.Inspection.Standings[i].Trusted || !scope.Selects(run.Source) {
			continue
		}
		for _, u := range run.Umbrellas {
			add(min(u.From, u.To), max(u.From, u.To))
			if scope.Timed() {
				add(u.Oldest, u.Newest)
			}
		}
	}
	return period
}
