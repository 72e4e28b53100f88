package audit

import (
	"math"
	"time"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/audit/view"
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

func (all skippedUmbrellas) add(c *read.Chunk, in *judge.Inspection, scope view.Scope) {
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

// widen adds to a period the times of a chunk's umbrellas, as far as they lie in the scope.
func widen(period report.Extent, c *read.Chunk, standings []judge.Standing, scope view.Scope) report.Extent {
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
	for i, run := range c.Runs {
		if !standings[i].Trusted || !scope.Selects(run.Source) {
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
