package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
)

// Overlap is epochs of a stream that the archive holds more than once. Mostly
// they are the same frames, archived by two replicas. Otherwise they are a fork.
// One of no epochs stands where a failed span begins beside the middle of another.
type Overlap struct {
	Reach
	// Objects are those whose pieces it was settled from.
	Objects []string
	// Parents are the series that have the epoch before First.
	Parents []facts.Hash
	// The ends of spans that meet another span in its middle:
	Held      []Node // starts whose epoch before is there
	Continued []Node // ends that a trusted epoch follows
	Vouched   []Node // ends under a retired key that are shown to predate that
	// Clashes are the first pieces that differ, and Forks where branches begin.
	Clashes, Forks []Branching

	// copies are the pieces with records that an earlier copy counts for. Their counts are of those.
	copies []Span
}

// Overlaps are those of each stream, in order.
type Overlaps map[StreamKey][]Overlap

// Reach is the epochs of an overlap.
type Reach struct {
	First, End uint64
	// Volume is how many epochs the spans have in it and next to it, all told.
	Volume uint64
}

// share counts the epoch on each side too, as spans may meet there.
func (r Reach) share(s Span) uint64 {
	first := max(max(r.First, 1)-1, s.First)
	return max(min(r.End+1, s.End), first) - first
}

func (r Reach) touches(n Node) bool { return r.First <= n.Epochs && n.Epochs <= r.End }

func reaches(s *Stream) (list []Reach) {
	furthest := uint64(0)
	for _, span := range s.Spans {
		end, last := min(furthest, span.End), len(list)-1
		switch {
		case span.First >= furthest:
		case last >= 0 && span.First <= list[last].End:
			list[last].End = max(list[last].End, end)
		default:
			list = append(list, Reach{First: span.First, End: end})
		}
		furthest = max(furthest, span.End)
	}
	for _, failed := range s.Failed {
		start := Reach{First: failed.First, End: failed.First}
		goesOnPast := func(span Span) bool { return span.First < failed.First && failed.First < span.End }
		if failed.isVouched() && slices.ContainsFunc(s.Spans, goesOnPast) && !slices.Contains(list, start) {
			list = append(list, start)
		}
	}
	for i := range list {
		for _, span := range s.Spans {
			list[i].Volume += list[i].share(span)
		}
	}
	return list
}

// Umbrella names one of an object's.
type Umbrella struct {
	Object string
	Index  int
}

// Links has the epochs of some umbrellas. It has nil for one that does not verify.
type Links map[Umbrella][]facts.Epoch

// candidate is a piece in an overlap. Rank orders the copies of a record: the first counts.
type candidate struct {
	Piece
	rank int
}

// comparison compares pieces, and notes the umbrellas whose inner links it lacked.
type comparison struct {
	links  Links
	lacked []Umbrella
}

// has reports whether a piece has an epoch of a series with that link. Where the link
// cannot be read, the series decides, and the damage is a finding of its own.
func (c *comparison) has(p *candidate, n Node, series facts.Hash) bool {
	switch {
	case n.Epochs <= p.First || n.Epochs > p.End:
		return false
	case n.Epochs == p.End:
		return p.Last == n.Link
	case p.Series != series:
		return false
	}
	epochs := c.epochsOf(p)
	return epochs == nil || epochs[n.Epochs-1-p.First].Link == n.Link
}

func (c *comparison) epochsOf(p *candidate) []facts.Epoch {
	umbrella := Umbrella{p.FirstObject, p.Index}
	epochs, asked := c.links[umbrella]
	if !asked {
		c.lacked = append(c.lacked, umbrella)
	}
	return epochs
}

