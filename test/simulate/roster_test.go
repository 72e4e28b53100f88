package simulate

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// inventory is the truth about a roster, which is of the name that setup.roster has.
type inventory struct {
	// listed has since when each member is one, as an audit can know it. It is zero until an audit has seen one that has no time.
	listed map[string]time.Time
	// joined is what the roster says.
	joined     map[string]time.Time
	rosterDown bool
	// left has when a source last left the roster, or joined it anew.
	left map[string]time.Time
	// absent has when an audit last had to find a member silent. suspected has those that one could.
	absent    map[string]time.Time
	suspected map[string]bool
	// By stream: whether an audit saw its source on the roster, and when one first saw it off.
	seenOn   map[string]bool
	firstOff map[string]time.Time
}

func newInventory(start time.Time) inventory {
	return inventory{
		listed: map[string]time.Time{"a": start}, joined: map[string]time.Time{"a": start},
		left: map[string]time.Time{}, absent: map[string]time.Time{}, suspected: map[string]bool{},
		seenOn: map[string]bool{}, firstOff: map[string]time.Time{},
	}
}

func (w *world) inventories() []audit.Inventory {
	return []audit.Inventory{{Name: w.roster, Read: func(context.Context) (map[string]time.Time, error) {
		if w.rosterDown {
			return nil, errors.New("it is down")
		}
		return maps.Clone(w.joined), nil
	}}}
}

func (w *world) rosterIsUsable() bool { return w.roster != "" && !w.rosterDown && len(w.joined) > 0 }

// enlist adds a source to the roster, with its time or with none. No device is ever named c.
func (w *world) enlist(a, b int) {
	source := []string{"a", "b", "a", "c"}[a%4]
	_, isOn := w.joined[source]
	if isOn {
		return
	}
	w.now = w.now.Add(time.Second)
	_, wasOn := w.listed[source]
	if b%4 > 0 || wasOn { // no audit could tell that one with no time has been away
		w.joined[source], w.listed[source] = w.now, w.now
	} else {
		w.joined[source], w.listed[source] = time.Time{}, time.Time{}
	}
	w.left[source] = w.now
}

func (w *world) unlist(source string) {
	delete(w.joined, source)
	w.left[source] = w.now
}

// depart ends a node with no clean stop, and takes it off the roster. The next under its name has a new disk.
func (w *world) depart(a, b int) {
	d := w.device(a)
	if w.roster == "" || w.sharesSource(d) {
		return
	}
	d.kill()
	w.unlist(d.source)
	wasEnrolled := get(d.folder().Key()) != nil
	*d = device{source: d.source, key: d.key, disk: disktest.New(), offset: d.offset}
	if wasEnrolled {
		must(pipetest.Enrol(d.folder(), d.source, w.issuer))
	}
	if b%2 == 0 {
		w.enlist(slices.Index([]string{"a", "b"}, d.source)&3, b/2)
	}
}

func (w *world) isOnRoster(e *epoch) bool {
	return w.roster != "" && e.enrolled == (w.roster == "fleet")
}

// mayHaveOtherName reports whether the second issuer's credential can have been a stream's first. No roster is of that name.
func (w *world) mayHaveOtherName(stream string) bool {
	return w.hasSwapped(stream) && !w.ownIssuerCameFirst(stream)
}

// cameSince reports whether anything of a source was stored after then.
func (w *world) cameSince(source string, then time.Time) bool {
	return slices.ContainsFunc(slices.Concat(w.objects, w.gone), func(o *object) bool {
		return o.stored.After(then) && slices.ContainsFunc(o.epochs, func(e *epoch) bool { return e.source == source && w.isOnRoster(e) })
	})
}

// wasRestoredAsNew reports whether a chunk of a source was put back since then, and looks new.
func (w *world) wasRestoredAsNew(source string, then time.Time) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool {
		return o.looksNew && !o.putBack.Before(then) && slices.ContainsFunc(o.epochs, func(e *epoch) bool { return e.source == source })
	})
}

// isSurelyHeard reports whether a source has a stream all of whose ends count, and first came lately.
func (w *world) isSurelyHeard(source string, there map[*epoch]bool) bool {
	isStale := func(e *epoch) bool {
		return there[e] && w.isLast(e, there) && (w.now.Sub(e.archived) > maxSilence || !w.counts(e))
	}
	return !w.lied && slices.ContainsFunc(w.epochs, func(e *epoch) bool {
		return e.source == source && w.isOnRoster(e) && there[e] && !w.anyEpoch(e.stream, isStale) && !w.mayHaveOtherName(e.stream)
	})
}

