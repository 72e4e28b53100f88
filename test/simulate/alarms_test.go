package simulate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/report"
)

// noFalseAlarm is for a history in which all that was hostile has been accepted.
func (w *world) noFalseAlarm(r *report.Report, there map[*epoch]bool) {
	for _, f := range r.Findings {
		if f.Accepted == "" && !w.isTrue(f, there) && !w.isException(f, r, there) {
			fail("false alarm: " + words(f))
		}
	}
}

// lateFork is the reason with which isTrue accepts a fork for the audits to come.
const lateFork = "it showed late"

// isTrue reports whether a finding is about something that has come to light only now.
func (w *world) isTrue(f report.Finding, there map[*epoch]bool) bool {
	switch f.Kind {
	case report.Silent:
		return w.suspected[f.Source] || w.isOpenEnd(f, there) && !w.mustHaveDeparted(f)
	case report.Fork: // one shows only when both branches are long enough
		if w.forksSeen >= w.forks || strings.Contains(f.Message, "enrolled keys") {
			return false
		}
		w.forksSeen++
		w.accepted[f.ID] = lateFork
		return true
	case report.Unanchored:
		unlogged := slices.ContainsFunc(w.objects, func(o *object) bool { return o.name == f.Object && !w.anchored })
		falsified := strings.Contains(f.Message, "not theirs") && len(w.falsified) > 0
		return !w.logIsSound() || unlogged || falsified || namesMalformed(f) && w.malformedUnaccepted
	case report.MissingChunk: // of the false names in a chain, only the highest is reported
		isMisnamed := slices.ContainsFunc(w.objects, func(o *object) bool { return o.name == f.Object && o.isMisnamed() })
		return isMisnamed && !w.acceptedNames[f.Object]
	case report.Rollback: // a loss shows only once a log that was harmed is whole again
		wasLost := slices.ContainsFunc(w.gone, func(o *object) bool { return o.isLoggedAs(f.Object) && !o.expired && !w.has(o.content) })
		return w.logHarmed && wasLost && !w.acceptedNames[f.Object] || namesShrunkLog(f) && w.shrunkUnaccepted
	case report.Gap: // one among a retired key's epochs shows when a trusted key goes on from them
		wasRetired := func(e *epoch) bool { return e.pardoned && !e.enrolled && !e.key.Public.Retired.IsZero() }
		return w.lacks(f, there, wasRetired) || w.lacksLostOutboxBefore(f, wasRetired)
	}
	return false
}

func namesMalformed(f report.Finding) bool { return strings.Contains(f.Message, "no anchor writes") }

func namesShrunkLog(f report.Finding) bool {
	return f.Kind == report.Rollback && strings.Contains(f.Message, "saw the witnessed log")
}

// isOpenEnd reports whether a finding is the silence of an epoch that came long ago, or claims to, with no clean stop after it.
func (w *world) isOpenEnd(f report.Finding, there map[*epoch]bool) bool {
	return w.silence && f.Kind == report.Silent && w.anyEpoch(f.Stream, func(e *epoch) bool {
		stopped := w.anyEpoch(e.stream, func(later *epoch) bool {
			return later.closing && w.counts(later) && later.follows(e) && !later.archived.IsZero() && (there[later] || !later.pardoned)
		})
		wentOn := w.anyEpoch(e.stream, func(next *epoch) bool {
			return next.parent == e && there[next] && w.counts(next) && (!w.cameAfterRetirement(next) || w.isVouchedFor(next, there) && !w.lied)
		})
		cameLongAgo := w.now.Sub(e.archived) > maxSilence || w.claimsBefore(e, w.now.Add(-maxSilence))
		return e.number == f.Epochs.Last && !e.closing && cameLongAgo && !stopped && !wentOn
	})
}

// lacks reports whether a gap has a missing epoch that fits.
func (w *world) lacks(f report.Finding, there map[*epoch]bool, fits func(*epoch) bool) bool {
	return f.Kind == report.Gap && w.anyEpoch(f.Stream, func(e *epoch) bool {
		within := f.Epochs == nil || f.Epochs.First <= e.number && e.number <= f.Epochs.Last
		return within && !there[e] && fits(e)
	})
}

// lacksLostOutbox reports whether a gap has the epochs that a signer has left out after such a loss.
func (w *world) lacksLostOutbox(f report.Finding) bool {
	return w.lacksLostOutboxBefore(f, func(*epoch) bool { return true })
}

func (w *world) lacksLostOutboxBefore(f report.Finding, fits func(*epoch) bool) bool {
	return f.Kind == report.Gap && w.anyEpoch(f.Stream, func(e *epoch) bool {
		followsLoss := e.parent != nil && e.number-e.parent.number > lossStep/2
		return followsLoss && fits(e) && (f.Epochs == nil || f.Epochs.First <= e.number && e.number <= f.Epochs.Last+1)
	})
}

