package simulate

import (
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

// isTrue reports whether a finding is about something that has come to light only now.
func (w *world) isTrue(f report.Finding, there map[*epoch]bool) bool {
	switch f.Kind {
	case report.Silent:
		return w.silence && w.anyEpoch(f.Stream, func(e *epoch) bool {
			stopped := w.anyEpoch(e.stream, func(later *epoch) bool {
				return later.closing && later.follows(e) && !later.archived.IsZero() && (there[later] || !later.pardoned)
			})
			return e.number == f.Epochs.Last && !e.closing && w.now.Sub(e.archived) > maxSilence && !stopped
		})
	case report.Fork: // one shows only when both branches are long enough
		if w.forksSeen >= w.forks || strings.Contains(f.Message, "enrolled keys") {
			return false
		}
		w.forksSeen++
		w.accepted[f.ID] = "late"
		return true
	case report.Unanchored:
		unlogged := slices.ContainsFunc(w.objects, func(o *object) bool { return o.name == f.Object && !w.anchored })
		return !w.logIsSound() || unlogged || strings.Contains(f.Message, "not theirs") && len(w.falsified) > 0
	case report.Gap: // one among a retired key's epochs shows when a trusted key goes on from them
		return w.lacks(f, there, func(e *epoch) bool { return e.pardoned && !e.enrolled && !e.key.Public.Retired.IsZero() })
	}
	return false
}

// lacks reports whether a gap has a missing epoch that fits.
func (w *world) lacks(f report.Finding, there map[*epoch]bool, fits func(*epoch) bool) bool {
	return f.Kind == report.Gap && w.anyEpoch(f.Stream, func(e *epoch) bool {
		within := f.Epochs == nil || f.Epochs.First <= e.number && e.number <= f.Epochs.Last
		return within && !there[e] && fits(e)
	})
}

func (w *world) isException(f report.Finding, r *report.Report, there map[*epoch]bool) bool {
	expired := slices.DeleteFunc(slices.Clone(w.gone), func(o *object) bool { return !o.expired })
	ahead := slices.ContainsFunc(expired, func(o *object) bool {
		return o.closed.After(o.stored) || slices.ContainsFunc(o.epochs, func(e *epoch) bool { return e.clock.After(o.stored) })
	})
	clockless := slices.ContainsFunc(expired, func(o *object) bool {
		older := !o.stored.After(w.firstAudit) || o.putBack
		return len(o.epochs) > 0 && older && !slices.ContainsFunc(o.epochs, func(e *epoch) bool { return e.clock.Year() >= 2020 })
	})
	isLoss := f.Kind == report.Rollback || f.Kind == report.MissingChunk || f.Kind == report.Gap
	oddTimes := w.lied || w.anyEpoch(f.Stream, func(e *epoch) bool { return wrongClock(e) || e.late })
	hasGap := slices.ContainsFunc(r.Findings, func(gap report.Finding) bool { return gap.Kind == report.Gap && gap.Stream == f.Stream })
	changedByExpiry := len(expired) > 0 && w.everTainted && w.memory == stateless
	switch {
	case isLoss && timeAhead.holds(ahead):
	case isLoss && clocklessBeforeWatch.holds(clockless):
	case unseenExpiry.holds(oddTimes && w.lacks(f, there, func(e *epoch) bool { return !e.seen })):
	case unseenExpiry.holds(oddTimes && f.Kind == report.Silent && w.silence && len(expired) > 0):
	case expiredBranch.holds(w.forks > 0 && w.lacks(f, there, func(e *epoch) bool { return e.enrolled && !e.seen && w.old(e.at) })):
	case grownByExpiry.holds(changedByExpiry && (f.Kind == report.MissingChunk || w.lacks(f, there, func(e *epoch) bool { return e.pardoned }))):
	case guessedBranch.holds((f.Kind == report.Fork || f.Kind == report.Silent) && w.forks > 0 && hasGap):
	case guessedBranch.holds(w.forks > 0 && f.Kind == report.Gap && strings.Contains(f.Message, "then lost")):
	case twinsByClock.holds(strings.Contains(f.Message, "enrolled keys") && (w.lied || slices.ContainsFunc(w.epochs, wrongClock))):
	case afterRetirement.holds(f.Kind == report.UntrustedKey && f.Retired && (w.lied || w.anyEpoch(f.Stream, func(e *epoch) bool { return e.late }))):
	default:
		return false
	}
	return true
}
