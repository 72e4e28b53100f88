package simulate

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/audit/report"
)

// memory is how the auditor uses a state.
type memory int

const (
	stateless memory = iota
	stateful
	newOnly
	sharded // two shards with one state, and new-only
)

// setup is the auditor's options.
type setup struct {
	memory             memory
	retention, silence bool
	policy             bool
}

var portable = get(engine.Open("portable", nil))

func (w *world) options(shard int) audit.Options {
	o := audit.Options{Trust: w.trust, Archive: w.archive, Engine: portable, Mode: core.ModeAll, Accept: w.accepted, NewOnly: w.memory >= newOnly}
	o.Now, o.Settle = w.now, settle
	if w.retention {
		o.Retention = retention
	}
	if w.silence {
		o.MaxSilence = maxSilence
	}
	if w.policy {
		o.Policy, o.Anchors, o.MaxAnchorAge = w.anchor.Policy, w.anchor.Anchors, time.Hour
	}
	if w.memory != stateless {
		o.State = w.state
	}
	if w.memory == sharded {
		o.Shard = audit.Shard{Index: shard, Count: 2}
	}
	return o
}

// wrong is the panic of a history that was judged wrongly.
type wrong string

func fail(format string, args ...fmt.Stringer) {
	for _, arg := range args {
		format = strings.Replace(format, "%v", arg.String(), 1)
	}
	panic(wrong(format))
}

type words string

func (s words) String() string { return string(s) }

// check audits and reads the archive, and holds the answers against the truth.
func (w *world) check() *report.Report {
	if len(w.objects) == 0 {
		return &report.Report{}
	}
	w.runAnchor()
	r := audit.Run(ctx, w.options(0))
	if w.memory == sharded {
		other := audit.Run(ctx, w.options(1))
		r.Findings, r.Excused, r.Error = append(r.Findings, other.Findings...), append(r.Excused, other.Excused...), r.Error+other.Error
	}
	if w.audits++; w.show != nil {
		var text strings.Builder
		must(r.WriteText(&text))
		w.show(text.String())
	}
	if r.Error != "" {
		fail("the audit did not finish: %v", words(r.Error))
	}
	there := w.present()
	if !w.tainted {
		w.noFalseAlarm(r, there)
	}
	for _, e := range w.epochs {
		if there[e] || w.last(e, there) {
			e.missed = time.Time{}
		} else if e.missed.IsZero() {
			e.missed = w.now
		}
	}
	if r.Open() == 0 {
		w.nothingMissed(r, there)
		w.noForkMissed(r, there)
		w.noSilenceMissed(r, there)
	}
	w.noRivalMissed(r, there)
	w.oneFindingForEachRevocation(r, there)
	for e := range there {
		e.seen = e.seen || w.memory != stateless && w.counts(e)
	}
	w.checkQueries(there)
	return r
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

func (e *epoch) follows(ancestor *epoch) bool {
	return e.parent != nil && (e.parent == ancestor || e.parent.follows(ancestor))
}

// skewed reports whether a stream was ever signed under a clock that was off by that much.
func (w *world) skewed(stream string, by time.Duration) bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.stream == stream && e.clock.Sub(e.at).Abs() >= by })
}

