package simulate

import (
	"errors"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/query"
)

// checkQueries runs cat on all and on the last day, and prove, in turn.
func (w *world) checkQueries(there map[*epoch]bool) {
	var damage error
	var lines []string
	q := &query.Query{Damage: func(err error) { damage = err }}
	q.Trust, q.Archive, q.Now = w.trust, w.archive, w.now
	collect := func(r query.Record) error {
		e, _ := event.Parse(r.Data)
		line, _ := e.Field("log")
		lines = append(lines, string(line))
		return nil
	}
	turn := (w.audits + len(w.epochs)) % 3
	if turn == 1 {
		q.Since = w.now.Add(-day)
	}
	if turn < 2 {
		must(q.Records(ctx, collect))
	} else if proof, _, err := q.Prove(ctx); !errors.Is(err, query.ErrNoMatch) {
		must(err)
		records, refused := query.Proved(proof, w.trust, func(string) {})
		damage = errors.Join(damage, refused)
		for _, r := range records {
			must(collect(r))
		}
	}
	for _, e := range w.epochs {
		if e.enrolled && !w.counts(e) && slices.Contains(lines, e.line) {
			fail("%v is revoked, and is shown", e)
		}
	}
	if damage == nil {
		w.noHole(lines, q.Since, there)
	} else if turn == 1 && w.whole(there, q.Since) {
		fail("cat raised a false alarm: %v", words(damage.Error()))
	}
}

// whole reports whether nothing is amiss that could concern the time since then.
func (w *world) whole(there map[*epoch]bool, since time.Time) bool {
	return !w.everTaint && !slices.ContainsFunc(w.epochs, func(e *epoch) bool {
		return e.clock != e.at || !there[e] && e.at.After(since) || e.archived.Sub(e.at) > day || w.holds(e)
	})
}

func (w *world) noHole(lines []string, since time.Time, there map[*epoch]bool) {
	var shown []*epoch
	for _, line := range lines {
		e := w.epochs[slices.IndexFunc(w.epochs, func(e *epoch) bool { return e.line == line })]
		for _, earlier := range shown {
			if earlier == e || earlier.follows(e) {
				fail("%v is shown twice, or out of order", e)
			} else if earlier.stream == e.stream && earlier.number == e.number {
				fail("%v and %v are shown as one history", earlier, e)
			}
		}
		shown = append(shown, e)
	}
	for _, e := range w.epochs {
		if e.line == "" || e.clock.Before(since) || slices.Contains(shown, e) {
			continue
		}
		between := slices.ContainsFunc(shown, e.follows) && slices.ContainsFunc(shown, func(later *epoch) bool { return later.follows(e) })
		if between || there[e] && w.counts(e) {
			fail("%v is left out without a word", e)
		}
	}
}
