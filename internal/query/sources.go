package query

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
)

// Source is what an archive's manifests say of one source. The JSON field names are a contract.
type Source struct {
	Source  string    `json:"source"`
	From    time.Time `json:"from,omitzero"` // the range of the records' own times
	To      time.Time `json:"to,omitzero"`
	Records uint64    `json:"records"`
	Streams int       `json:"streams"`
}

// sourceTimes has each source that a manifest names, with the times of what trusted keys have signed.
type sourceTimes map[string]Source

func (t sourceTimes) Collect(found *audit.Found) {
	for i := range found.Runs {
		run := &found.Runs[i]
		s := t[run.Source]
		s.Source = run.Source
		for _, u := range run.Umbrellas {
			if u.Records == 0 || !found.Inspection.Standings[i].Trusted {
				continue
			}
			from, to := time.Unix(0, u.Oldest).UTC(), time.Unix(0, u.Newest).UTC()
			if s.From.IsZero() || from.Before(s.From) {
				s.From = from
			}
			if to.After(s.To) {
				s.To = to
			}
		}
		t[run.Source] = s
	}
}

// with adds those that a scope has left out.
func (t sourceTimes) with(names []string) sourceTimes {
	for _, name := range names {
		t[name] = cmp.Or(t[name], Source{Source: name})
	}
	return t
}

func (t sourceTimes) Reset()               { clear(t) }
func (t sourceTimes) Suspects(string) bool { return false }

// List lists the selected sources. It verifies no record, so the figures are the
// distiller's word. A record that was archived twice counts once.
func (q *Query) List(ctx context.Context) ([]Source, error) {
	q.known = sourceTimes{}
	e, err := q.examineAll(ctx, q.known)
	if err != nil {
		return nil, err
	}
	newTeller(q).tellManifests(e.View)
	sources := map[string]Source{}
	for _, stream := range e.Survey.Streams {
		for name, records := range stream.Counts() {
			s := cmp.Or(sources[name], q.known[name])
			s.Records += records
			s.Streams++
			sources[name] = s
		}
	}
	maps.DeleteFunc(sources, func(name string, _ Source) bool { return !q.Selects(name) })
	return slices.SortedFunc(maps.Values(sources), func(a, b Source) int { return cmp.Compare(a.Source, b.Source) }), nil
}

// Missed says what was searched and what the archive has, once a query has found nothing: a
// misspelt source must not look like a quiet one.
func (q *Query) Missed() string {
	searched := "searched " + report.Count(q.searched, "record")
	if !q.Since.IsZero() {
		searched += " from " + report.TimeText(q.Since)
	}
	if !q.Until.IsZero() {
		searched += " until " + report.TimeText(q.Until)
	}
	if q.IsSet() {
		searched += " for " + q.matcher.String()
	}
	if q.ruledOut {
		searched += "; the catalog ruled out the others"
	}
	var all, selected []string
	var period report.Extent
	for _, name := range slices.Sorted(maps.Keys(q.known)) {
		s := q.known[name]
		all = append(all, name)
		if !q.Selects(name) {
			continue
		}
		selected = append(selected, name)
		if period.From.IsZero() || !s.From.IsZero() && s.From.Before(period.From) {
			period.From = s.From
		}
		if s.To.After(period.To) {
			period.To = s.To
		}
	}
	if len(selected) == 0 {
		return fmt.Sprintf("there is no such source; the archive has %s, and poslo sources lists them with their times", report.Names("source", all))
	}
	return strings.TrimSpace(fmt.Sprintf("%s; the archive has %s %v", searched, report.Names("source", selected), period))
}
