package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// tree is a stream's spans as their links join them. It judges nothing.
type tree struct {
	*Stream
	overlaps []Overlap
	// counted is the spans of trusted keys, and those of retired keys that are
	// shown to predate the retirement. refused is the others.
	counted, refused []Span
	vouchedFromAfar  bool // as in JudgedStream
	// expiredEnds stand where branches ended until that expired.
	expiredEnds []Span
	// holes lie before the spans whose epoch before is not there.
	holes []Hole
	// ends are the last spans of the branches. leaves are those, and the spans before holes.
	ends, leaves []Span
	// forks are the branchings that are there to see. clash is set if any two
	// epochs of one number differ, even where they parted in a hole.
	forks []Branching
	clash *Branching
}

// Hole is the missing epochs between two spans of a branch.
type Hole struct {
	// Before is zero at a stream's start, and where the hole's start is unknown.
	Before, After Span
	// Unsure is set in the second case: other branches have epochs of those numbers.
	Unsure bool
}

// AtStart reports whether nothing of the stream is there before the hole.
func (h Hole) AtStart() bool { return h.Before.End == 0 && !h.Unsure }

// Start is where a hole is taken to begin. That moves as epochs expire, and as branches grow.
type Start struct {
	Node
	Unsure bool `json:"unsure,omitempty"`
	// Object has the epoch before, if there is one.
	Object string `json:"object,omitempty"`
}

// Start returns the hole's.
func (h Hole) Start() Start {
	if h.Unsure {
		return Start{Node: Node{Epochs: h.After.First - 1}, Unsure: true}
	}
	return Start{Node: h.Before.end(), Object: h.Before.LastObject}
}

// Records returns how many log records are known to be missing.
func (h Hole) Records() uint64 {
	if h.Unsure {
		return 0
	}
	return h.After.Before - min(h.After.Before, h.Before.total())
}

// mostEmptyEpochs is far more than a stream has, as each is a clean stop. A signer that
// has lost its outbox leaves out twice as many numbers, or more.
const mostEmptyEpochs = 500_000_000

// HidesLoss reports whether a hole's numbers show that the signer lost its outbox in it.
func (h Hole) HidesLoss() bool {
	return !h.Unsure && h.After.First-h.Before.End > h.Records()+mostEmptyEpochs
}

type nodeSet map[Node]bool

func (set nodeSet) add(nodes ...Node) {
	for _, n := range nodes {
		set[n] = true
	}
}

// newTree also takes the ends of branches that have expired.
func newTree(s *Stream, overlaps []Overlap, expiredEnds []Span) *tree {
	t := &tree{Stream: s, overlaps: overlaps, expiredEnds: expiredEnds}
	held, continued, vouched := nodeSet{}, nodeSet{}, nodeSet{}
	for _, o := range overlaps {
		held.add(o.Held...)
		continued.add(o.Continued...)
		vouched.add(o.Vouched...)
	}
	for _, span := range s.Spans {
		held.add(span.end())
	}
	t.sortOutRetired(held, vouched)
	t.addForks()
	for _, span := range expiredEnds {
		held.add(span.end())
	}
	reach := uint64(0)
	for _, span := range t.counted {
		continued.add(span.start())
		reach = max(reach, span.End)
	}
	roots := slices.Clone(expiredEnds)
	for _, span := range s.Spans {
		// What a retired key signed is judged only where a trusted epoch may rest on it.
		if span.First > 0 && !held[span.start()] && span.First < reach {
			roots = append(roots, span)
		}
	}
	for _, span := range slices.Concat(t.counted, t.refused, expiredEnds) {
		if !continued[span.end()] && !t.goesOnLate(span) {
			t.leaves = append(t.leaves, span)
		}
	}
	t.leaves = earliestCopies(t.leaves, Span.end, byHearing)
	t.findHoles(earliestCopies(roots, Span.start, byOpening))
	t.findEnds(reach)
	return t
}

// goesOnLate reports whether a span ends within one of its series that came after the key's retirement, and counts.
func (t *tree) goesOnLate(s Span) bool {
	return slices.ContainsFunc(t.counted, func(late Span) bool {
		return late.Retired != 0 && late.Series == s.LastSeries && late.First < s.End && s.End < late.End
	})
}

// earliestCopies keeps of the spans with one node the one that was archived first.
func earliestCopies(spans []Span, node func(Span) Node, byArrival func(a, b Span) int) []Span {
	slices.SortStableFunc(spans, func(a, b Span) int { return cmp.Or(node(a).compare(node(b)), byArrival(a, b)) })
	return slices.CompactFunc(spans, func(a, b Span) bool { return node(a) == node(b) })
}

// claimed returns the failed spans that a trusted distiller lists. Each is in a finding of its own.
func (t *tree) claimed() []Span {
	return slices.DeleteFunc(slices.Clone(t.Failed), func(s Span) bool { return !s.isVouched() })
}

// claimsEpochBefore reports whether one of those has the epoch that a span follows.
func (t *tree) claimsEpochBefore(after Span) bool {
	return slices.ContainsFunc(t.claimed(), func(s Span) bool { return s.holdsIn(after.Parent, after.First-1) })
}