// seemsToOutliveLoss reports whether a silence is of an epoch that both clocks put after the one that follows a lost outbox.
func (w *world) seemsToOutliveLoss(f report.Finding, there map[*epoch]bool) bool {
	return w.anyEpoch(f.Stream, func(e *epoch) bool {
		return e.number == f.Epochs.Last && w.anyEpoch(e.stream, func(next *epoch) bool {
			followsLoss := there[next] && next.follows(e) && next.number-e.number > lossStep/2
			return followsLoss && e.clock.After(next.clock) && (e.archived.After(next.archived) || w.lied)
		})
	})
}

// endsInFuture reports whether a silence is of an epoch that was signed that long ago, and whose chunk claims a time to come.
func (w *world) endsInFuture(f report.Finding) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool {
		return o.name == f.Object && o.closed.After(w.now) && slices.ContainsFunc(o.epochs, func(e *epoch) bool { return w.now.Sub(e.clock) > maxSilence })
	})
}

// wasLoggedTooLate reports whether a finding is on a chunk that has expired, and that a log took late, or had to take again.
func (w *world) wasLoggedTooLate(f report.Finding) bool {
	expired := slices.ContainsFunc(w.gone, func(o *object) bool { return o.expired && o.name == f.Object && !w.stateHasReached(o) })
	return f.Kind == report.Rollback && expired && (w.logHarmed || w.anchorWasDown)
}

// stateHasReached reports whether an audit with a state has seen a chunk, or a later one of its chain.
func (w *world) stateHasReached(o *object) bool {
	slot := entryOf(cmp.Or(o.original, o.content)).Slot
	return slot.Number < w.reached[slot.Chain]
}

// isBranched reports whether a stream can have two epochs of one number.
func (w *world) isBranched(stream string) bool { return w.forks > 0 || w.stolen[stream] != nil }

// wasOnlyItsName reports whether a finding is a hole in the chain of an object that no audit could open.
func wasOnlyItsName(o *object, f report.Finding) bool {
	return f.Kind == report.MissingChunk && o.wrecked && !o.original.seen && strings.Contains(f.Object, entryOf(o.original).Chain.String())
}

// expiredBeforeRestore reports whether an old epoch is followed by one that was put back, and whose times cannot date it.
func (w *world) expiredBeforeRestore(e *epoch) bool {
	follows := func(next *epoch) bool { return next.parent == e && (hasOddTime(e) || hasOddTime(next)) }
	return w.old(e.at) && w.hasRestored(follows)
}

// hasRestored reports whether a chunk that was put back holds an epoch that fits.
func (w *world) hasRestored(fits func(*epoch) bool) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool { return !o.putBack.IsZero() && slices.ContainsFunc(o.epochs, fits) })
}

// precedesDamage reports whether an old epoch is followed by one in a damaged chunk.
func (w *world) precedesDamage(e *epoch) bool {
	return w.old(e.at) && w.anyEpoch(e.stream, func(next *epoch) bool { return next.parent == e && w.isInDamage(next) })
}

// hasLateFrame reports whether the key of a finding has signed an epoch that came after its retirement, and for which nothing vouches.
func (w *world) hasLateFrame(f report.Finding, there map[*epoch]bool) bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool {
		return there[e] && e.key.Public.ID.String() == f.Key && w.cameAfterRetirement(e) && !w.isVouchedFor(e, there)
	})
}

func hasOddTime(e *epoch) bool { return wrongClock(e) || e.late }

// touches reports whether a finding is on a chunk's chain, or on epochs that it holds or lies next to.
func touches(f report.Finding, o *object) bool {
	if f.Stream == "" {
		return f.Object == o.name || strings.Contains(f.Message, entryOf(cmp.Or(o.original, o.content)).Chain.String())
	}
	return slices.ContainsFunc(o.listed(), func(e *epoch) bool {
		return e.stream == f.Stream && (f.Epochs == nil || f.Epochs.First <= e.number+1 && e.number <= f.Epochs.Last+1)
	})
}

func isReportedGone(r *report.Report, o *object) bool {
	return slices.ContainsFunc(r.Findings, func(f report.Finding) bool {
		return (f.Kind == report.Rollback || f.Kind == report.MissingChunk) && touches(f, o)
	})
}

func hasTimeAhead(o *object) bool {
	return o.closed.After(o.stored) || slices.ContainsFunc(o.listed(), func(e *epoch) bool { return e.clock.After(o.stored) })
}

