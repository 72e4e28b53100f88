package query

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

// each fetches and verifies a query's items in parallel, and calls visit in order with
// those that pass. Where some do not, it examines the archive again to say why.
func each(ctx context.Context, q *Query, t *teller, visit func(*fetched) error) error {
	items, from, err := plan(ctx, q, t)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	damaged := suspects{}
	progress := q.stage("searching")
	for _, it := range items {
		progress.Total.Add(it.sectionAt.Size)
	}
	err = from.visitAll(ctx, items, func(f *fetched) error {
		progress.Done.Add(f.sectionAt.Size)
		if f.fault != nil || f.altered {
			damaged[f.object.Name] = true
		}
		if f.fault != nil && (!q.Unverified || f.umbrella == nil) {
			return nil
		}
		return visit(f)
	})
	return cmp.Or(err, explain(ctx, q, t, damaged), t.tellUnread(from.unread))
}

// explain tells of the damage in some objects as an audit does.
func explain(ctx context.Context, q *Query, t *teller, damaged suspects) error {
	if len(damaged) == 0 || ctx.Err() != nil {
		return nil
	}
	e, err := q.examine(ctx, core.ModeAll, damaged)
	if err == nil {
		t.tell(e.View)
		for _, f := range e.View.Findings {
			if f.Kind == report.Tampered {
				delete(damaged, f.Object)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(damaged)) {
		q.Damage(fmt.Errorf("%s: some of its records did not verify when they were read", name))
	}
	return err
}

// Records calls visit with each selected record that verifies, each stream in order.
func (q *Query) Records(ctx context.Context, visit func(evidence.Record) error) error {
	w, err := newWalker(q)
	if err != nil {
		return err
	}
	if q.Context > 0 {
		visit = (&neighbours{width: q.Context, visit: visit}).add
	}
	return each(ctx, q, w.teller, func(f *fetched) error {
		return w.walk(f, func(e epoch) error {
			for _, r := range e.records {
				if err := visit(r.Record); err != nil {
					return err
				}
			}
			return nil
		})
	})
}
