package simulate

import (
	"math/rand/v2"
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
	policy, catalog    bool
	roster             string // its name in the trust; it needs a state and silence
}

// wrong is the panic of a history that was judged wrongly.
type wrong string

func fail(what string) { panic(wrong(what)) }

func (w *world) options(m memory) audit.Options {
	o := audit.Options{Trust: w.trust, Archive: w.archive, Engine: engine.Of(core.Fastest(), func(note string) { fail(note) }), Mode: core.ModeAll, Accept: w.accepted, NewOnly: m >= newOnly}
	o.Now, o.Settle = w.now, settle
	if w.retention {
		o.Retention = retention
	}
	if w.silence {
		o.MaxSilence = maxSilence
	}
	if w.policy {
		o.Policy, o.Anchors, o.MaxAnchorAge = w.anchor.Policy, w.log, maxAnchorAge
	}
	if m != stateless {
		o.State = cell{w.state}
	}
	if m != stateless && w.roster != "" {
		o.Inventories = w.inventories()
	}
	if w.catalog {
		o.Catalog = w.catalogFiles
	}
	return o
}

// audit runs one, or that many shards in turn, whose reports it adds up.
func (w *world) audit(what string, o audit.Options, shards int) *report.Report {
	var sum *report.Report
	for i := range shards {
		o.Shard = audit.Shard{Index: i, Count: shards}
		if w.isFork && o.State != nil && i == shards-1 {
			o.State = lastCell{cell{w.state}}
		}
		r := audit.Run(ctx, o)
		if w.show != nil {
			w.show(what + ":\n" + textOf(r))
		}
		// An empty archive, or a scope that holds nothing, is no success.
		rosterFails := len(o.Inventories) > 0 && !w.rosterIsUsable() && strings.HasPrefix(r.Error, "the roster of")
		if r.Error != "" && !rosterFails && !strings.HasPrefix(r.Error, "there is no chunk") && !strings.HasPrefix(r.Error, "nothing in the archive") {
			fail(what + " did not finish: " + r.Error)
		}
		w.catalogIsNotBlamed(r)
		sum = add(sum, r)
	}
	return sum
}

func add(sum, r *report.Report) *report.Report {
	if sum == nil {
		return r
	}
	sum.Findings = append(sum.Findings, without(r.Findings, sum.Findings)...)
	sum.Pending = append(sum.Pending, without(r.Pending, sum.Pending)...)
	sum.Excused = append(sum.Excused, r.Excused...)
	sum.Records += r.Records
	if r.Status == report.Failed {
		sum.Status = r.Status
	}
	return sum
}

// without returns the findings whose ids the others lack.
func without(findings, others []report.Finding) []report.Finding {
	return slices.DeleteFunc(slices.Clone(findings), func(f report.Finding) bool {
		return slices.ContainsFunc(others, func(other report.Finding) bool { return other.ID == f.ID })
	})
}

func textOf(r *report.Report) string {
	var text strings.Builder
	must(r.WriteText(&text))
	return text.String()
}

func words(f report.Finding) string { return string(f.Kind) + " " + f.ID + ": " + f.Message }

// usual runs the audit that the setup describes.
func (w *world) usual(what string) *report.Report {
	if w.memory == sharded {
		return w.audit(what, w.options(w.memory), 2)
	}
	return w.audit(what, w.options(w.memory), 1)
}

// check ends a history. The seed chooses the further runs that the laws compare with.
func (w *world) check(seed uint64) *report.Report {
	if len(w.objects) == 0 {
		return &report.Report{}
	}
	w.runAnchor()
	w.audits++
	for _, o := range w.objects {
		o.looksNew = o.looksNew || o.justPutBack && w.logHarmed && !w.logIsSound()
		o.justPutBack = false
	}
	before := w.fork()
	r := w.usual("the audit")
	there := w.present()
	for _, e := range w.epochs {
		if there[e] || w.givenAwayBy(e, there) == nil {
			e.missed = time.Time{}
		} else if e.missed.IsZero() {
			e.missed = w.now
		}
	}
	w.holdAgainstTruth(r, there)
	if w.release != nil {
		w.release.compare(before.fork())
	}

	random := rand.New(rand.NewPCG(seed, 1))
	howItIsReadDoesNotMatter(before.fork(), r, random)
	aScopeHidesNothing(before.fork(), r, random)
	allCommandsAgree(before.fork(), random)
	w.noteAudit()
	for e := range there {
		e.seen = e.seen || w.memory != stateless && w.counts(e)
	}
	lossNeverHelps(w.fork(), r, random)
	noKeyNoPower(before, r, random)
	return r
}

// noteAudit adds to the truth what a state has now.
func (w *world) noteAudit() {
	if w.memory == stateless {
		return
	}
	w.auditTimes = append(slices.Clip(w.auditTimes), w.now)
	for _, o := range w.objects {
		if !o.wrecked {
			o.seen = true
			slot := entryOf(o.content).Slot
			w.reached[slot.Chain] = max(w.reached[slot.Chain], slot.Number+1)
		}
	}
	if w.firstAudit.IsZero() {
		w.firstAudit = w.now
	}
	if w.policy {
		c, _, whole := w.shown()
		if whole {
			w.largestSeen = max(w.largestSeen, c.N)
		}
	}
}

func (w *world) holdAgainstTruth(r *report.Report, there map[*epoch]bool) {
	w.callRoll(r, there)
	if !w.tainted {
		w.noFalseAlarm(r, there)
	}
	if r.Open() == 0 {
		w.nothingMissed(r, there, func(e *epoch) bool { return e.pardoned })
		w.noForkMissed(r, there)
		w.noSilenceMissed(r, there)
	}
	w.noDamageMissedOrMadeUp(r)
	w.noRivalMissed(r, there)
	w.oneFindingForEachRevocation(r, there)
	w.streamsAreAsListed(r, there)
	if w.policy {
		w.noHarmToTheLogMissed(r)
	}
}

// release is a released auditor, which follows a history with a state and an accept file of its own.
type release interface {
	compare(*world)
	accept()
}

// newRelease is set by the file that TestAgainstTheRelease adds.
var newRelease func() release
