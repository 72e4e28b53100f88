package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// RevokedStart is the first piece of a stream that a revoke line ends. It is zero if there is none.
type RevokedStart struct {
	Span
	SeriesStart uint64 // the first epoch of its series
}

func (r RevokedStart) before(other RevokedStart) bool {
	if r.End == 0 || other.End == 0 {
		return r.End != 0
	}
	return cmp.Or(cmp.Compare(r.Number, other.Number), cmp.Compare(r.First, other.First), cmp.Compare(r.Opened, other.Opened), byEpochs(r.Span, other.Span)) < 0
}

// judgeRevocation looks for a hole between what a stream has, and the first series that is
// revoked. The line says that the series before that one exists. The certificate of the
// revoked series, which is older than the theft, says where it ends.
func judgeRevocation(template Gap, revokedFrom uint64, e evidence, out *Findings) (past []PastHole) {
	t, next := e.tree, e.tree.Revoked
	var last Span
	for _, s := range t.Spans {
		if cmp.Or(cmp.Compare(s.LastNumber, last.LastNumber), cmp.Compare(s.End, last.End)) > 0 {
			last = s
		}
	}
	// What a failed piece claims is in its own finding.
	there := slices.DeleteFunc(slices.Concat(t.Spans, t.Failed), func(s Span) bool { return s.Since == 0 && !slices.Contains(t.Spans, s) })
	hasLastSeries := slices.ContainsFunc(there, func(s Span) bool { return s.LastNumber+1 >= revokedFrom })
	endIsNamed := next.End > 0 && next.Number == revokedFrom
	lacksEnd := endIsNamed && !slices.ContainsFunc(there, func(s Span) bool { return s.End >= next.SeriesStart })
	if hasLastSeries && !lacksEnd || last.End == 0 && next.End == 0 {
		return nil
	}

	template.Hole, template.Arrived = Hole{Before: last}, date.Never
	if next.End == 0 || next.First <= last.End {
		// Nothing dates it but the epoch before.
		gap := RevokedGap{template, revokedFrom}
		if last.End == 0 {
			gap.Before.Source = next.Source
		}
		if last.End > 0 && e.endIsOld(last) {
			out.excuse(EndedLongAgo, gap)
		} else {
			out.report(gap)
		}
		return nil
	}
	h := Hole{Before: last, After: next.Span}
	recalled := e.recall(h)
	// The last audit had this very piece, and no hole before it.
	firstMissed := !slices.ContainsFunc(e.earlier.Holes, func(was PastHole) bool { return was.Node == recalled.Node })
	if firstMissed && len(e.earlier.Tips) > 0 && e.wasJudged(next.Span) {
		recalled.Signed, recalled.WasArchived = min(recalled.Signed, e.inventory.vanished), true
	}
	gap := RevokedGap{newGap(template, h, e), revokedFrom}
	by, expired := e.expiry(h, recalled)
	if expired {
		out.excuse(by, gap)
	} else {
		out.report(gap)
	}
	return []PastHole{recalled}
}
