package query

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/series"
)

// Record is a log record. Its slices are valid during the call
// that gets it.
type Record struct {
	Certificate *series.Certificate
	Identity    string // the name under which its key is trusted
	Epoch       uint64 // in its stream
	Index       int    // in its epoch
	Header      series.Header
	Data        []byte
	Branch      int    // above 0 on a further branch of a fork
	Group       []byte // the marker that opened its OpenTelemetry group, if known
	// GroupUnproved is set if a proof hides records between that marker and this one.
	GroupUnproved bool
	Unverified    bool // only if the query asks for such

	group *group
}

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
	err = from.visitAll(ctx, items, func(f *fetched) error {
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
	if len(damaged) == 0 {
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
func (q *Query) Records(ctx context.Context, visit func(Record) error) error {
	w := walker{query: q, teller: newTeller(q)}
	return each(ctx, q, w.teller, func(f *fetched) error {
		return w.walk(f, func(e epoch) error {
			for _, r := range e.records {
				if err := visit(r); err != nil {
					return err
				}
			}
			return nil
		})
	})
}
