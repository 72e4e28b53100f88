package judge

import (
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// expiredEndLife is how long the end of a branch is remembered after it has expired, in
// case the device comes back.
const expiredEndLife = 365 * 24 * time.Hour

// goneTips returns the remembered tips that a stream no longer has.
func goneTips(s *Stream, earlier *StreamMemory, inv *inventory, now time.Time) (gone []Tip) {
	for _, t := range earlier.Tips {
		if s.hasTip(t, inv) {
			continue
		}
		if t.Gone == 0 {
			t.Retained = inv.retained(t)
			t.Gone = now.UnixNano()
		}
		gone = append(gone, t)
	}
	return gone
}

// hasTip goes by the epoch's number while its chunk is there. After that it takes a copy, as
// another branch may have an epoch of that number.
func (s *Stream) hasTip(t Tip, inv *inventory) bool {
	if inv.chunks[t.Chunk] == nil {
		return slices.ContainsFunc(s.Spans, func(span Span) bool { return span.holdsIn(t.Series, t.Epochs-1) })
	}
	return s.Holds(t.Epochs - 1)
}

// span returns one of no epoch, which stands where the tip was.
func (t Tip) span() Span {
	return Span{
		Source: t.Source, First: t.Epochs, End: t.Epochs, Enter: t.Link, Last: t.Link,
		Parent: t.Series, Series: t.Series, LastSeries: t.Series, ParentFirst: t.Epochs - 1,
		Evolving: t.Evolving, Number: t.Number, LastNumber: t.Number,
		Before: t.Records, Previous: t.To, From: t.To, To: t.To, FirstObject: t.Object, LastObject: t.Object,
	}
}

// expiredEnds returns the spans of the tips that are gone, and old enough.
func expiredEnds(gone []Tip, clock date.Clock) (ends []Span) {
	for _, t := range gone {
		if clock.Expired(t.Retained) {
			end := t.span()
			end.Opened = t.Retained
			ends = append(ends, end)
		}
	}
	return ends
}

// judgedHoles is what became of a stream's holes, beside their findings.
type judgedHoles struct {
	past []PastHole
	// datedAfter has the nodes that a hole follows which audits show to have expired, and no other.
	datedAfter  nodeSet
	someExcused bool
}

// judgeHoles reports or excuses each hole. The template has what a stream's gaps share.
func judgeHoles(template Gap, e evidence, out *Findings) judgedHoles {
	judged := judgedHoles{datedAfter: nodeSet{}}
	var undatedAfter []Node
	for _, h := range e.tree.holes {
		by, expired := ByAudits, true
		var past PastHole
		if !h.After.IsExpiredEnd() {
			past = e.recall(h)
			by, expired = e.expiry(h, past)
		}
		switch {
		case !expired:
			past = reportHole(template, h, past, e, out)
		case !e.isAllDamage(h):
			out.excuse(by, newGap(template, h, e))
		}
		judged.someExcused = judged.someExcused || expired
		if !h.After.IsExpiredEnd() {
			judged.past = append(judged.past, past)
		}
		mayBeOtherBranch := e.hasBranches() && h.Before.LastSeries != h.After.Parent
		startIsGuessed := h.After.FollowsLoss() || h.Before.To > h.After.Previous || mayBeOtherBranch
		if expired && by == ByAudits && !startIsGuessed {
			judged.datedAfter.add(h.Before.end())
		} else {
			undatedAfter = append(undatedAfter, h.Before.end())
		}
	}
	for _, n := range undatedAfter {
		delete(judged.datedAfter, n)
	}
	return judged
}

// isAllDamage reports whether a hole's epochs have not gone, but failed.
func (e evidence) isAllDamage(h Hole) bool {
	return !h.Unsure && !e.hasBranches() && len(unclaimed(h, e.tree)) == 0
}

// reportHole returns the hole's past with what this audit adds.
func reportHole(template Gap, h Hole, past PastHole, e evidence, out *Findings) PastHole {
	next := past
	next.Explained = h.After.First
	template.Settling = e.settling(h, past)
	for _, part := range unclaimed(h, e.tree) {
		isLast := part.After.start() == h.After.start()
		if !isLast && e.tree.hasSpanAfter(part.After.start()) { // it is the hole before that span too
			continue
		}
		gap := newGap(template, part, e)
		if !isLast && e.wasDamageAndExpired(part, h, past) {
			out.excuse(ByAudits, gap)
			continue
		}
		gap.EarlierStarts = slices.DeleteFunc(slices.Clone(past.Starts), func(s Start) bool { return e.inventory.lost[s.Object] })
		next.Starts = withStart(next.Starts, part.Start())
		next.Explained = min(next.Explained, part.Before.End)
		if gap.Settling > 0 {
			out.Pending = append(out.Pending, gap)
		} else {
			out.report(gap)
		}
	}
	return next
}

// wasDamageAndExpired reports whether the last audit had a part of a hole in damaged chunks, which have gone on time.
func (e evidence) wasDamageAndExpired(part, h Hole, past PastHole) bool {
	wasThere := part.After.First <= past.Explained && !e.hasBranches()
	return wasThere && e.Expired(e.inventory.vanishedBefore(h.After.FirstObject))
}

// maxStarts bounds PastHole.Starts. The newest takes the last place.
const maxStarts = 8

func withStart(starts []Start, s Start) []Start {
	others := slices.DeleteFunc(slices.Clone(starts), func(other Start) bool { return other.Node == s.Node })
	return append(others[:min(len(others), maxStarts-1)], s)
}

func newGap(gap Gap, h Hole, e evidence) Gap {
	gap.Hole, gap.Arrived = h, e.inventory.arrived(h.After)
	gap.NeedsState = !date.Plausible(h.After.From) && e.watchedSince == 0
	gap.FormerStarts = formerStarts(h, e.tree)
	for _, s := range e.tree.Spans {
		if s.start() == h.After.start() {
			gap.Arrived = min(gap.Arrived, e.inventory.arrived(s))
		}
	}
	for _, s := range slices.Concat(e.tree.Spans, e.tree.claimed()) {
		if s.start() == h.After.start() && s.Number != h.After.Number {
			gap.OtherSeries = append(gap.OtherSeries, s.Number)
		}
		if s.First < h.After.First && s.Latest > h.After.From && date.Plausible(h.After.From) {
			gap.ClockWentBack = true
		}
	}
	return gap
}

// formerStarts is for a hole that begins at an expired end, and may have been one with those before.
func formerStarts(h Hole, t *tree) (starts []uint64) {
	if !h.Before.IsExpiredEnd() {
		return nil
	}
	for _, earlier := range t.holes {
		if earlier.After.IsExpiredEnd() && earlier.After.End <= h.Before.End {
			starts = append(starts, earlier.Before.End)
		}
	}
	return append(starts, 0)
}

// unclaimed returns the parts of a hole that no failed piece of its branch claims.
func unclaimed(h Hole, t *tree) (parts []Hole) {
	end := h.After
	claims := slices.DeleteFunc(t.claimed(), func(failed Span) bool {
		otherBranch := t.clash != nil && failed.LastSeries != end.Parent && failed.Parent != h.Before.LastSeries
		otherLastEpoch := failed.meets(end.First-1, end.First) && !failed.holdsIn(end.Parent, end.First-1)
		return otherBranch || otherLastEpoch
	})
	for _, next := range append(claims, end) {
		if next.First > end.First || next.End <= h.Before.End {
			continue
		}
		h.After = next
		followsBranch := h.Unsure && next.First < end.First && t.holdsEpochBefore(next)
		if next.First > h.Before.End && !followsBranch {
			parts = append(parts, h)
		}
		h.Before, h.Unsure = next, false
	}
	return parts
}

// holesBeforeLoss returns the earlier holes that went with a lost end. They are back if that is restored.
func holesBeforeLoss(s *Stream, earlier *StreamMemory, gone []Tip, clock date.Clock) (kept []PastHole) {
	for _, was := range earlier.Holes {
		lostEnd := slices.ContainsFunc(gone, func(t Tip) bool { return was.Epochs < t.Epochs && !clock.Expired(t.Retained) })
		if lostEnd && !s.Holds(was.Epochs) {
			kept = append(kept, was)
		}
	}
	return kept
}

// needlessEnds returns the expired ends that the next audit can do without. Audits must have shown that
// the hole after each has expired too, which then stands for both, and the same branches must be live.
// While another end is lost, all stay: they say where that loss begins.
func needlessEnds(t *tree, gone []Tip, datedAfter nodeSet) nodeSet {
	if len(gone) > len(t.expiredEnds) {
		return nil
	}
	rest := slices.DeleteFunc(slices.Clone(t.expiredEnds), func(end Span) bool { return datedAfter[end.end()] })
	if len(rest) == len(t.expiredEnds) {
		return datedAfter
	}
	if !slices.Equal(newTree(t.Stream, t.overlaps, rest).liveEnds(), t.liveEnds()) {
		return nil
	}
	return datedAfter
}

// nextTips returns those that the next audit needs.
func nextTips(gone []Tip, needless nodeSet, e evidence) (tips []Tip) {
	for _, s := range e.tree.leaves {
		if !s.IsExpiredEnd() {
			tips = append(tips, Tip{
				Node: s.end(), Source: s.Source, Series: s.LastSeries, Evolving: s.Evolving, Number: s.LastNumber,
				Records: s.total(), To: s.To, Object: s.LastObject, Chunk: e.inventory.present[s.LastObject].Chunk,
			})
		}
	}
	for _, tip := range gone {
		age, _ := e.Age(tip.Gone)
		if !needless[tip.Node] && (age < expiredEndLife || len(e.tree.Spans) > 0) {
			tips = append(tips, tip)
		}
	}
	return tips
}
