package simulate

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
)

// present returns the epochs that the archive holds intact.
func (w *world) present() map[*epoch]bool {
	there := map[*epoch]bool{}
	for _, o := range w.objects {
		for _, e := range o.epochs {
			there[e] = true
		}
	}
	return there
}

// counts reports whether an epoch was signed before its key was retired or revoked.
func (w *world) counts(e *epoch) bool {
	if e.enrolled {
		from, revoked := w.revoked[e.stream]
		return !revoked || e.series < from
	}
	return e.key.Public.Retired.IsZero() || e.at.Before(e.key.Public.Retired)
}

func (w *world) old(at time.Time) bool { return w.retention && w.now.Sub(at) >= retention-slack }

func (w *world) anyEpoch(stream string, fits func(*epoch) bool) bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.stream == stream && fits(e) })
}

func wrongClock(e *epoch) bool { return !e.clock.Equal(e.at) }

// yearsSlow is a clock that is wrong by more than the retention, and yet plausible.
func yearsSlow(e *epoch) bool { return e.clock.Year() >= 2020 && e.at.Sub(e.clock) > retention }

// givenAwayBy returns the first epoch to be archived that shows that a missing one exists, or nil.
func (w *world) givenAwayBy(e *epoch, there map[*epoch]bool) (next *epoch) {
	for _, later := range w.epochs {
		// The first series that is revoked is older than the theft.
		believed := w.counts(later) || later.enrolled && later.series == w.revoked[later.stream]
		if there[later] && believed && later.follows(e) && (next == nil || later.archived.Before(next.archived)) {
			next = later
		}
	}
	return next
}

// namedByRevocation reports whether a revoke line shows that an epoch's series exists, which has none left.
// It does not show an epoch past those of the series that a state has seen expire.
func (w *world) namedByRevocation(e *epoch, there map[*epoch]bool) bool {
	last := e.series+1 == w.revoked[e.stream]
	rootIsKnown := w.anyEpoch(e.stream, func(o *epoch) bool { return there[o] })
	hasSomeLeft := w.anyEpoch(e.stream, func(o *epoch) bool { return there[o] && o.series == e.series })
	followsExpired := !e.seen && w.anyEpoch(e.stream, func(o *epoch) bool {
		return o.series == e.series && o.seen && w.old(o.at) && e.follows(o)
	})
	return last && rootIsKnown && !hasSomeLeft && !followsExpired
}

// witnessedAs says whether a quorum has covered an epoch, and whether the log that is shown does.
func (w *world) witnessedAs(e *epoch) (ever, shown bool) {
	if !w.policy {
		return false, false
	}
	c, _, _ := w.shown()
	for _, o := range w.gone {
		accepted := slices.ContainsFunc(w.gone[:w.acceptedLosses], func(lost *object) bool { return lost.content == o.content })
		if o.loggedAt > 0 && slices.Contains(o.epochs, e) && !accepted {
			ever, shown = true, shown || o.loggedAt <= c.N
		}
	}
	return ever, shown
}

// lossStep is what a signer adds to its epochs once it has lost its outbox, at most.
const lossStep = 1e9

// nothingMissed is for a report with no open finding. It wants a true excuse for each missing epoch.
func (w *world) nothingMissed(r *report.Report, there map[*epoch]bool, pardoned func(*epoch) bool) {
	for _, e := range w.epochs {
		if there[e] || pardoned(e) || !w.counts(e) || acceptedCopy.holds(w.isInDamage(e)) {
			continue
		}
		logged, shown := w.witnessedAs(e)
		switch {
		case !e.seen && !logged || w.old(e.at):
		case !e.seen && youngCut.holds(!shown):
		case backdatedUnwatched.holds(w.lied && w.cameUnwatched(e)):
		case backdatedUnwatched.holds(w.lied && w.logHarmed && !e.seen && w.claimedToBeOld(e)):
		default:
			fail("an audit or the witnesses saw " + e.String() + ", and it is gone")
		}
		next := w.givenAwayBy(e, there)
		switch {
		case cutOffEnd.holds(next == nil && !w.namedByRevocation(e, there)):
		case endedBranch.holds(w.forks > 0 && (next == nil || !w.counts(next) || next.number-e.number > lossStep/2)):
		default:
			w.wantExcuse(r, e, next, there, pardoned)
		}
	}
}