// nothingDates reports whether no device in a chunk has a clock, and no state has seen it come.
func (w *world) nothingDates(o *object) bool {
	older := !o.stored.After(w.firstAudit) || !o.putBack.IsZero()
	return len(o.listed()) > 0 && older && !slices.ContainsFunc(o.listed(), func(e *epoch) bool { return e.clock.Year() >= 2020 })
}

func (w *world) isException(f report.Finding, r *report.Report, there map[*epoch]bool) bool {
	expired := slices.DeleteFunc(slices.Clone(w.gone), func(o *object) bool { return !o.expired })
	lacksOld := w.lacks(f, there, func(e *epoch) bool { return w.old(e.at) })
	// A state dates a new hole by the youngest chunk that has gone, whichever streams that held.
	isDueTo := func(chunks []*object, fits func(*object) bool) bool {
		return slices.ContainsFunc(chunks, func(o *object) bool {
			expiredWithIt := lacksOld && w.memory != stateless && o.expired && isReportedGone(r, o)
			return fits(o) && (touches(f, o) || expiredWithIt)
		})
	}
	keptOrExpired := slices.Concat(w.objects, expired)
	isLoss := f.Kind == report.Rollback || f.Kind == report.MissingChunk || f.Kind == report.Gap
	lacksOtherSide := f.Kind == report.Tampered && strings.Contains(f.Message, "is not the chunk that")
	oddTimes := w.lied || w.anyEpoch(f.Stream, hasOddTime)
	hasGap := slices.ContainsFunc(slices.Concat(r.Findings, r.Pending), func(gap report.Finding) bool { return gap.Kind == report.Gap && gap.Stream == f.Stream })
	hadGap := w.anyEpoch(f.Stream, func(e *epoch) bool { return e.pardoned })
	branched := w.isBranched(f.Stream)
	changedByExpiry := len(expired) > 0 && w.everTainted && w.memory == stateless
	switch {
	case (isLoss || lacksOtherSide) && timeAhead.holds(isDueTo(expired, hasTimeAhead)):
	case f.Kind == report.Silent && timeAhead.holds(w.silence && w.endsInFuture(f)):
	case loggedTooLate.holds(w.wasLoggedTooLate(f)):
	case isLoss && loggedTooLate.holds(isDueTo(keptOrExpired, func(o *object) bool { return o.leftOut })):
	case isLoss && putBackUnseen.holds(isDueTo(keptOrExpired, func(o *object) bool { return o.looksNew })):
	case putBackUnseen.holds(w.lacks(f, there, w.expiredBeforeRestore)):
	case isLoss && clocklessBeforeWatch.holds(isDueTo(expired, w.nothingDates)):
	case unseenExpiry.holds(oddTimes && w.lacks(f, there, func(e *epoch) bool { return !e.seen })):
	case unseenExpiry.holds(oddTimes && f.Kind == report.Silent && w.silence && len(expired) > 0):
	case expiredBranch.holds(branched && w.lacks(f, there, func(e *epoch) bool { return e.enrolled && !e.seen && w.old(e.at) })):
	case grownByExpiry.holds(changedByExpiry && (f.Kind == report.MissingChunk || w.lacks(f, there, func(e *epoch) bool { return e.pardoned }))):
	case grownByExpiry.holds(slices.ContainsFunc(expired, func(o *object) bool { return wasOnlyItsName(o, f) })):
	case grownByExpiry.holds(changedByExpiry && w.lacks(f, there, w.precedesDamage)):
	case grownByExpiry.holds(changedByExpiry && f.Stream != "" && w.mayHaveOtherName(f.Stream)):
	case guessedBranch.holds(branched && len(expired) > 0 && w.lacks(f, there, func(e *epoch) bool { return e.pardoned })):
	case guessedBranch.holds(branched && (changedByExpiry || oddTimes) && lacksOld):
	case guessedBranch.holds((f.Kind == report.Fork || f.Kind == report.Silent) && branched && hasGap):
	case guessedBranch.holds(branched && w.lacksLostOutbox(f)):
	case guessedBranch.holds(branched && hadGap && w.lacks(f, there, w.holds)):
	case guessedBranch.holds(f.Kind == report.Silent && w.silence && w.seemsToOutliveLoss(f, there)):
	case twinsByClock.holds(strings.Contains(f.Message, "enrolled keys") && (w.lied || slices.ContainsFunc(w.epochs, hasOddTime))):
	case afterRetirement.holds(f.Kind == report.UntrustedKey && f.Retired && (w.lied || w.hasLateFrame(f, there))):
	case afterRetirement.holds(w.isOpenEnd(f, there) && w.wasFirstSeenRetired(f.Stream)):
	default:
		return false
	}
	return true
}
