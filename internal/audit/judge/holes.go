package judge

import (
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
)

// expiredEndLife is how long the end of a branch is remembered after it has expired, in
// case the device comes back.
const expiredEndLife = 365 * 24 * time.Hour

// goneTips returns the remembered tips that a stream no longer has.
func goneTips(s *Stream, earlier *StreamMemory, inv *inventory, now time.Time) (gone []Tip) {
	for _, t := range earlier.Tips {
		// Another branch may have an epoch of its number.
		isCutShort := inv.present[t.Object] == nil && s.endsSeriesBefore(t.Series, t.Epochs)
		if s.Holds(t.Epochs-1) && !isCutShort {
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

// endsSeriesBefore reports whether spans end in a series, and all of them before so many epochs.
func (s *Stream) endsSeriesBefore(series facts.Hash, epochs uint64) bool {
	ends := slices.ContainsFunc(s.Spans, func(span Span) bool { return span.LastSeries == series })
	reaches := slices.ContainsFunc(s.Spans, func(span Span) bool {
		return (span.LastSeries == series || span.Series == series) && span.End >= epochs
	})
	return ends && !reaches
}

// span returns one of no epoch, which stands where the tip was.
func (t Tip) span() Span {
	return Span{
		Source: t.Source, First: t.Epochs, End: t.Epochs, Enter: t.Link, Last: t.Link,
		Parent: t.Series, Series: t.Series, LastSeries: t.Series, ParentFirst: t.Epochs - 1,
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
		if !h.After.IsExpiredEnd() {
			past := e.recall(h)
			past.LostAfter = lostAfter(h, past, e.tree)
			template.LostAfter = past.LostAfter
			judged.past = append(judged.past, past)
			by, expired = e.expiry(h, past)
			template.Settling = e.settling(h, past)
		}
		if expired && by == ByAudits {
			judged.datedAfter.add(h.Before.end())
		} else {
			undatedAfter = append(undatedAfter, h.Before.end())
		}
		if expired {
			out.excuse(by, newGap(template, h, e))
			judged.someExcused = true
			continue
		}
		for _, part := range unclaimed(h, e.tree) {
			gap := newGap(template, part, e)
			if gap.Settling > 0 {
				out.Pending = append(out.Pending, gap)
			} else {
				out.report(gap)
			}
		}
	}
	for _, n := range undatedAfter {
		delete(judged.datedAfter, n)
	}
	return judged
}

// maxLostAfter bounds PastHole.LostAfter. The newest takes the last place.
const maxLostAfter = 8

// lostAfter adds the link that a lost outbox now follows to those of earlier audits.
func lostAfter(h Hole, past PastHole, t *tree) []facts.Hash {
	links := past.LostAfter
	for _, part := range unclaimed(h, t) {
		if part.After.FollowsLoss() && part.Before.End > 0 && !slices.Contains(links, part.Before.Last) {
			links = append(slices.Clone(links[:min(len(links), maxLostAfter-1)]), part.Before.Last)
		}
	}
	return links
}

func newGap(gap Gap, h Hole, e evidence) Gap {
	gap.Hole, gap.Arrived = h, e.inventory.arrived(h.After)
	gap.NeedsState = !date.Plausible(h.After.From) && e.watchedSince == 0
	gap.FormerStarts = formerStarts(h, e.tree)
	for _, s := range e.tree.Spans {
		if s.start() == h.After.start() && s.Number != h.After.Number {
			gap.OtherSeries = append(gap.OtherSeries, s.Number)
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

// unclaimed returns the parts of a hole that no failed piece claims. Those that one does
// are in its finding already, unless that claim is anyone's: it takes a trusted distiller's signature.
func unclaimed(h Hole, t *tree) (parts []Hole) {
	end := h.After
	claims := slices.DeleteFunc(slices.Clone(t.Failed), func(failed Span) bool {
		otherBranch := t.clash != nil && failed.LastSeries != end.Parent && failed.Parent != h.Before.LastSeries
		return !failed.isVouched() || otherBranch
	})
	for _, next := range append(claims, end) {
		if next.First > end.First || next.End <= h.Before.End {
			continue
		}
		h.After = next
		if next.First > h.Before.End && (!h.Unsure || next.First == end.First) {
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

// nextTips returns those that the next audit needs. An expired one is kept until audits
// show that the hole after it has expired too, which then stands for both.
func nextTips(t *tree, gone []Tip, datedAfter nodeSet, clock date.Clock) (tips []Tip) {
	for _, s := range t.leaves {
		if !s.IsExpiredEnd() {
			tips = append(tips, Tip{Node: s.end(), Source: s.Source, Series: s.LastSeries, Number: s.LastNumber, Records: s.total(), To: s.To, Object: s.LastObject})
		}
	}
	for _, tip := range gone {
		age, _ := clock.Age(tip.Gone)
		if !datedAfter[tip.Node] && (age < expiredEndLife || len(t.Spans) > 0) {
			tips = append(tips, tip)
		}
	}
	return tips
}
