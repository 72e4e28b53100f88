package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
)

// Node is a place in a stream's tree: after so many epochs, the last with that link.
type Node struct {
	Epochs uint64     `json:"epochs"`
	Link   facts.Hash `json:"link"`
}

func (n Node) compare(other Node) int {
	return cmp.Or(cmp.Compare(n.Epochs, other.Epochs), slices.Compare(n.Link[:], other.Link[:]))
}

// Count is records that this reading verified, and how many of them were asked for.
type Count struct{ Verified, Asked uint64 }

func (c Count) plus(d Count) Count { return Count{c.Verified + d.Verified, c.Asked + d.Asked} }

func (c Count) minus(d Count) Count {
	return Count{c.Verified - min(c.Verified, d.Verified), c.Asked - min(c.Asked, d.Asked)}
}

// Span is epochs of one stream and source that are one chain of links.
type Span struct {
	Source      string
	First, End  uint64
	Enter, Last facts.Hash // the link before First, and that of End-1
	// The key ids of the epochs First-1, First and End-1, and where the first of
	// those series began:
	Parent, Series, LastSeries facts.Hash
	ParentFirst                uint64
	// SeriesEnd is where its own epochs of the series of First end.
	SeriesEnd uint64

	// What the device signed:
	Before, Records    uint64 // log records in the epochs before First, and in these
	Previous, From, To int64  // the times of the epochs First-1, First and End-1
	Latest             int64  // the greatest time at which one of its umbrellas begins or ends
	Closing            bool
	// The oldest own time in its first umbrella that has a record, and in its last; 0 if none has.
	FirstOldest, LastOldest int64

	// When its chunks came: the earliest, that with its first epoch, and that with its
	// last. Each is 0 unless a trusted distiller signed it.
	Since, Opened, Heard    int64
	FirstObject, LastObject string
	// Retired is when its key was retired, if it was archived only after that.
	Retired int64

	// For an evolving key: the numbers of its first series and its last, and whether the
	// trust ends the stream with that one.
	Evolving           bool
	Number, LastNumber uint64
	Revoked            bool

	count Count // it is not saved
}

func (s Span) start() Node { return Node{s.First, s.Enter} }
func (s Span) end() Node   { return Node{s.End, s.Last} }

// total returns how many log records the stream has up to the span's end.
func (s Span) total() uint64 { return s.Before + s.Records }

func (s Span) meets(first, end uint64) bool { return s.First < end && first < s.End }

// holdsIn reports whether an epoch is in the span's first series or its last, and that is the given one.
func (s Span) holdsIn(series facts.Hash, epoch uint64) bool {
	return s.meets(epoch, epoch+1) && (s.LastSeries == series || s.Series == series && epoch < s.SeriesEnd)
}

func (s Span) beginsSeries() bool { return s.Series != s.Parent }

// FollowsLoss reports whether the signer says that it lost what came before.
func (s Span) FollowsLoss() bool { return s.First > 0 && s.Parent.IsZero() }

// IsExpiredEnd reports whether the span has no epoch. It then stands where the last
// epoch of a branch was until it expired.
func (s Span) IsExpiredEnd() bool { return s.End > 0 && s.First == s.End }

// skipsSeries reports whether a span's series is not the one after that of the epoch
// before. A thief can name any epoch as the one before his, and cannot choose his number.
func (s Span) skipsSeries(before Span) bool {
	return s.Evolving && s.Series != before.LastSeries && s.Number != before.LastNumber+1
}

// precedes keeps the series of a retired key apart, as each may count or not by itself.
func (s Span) precedes(next Span) bool {
	if s.end() != next.start() || s.Source != next.Source || s.Retired != next.Retired {
		return false
	}
	return !next.skipsSeries(s) && (s.Retired == 0 || s.Series == next.Series)
}

