package simulate

import (
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func (d *device) folder() edge.Folder { return edge.Folder{FS: d.disk, Path: "state"} }

// enrol follows the guide: a clean stop, and a new folder if the old one is enrolled.
func (w *world) enrol(a, b int) {
	d := w.device(a)
	if slices.ContainsFunc(w.devices, func(other *device) bool { return other != d && other.source == d.source }) {
		return
	}
	if d.last != nil {
		w.sign(d, true)
		w.send(d, b)
		w.close(b)
	}
	if d.kill(); get(d.folder().Key()) != nil {
		d.disk = disktest.New()
	}
	d.last, d.backup = nil, nil
	must(pipetest.Enrol(d.folder(), d.source, w.issuer))
}

// theft takes a device for good. The thief cuts its last epochs out of the archive,
// and signs on from what is left.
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
	if kept != nil && kept.series == d.last.series { // the newest series is his
		d.last, w.forks = kept, w.forks+1
	}
	w.now, after.Series, d.unsent = w.now.Add(time.Second), key.Next(), nil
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

// robbed reports whether a thief has signed what follows an epoch. He can pass it off as expired.
func (w *world) robbed(e *epoch) bool { return w.stolen[e.stream] != nil }

// revoke adds what poslo revoke prints for a source, from its theft or from now.
func (w *world) revoke(a, _ int) {
	e := pick(w.epochs, len(w.epochs)*8-1-a)
	if e == nil || len(w.objects) == 0 {
		return
	}
	from, thief := w.now, w.stolen[e.stream]
	if thief != nil {
		from = thief.at
	}
	warned := false // of the thief's stream, as one that the user must decide on
	q := &query.Query{Damage: func(err error) {
		warned = warned || strings.Contains(err.Error(), "also has the stream "+e.stream)
	}}
	q.Trust, q.Archive, q.Now, q.Sources = w.trust, w.archive, w.now, []string{e.source}
	lines, _ := q.RevokeSources(ctx, from)
	for _, line := range lines {
		stream := series.StreamOf(line.ID).String()
		if earlier, ok := w.revoked[stream]; !ok || line.Series < earlier {
			w.revoked[stream] = line.Series
		}
	}
	w.trust = identity.NewTrust(append(w.trust.Keys(), lines...)...)
	// The line ends the branch that had gone furthest.
	overtaken := thief != nil && slices.ContainsFunc(w.epochs, func(o *epoch) bool {
		return o.stream == thief.stream && o.series > thief.series && o.at.Before(thief.at)
	})
	if thief != nil && !warned && !overtaken && w.present()[thief] && w.counts(thief) && !w.liedAbout(thief, from) {
		fail("%v is the thief's, and is not revoked", thief)
	}
}

// liedAbout reports whether a chunk with an epoch claims to have closed before then.
func (w *world) liedAbout(e *epoch, then time.Time) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool {
		return slices.Contains(o.epochs, e) && w.manifest(o).Closed < then.UnixNano()
	})
}

func (w *world) oneFindingForEachRevocation(r *report.Report, there map[*epoch]bool) {
	for e := range there {
		ids := map[string]bool{}
		for _, f := range r.Findings {
			if f.Kind == report.UntrustedKey && f.Stream == e.stream {
				ids[f.ID] = true
			}
		}
		if e.enrolled && !w.counts(e) && len(ids) != 1 {
			fail("%v is revoked, and its key has no finding, or several", e)
		}
	}
}
