package view

import (
	"math"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
)

// Scope is the part of an archive that a user asks about. Its zero value is all.
type Scope struct {
	Sources []string // any of these, with * for any text
	// Since and Until select by a record's own time, from Since up to and not
	// including Until. A zero time sets no bound.
	Since, Until time.Time
}

// Timed reports whether the scope has a bound in time.
func (s Scope) Timed() bool { return !s.Since.IsZero() || !s.Until.IsZero() }

// Narrow reports whether the scope leaves anything out.
func (s Scope) Narrow() bool { return s.Timed() || len(s.Sources) > 0 }

// Selects reports whether a source is asked for.
func (s Scope) Selects(source string) bool {
	return len(s.Sources) == 0 || slices.ContainsFunc(s.Sources, func(pattern string) bool { return identity.Match(pattern, source) })
}

// Within reports whether any time from oldest to newest is asked for.
func (s Scope) Within(oldest, newest int64) bool {
	return oldest <= newest && !s.IsBefore(newest) && (s.Until.IsZero() || time.Unix(0, oldest).Before(s.Until))
}

// IsBefore reports whether a time is too early to be asked for.
func (s Scope) IsBefore(nanos int64) bool {
	return !s.Since.IsZero() && time.Unix(0, nanos).Before(s.Since)
}

// MayHold reports whether an umbrella has to be read. Its summary is only the distiller's
// word until then, so one that was signed in that time is too, and one that makes no sense.
func (s Scope) MayHold(u series.Summary) bool {
	senseless := u.Oldest > u.Newest && u.Records > 0
	return !s.Timed() || senseless || s.Within(u.Oldest, u.Newest) || s.Within(min(u.From, u.To), max(u.From, u.To))
}

// concern is the records that a finding may be about.
type concern struct {
	sources  []string // nil for any
	from, to int64
}

// anything is the concern of a finding that can be about any record.
var anything = concern{from: math.MinInt64, to: math.MaxInt64}

func (c concern) of(sources ...string) concern {
	c.sources = sources
	if slices.Contains(sources, "") {
		c.sources = nil
	}
	return c
}

// since begins at the oldest of the times. Those of 0 do not count, and with no other there is no bound.
func (c concern) since(times ...int64) concern {
	known := slices.DeleteFunc(times, func(t int64) bool { return t == 0 })
	if len(known) > 0 {
		c.from = slices.Min(known)
	}
	return c
}

// until ends at the latest of the times.
func (c concern) until(times ...int64) concern {
	c.to = slices.Max(times)
	return c
}

func (c concern) hasSourceIn(s Scope) bool {
	return c.sources == nil || slices.ContainsFunc(c.sources, s.Selects)
}

func (c concern) meets(s Scope) bool { return c.hasSourceIn(s) && s.Within(min(c.from, c.to), c.to) }

// holeConcern is the interval of a hole. A missing record has no known time: it was read
// no earlier than its neighbours, and signed before the next epoch arrived. A device whose
// clock is ahead gives later times than that.
func holeConcern(h judge.Hole, arrived int64) concern {
	c := anything.of(h.After.Source).until(arrived, h.After.From)
	if h.Before.End == 0 {
		return c
	}
	if h.After.End == 0 {
		c = c.of(h.Before.Source)
	} else {
		c = c.of(h.Before.Source, h.After.Source)
	}
	return c.since(h.Before.To, h.Before.LastOldest, h.After.Previous, h.After.From, h.After.FirstOldest)
}

// stretchConcern is for records that are there, and whose times nothing has verified.
func stretchConcern(s judge.Stretch) concern {
	c := anything.of(s.Source).until(s.Arrived, s.Ended, s.Newest)
	if s.Began != 0 {
		c.from = min(s.Began, s.Oldest, s.Arrived)
	}
	return c
}

// unreadThatMatter names the objects that can hold a record of the scope, or would decide a finding
// that meets it. A chunk holds records of any age, but none from after it closed.
func unreadThatMatter(unread []judge.Unread, undecided []Finding, r Request) (names []string) {
	since := int64(math.MaxInt64)
	for _, f := range undecided {
		reason, _ := r.reasonFor(f)
		if reason == "" && f.concern.meets(r.Scope) {
			since = min(since, f.concern.from)
		}
	}
	for _, u := range unread {
		mayDecide := time.Unix(0, u.Closed).Add(date.LongestDelivery).After(time.Unix(0, since))
		if mayDecide || !time.Unix(0, u.Closed).Add(date.Skew).Before(r.Since) {
			names = append(names, u.Object)
		}
	}
	if names == nil && since != math.MaxInt64 {
		names = []string{unread[len(unread)-1].Object}
	}
	return names
}
