package simulate

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/audit/view"
)

// Each law is given a world of its own. Unless it says otherwise, that is as it was before
// the audit whose report it gets.

func (w *world) hasDamage() bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool { return o.original != nil && !o.wrecked })
}

// howItIsReadDoesNotMatter is the first law.
func howItIsReadDoesNotMatter(w *world, r *report.Report, random *rand.Rand) {
	o, shards := w.options(w.memory), 1
	switch {
	case w.memory == stateless:
		shards = 2 + random.IntN(2)
	case w.memory == stateful && random.IntN(4) > 0:
		o.NewOnly = true
	case w.memory == stateful:
		o.NewOnly, shards = random.IntN(2) == 0, 2
	default:
		o.NewOnly = false
	}
	if w.catalog && random.IntN(2) == 0 {
		o.Catalog = nil
	} else if w.catalog && !o.NewOnly {
		o.FromScratch = random.IntN(3) == 0
	}
	other := w.audit("the audit, read in another way", o, shards)
	if w.memory == stateless && !w.hasDamage() && other.Records != r.Records {
		fail(fmt.Sprint("the shards count ", other.Records, " records, and one audit ", r.Records))
	}
	differences := slices.Concat(without(r.Findings, other.Findings), without(other.Findings, r.Findings), without(r.Pending, other.Pending), without(other.Pending, r.Pending))
	someShards := shards > 1 || w.memory == sharded
	for _, f := range differences {
		if f.Kind == report.Tampered || !unreadDamage.holds(someShards && w.hasDamage()) {
			fail("only one way of reading finds " + words(f))
		}
	}
	if len(differences) == 0 && r.Open() != other.Open() && !unreadDamage.holds(someShards && w.hasDamage()) {
		fail("only one way of reading accepts a finding")
	}
}

// scope returns one whose bounds lie near times that matter.
func (w *world) scope(random *rand.Rand) (s view.Scope) {
	near := func() time.Time {
		e := pick(w.epochs, random.IntN(1000))
		if e == nil {
			return w.now
		}
		at := []time.Time{e.own, e.at, e.at, w.now}[random.IntN(4)]
		return at.Add([]time.Duration{0, time.Second / 2, -day, 2 * time.Hour}[random.IntN(4)])
	}
	kind := random.IntN(8)
	if kind%4 != 1 {
		s.Since = near()
	}
	if kind%4 < 2 {
		s.Until = near()
	}
	if !s.Until.IsZero() && !s.Since.Before(s.Until) {
		s.Since, s.Until = s.Until, s.Since.Add(time.Second)
	}
	if kind == 7 {
		s.Since = time.Time{}
	}
	if kind > 5 {
		s.Sources = []string{w.device(random.IntN(4)).source}
	}
	return s
}

// aScopeHidesNothing is the second law.
func aScopeHidesNothing(w *world, r *report.Report, random *rand.Rand) {
	o := w.options(w.memory)
	o.Scope = w.scope(random)
	scoped := w.audit(fmt.Sprintf("the audit of %+v", o.Scope), o, 1)
	if scoped.Period.From.After(scoped.Period.To) {
		fail("the period runs backwards")
	}
	inside := slices.Concat(scoped.Findings, scoped.Pending)
	all := slices.Concat(r.Findings, r.Pending)
	for _, f := range without(inside, all) {
		if !unreadDamage.holds(w.hasDamage()) {
			fail("only the scope finds " + words(f))
		}
	}
	for _, f := range all {
		isInside := len(without([]report.Finding{f}, inside)) == 0
		noticed := slices.ContainsFunc(scoped.Notices, func(n report.Notice) bool { return n.ID == f.ID })
		mustBeInside, mustBeOutside := w.placeOfGap(f, o.Scope)
		switch {
		case f.Source != "" && !o.Selects(f.Source):
		case isInside && mustBeOutside && !w.hasDamage():
			fail("a scope fails on what is long past: " + words(f))
		case isInside, noticed && !mustBeInside:
		case unreadDamage.holds(w.hasDamage() || f.Kind == report.InvalidOnArrival && o.Sources != nil):
		default:
			fail("a scope hides " + words(f))
		}
	}
}

// placeOfGap works out a hole's interval from the truth, for a stream with one branch.
func (w *world) placeOfGap(f report.Finding, s view.Scope) (inside, outside bool) {
	if f.Kind != report.Gap || f.Epochs == nil || w.forks > 0 || w.stolen[f.Stream] != nil {
		return false, false
	}
	there := w.present()
	var before, next *epoch
	for e := range there {
		if e.stream == f.Stream && e.number+1 == f.Epochs.First {
			before = e
		}
		if e.stream == f.Stream && e.number == f.Epochs.Last+1 {
			next = e
		}
	}
	if next == nil || before == nil && f.Epochs.First > 0 {
		return false, false
	}
	arrived := w.now
	for _, o := range w.objects {
		if slices.Contains(o.epochs, next) {
			arrived = slices.MinFunc([]time.Time{arrived, o.closed, o.stored}, time.Time.Compare)
		}
	}
	from := time.Unix(0, 0)
	if before != nil {
		from = slices.MinFunc([]time.Time{before.own, before.clock, next.own, next.clock}, time.Time.Compare)
	}
	honestTimes := !w.lied && !w.restored && !w.logHarmed && !next.clock.After(arrived)
	return s.Within(from.UnixNano(), min(arrived.UnixNano(), next.archived.UnixNano())), honestTimes && s.IsBefore(arrived.Add(time.Second).UnixNano())
}