// claimedToBeOld reports whether a chunk that is gone had an epoch, and an expired closing time.
func (w *world) claimedToBeOld(e *epoch) bool {
	return slices.ContainsFunc(w.gone, func(o *object) bool { return w.old(o.closed) && slices.Contains(o.epochs, e) })
}

// isInDamage reports whether an object that is there held an epoch before it was damaged.
func (w *world) isInDamage(e *epoch) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool { return o.original != nil && slices.Contains(o.original.epochs, e) })
}

// cameUnwatched reports whether only a false closing time and false device times date an
// epoch's chunk, as no audit within the retention lacked it.
func (w *world) cameUnwatched(e *epoch) bool {
	before := slices.DeleteFunc(slices.Clone(w.auditTimes), func(at time.Time) bool { return !at.Before(e.archived) })
	if w.policy && !w.logHarmed || len(before) > 0 && !w.old(before[len(before)-1]) {
		return false
	}
	return slices.ContainsFunc(w.gone, func(o *object) bool {
		plausible := slices.ContainsFunc(o.epochs, func(other *epoch) bool { return other.clock.Year() >= 2020 })
		young := slices.ContainsFunc(o.epochs, func(other *epoch) bool { return !w.old(other.clock) })
		return slices.Contains(o.epochs, e) && w.old(o.closed) && (plausible || len(before) > 0) && !young
	})
}

// isAbout minds that a key has one finding, which names no stream if it has several.
func isAbout(x report.Excuse, stream string) bool {
	return x.Stream == stream || x.Kind == report.UntrustedKey && x.Stream == ""
}

func (w *world) wantExcuse(r *report.Report, e, next *epoch, there map[*epoch]bool, pardoned func(*epoch) bool) {
	robbed := w.stolen[e.stream] != nil
	reasons := map[report.Reason]bool{}
	for _, x := range r.Excused {
		if !isAbout(x, e.stream) {
			continue
		}
		open := x.Epochs == nil
		reaches := open || e.number <= x.Epochs.Last
		// On a branch, and after a lost outbox, only the end of a hole is known.
		begins := open || x.Epochs.First <= e.number || w.forks > 0 || strings.Contains(x.Message, "perhaps earlier") || strings.Contains(x.Message, "then lost")
		if x.Kind == report.Gap && reaches && begins || (x.Kind == report.Gap || x.Kind == report.Fork) && thiefsPast.holds(robbed) {
			reasons[x.Reason] = true
		}
		// What gives it away does not count either.
		if x.Kind == report.UntrustedKey && !e.enrolled && next != nil && (open || x.Epochs.Last >= next.number) && afterRetirement.holds(w.lied || w.old(e.at) || w.cameAfterRetirement(next)) {
			return
		}
	}
	switch {
	case len(reasons) == 0:
		fail(e.String() + " is missing, and the report does not say so")
	case (reasons[report.Retention] || reasons[report.Accepted]) && w.old(e.at):
	case reasons[report.Settling] && w.now.Sub(w.firstSignAfter(e)) <= settle:
	case reasons[report.Settling] && endedBranch.holds(w.forks > 0 && w.nextLooksNew(e, there)):
	case reasons[report.Settling] && signedAgainAsNew.holds(w.mayPassForLate(e, next)):
	case reasons[report.Retention] && backdatedUnwatched.holds(w.lied && w.cameUnwatched(e)):
	case reasons[report.Retention] && cutOffEnd.holds(next == nil && w.endsLongAgo(e.stream, there)):
	case reasons[report.Accepted] && outdatedID.holds(w.memory == stateless && w.hasPardonedTwin(e)):
	case reasons[report.Accepted] && unknownStart.holds(w.memory == stateless && (w.forks > 0 || acceptsUnknownStart(r, e.stream)) && w.adjoinsUndatedGap(e, there, pardoned)):
	case reasons[report.Retention] && slowClock.holds(w.anyEpoch(e.stream, yearsSlow)):
	case (reasons[report.Retention] || reasons[report.Accepted]) && thiefsPast.holds(robbed):
	default:
		fail(e.String() + " is missing, and its excuse is false")
	}
}

const startUnknown = "known, though its start is not"