// nothingMissed wants a true excuse for each missing epoch that a later one, or the
// state, gives away.
func (w *world) nothingMissed(r *report.Report, there map[*epoch]bool) {
	for _, e := range w.epochs {
		if there[e] || e.pardoned || !w.counts(e) {
			continue
		}
		var next *epoch // the first of its descendants to be archived
		for later := range there {
			if later.follows(e) && w.counts(later) && (next == nil || later.archived.Before(next.archived)) {
				next = later
			}
		}
		if (e.seen || e.logged) && !w.old(e.at) {
			fail("an audit or the witnesses saw %v, and it is gone", e)
		} else if next == nil || !e.archived.IsZero() && w.now.Sub(e.archived) >= retention && w.retention && (w.everTaint || !e.key.Public.Retired.IsZero()) {
			continue
		}
		// What gives it away does not count either: its chunk was signed again, or what vouched for it has expired.
		if (w.lied || w.old(e.at)) && slices.ContainsFunc(r.Excused, func(x report.Excuse) bool {
			return x.Kind == report.UntrustedKey && x.Stream == e.stream && x.Epochs.Last >= next.number
		}) {
			continue
		}
		reasons := map[report.Reason]bool{}
		for _, x := range r.Excused {
			carried := x.Chunks > 0 && x.Kind == report.Gap && e.seen
			// On a branch, only the end of a hole may be known.
			if carried || x.Kind == report.Gap && x.Stream == e.stream && (w.robbed(e) || e.number <= x.Epochs.Last) && (w.robbed(e) || x.Epochs.First <= e.number || w.forks > 0 || strings.Contains(x.Message, "perhaps earlier") || strings.Contains(x.Message, "then lost")) {
				reasons[x.Reason] = true
			}
		}
		// Only a state shows that a chunk was signed again. Without one, the device's clock bounds that.
		young := w.now.Sub(w.since(e)) <= settle || w.lied && (w.now.Sub(next.at) <= 7*day+settle+slack || (w.memory != stateless || w.policy) && w.now.Sub(e.missed) <= settle+time.Second)
		// The witnessed log forgets the first chunk once that has expired, and so has what it lacked.
		young = young || w.lied && w.policy && w.old(e.at)
		// A clock that is years slow, and then set, cannot be told from a device that was switched off.
		slow := slices.ContainsFunc(w.epochs, func(o *epoch) bool {
			return o.stream == e.stream && o.clock.Year() >= 2020 && o.at.Sub(o.clock) > 365*day
		})
		switch {
		case len(reasons) == 0:
			fail("%v is missing, and the report does not say so", e)
		case reasons[report.Settling] && young, reasons[report.Retention] && (w.old(e.at) || slow || w.robbed(e)):
		default:
			fail("%v is missing, and its excuse is false", e)
		}
	}
}

// since returns when the oldest chunk was stored that holds something after an epoch.
func (w *world) since(e *epoch) time.Time {
	oldest := w.now
	for _, o := range w.objects {
		if o.stored.Before(oldest) && slices.ContainsFunc(o.epochs, func(later *epoch) bool { return later.follows(e) && w.counts(later) }) {
			oldest = o.stored
		}
	}
	return oldest
}

func (w *world) noForkMissed(r *report.Report, there map[*epoch]bool) {
	for a := range there {
		for b := range there {
			// What was archived after its key's retirement is in that key's finding.
			if a != b && a.stream == b.stream && a.number == b.number && w.counts(a) && w.counts(b) &&
				!slices.ContainsFunc(r.Excused, func(x report.Excuse) bool {
					return x.Stream == a.stream && (x.Kind == report.Fork || x.Kind == report.UntrustedKey && (w.afterRetirement(a) || w.afterRetirement(b)))
				}) {
				fail("%v and %v are a fork, and the report does not say so", a, b)
			}
		}
	}
}

func (w *world) afterRetirement(e *epoch) bool {
	return !e.key.Public.Retired.IsZero() && !w.liedAbout(e, e.key.Public.Retired)
}

// last reports whether nothing after an epoch is in the archive.
func (w *world) last(e *epoch, there map[*epoch]bool) bool {
	return !slices.ContainsFunc(w.epochs, func(later *epoch) bool { return there[later] && later.follows(e) })
}

func (w *world) noSilenceMissed(r *report.Report, there map[*epoch]bool) {
	for e := range there {
		if !w.silence || w.lied || e.closing || !w.counts(e) || w.old(e.at) || !w.last(e, there) || w.forks > 0 ||
			slices.ContainsFunc(w.objects, func(o *object) bool { return w.now.Sub(o.stored) <= maxSilence && slices.Contains(o.epochs, e) }) {
			continue
		}
		if !slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Stream == e.stream && f.Kind != report.Gap }) {
			fail("nothing has followed %v, and the report does not say so", e)
		}
	}
}