// callRoll adds to the truth what this audit has to make of the roster, and holds its report against that.
func (w *world) callRoll(r *report.Report, there map[*epoch]bool) {
	if w.rosterIsUsable() {
		w.noteMembers(r, there)
	} else if w.roster != "" && r.Status == report.OK {
		fail("the roster cannot be used, and the audit passes")
	}
	for source, at := range w.absent {
		found := slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Kind == report.Silent && f.Source == source })
		switch {
		case found || w.cameSince(source, at):
		case expiredWithFinding.holds(w.old(at) || w.lostAnyOf(source, w.old)):
		case len(r.Findings) > 0 && w.lostAnyOf(source, func(time.Time) bool { return true }): // that loss has taken its place
		case signedAgainAsNew.holds(w.lied):
		case loggedTooLate.holds(w.hasLeftOut(func(e *epoch) bool { return e.source == source })):
		case putBackUnseen.holds(w.policy && w.wasRestoredAsNew(source, at)):
		default:
			fail(source + " was silent on the roster, and the report does not say so")
		}
	}
	for _, x := range r.Departures() {
		if !w.mayHaveDeparted(x.Stream) || w.wentOnOffTheRoster(x.Stream, there) {
			fail("a stream that has not left is excused: " + x.Message)
		}
	}
}

// lostAnyOf reports whether a source has an epoch whose time fits, and that no longer counts or is in a chunk that is gone.
func (w *world) lostAnyOf(source string, fits func(time.Time) bool) bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool {
		isGone := slices.ContainsFunc(w.gone, func(o *object) bool { return slices.Contains(o.epochs, e) })
		return e.source == source && fits(e.at) && (isGone || !w.counts(e) || w.old(e.at))
	})
}

func (w *world) noteMembers(r *report.Report, there map[*epoch]bool) {
	maps.DeleteFunc(w.listed, func(source string, _ time.Time) bool {
		_, isOn := w.joined[source]
		return !isOn
	})
	for e := range there {
		_, isOn := w.joined[e.source]
		w.seenOn[e.stream] = w.seenOn[e.stream] || isOn
		w.firstOff[e.stream] = cmp.Or(w.firstOff[e.stream], w.now)
	}
	for source, since := range w.listed {
		if since.IsZero() {
			since, w.listed[source] = w.now, w.now
		}
		isDue := w.now.Sub(since) > maxSilence && w.now.Sub(cmp.Or(w.firstAudit, w.now)) > maxSilence
		if isDue && !w.cameSince(source, w.now.Add(-maxSilence-time.Nanosecond)) {
			w.absent[source] = w.now
		}
		// One stream can be silent while another of its source is heard.
		hasSilentStream := slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Source == source && w.isOpenEnd(f, there) })
		w.suspected[source] = w.suspected[source] || hasSilentStream || isDue && !w.isSurelyHeard(source, there)
	}
}

// mayHaveDeparted reports whether a stream's source is not listed, or has left or joined since the stream began.
func (w *world) mayHaveDeparted(stream string) bool {
	return w.anyEpoch(stream, func(e *epoch) bool {
		_, isOn := w.joined[e.source]
		left := w.left[e.source]
		return w.isOnRoster(e) && (!isOn || !left.Before(e.at) || joinedByClock.holds(w.lied || w.decoyed || e.clock.Before(w.listed[e.source])))
	})
}

// wentOnOffTheRoster reports whether a stream was never on it, and signed well after an audit had seen that.
func (w *world) wentOnOffTheRoster(stream string, there map[*epoch]bool) bool {
	wentOn := w.anyEpoch(stream, func(e *epoch) bool { return there[e] && w.counts(e) && e.at.Sub(w.firstOff[stream]) > settle })
	isTold := !w.seenOn[stream] && !w.firstOff[stream].IsZero() && wentOn
	return isTold && !joinedByClock.holds(w.lied || w.anyEpoch(stream, wrongClock))
}

// wasFirstSeenRetired reports whether a stream was never on the roster, and began under a key that did not count.
func (w *world) wasFirstSeenRetired(stream string) bool {
	return !w.seenOn[stream] && w.anyEpoch(stream, func(e *epoch) bool { return e.parent == nil && w.cameAfterRetirement(e) })
}

// mustHaveDeparted reports whether a silence is of a source that is off the roster, and was never silent on it.
func (w *world) mustHaveDeparted(f report.Finding) bool {
	_, isOn := w.joined[f.Source]
	wentOn := !w.seenOn[f.Stream] && w.anyEpoch(f.Stream, func(e *epoch) bool { return e.archived.After(w.firstOff[f.Stream]) })
	return w.rosterIsUsable() && !isOn && !wentOn && !w.suspected[f.Source] && w.anyEpoch(f.Stream, w.isOnRoster) && !w.mayHaveOtherName(f.Stream)
}