// reasonFor returns what the operator writes in the accept file.
func reasonFor(f report.Finding) string {
	if strings.Contains(f.Message, "perhaps earlier") {
		return startUnknown
	}
	return "known"
}

// acceptsUnknownStart reports whether a gap of a stream said so when it was accepted.
func acceptsUnknownStart(r *report.Report, stream string) bool {
	return slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Stream == stream && f.Accepted == startUnknown })
}

// adjoinsUndatedGap reports whether all from an epoch up to an accepted loss is missing, and a clock was wrong by then.
func (w *world) adjoinsUndatedGap(e *epoch, there map[*epoch]bool, pardoned func(*epoch) bool) bool {
	return w.anyEpoch(e.stream, func(next *epoch) bool {
		if next.parent != e || there[next] {
			return false
		}
		return pardoned(next) && w.hasWrongClockBy(next) || w.adjoinsUndatedGap(next, there, pardoned)
	})
}

// hasWrongClockBy reports whether an epoch, or one that its stream signed before it, has a wrong time.
func (w *world) hasWrongClockBy(e *epoch) bool {
	return w.anyEpoch(e.stream, func(other *epoch) bool { return wrongClock(other) && !other.at.After(e.at) })
}

// hasPardonedTwin reports whether the loss of another branch's epoch of that number was accepted.
func (w *world) hasPardonedTwin(e *epoch) bool {
	return w.anyEpoch(e.stream, func(other *epoch) bool { return other != e && other.number == e.number && other.pardoned })
}

// endsLongAgo reports whether all that the archive has of a stream is older than the retention.
func (w *world) endsLongAgo(stream string, there map[*epoch]bool) bool {
	return !w.anyEpoch(stream, func(e *epoch) bool { return there[e] && !w.old(e.at) })
}

// mayPassForLate reports whether what follows an epoch has been given a new closing time, within the bounds on that.
func (w *world) mayPassForLate(e, next *epoch) bool {
	watched := w.memory != stateless || w.policy
	recent := w.now.Sub(next.at) <= 7*day+settle+slack
	justNoticed := watched && w.now.Sub(e.missed) <= settle+time.Second
	// The witnessed log forgets the first chunk once that has expired, and so has what it lacked.
	forgotten := w.policy && w.old(e.at) || w.memory == stateless && w.witnessesWentBack
	return (w.lied || next.late) && (recent || justNoticed || forgotten)
}

// firstSignAfter returns when the oldest chunk was stored that holds something after an epoch.
func (w *world) firstSignAfter(e *epoch) time.Time {
	oldest := w.now
	for _, o := range w.objects {
		if o.stored.Before(oldest) && slices.ContainsFunc(o.epochs, func(later *epoch) bool { return later.follows(e) && w.counts(later) }) {
			oldest = o.stored
		}
	}
	return oldest
}

// nextLooksNew reports whether the hole with an epoch ends at one that was first archived within the settling time, or may seem so.
func (w *world) nextLooksNew(e *epoch, there map[*epoch]bool) bool {
	return w.anyEpoch(e.stream, func(next *epoch) bool {
		endsHole := there[next] && next.follows(e) && !there[next.parent]
		return endsHole && (w.now.Sub(next.archived) <= settle || signedAgainAsNew.holds(w.mayPassForLate(e, next)))
	})
}

func (w *world) noForkMissed(r *report.Report, there map[*epoch]bool) {
	for a := range there {
		for b := range there {
			if a == b || a.stream != b.stream || a.number != b.number || !w.counts(a) || !w.counts(b) {
				continue
			}
			listed := slices.ContainsFunc(r.Excused, func(x report.Excuse) bool {
				refused := x.Kind == report.UntrustedKey && afterRetirement.holds(w.cameAfterRetirement(a) || w.cameAfterRetirement(b))
				return x.Stream == a.stream && x.Kind == report.Fork || refused
			})
			if !listed {
				fail(fmt.Sprint(a, " and ", b, " are a fork, and the report does not say so"))
			}
		}
	}
}

// cameAfterRetirement reports whether no chunk shows that an epoch arrived while its key was trusted.
func (w *world) cameAfterRetirement(e *epoch) bool {
	retired := e.key.Public.Retired
	return !e.enrolled && !retired.IsZero() && (!w.claimsBefore(e, retired) || w.policy && (w.lied || w.restored || w.logHarmed))
}