// holdsEpochBefore reports whether the epoch that a failed span follows has verified.
func (t *tree) holdsEpochBefore(failed Span) bool {
	endsThere := func(s Span) bool { return s.end() == failed.start() }
	hasParent := func(o Overlap) bool { return o.First == failed.First && slices.Contains(o.Parents, failed.Parent) }
	return slices.ContainsFunc(t.Spans, endsThere) || slices.ContainsFunc(t.overlaps, hasParent)
}

func (t *tree) hasSpanAfter(n Node) bool {
	return slices.ContainsFunc(t.Spans, func(s Span) bool { return s.start() == n })
}

// addForks leaves out those of which one side does not count.
func (t *tree) addForks() {
	counts := func(b Branching) bool { return !t.refuses(b.Branch) && !t.refuses(b.Other) }
	for _, o := range t.overlaps {
		for _, fork := range o.Forks {
			if counts(fork) {
				t.forks = append(t.forks, fork)
			}
		}
		first := slices.IndexFunc(o.Clashes, counts)
		if t.clash == nil && first >= 0 {
			t.clash = &o.Clashes[first]
		}
	}
}

func (t *tree) findHoles(roots []Span) {
	for _, after := range roots {
		t.noteHiddenFork(after)
		h := Hole{After: after}
		for _, leaf := range t.leaves { // the furthest comes last, and one of the parent series wins
			hasParent := h.Before.End > 0 && h.Before.LastSeries == after.Parent
			if t.mayPrecede(leaf, after) && (leaf.LastSeries == after.Parent || !hasParent) {
				h.Before = leaf
			}
		}
		h.Unsure = h.Before.End == 0 && slices.ContainsFunc(t.Spans, func(s Span) bool { return s.First < after.First })
		t.holes = append(t.holes, h)
	}
}

// findEnds is told how far the spans that count reach.
func (t *tree) findEnds(reach uint64) {
	goesOn := nodeSet{}
	for _, h := range t.holes {
		goesOn.add(h.Before.end())
	}
	for _, leaf := range t.leaves {
		isBridged := slices.ContainsFunc(t.refused, func(s Span) bool { return s.meets(leaf.End, leaf.End+1) && s.End <= reach })
		counts := !leaf.IsExpiredEnd() && !slices.Contains(t.refused, leaf)
		if counts && !goesOn[leaf.end()] && !isBridged {
			t.ends = append(t.ends, leaf)
		}
	}
}

// noteHiddenFork looks for a branch that ends where a span begins, and with another link.
func (t *tree) noteHiddenFork(after Span) {
	for _, leaf := range t.leaves {
		differs := leaf.End == after.First && leaf.Last != after.Enter
		bothCount := leaf.Retired == 0 && !leaf.IsExpiredEnd() && !after.IsExpiredEnd()
		if t.clash == nil && differs && bothCount {
			t.clash = &Branching{Branch: after, Other: leaf, End: after.First + 1, Where: BeforeSpan}
		}
	}
}

// mayPrecede reports whether a leaf can lie before a span on one branch. Clocks
// can step, so their order counts only where the stream is known to have forked.
func (t *tree) mayPrecede(leaf, after Span) bool {
	laterByBothClocks := date.Plausible(after.From) && leaf.To > after.From && leaf.Heard > after.Opened && after.Opened > 0
	switch {
	case leaf.End >= after.First:
		return false
	case leaf.LastSeries == after.Parent:
		return true
	case laterByBothClocks, after.Evolving && leaf.LastNumber > after.Number:
		return false
	case after.FollowsLoss():
		return t.clash == nil || leaf.To <= after.From
	case leaf.End > after.ParentFirst: // it has an epoch of another series in that one's place
		return false
	}
	return t.clash == nil || leaf.total() <= after.Before && leaf.To <= after.Previous
}

// skips returns the spans that an evolving key signed in place of earlier series.
func (t *tree) skips() (skips []Span) {
	listed := slices.Concat(t.Spans, t.claimed())
	for _, s := range t.counted {
		skipsAll := s.First == 0 && s.Number > 0
		skipsSome := slices.ContainsFunc(listed, func(before Span) bool { return before.end() == s.start() && s.skipsSeries(before) })
		if skipsAll || skipsSome {
			skips = append(skips, s)
		}
	}
	return skips
}

// supersedes reports whether a branch began only after another had signed its last.
func supersedes(branch, end Span) bool {
	sideBySide := branch.beginsSeries() && branch.First < end.End && end.LastSeries != branch.Series
	return sideBySide && date.Plausible(end.To) && end.To <= branch.From
}

// liveEnds returns the ends of the branches, but for those that had ended before
// another began: that is part of the fork. The one heard last is always live.
func (t *tree) liveEnds() (live []Span) {
	var branches []Span
	for _, f := range t.forks {
		branches = append(branches, f.Branch)
	}
	for _, h := range t.holes {
		if h.Before.End == 0 { // its fork may have expired
			branches = append(branches, h.After)
		}
	}
	for _, end := range t.ends {
		superseded := slices.ContainsFunc(branches, func(branch Span) bool { return supersedes(branch, end) })
		outlived := slices.ContainsFunc(t.ends, func(other Span) bool { return other != end && (other.Heard >= end.Heard || other.To > end.To) })
		if !superseded || !outlived {
			live = append(live, end)
		}
	}
	return live
}
