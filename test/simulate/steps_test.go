package simulate

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/disktest"
)

// move is a kind of step. Its two numbers choose a device, a replica, a chunk or a time.
type move struct {
	name    string
	weight  int // in random histories
	hostile bool
	do      func(w *world, a, b int)
}

var moves = []move{
	{"log", 20, false, func(w *world, a, b int) { w.hold(w.device(a), b); w.close(b) }},
	{"hold", 8, false, func(w *world, a, b int) { w.hold(w.device(a), b) }},
	{"backfill", 3, false, (*world).backfill},
	{"offline", 2, false, func(w *world, a, _ int) { w.sign(w.device(a), 0) }},
	{"close", 3, false, func(w *world, a, _ int) { w.close(a) }},
	{"double", 3, false, (*world).double},
	{"stop", 4, false, func(w *world, a, b int) { w.stop(w.device(a)); w.send(w.device(a), b); w.close(b) }},
	{"kill", 2, false, func(w *world, a, _ int) { w.device(a).kill() }},
	{"join", 1, false, func(w *world, a, _ int) { w.join([]string{"a", "b"}[a%2]) }},
	{"clock", 3, false, (*world).setClock},
	{"rotate", 2, false, (*world).rotate},
	{"enrol", 2, false, (*world).enrol},
	{"preempt", 2, false, (*world).preempt},
	{"backup", 2, false, func(w *world, a, _ int) { w.device(a).backup = w.device(a).copy() }},
	{"wait", 10, false, func(w *world, a, _ int) {
		w.wait([]time.Duration{2 * settle, retention / 3, settle / 4, retention + day}[a%4])
	}},
	{"age", 5, false, (*world).age},
	{"expire", 5, false, (*world).expire},
	{"rename", 2, false, (*world).rename},
	{"misname", 2, true, (*world).misname},
	{"put-back", 3, false, (*world).putBack},
	{"accept", 4, false, (*world).accept},
	{"anchor", 3, false, func(w *world, _, _ int) { w.anchorDown = false; w.runAnchor() }},
	{"outage", 1, false, func(w *world, _, _ int) { w.anchorDown = true }},
	{"forge-state", 1, false, (*world).forgeState},
	{"harm-catalog", 2, false, (*world).harmCatalog},
	{"catalog-jobs", 2, false, (*world).catalogJobs},
	{"keep-catalog", 1, false, func(w *world, a, _ int) { w.catalogFiles.keepsAll = a%4 > 0 }},
	{"enlist", 4, false, (*world).enlist},
	{"unlist", 2, false, func(w *world, a, _ int) { w.unlist([]string{"a", "b", "c"}[a%3]) }},
	{"depart", 4, false, (*world).depart},
	{"roster-down", 2, false, func(w *world, a, _ int) { w.rosterDown = a%2 == 0 }},
	{"audit", 30, false, func(w *world, a, b int) { w.check(uint64(a<<16 + b)) }},

	{"withhold", 6, true, func(w *world, a, _ int) { w.sign(w.device(a), 0); w.device(a).unsent = nil }},
	{"delete", 3, true, func(w *world, a, _ int) { w.with(a, w.remove) }},
	{"replay", 3, true, (*world).replay},
	{"copy-over", 1, true, (*world).copyOver},
	{"damage", 2, true, (*world).damage},
	{"lie", 2, true, func(w *world, a, b int) {
		w.replicas[a%2].offset = []time.Duration{-retention - day, 0, retention, -5 * 365 * day}[b%4]
	}},
	{"rewrite", 2, true, (*world).rewrite},
	{"hide", 1, true, (*world).hide},
	{"decoy", 1, true, (*world).decoy},
	{"restore", 3, true, (*world).restore},
	{"clone", 2, true, (*world).clone},
	{"lose-journal", 2, true, (*world).loseJournal},
	{"retire", 1, true, func(w *world, a, _ int) { w.retire(w.device(a).key) }},
	{"theft", 3, true, (*world).theft},
	{"revoke", 2, true, (*world).revoke},
	{"swap", 2, true, (*world).swap},
	{"revoke-other", 1, true, (*world).revokeOther},
	{"old-aggregator", 1, true, (*world).oldAggregator},
	{"stranger", 1, true, (*world).stranger},
	{"harm-log", 2, true, func(w *world, a, b int) { w.harmLog(a); w.anchorDown = b%2 == 0 }},
	{"log-back", 2, true, (*world).logBack},
	{"false-entry", 1, true, (*world).falseEntry},
}

func (w *world) device(n int) *device { return pick(w.devices, n) }

func (w *world) with(n int, do func(*object)) {
	o := pick(w.objects, n)
	if o != nil {
		do(o)
	}
}

func (w *world) hold(d *device, replica int) {
	w.sign(d, 0)
	w.send(d, replica)
}

// backfill signs a record with a time of its own.
func (w *world) backfill(a, b int) {
	d := w.device(a)
	age := []time.Duration{2 * day, 100 * day}[b/2%2]
	if w.now.Add(d.offset-age).Unix() > 0 {
		w.sign(d, age)
		w.send(d, b)
		w.close(b)
	}
}

