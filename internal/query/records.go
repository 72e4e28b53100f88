package query

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/storage/store"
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

// fetched is an item with its section, verified.
type fetched struct {
	*item
	data          []byte
	bodies, links []core.Hash
	fault, err    error
	altered       bool // its bytes are not those that the manifest lists
	// Unless it is too large to keep, its blocks, and of each whether it lacks a text that is asked for:
	decoders []*block.Decoder
	batches  []*core.Batch
	lacks    []bool
}

const (
	// parallel is how many sections are read at once.
	parallel = 6
	// maxKept is the most of an umbrella that stays decoded between its check and its use.
	maxKept = 32 << 20
)

// fetcher fetches and verifies items. It is safe for concurrent use.
type fetcher struct {
	archive  store.Store
	contains []string
	checker  *chunk.Checker
	decoders sync.Pool
}

// each fetches and verifies a query's items in parallel, and calls visit in order with
// those that pass. Where some do not, it examines the archive again to say why.
func each(ctx context.Context, q *Query, t *teller, visit func(*fetched) error) error {
	items, err := plan(ctx, q, t)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	from := &fetcher{archive: q.Archive, contains: q.Contains, checker: chunk.NewChecker(parallel)}
	damaged := suspects{}
	err = from.visitAll(ctx, items, func(f *fetched) error {
		if f.fault != nil || f.altered {
			damaged[f.object.Name] = true
		}
		if f.fault != nil && !q.Unverified {
			return nil
		}
		return visit(f)
	})
	return cmp.Or(err, explain(ctx, q, t, damaged))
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

func (from *fetcher) visitAll(ctx context.Context, items []*item, visit func(*fetched) error) error {
	results := make(chan chan *fetched, parallel-2)
	go func() {
		defer close(results)
		for _, it := range items {
			result := make(chan *fetched, 1)
			select {
			case results <- result:
				go func() { result <- from.fetch(ctx, it) }()
			case <-ctx.Done():
				return
			}
		}
	}()
	for result := range results {
		f := <-result
		if f.err != nil {
			return fmt.Errorf("reading %s: %w", f.object.Name, f.err)
		}
		if err := visit(f); err != nil {
			return err
		}
		from.release(f)
	}
	return ctx.Err()
}

func (from *fetcher) fetch(ctx context.Context, it *item) *fetched {
	f, u := &fetched{item: it}, it.umbrella
	if u == nil {
		return f
	}
	f.data, f.err = u.Section.Read(store.ReaderAt(ctx, from.archive, it.object))
	if f.err != nil || it.refused {
		return f
	}
	checker := from.checker
	if chunk.PlainSize(f.data) <= maxKept {
		checker = chunk.Keeper(func() *block.Decoder { return from.lend(f) })
	}
	hashed, err := checker.Hash(core.Fastest(), it.verifier, u, bytes.NewReader(f.data), new([]byte))
	if err != nil {
		f.err = err
		return f
	}
	f.bodies, f.altered = hashed.Bodies, hashed.Altered
	f.links, f.fault = hashed.Verify(it.verifier, u)
	if f.fault != nil {
		return f
	}
	f.batches = hashed.Batches
	for _, b := range f.batches {
		f.lacks = append(f.lacks, slices.ContainsFunc(from.contains, func(text string) bool { return !bytes.Contains(b.Data, []byte(text)) }))
	}
	return f
}

func (from *fetcher) lend(f *fetched) *block.Decoder {
	decoder, pooled := from.decoders.Get().(*block.Decoder)
	if !pooled {
		decoder = new(block.Decoder)
	}
	f.decoders = append(f.decoders, decoder)
	return decoder
}

func (from *fetcher) release(f *fetched) {
	for _, decoder := range f.decoders {
		from.decoders.Put(decoder)
	}
	f.decoders, f.batches = nil, nil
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