func (s Span) then(next Span) Span {
	if next.Series == s.Series {
		s.SeriesEnd = next.SeriesEnd
	}
	s.End, s.Last, s.LastSeries = next.End, next.Last, next.LastSeries
	s.Records += next.Records
	s.To, s.Closing = next.To, next.Closing
	s.Latest = max(s.Latest, next.Latest)
	s.FirstOldest = cmp.Or(s.FirstOldest, next.FirstOldest)
	s.LastOldest = cmp.Or(next.LastOldest, s.LastOldest)
	s.Since = min(s.Since, next.Since)
	s.Heard, s.LastObject = next.Heard, next.LastObject
	s.LastNumber, s.Revoked = next.LastNumber, next.Revoked
	s.count = s.count.plus(next.count)
	return s
}

func byEpochs(a, b Span) int {
	if a.First != b.First || a.End != b.End {
		return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(a.End, b.End))
	}
	return cmp.Or(slices.Compare(a.Last[:], b.Last[:]), cmp.Compare(a.FirstObject, b.FirstObject))
}

// byOpening looks at first epochs alone, as what is joined to them can turn on the order of reading.
func byOpening(a, b Span) int {
	return cmp.Or(cmp.Compare(a.Opened, b.Opened), cmp.Compare(a.Number, b.Number), cmp.Compare(a.From, b.From), cmp.Compare(a.FirstObject, b.FirstObject))
}

// byHearing is the same for last epochs.
func byHearing(a, b Span) int {
	return cmp.Or(cmp.Compare(a.Heard, b.Heard), cmp.Compare(a.LastObject, b.LastObject))
}

// join adds a span to sorted ones, and merges it with those that it continues.
func join(spans []Span, s Span) []Span {
	if len(spans) == 1 && spans[0].precedes(s) { // as nearly always
		spans[0] = spans[0].then(s)
		return spans
	}
	earlier := slices.IndexFunc(spans, func(other Span) bool { return other.precedes(s) })
	if earlier >= 0 {
		s = spans[earlier].then(s)
		spans = slices.Delete(spans, earlier, earlier+1)
	}
	later := slices.IndexFunc(spans, s.precedes)
	if later >= 0 {
		s = s.then(spans[later])
		spans = slices.Delete(spans, later, later+1)
	}
	at, _ := slices.BinarySearchFunc(spans, s, byEpochs)
	return slices.Insert(spans, at, s)
}

// covered returns how many numbers from first to end-1 lie in any of the ranges.
func covered(first, end uint64, ranges []facts.Range) (n uint64) {
	slices.SortFunc(ranges, func(a, b facts.Range) int { return cmp.Compare(a.First, b.First) })
	for _, r := range ranges {
		from, to := max(first, r.First), min(end, r.End)
		if from < to {
			n += to - from
			first = to
		}
	}
	return n
}

// Piece is one umbrella of a chunk, as a span of its stream.
type Piece struct {
	Span
	Stream StreamKey
	Index  int // among its chunk's umbrellas
	// Failed is set if it did not verify. It then stands for nothing but its own finding.
	Failed bool

	unasked []facts.Range // its records that were not asked for, numbered from its first
}

func newSpan(run *facts.Run, u *facts.Umbrella, object string, arrived int64) Span {
	s := Span{
		Source: run.Source, First: u.First, End: u.End, Enter: u.Enter, Last: u.Last,
		Parent: run.KeyID, Series: run.KeyID, LastSeries: run.KeyID, ParentFirst: run.After.Epochs, SeriesEnd: u.End,
		Before: u.Before, Records: u.Records, Previous: u.Previous, From: u.From, To: u.To, Latest: max(u.From, u.To), Closing: u.Closing,
		Since: arrived, Opened: arrived, Heard: arrived, FirstObject: object, LastObject: object,
	}
	if u.Records > 0 {
		s.FirstOldest, s.LastOldest = u.Oldest, u.Oldest
	}
	if run.Issuer != nil {
		s.Evolving, s.Number, s.LastNumber = true, run.After.Series, run.After.Series
	}
	if u.First == run.After.Epochs {
		s.Parent = facts.Hash(run.After.KeyID)
		s.ParentFirst -= min(run.After.Epochs, uint64(run.After.Length))
	}
	return s
}

// isVouched reports whether a trusted distiller has signed a chunk that lists it.
func (s Span) isVouched() bool { return s.Since != 0 }
