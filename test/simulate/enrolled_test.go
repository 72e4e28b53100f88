package simulate

import (
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func (d *device) folder() edge.Folder { return edge.Folder{FS: d.disk, Path: "state"} }

func (w *world) sharesSource(d *device) bool {
	return slices.ContainsFunc(w.devices, func(other *device) bool { return other != d && other.source == d.source })
}

// enrol follows the guide: a clean stop, and a new folder if the old one is enrolled.
func (w *world) enrol(a, b int) {
	d := w.device(a)
	if w.sharesSource(d) {
		return
	}
	if d.last != nil {
		w.stop(d)
		w.send(d, b)
		w.close(b)
	}
	d.kill()
	if get(d.folder().Key()) != nil {
		d.disk = disktest.New()
	}
	d.last, d.backup = nil, nil
	must(pipetest.Enrol(d.folder(), d.source, w.issuer))
}

// preempt ends a node with no clean stop, and enrols another under its name. The last
// frames of the first may wait for hours on a replica that is down.
func (w *world) preempt(a, b int) {
	d := w.device(a)
	if d.last == nil || !d.last.enrolled || w.sharesSource(d) {
		return
	}
	w.close(0)
	w.close(1)
	w.sign(d, 0)
	last := d.unsent
	d.kill()
	*d = device{source: d.source, key: d.key, disk: disktest.New(), offset: d.offset}
	must(pipetest.Enrol(d.folder(), d.source, w.issuer))
	w.hold(d, 0)
	w.close(0)
	if b%2 == 0 {
		w.wait(2 * settle)
	}
	w.replicas[1].held = last
	w.close(1)
}

// theft takes a device for good. The thief cuts its last epochs out of the archive,
// and signs on from what is left, or with an old time from beyond it.
func (w *world) theft(a, b int) {
	d := w.device(a)
	if d.last == nil || !d.last.enrolled {
		return
	}
	d.kill()
	key, kept, cut := get(d.folder().Key()), d.last, map[*epoch]bool{}
	for ; b > 0 && kept != nil; b-- {
		cut[kept], kept = true, kept.parent
	}
	var after series.Position
	var previous int64
	if kept != nil {
		after, previous = pipetest.After(kept.frame), kept.clock.UnixNano()
	}
	switch {
	case kept != nil && kept.series == d.last.series: // the newest series is his
		d.last = kept
		w.forks++
	case kept != nil && a >= 4: // he claims that what he cut is as old as what he kept
		after = pipetest.After(d.last.frame)
	}
	w.now = w.now.Add(time.Second)
	after.Series, d.unsent = key.Next(), nil
	forged := w.note(d, get(pipetest.Forge(key, after, series.Header{Time: w.now.Add(d.offset).UnixNano(), Previous: previous}, w.line())), w.line())
	if w.stolen[forged.stream] == nil {
		w.stolen[forged.stream] = forged
	}
	w.signAgain(func(o *object) ([]*epoch, time.Time) {
		return slices.DeleteFunc(slices.Clone(o.epochs), func(e *epoch) bool { return cut[e] }), o.stored
	})
	w.replicas[0].held = append(w.replicas[0].held, forged)
	w.close(0)
	*d = device{source: d.source + "'", key: d.key, disk: disktest.New()}
}

// revoke adds what poslo revoke prints for a source, from its theft or from now.
func (w *world) revoke(a, _ int) {
	e := pickRecent(w.epochs, a)
	if e == nil || len(w.objects) == 0 {
		return
	}
	from, thief := w.now.Add(time.Nanosecond), w.stolen[e.stream]
	if thief != nil {
		from = thief.at
	}
	warned := false // of the thief's stream, as one that the user must decide on
	q := &query.Query{Damage: func(err error) { warned = warned || strings.Contains(err.Error(), "also has the stream "+e.stream) }}
	q.Trust, q.Archive, q.Now, q.Sources = w.trust, w.archive, w.now, []string{e.source}
	lines, _ := q.RevokeSources(ctx, from)
	for _, line := range lines {
		stream := series.StreamOf(line.ID).String()
		earlier, revoked := w.revoked[stream]
		if !revoked || line.Series < earlier {
			w.revoked[stream] = line.Series
		}
	}
	w.trust = identity.NewTrust(append(w.trust.Keys(), lines...)...)
	if thief == nil || warned || !w.present()[thief] || !w.counts(thief) {
		return
	}
	// The line ends the branch that had gone furthest.
	overtaken := slices.ContainsFunc(w.epochs, func(o *epoch) bool {
		return o.stream == thief.stream && o.series > thief.series && o.at.Before(thief.at)
	})
	backdated := w.anyEpoch(thief.stream, func(o *epoch) bool { return o.series > thief.series && w.claimsBefore(o, from) })
	if !restoredThenStolen.holds(overtaken) && !backdatedPastKey.holds(backdated || w.claimsBefore(thief, from)) {
		fail(thief.String() + " is the thief's, and is not revoked")
	}
}

// claimsBefore reports whether a chunk with an epoch claims to have closed before then.
func (w *world) claimsBefore(e *epoch, then time.Time) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool { return slices.Contains(o.epochs, e) && o.closed.Before(then) })
}

// swap has the second issuer put its credential into a device's next frame, on the way.
// The frame after that comes as it was sent, in the same chunk.
func (w *world) swap(a, b int) {
	d := w.device(a)
	w.close(b)
	w.sign(d, 0)
	if !d.last.enrolled {
		return
	}
	swapped := d.last
	d.unsent = d.unsent[:len(d.unsent)-1]
	w.hold(d, b)
	o := w.closeWith(b, pipetest.WithIssuer(swapped.frame, w.otherIssuer))
	o.epochs, o.swapped = append(o.epochs, swapped), []*epoch{swapped}
	w.arrive(o.swapped)
}

func (w *world) revokeOther(_, _ int) {
	w.otherRevoked = true
	w.trust = identity.NewTrust(append(w.trust.Keys(), identity.Public{Role: identity.Revoke, Name: "other", ID: w.otherIssuer.Public.ID})...)
}

// hasSwapped reports whether the second issuer has done that to a stream, or to any if it is empty.
func (w *world) hasSwapped(stream string) bool {
	return slices.ContainsFunc(slices.Concat(w.objects, w.gone), func(o *object) bool {
		return slices.ContainsFunc(o.swapped, func(e *epoch) bool { return stream == "" || e.stream == stream })
	})
}
