package judge

import (
	"cmp"
	"math"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/series"
)

// Place is some umbrellas of a chunk: From to To-1.
type Place struct {
	Chunk    facts.Hash
	From, To int
}

// Stretch is records that do not count, as their chunk describes them.
type Stretch struct {
	Object string
	Place
	// Source and Stream are empty if it has several. First and End are then 0, as they
	// are if its epochs are unknown.
	Source, Stream string
	First, End     uint64
	Records        uint64
	// The signed times of its first epoch and its last, and the range of its records' own.
	Began, Ended, Oldest, Newest int64
	// Arrived is when the last of it came, or date.Never.
	Arrived int64
}

func newStretch(o *facts.Object, s *facts.Series, summary series.Summary, arrived int64) Stretch {
	stretch := Stretch{
		Object: o.Name, Place: Place{Chunk: o.ID}, Source: s.Source, Stream: s.Stream.String(), Records: summary.Records,
		Began: summary.From, Ended: summary.To, Oldest: math.MaxInt64, Newest: math.MinInt64, Arrived: cmp.Or(arrived, date.Never),
	}
	if summary.Records > 0 {
		stretch.Oldest, stretch.Newest = summary.Oldest, summary.Newest
	}
	return stretch
}

func stretchOf(o *facts.Object, run *facts.Run, umbrellas []facts.Umbrella, arrived int64) Stretch {
	first, last := umbrellas[0], umbrellas[len(umbrellas)-1]
	summary := first.Summary
	for _, u := range umbrellas[1:] {
		summary = summary.Then(u.Summary)
	}
	s := newStretch(o, &run.Series, summary, arrived)
	s.From, s.To = first.Index, last.Index+1
	s.First, s.End = first.First, last.End
	return s
}

func stretchOfEntry(o *facts.Object, entry *facts.Invalid, arrived int64) Stretch {
	s := newStretch(o, entry.Series, entry.Summary, arrived)
	s.First, s.End = entry.First, entry.End
	return s
}

// With returns a stretch that covers both. It lies where s does.
func (s Stretch) With(other Stretch) Stretch {
	switch {
	case s.Stream != other.Stream || s.Source != other.Source || s.End == 0 || other.End == 0:
		s.First, s.End = 0, 0
	default:
		s.First, s.End = min(s.First, other.First), max(s.End, other.End)
	}
	if s.Stream != other.Stream {
		s.Stream = ""
	}
	if s.Source != other.Source {
		s.Source = ""
	}
	s.Records += other.Records
	s.Began, s.Ended = min(s.Began, other.Began), max(s.Ended, other.Ended)
	s.Oldest, s.Newest = min(s.Oldest, other.Oldest), max(s.Newest, other.Newest)
	s.Arrived = max(s.Arrived, other.Arrived)
	return s
}

func (s Stretch) compare(other Stretch) int {
	return cmp.Or(cmp.Compare(s.Object, other.Object), s.From-other.From)
}