// double is a retry after a lost acknowledgement.
func (w *world) double(a, b int) {
	d := w.device(a)
	if d.last == nil || len(d.unsent) > 0 || w.now.Sub(d.last.at) >= settle/2 {
		return
	}
	if !d.last.archived.IsZero() || w.holds(d.last) {
		w.replicas[b%2].held = append(w.replicas[b%2].held, d.last)
	}
}

func (w *world) holds(e *epoch) bool {
	return slices.Contains(w.replicas[0].held, e) || slices.Contains(w.replicas[1].held, e)
}

func (w *world) join(source string) {
	if len(w.devices) < 4 {
		w.tainted = w.tainted || !w.devices[0].key.Public.Retired.IsZero()
		w.devices = append(w.devices, &device{source: source, key: w.devices[0].key, disk: disktest.New()})
	}
}

func (w *world) setClock(a, b int) {
	unset := time.Unix(60, 0).Sub(w.now)
	w.device(a).offset = []time.Duration{unset, 0, -time.Hour, time.Hour, 0, 3 * 365 * day, -4 * 365 * day}[b%7]
}

// rotate follows the guide, while the second replica is down.
func (w *world) rotate(_, _ int) {
	old, key := w.devices[0].key, get(identity.Generate(identity.Device, "edge"))
	w.trust = identity.NewTrust(append(w.trust.Keys(), key.Public)...)
	for _, d := range w.devices {
		d.kill()
		d.key = key
		w.hold(d, 0)
	}
	w.close(0)
	w.retire(old)
}

func (w *world) retire(key *identity.Key) {
	w.now = w.now.Add(time.Second)
	if key.Public.Retired.IsZero() {
		key.Public.Retired = w.now
		w.trust = identity.NewTrust(append(w.trust.Keys(), key.Public)...)
	}
}

// age waits until one chunk is just old enough, and expires that one alone.
func (w *world) age(a, _ int) {
	w.with(a, func(o *object) {
		if w.retention {
			w.wait(max(o.created().Add(retention).Sub(w.now), 0))
			o.expired = true
			w.remove(o)
		}
	})
}

// expire removes the old chunks, but for those whose bit is set in a.
func (w *world) expire(a, _ int) {
	for i, o := range slices.Clone(w.objects) {
		if w.retention && w.now.Sub(o.created()) >= retention && a>>i&1 == 0 {
			o.expired = true
			w.remove(o)
		}
	}
}

func (w *world) replay(a, b int) {
	e := pickRecent(w.epochs, a)
	if e != nil {
		w.replicas[b%2].held = append(w.replicas[b%2].held, e)
		w.close(b)
	}
}

func (d *device) copy() *device {
	return &device{source: d.source, key: d.key, disk: d.disk.Reboot(1), last: d.last, offset: d.offset}
}

func (w *world) restore(a, _ int) {
	d := w.device(a)
	if d.backup != nil {
		d.kill()
		d.disk, d.last, d.unsent = d.backup.disk.Reboot(1), d.backup.last, nil
		w.forks++
	}
}

func (w *world) clone(a, _ int) {
	if len(w.devices) < 4 {
		w.devices = append(w.devices, w.device(a).copy())
		w.forks++
	}
}

// loseJournal signs an epoch that is never sent, kills the device, and deletes or
// empties its outbox.
func (w *world) loseJournal(a, b int) {
	d := w.device(a)
	w.sign(d, 0)
	d.kill()
	d.unsent = nil
	for _, name := range get(d.disk.List("state")) {
		name = path.Join("state", name)
		switch {
		case !strings.HasSuffix(name, ".log"):
		case b%2 == 0:
			must(d.disk.Remove(name))
		default:
			must(get(d.disk.Create(name, 0o600)).Close())
		}
	}
}

// accept lets all that has happened come to light, and accepts the findings.
func (w *world) accept(a, b int) {
	for i := range w.replicas {
		w.replicas[i].offset = 0
	}
	for _, d := range w.devices {
		w.hold(d, 1)
		w.hold(d, 0)
	}
	w.close(1)
	w.close(0)
	w.wait(2 * settle)
	for _, f := range w.check(uint64(a<<16 + b)).Findings {
		if f.Kind == report.Fork && w.accepted[f.ID] == "" {
			w.forksSeen++
		}
		if f.Kind == report.MissingChunk || f.Kind == report.Rollback {
			w.acceptedNames[f.Object] = true
		}
		w.malformedUnaccepted = w.malformedUnaccepted && !namesMalformed(f)
		w.shrunkUnaccepted = w.shrunkUnaccepted && !namesShrunkLog(f)
		w.accepted[f.ID] = cmp.Or(w.accepted[f.ID], reasonFor(f))
	}
	there := w.present()
	for _, e := range w.epochs {
		e.pardoned = e.pardoned || !there[e] || !w.counts(e)
	}
	if w.release != nil {
		w.release.accept()
	}
	w.tainted, w.acceptedLosses = false, len(w.gone)
}