// isVouchedFor reports whether the epochs that follow a retired key's show that it is older than the retirement.
func (w *world) isVouchedFor(e *epoch, there map[*epoch]bool) bool {
	retired := e.key.Public.Retired
	return w.anyEpoch(e.stream, func(next *epoch) bool {
		switch {
		case next.parent != e || !there[next] || next.number-e.number > lossStep/2: // no link leads past a lost outbox
			return false
		case w.cameAfterRetirement(next):
			return w.isVouchedFor(next, there)
		}
		return w.claimsBefore(next, retired) || next.clock.Year() >= 2020 && next.clock.Before(retired)
	})
}

// isLast reports whether nothing after an epoch is in the archive.
func (w *world) isLast(e *epoch, there map[*epoch]bool) bool {
	return !w.anyEpoch(e.stream, func(later *epoch) bool { return there[later] && later.follows(e) })
}

// cameBackLately reports whether an epoch is in a chunk that was put back within the longest silence, and looks new.
func (w *world) cameBackLately(e *epoch) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool {
		return o.looksNew && w.now.Sub(o.putBack) <= maxSilence && slices.Contains(o.epochs, e)
	})
}

// hasLeftOut reports whether a chunk that a quorum has lacked holds an epoch that fits.
func (w *world) hasLeftOut(fits func(*epoch) bool) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool { return o.leftOut && slices.ContainsFunc(o.epochs, fits) })
}

func (w *world) noSilenceMissed(r *report.Report, there map[*epoch]bool) {
	for e := range there {
		heard := slices.ContainsFunc(w.objects, func(o *object) bool { return w.now.Sub(o.stored) <= maxSilence && slices.Contains(o.epochs, e) })
		ended := e.closing || !w.counts(e) || e.enrolled && e.series+1 == w.revoked[e.stream]
		if !w.silence || heard || ended || w.old(e.at) || !w.isLast(e, there) {
			continue
		}
		switch {
		case slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Stream == e.stream && f.Kind != report.Gap }):
		case slices.ContainsFunc(r.Departures(), func(x report.Excuse) bool { return x.Stream == e.stream }): // callRoll has checked it
		case signedAgainAsNew.holds(w.lied):
		case putBackUnseen.holds(w.policy && w.cameBackLately(e)):
		case loggedTooLate.holds(w.hasLeftOut(func(other *epoch) bool { return other == e })):
		case endedBranch.holds(w.forks > 0):
		case afterRetirement.holds(w.cameAfterRetirement(e)):
		default:
			fail("nothing has followed " + e.String() + ", and the report does not say so")
		}
	}
}

func (w *world) noDamageMissedOrMadeUp(r *report.Report) {
	for _, o := range w.objects {
		found := slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Kind == report.Tampered && f.Object == o.name })
		if o.original != nil && !found {
			fail(o.name + " is damaged, and the report does not say so")
		}
	}
	damaged := slices.ContainsFunc(slices.Concat(w.objects, w.gone), func(o *object) bool { return o.original != nil })
	for _, f := range r.Findings {
		if f.Kind == report.Tampered && !damaged {
			fail("nothing was damaged, and yet: " + words(f))
		}
	}
}

// noRivalMissed is for honest fleets with right clocks, where the order of two streams is plain.
func (w *world) noRivalMissed(r *report.Report, there map[*epoch]bool) {
	noticed := slices.ContainsFunc(r.Notices, func(n report.Notice) bool { return n.Kind == report.Overlap || n.Kind == report.EnrolledAgain })
	if noticed || w.everTainted || slices.ContainsFunc(w.epochs, wrongClock) {
		return
	}
	for a := range there {
		for b := range there {
			if a.source == b.source && a.stream != b.stream && there[a.parent] && a.parent.at.Before(b.at) && b.at.Before(a.at) {
				fail(fmt.Sprint(a, " and ", b, " are of two streams side by side, and there is no notice"))
			}
		}
	}
}

