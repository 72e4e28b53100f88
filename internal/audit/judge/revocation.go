package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// RevokedStart is the first piece of a stream that a revoke line ends.
type RevokedStart struct {
	Span
	SeriesStart uint64 // the first epoch of its series
}

func (r *RevokedStart) before(other *RevokedStart) bool {
	if r == nil || other == nil {
		return r != nil
	}
	return cmp.Or(cmp.Compare(r.Number, other.Number), cmp.Compare(r.First, other.First), cmp.Compare(r.Opened, other.Opened), byEpochs(r.Span, other.Span)) < 0
}

// judgeRevocation looks for a hole between what a stream has, and the first series that is
// revoked. The line says that the series before that one exists. The certificate of the
// revoked series, which is older than the theft, says where it ends.
func judgeRevocation(template Gap, revokedFrom uint64, gone []Tip, e evidence, out *Findings) (past []PastHole) {
	t, next := e.tree, cmp.Or(e.tree.Revoked, new(RevokedStart))
	claimed := t.claimed()
	there := slices.Concat(t.Spans, claimed)
	last := furthest(t.Spans)
	template.Hole, template.Arrived = Hole{Before: last}, date.Never
	followsHole := next.End > 0 && next.First > last.End
	if followsHole && !slices.ContainsFunc(claimed, func(s Span) bool { return s.meets(last.End, last.End+1) }) {
		there = t.Spans // the hole begins before those
	}
	there = slices.Concat(there, t.expiredEnds)
	hasLastSeries := slices.ContainsFunc(there, func(s Span) bool { return s.LastNumber+1 >= revokedFrom })
	endIsNamed := next.End > 0 && next.Number == revokedFrom
	lacksEnd := endIsNamed && !slices.ContainsFunc(there, func(s Span) bool { return s.End >= next.SeriesStart })
	isWhole := hasLastSeries && !lacksEnd
	switch {
	case isWhole && followsHole && t.claimsEpochBefore(next.Span): // it is a hole once that damage has expired
		return []PastHole{e.recall(Hole{Before: last, After: next.Span})}
	case isWhole:
	case followsHole:
		return []PastHole{judgeRevokedHole(template, revokedFrom, e, out)}
	case last.End > 0 && e.endIsOld(last):
		out.excuse(EndedLongAgo, RevokedGap{template, revokedFrom})
	case last.End > 0:
		out.report(RevokedGap{template, revokedFrom})
	case next.End > 0: // a thief has begun again at epoch 0
		template.Before.Source = next.Source
		out.report(RevokedGap{template, revokedFrom})
	case len(gone) > 0: // only the state knows the stream
		tip := slices.MaxFunc(gone, func(a, b Tip) int { return cmp.Compare(a.Epochs, b.Epochs) })
		template.Before = tip.span()
		if tip.Number+1 < revokedFrom && !e.Expired(tip.Retained) {
			out.report(RevokedGap{template, revokedFrom})
		}
	}
	return nil
}

func furthest(spans []Span) (last Span) {
	for _, s := range spans {
		if cmp.Or(cmp.Compare(s.LastNumber, last.LastNumber), s.end().compare(last.end()), byHearing(last, s)) > 0 {
			last = s
		}
	}
	return last
}

// judgeRevokedHole dates the hole before the first piece that is revoked as any other.
func judgeRevokedHole(template Gap, revokedFrom uint64, e evidence, out *Findings) PastHole {
	h := Hole{Before: template.Before, After: e.tree.Revoked.Span}
	for _, end := range e.tree.expiredEnds {
		if h.Before.End < end.End && end.End < h.After.First {
			h.Before = end
		}
	}
	past := e.recall(h)
	wasKnown := slices.ContainsFunc(e.earlier.Holes, func(was PastHole) bool { return was.Node == past.Node })
	if !wasKnown && len(e.earlier.Tips)+len(e.earlier.Holes) > 0 && e.wasSeen(h.After) { // so its chunks have gone since the last audit
		past.Signed, past.WasArchived = min(past.Signed, e.inventory.vanishedBefore(h.After.FirstObject)), true
	}
	past.RevokedSeries = h.After.Number
	for _, was := range e.earlier.Holes {
		if was.RevokedSeries >= revokedFrom { // all that counts is older than that series, even once it is gone
			past.Signed = min(past.Signed, was.Signed)
		}
	}
	gap := RevokedGap{newGap(template, h, e), revokedFrom}
	by, expired := e.expiry(h, past)
	if expired {
		out.excuse(by, gap)
		past.Signed = min(past.Signed, e.byDevice(h))
	} else {
		out.report(gap)
	}
	return past
}