// lossNeverHelps is the third law. It is given the world after the audit. Half of the time,
// the operator has accepted all that audit's findings.
func lossNeverHelps(w *world, r *report.Report, random *rand.Rand) {
	was, goneBefore := w.present(), len(w.gone)
	for _, f := range r.Findings {
		if f.Accepted == "" && w.accepted[f.ID] == lateFork {
			delete(w.accepted, f.ID)
		}
	}
	accepts := random.IntN(2) == 0
	if accepts {
		for _, f := range slices.Concat(r.Findings, r.Pending) {
			w.accepted[f.ID] = cmp.Or(w.accepted[f.ID], reasonFor(f))
		}
		w.acceptedLosses = len(w.gone)
	}
	victim := pickRecent(w.objects, random.IntN(2)*random.IntN(1000))
	how := random.IntN(6)
	switch how {
	case 0:
		w.rename(random.IntN(8), random.IntN(8))
	case 1:
		w.copyOver(random.IntN(8), 0)
	case 2: // all up to there
		for _, o := range slices.Clone(w.objects[:slices.Index(w.objects, victim)+1]) {
			w.remove(o)
		}
	default:
		w.remove(victim)
	}
	if w.policy && w.logIsSound() && random.IntN(2) == 0 {
		shown, _, _ := w.shown()
		backup := w.backups[random.IntN(len(w.backups))]
		if backup.size <= shown.N {
			w.rollBackLog(backup, random.IntN(2) == 0)
		}
	}
	after := w.audit(fmt.Sprint("the audit after loss ", how), w.options(w.memory), 1)
	if after.Status != report.OK {
		return
	}
	there := w.present()
	if w.policy {
		w.noHarmToTheLogMissed(after)
	}
	// What was missing before is the business of that audit's findings.
	w.nothingMissed(after, there, func(e *epoch) bool { return e.pardoned || !was[e] })
	if r.Open() == 0 || accepts {
		return
	}
	removedOld := slices.ContainsFunc(w.gone, func(o *object) bool {
		return !w.has(o.content) && (w.old(o.stored) || w.old(o.closed))
	})
	name := w.lostName(r)
	lostAgain := slices.ContainsFunc(w.gone[goneBefore:], func(o *object) bool {
		return slices.ContainsFunc(w.gone[:w.acceptedLosses], func(earlier *object) bool { return earlier.content == o.content || earlier.content == o.original })
	})
	switch {
	case removedOld && len(after.Expired()) > 0:
	case acceptedCopy.holds(w.leavesSignedBytes(r, w.gone[goneBefore:])):
	case expiredWithFinding.holds(removedOld || name != nil && w.old(name.stored)):
	case lastingID.holds(w.restored && lostAgain):
	case cutOffEnd.holds(w.memory == stateless && (!w.policy || name != nil)):
	case w.memory == stateless && youngCut.holds(w.hasUncoveredLoss()):
	default:
		fail("a loss has cleared " + words(r.Findings[slices.IndexFunc(r.Findings, func(f report.Finding) bool { return f.Accepted == "" })]))
	}
}

// leavesSignedBytes reports whether all open findings were on damaged objects that are gone, of which an intact copy is there.
func (w *world) leavesSignedBytes(r *report.Report, gone []*object) bool {
	return !slices.ContainsFunc(r.Findings, func(f report.Finding) bool {
		return f.Accepted == "" && !slices.ContainsFunc(gone, func(o *object) bool { return o.name == f.Object && w.has(o.original) })
	})
}

// lostName returns an object that is gone, and by whose name alone a chunk was missing, or nil.
func (w *world) lostName(r *report.Report) *object {
	for _, o := range w.gone {
		named := slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Kind == report.MissingChunk && f.Object == o.name })
		if named && o.isMisnamed() {
			return o
		}
	}
	return nil
}

// hasUncoveredLoss reports whether the log that is shown is not the largest, or lacks a chunk that is gone.
func (w *world) hasUncoveredLoss() bool {
	c, _, _ := w.shown()
	return c.N < w.largest || slices.ContainsFunc(w.gone, func(o *object) bool { return o.loggedAt == 0 })
}

// noKeyNoPower is the fifth law.
func noKeyNoPower(w *world, r *report.Report, random *rand.Rand) {
	harmsLog := w.policy && random.IntN(2) == 0
	if harmsLog {
		w.harmLog(random.IntN(5))
	} else {
		w.strangersChunk(1)
		w.strangersChunk(2)
	}
	after := w.audit("the audit after someone with no key", w.options(w.memory), 1)
	if after.Chunks.Listed != len(w.objects) || w.policy && w.log.served > 1<<20 {
		fail("someone with no key has kept chunks from being judged, or made the audit read much")
	}
	if harmsLog {
		w.noHarmToTheLogMissed(after)
		w.noDamageMissedOrMadeUp(after)
		return
	}
	for _, f := range without(r.Findings, after.Findings) {
		if !unreadDamage.holds(w.memory == sharded && w.hasDamage()) {
			fail("a stranger has hidden " + words(f))
		}
	}
	added := without(after.Findings, r.Findings)
	if len(added) > 2 && !unreadDamage.holds(w.memory == sharded && w.hasDamage()) {
		fail("a stranger makes more than one finding for noise, and one for his key: " + words(added[0]))
	}
}