func (w *world) noRivalMissed(r *report.Report, there map[*epoch]bool) {
	for a := range there {
		for b := range there {
			if a.source == b.source && a.stream != b.stream && there[a.parent] && a.parent.at.Before(b.at) && b.at.Before(a.at) &&
				!w.everTaint && !w.skewed(a.stream, 1) && !w.skewed(b.stream, 1) &&
				!slices.ContainsFunc(r.Notices, func(n report.Notice) bool { return n.Kind == report.Overlap || n.Kind == report.EnrolledAgain }) {
				fail("%v and %v are of two streams side by side, and there is no notice", a, b)
			}
		}
	}
}

// noFalseAlarm allows the findings that are true, and those that the manual lists.
func (w *world) noFalseAlarm(r *report.Report, there map[*epoch]bool) {
	for _, f := range r.Findings {
		// Where a stream has forked and has a gap too, the branch of a piece is a guess.
		guessed := (f.Kind == report.Fork || f.Kind == report.Silent) && w.forks > 0 &&
			slices.ContainsFunc(r.Findings, func(gap report.Finding) bool { return gap.Kind == report.Gap && gap.Stream == f.Stream })
		if f.Accepted == "" && w.accepted[f.ID] == "" && !guessed && !w.explains(f, there) {
			fail("false alarm: %v", words(string(f.Kind)+": "+f.Message))
		}
	}
}

func (w *world) explains(f report.Finding, there map[*epoch]bool) bool {
	// A time in the future makes a chunk as young as the audit that first saw it.
	if w.retention && f.Kind != report.Silent && (f.Kind != report.Fork || w.forks > 0) && (w.memory != stateless || w.policy) &&
		(w.lied || slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.clock.After(e.at) })) {
		return true
	}
	// Two streams that were first archived at once can be ordered only by their device's clock.
	if strings.Contains(f.Message, "enrolled") && (w.lied || slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.source == f.Source && e.clock != e.at })) {
		return true
	}
	switch f.Kind {
	case report.Silent:
		return slices.ContainsFunc(w.epochs, func(e *epoch) bool {
			stopped := slices.ContainsFunc(w.epochs, func(later *epoch) bool {
				return later.closing && later.follows(e) && !later.archived.IsZero() && (there[later] || !later.pardoned)
			})
			return e.stream == f.Stream && e.number == f.Epochs.Last && !e.closing && w.now.Sub(e.archived) > maxSilence && (!stopped || w.skewed(e.stream, 1))
		})
	case report.Fork: // one comes to light only when both branches are long enough
		w.forksSeen++
		w.accepted[f.ID] = "late"
		return w.forksSeen <= w.forks
	case report.MissingChunk: // one that was accepted has grown by what expired next to it
		// So has one for which a damaged object stood in, until that expired.
		return w.retention && w.everTaint && (w.memory == stateless || f.To.IsZero())
	case report.UntrustedKey: // a chunk claims to have closed after the key was retired
		return w.lied && f.Retired
	case report.Gap:
		return w.unproved(f, there)
	}
	return false
}

// unproved reports whether a gap is one that no evidence can excuse.
func (w *world) unproved(f report.Finding, there map[*epoch]bool) bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool {
		if e.stream != f.Stream || there[e] || e.number > f.Epochs.Last || e.number < f.Epochs.First {
			return false
		}
		// Its device's times are wrong, or it came so late that they seem so, and no audit saw it.
		late := slices.ContainsFunc(w.epochs, func(o *epoch) bool { return o.stream == e.stream && o.late })
		// A gap that was accepted has grown by what expired next to it.
		grown := w.memory == stateless && w.retention
		// One branch of an enrolled stream has expired beside a younger one, as a thief would make it seem.
		if e.enrolled && w.forks > 0 && !e.seen && w.old(e.at) {
			return true
		}
		// One among a retired key's epochs comes to light when a trusted key goes on from them.
		return !e.seen && (w.skewed(e.stream, 1) || late || w.lied) || e.pardoned && (grown || !e.key.Public.Retired.IsZero())
	})
}
