package judge

import (
	"cmp"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
)

// Where says what is known of the place at which two branches part.
type Where uint8

// The places.
const (
	AtSeries     Where = iota // where the series of Branch begins
	WithinSeries              // one series key signed twice
	BeforeSpan                // in the hole before Branch, which ends beside Other
	Earlier                   // in a hole before both
)

// Branching is a branch that leaves another.
type Branching struct {
	// The pieces of the two branches. Branch starts no earlier than Other.
	Branch, Other Span
	End           uint64 // of the epochs that both have
	Where         Where
	// FirstClash is set if it lies where the overlap first has two versions.
	FirstClash *Clash
}

// Clash is the first epoch of an overlap that has two versions.
type Clash struct {
	Epoch    uint64
	Series   [2]facts.Hash
	Branches int // the most series that hold any one epoch of the overlap
}

// findForks is given the pairs of pieces that differ. Where two children of one
// epoch are both there, each but the first is a fork.
func findForks(reach Reach, pieces []candidate, clashes [][2]Span) (firsts, forks []Branching) {
	if len(clashes) == 0 {
		return nil, nil
	}
	firsts = firstClashes(reach, clashes, mostSeries(reach, pieces))
	firstClash := firsts[0].FirstClash
	for _, pair := range clashes {
		a, b := pair[0], pair[1]
		f := Branching{Branch: b, Other: a, End: reach.End}
		siblings := a.start() == b.start() || a.First < b.First && a.Series == b.Parent
		switch {
		case a.Series == b.Series:
			f.Where = WithinSeries
		case !siblings:
			continue
		case a.First == b.First && elder(b, a):
			f.Branch, f.Other = a, b
		}
		if b.First == firstClash.Epoch {
			f.FirstClash = firstClash
		}
		known := func(other Branching) bool { return other.Where == f.Where && other.Branch.Series == f.Branch.Series }
		if !slices.ContainsFunc(forks, known) {
			forks = append(forks, f)
		}
	}
	return firsts, forks
}

// firstClashes returns the first pair of trusted pieces that differ. If there is none, it returns
// the first for each retired series or two of them, as any of those may not count.
func firstClashes(reach Reach, clashes [][2]Span, branches int) (firsts []Branching) {
	inOrder := slices.SortedStableFunc(slices.Values(clashes), func(x, y [2]Span) int {
		return cmp.Or(cmp.Compare(x[0].Retired|x[1].Retired, y[0].Retired|y[1].Retired), cmp.Compare(x[1].First, y[1].First))
	})
	listed := map[[2]facts.Hash]bool{}
	for _, pair := range inOrder {
		a, b := pair[0], pair[1]
		retired := [2]facts.Hash{a.retiredSeries(), b.retiredSeries()}
		if listed[retired] {
			continue
		}
		listed[retired] = true
		clash := &Clash{Epoch: b.First, Series: [2]facts.Hash{a.Series, b.Series}, Branches: branches}
		firsts = append(firsts, Branching{Branch: b, Other: a, End: reach.End, Where: Earlier, FirstClash: clash})
		if a.Retired == 0 && b.Retired == 0 {
			break
		}
	}
	return firsts
}

// elder orders two children of one epoch by what was signed, and so in the same
// way in every audit.
func elder(a, b Span) bool {
	if a.beginsSeries() != b.beginsSeries() {
		return b.beginsSeries()
	}
	return cmp.Or(cmp.Compare(a.From, b.From), slices.Compare(a.Series[:], b.Series[:])) < 0
}

func mostSeries(reach Reach, pieces []candidate) (most int) {
	ends := map[facts.Hash]uint64{}
	for _, p := range pieces {
		if p.Retired == 0 && p.meets(reach.First, reach.End) {
			maps.DeleteFunc(ends, func(_ facts.Hash, end uint64) bool { return end <= p.First })
			ends[p.Series] = max(ends[p.Series], p.End)
			most = max(most, len(ends))
		}
	}
	return most
}

// judgeForks reports each branching. One that lies in a hole has no id that would
// last, so it stands only while no hole of the stream is excused.
func judgeForks(stream StreamName, t *tree, e evidence, holeExcused bool, out *Findings) {
	branchings, hidden := t.forks, len(t.forks) == 0
	if hidden && t.clash != nil {
		branchings = []Branching{*t.clash}
	}
	isFirst := func(b Branching) bool { return b.FirstClash != nil }
	alsoPartsInHole := !hidden && t.clash != nil && !slices.ContainsFunc(t.forks, isFirst)
	if alsoPartsInHole && holeExcused {
		out.excuse(PartedLongAgo, Fork{Stream: stream, Branching: *t.clash, Hidden: true})
	}
	for _, b := range branchings {
		f := Fork{Stream: stream, Branching: b, Hidden: hidden}
		f.Restored = slices.ContainsFunc(t.ends, func(end Span) bool { return supersedes(b.Branch, end) })
		if hidden {
			f.Holes = t.holes
		}
		bothAreOld := e.isOld(b.Branch) && e.isOld(b.Other)
		if hidden && holeExcused || bothAreOld {
			out.excuse(PartedLongAgo, f)
		} else {
			out.report(f)
		}
	}
}