// beforeParting returns the records that two pieces share although they differ. That takes
// one series key that has signed twice. The second begins no earlier than the first.
func (c *comparison) beforeParting(a, b *candidate) facts.Range {
	shared := facts.Range{First: b.Before, End: b.Before}
	if a.Series != b.Series {
		return shared
	}
	first, second := c.epochsOf(a), c.epochsOf(b)
	if first == nil || second == nil {
		return shared
	}
	first = first[b.First-a.First:]
	for i := range min(len(first), len(second)) {
		if first[i].Link != second[i].Link {
			shared.End = second[i].Before
			break
		}
	}
	return shared
}

// agree compares two overlapping pieces at the last epoch that both hold. Its link covers all before it.
func (c *comparison) agree(a, b *candidate) bool {
	if a.End > b.End {
		a, b = b, a
	}
	return a.Series == b.Series && c.has(b, a.end(), a.Series)
}

// settle finds where the spans of an overlap meet and part.
func (c *comparison) settle(reach Reach, spans []Span, pieces []candidate) Overlap {
	o := Overlap{Reach: reach}
	slices.SortFunc(pieces, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(a.FirstObject, b.FirstObject), a.Index-b.Index)
	})
	// repeated[i] is the ranges of piece i's records that an earlier copy holds.
	repeated := make([][]facts.Range, len(pieces))
	var clashes [][2]Span
	for i := range pieces {
		a := &pieces[i]
		o.Objects = append(o.Objects, a.FirstObject)
		if a.First < reach.First && !slices.Contains(o.Parents, a.Series) {
			o.Parents = append(o.Parents, a.Series)
		}
		for j := i + 1; j < len(pieces) && pieces[j].First < a.End; j++ {
			b := &pieces[j]
			if b.First < reach.First || b.First >= reach.End { // they meet in another overlap
				continue
			}
			shared := facts.Range{First: b.Before, End: min(a.total(), b.total())}
			if !c.agree(a, b) {
				clashes = append(clashes, [2]Span{a.Span, b.Span})
				shared = c.beforeParting(a, b)
			}
			later := j
			if b.countsBefore(a) {
				later = i
			}
			repeated[later] = append(repeated[later], shared)
		}
	}
	for i, p := range pieces {
		if p.count.Verified > 0 && repeated[i] != nil {
			o.copies = append(o.copies, p.only(repeated[i]))
		}
	}
	slices.Sort(o.Objects)
	o.Objects = slices.Compact(o.Objects)
	o.Clashes, o.Forks = findForks(reach, pieces, clashes)
	for _, span := range spans {
		if reach.touches(span.start()) || reach.touches(span.end()) {
			c.findJoints(&o, span, pieces)
		}
	}
	return o
}

// countsBefore puts a copy under a retired key last, as it may not count at all.
func (p *candidate) countsBefore(other *candidate) bool {
	return cmp.Or(cmp.Compare(p.Retired, other.Retired), p.rank-other.rank) < 0
}

// only returns the piece with the count of its records in those ranges.
func (p candidate) only(records []facts.Range) Span {
	n := covered(p.Before, p.total(), records)
	p.count = Count{Verified: n, Asked: n}
	for _, unasked := range p.unasked {
		p.count.Asked -= covered(p.Before+unasked.First, p.Before+unasked.End, records)
	}
	return p.Span
}

// findJoints looks at both ends of a span.
func (c *comparison) findJoints(o *Overlap, span Span, pieces []candidate) {
	for i := range pieces {
		p := &pieces[i]
		if c.has(p, span.start(), span.Parent) {
			o.Held = withNode(o.Held, span.start())
		}
		hasEnd, follows := c.has(p, span.end(), span.LastSeries), p.start() == span.end()
		goesOn := follows || hasEnd && p.End > span.End
		if goesOn && p.Retired == 0 {
			o.Continued = withNode(o.Continued, span.end())
		}
		if (follows || hasEnd) && p.vouchesFor(span) {
			o.Vouched = withNode(o.Vouched, span.end())
		}
	}
}

func withNode(nodes []Node, n Node) []Node {
	if slices.Contains(nodes, n) {
		return nodes
	}
	return append(nodes, n)
}