func (w *world) oneFindingForEachRevocation(r *report.Report, there map[*epoch]bool) {
	for e := range there {
		if !e.enrolled || w.counts(e) {
			continue
		}
		findings := slices.DeleteFunc(slices.Clone(r.Findings), func(f report.Finding) bool { return f.Kind != report.UntrustedKey || f.Stream != e.stream })
		if len(findings) != 1 {
			fail(e.String() + " is revoked, and its key has no finding, or several")
		}
	}
}

// streamsAreAsListed wants each once, under the name of its own issuer unless the other's came
// first, and no source to be called stopped whose one device logs on.
func (w *world) streamsAreAsListed(r *report.Report, there map[*epoch]bool) {
	for i, s := range r.Streams {
		if slices.ContainsFunc(r.Streams[:i], func(other report.Stream) bool { return other.ID == s.ID }) {
			fail("the stream " + s.ID + " is listed twice")
		}
		if s.Identity == "other" && (w.otherRevoked || w.ownIssuerCameFirst(s.ID)) {
			fail("the second issuer has taken over the stream " + s.ID)
		}
	}
	last := pickRecent(w.epochs, 0)
	logsOn := len(w.devices) == 1 && last != nil && there[last] && !last.closing && !w.everTainted && w.objects[len(w.objects)-1].stored.Equal(last.archived)
	if logsOn && len(r.Streams) > 1 && !slices.ContainsFunc(w.objects[len(w.objects)-1].epochs, func(e *epoch) bool { return e.stream != last.stream }) &&
		strings.Contains(textOf(r), "Stopped cleanly") {
		fail("a source logs on, and is said to have stopped")
	}
}

// ownIssuerCameFirst reports whether every audit so far has had an earlier frame of a stream than any swapped one.
func (w *world) ownIssuerCameFirst(stream string) bool {
	if w.lied || w.restored {
		return false
	}
	for _, o := range slices.Concat(w.objects, w.gone) {
		if !slices.ContainsFunc(o.swapped, func(e *epoch) bool { return e.stream == stream }) {
			continue
		}
		earlier := slices.ContainsFunc(w.objects, func(other *object) bool {
			own := slices.ContainsFunc(other.epochs, func(e *epoch) bool { return e.stream == stream && w.counts(e) })
			return own && other.swapped == nil && other.closed.Before(o.closed)
		})
		if !earlier {
			return false
		}
	}
	return true
}

func (w *world) noHarmToTheLogMissed(r *report.Report) {
	has := func(kind report.Kind, text string) bool {
		return slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Kind == kind && strings.Contains(f.Message, text) })
	}
	c, entries, whole := w.shown()
	fresh := whole && w.now.Sub(c.Last) <= maxAnchorAge
	abandoned := slices.ContainsFunc(r.Findings, namesShrunkLog) || slices.ContainsFunc(r.Excused, func(x report.Excuse) bool { return strings.Contains(x.Message, "log once had") })
	switch {
	case !fresh && r.Open() == 0:
		fail("the log has no fresh quorum, and the audit passes")
	case !whole:
		return
	case !w.logIsSound() && !has(report.Unanchored, ""):
		fail("the log's tiles are wrong, and the report does not say so")
	case c.N < w.largestSeen && !abandoned:
		fail("the log is smaller than the state's, and the report does not say so")
	case slices.ContainsFunc(entries, func(entry []byte) bool { return len(entry) == 2 }) && !has(report.Unanchored, "no anchor writes"):
		fail("the log has a malformed entry, and the report does not say so")
	}
	for _, o := range w.objects {
		if o.wrecked {
			continue
		}
		entry := entryOf(o.content)
		logged := slices.ContainsFunc(entries, func(data []byte) bool { return len(data) > 34 && [32]byte(data[2:]) == entry.ID })
		backdated := falseEntry(o.content, 1)
		falsified := slices.ContainsFunc(entries, func(data []byte) bool { return string(data) == string(backdated) })
		overdue := w.now.Sub(o.closed) > maxAnchorAge && o.closed.Before(c.Last)
		switch {
		case w.anchored && !logged:
			fail(o.name + " is kept from the witnesses")
		case falsified && !has(report.Unanchored, "not theirs"):
			fail(o.name + " has a false entry, and the report does not say so")
		case overdue && !logged && !abandoned && !has(report.Unanchored, "should be in the witnessed log"):
			fail(o.name + " is not in the log, and the report does not say so")
		}
	}
}
