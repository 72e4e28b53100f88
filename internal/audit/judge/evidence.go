package judge

import (
	"cmp"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// mostLateSeries is about as many series as an enrolled device signs in date.LongestDelivery.
// A thief chooses the time of what follows a hole, and not its number.
const mostLateSeries = 1000

// always is the earliest time that is not 0, which stands for none.
const always = 1

// evidence dates what one stream lacks.
type evidence struct {
	Rules
	inventory *inventory
	tree      *tree
	earlier   *StreamMemory
	// watchedSince is from when a chunk that is signed again would be noticed; 0 if it would not.
	watchedSince int64
}

// recall returns what earlier audits show of a hole.
func (e evidence) recall(h Hole) PastHole {
	start := h.After.start()
	past := PastHole{Node: start, Signed: date.Never, Noticed: e.Now.UnixNano()}
	hole := slices.IndexFunc(e.earlier.Holes, func(was PastHole) bool { return was.Node == start })
	tip := slices.IndexFunc(e.earlier.Tips, func(was Tip) bool { return was.Node == start })
	judged := slices.ContainsFunc(e.tree.Spans, func(s Span) bool { return s.start() == start && e.wasJudged(s) })
	tipCameBack := tip >= 0 && e.earlier.Tips[tip].Gone != 0 && judged // in another chunk
	switch {
	case hole >= 0:
		past = e.earlier.Holes[hole]
	case tip >= 0 && !tipCameBack: // it went with a chunk that no audit verified, or before its time, or beside another branch
		past.Signed, past.WasArchived = e.inventory.retained(e.earlier.Tips[tip]), true
	case judged: // the last audit saw no hole here, so its chunks have gone since
		past.Signed, past.WasArchived = e.inventory.vanishedBefore(h.After.FirstObject), true
	}
	putBack := e.isPutBack(h.After)
	for _, was := range e.earlier.Holes {
		if putBack && start.Epochs < was.Epochs { // it has split that hole
			past.Signed = min(past.Signed, was.Signed)
		}
		// A hole does not become young by growing, or by shrinking.
		hasGrown := h.Before.End < was.Epochs && was.Epochs < start.Epochs && !e.tree.hasSpanAfter(was.Node)
		hasShrunk := hole < 0 && start.Epochs < was.Epochs && !e.hasBranches()
		if !h.Unsure && (hasGrown || hasShrunk) {
			past.Noticed = min(past.Noticed, was.Noticed)
		}
	}
	for _, t := range e.earlier.Tips {
		if putBack && start.Epochs < t.Epochs && t.Gone != 0 { // or the one before an end that has expired
			past.Signed = min(past.Signed, t.Retained)
		}
	}
	past.Opened = min(cmp.Or(past.Opened, h.After.Opened), h.After.Opened)
	past.WasArchived = past.WasArchived || e.tree.claimsEpochBefore(h.After)
	// An epoch is older than one that follows it.
	past.Signed = min(past.Signed, e.inventory.readSince(h.After.FirstObject))
	return past
}

// isPutBack reports whether a span begins in a chunk that is older than the retention, and has no rival.
func (e evidence) isPutBack(s Span) bool {
	return e.inventory.isPastRetention(s.FirstObject, e.Clock) && e.tree.clash == nil
}

// hasBranches reports whether this audit or the last has seen two epochs of one number.
func (e evidence) hasBranches() bool { return e.tree.clash != nil || e.earlier.Forked }

// wasSeen reports whether the last audit has seen a span's first chunk.
func (e evidence) wasSeen(s Span) bool {
	return e.inventory.seen(s.FirstObject) <= e.inventory.memory.Last
}

// wasJudged reports whether the last audit had a span's first epoch intact: in this very chunk, or in a
// copy. It asks nothing of the span's other epochs, as which are joined to it turns on the order of reading.
func (e evidence) wasJudged(s Span) bool {
	wasKept := e.earlier.OmitsExpired && e.isPutBack(s)
	return slices.ContainsFunc(e.earlier.Tips, func(t Tip) bool {
		isCopy := t.Series == s.Series || e.tree.clash == nil && date.Plausible(s.From) && s.From <= t.To
		holeBetween := slices.ContainsFunc(e.earlier.Holes, func(was PastHole) bool { return s.First < was.Epochs && was.Epochs < t.Epochs })
		return s.First < t.Epochs && (e.wasSeen(s) && (!holeBetween || e.hasBranches()) || (isCopy || wasKept) && !holeBetween)
	})
}

// expiry returns what shows that a hole is older than the retention, if anything does.
func (e evidence) expiry(h Hole, past PastHole) (by Evidence, expired bool) {
	if e.Expired(past.Signed) {
		return ByAudits, true
	}
	h.After.Opened = past.Opened // or a late copy would undo the word of one that has expired
	signed := e.byDevice(h)
	// Audits that were running then would have seen it come.
	then := date.Clock{Now: time.Unix(0, lastPauseEnded(e.inventory.memory, e.Clock)), Retention: e.Retention}
	return ByDevice, e.Expired(signed) && (past.WasArchived || then.Expired(signed))
}

// byDevice returns the time of a hole's last epoch, if the device's times around it
// can be believed. One epoch under a wrong clock must not date those before it.
func (e evidence) byDevice(h Hole) int64 {
	before, after := h.Before, h.After
	if !date.Plausible(after.Previous) || after.Previous > after.From || e.Believed(after.From, after.Opened) == date.Never {
		return date.Never
	}
	if before.End > 0 && !before.IsExpiredEnd() && e.Believed(before.To, before.Heard) > after.Previous {
		return date.Never
	}
	// Nothing in a stream is older than its first epoch, whose oldest copy counts.
	var starts []int64
	for _, s := range e.tree.Spans {
		if s.First == 0 {
			starts = append(starts, e.Believed(s.From, s.Opened))
		}
	}
	youngerStart := len(starts) > 0 && slices.Min(starts) > after.Previous
	// A thief can give his series any place among the epochs, but no earlier number.
	youngerSeries := after.Evolving && slices.ContainsFunc(e.tree.leaves, func(s Span) bool {
		return !s.IsExpiredEnd() && s.LastNumber < after.Number && e.Believed(s.To, s.Heard) > after.Previous
	})
	if youngerStart || youngerSeries {
		return date.Never
	}
	return after.Previous
}

// isOld reports whether a span began longer ago than the retention.
func (e evidence) isOld(s Span) bool {
	return e.Expired(min(e.inventory.readSince(s.FirstObject), e.Believed(s.From, s.Opened)))
}

// endIsOld reports whether a span ended longer ago than the retention.
func (e evidence) endIsOld(s Span) bool {
	return e.Expired(min(e.inventory.readSince(s.LastObject), e.Believed(s.To, s.Heard)))
}

// settling returns how much longer a hole is pending. A closing time alone does
// not make it young, as a distiller can sign a chunk again. Audits that were
// running before would notice that; otherwise the device's time must agree.
func (e evidence) settling(h Hole, past PastHole) time.Duration {
	lackedSeries := h.After.Number - min(h.After.Number, h.Before.LastNumber)
	recent := e.recent(h.After.From) && (lackedSeries <= mostLateSeries || e.recent(h.Before.To))
	// A gap is as old as the first sign of anything after it. Among branches, only its next epoch is known to be.
	since := h.After.Opened
	for _, s := range e.tree.counted {
		if s.start() == h.After.start() {
			since = min(since, s.Opened)
			recent = recent && e.recent(s.From)
		}
		if e.tree.clash == nil && s.First >= h.After.First {
			since = min(since, s.Since)
		}
	}
	age, known := e.Age(since)
	noticed, _ := e.Age(past.Noticed)
	watched := e.watchedSince != 0 && min(since, e.inventory.seen(h.After.FirstObject)) > e.watchedSince
	overdue := e.lags(h.After.From + int64(e.Settle))
	// Among branches nothing later dates the hole, so the replay of an expired frame would make it young.
	isReplay := e.tree.clash != nil && date.Plausible(h.After.From) && e.Expired(h.After.From)
	mayBeYoung := known && (watched || recent) && !isReplay
	if !mayBeYoung || overdue || h.After.FollowsLoss() {
		return 0
	}
	return max(e.Settle-max(age, noticed), 0)
}
