package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	// maxWindow bounds how many manifests are in memory at once.
	maxWindow = 12
	// maxErrors is where a scan stops trying further objects.
	maxErrors = 8
)

// scan inspects objects in parallel, and adds them up in order.
type scan struct {
	inspector inspector
	clock     date.Clock
	progress  *Progress
	// before has the readings of the scan that this one repeats.
	before map[string]*reading

	readings map[string]*reading
	groups   groups
	skipped  skippedUmbrellas
	period   report.Extent   // of what a narrow scope holds
	changed  map[string]bool // objects that changed while they were read
	unread   int
	errs     []error
}

func newScan(in inspector, clock date.Clock, progress *Progress, saved bool) *scan {
	return &scan{
		inspector: in, clock: clock, progress: cmp.Or(progress, new(Progress)),
		readings: map[string]*reading{}, groups: groups{several: saved}, skipped: skippedUmbrellas{}, changed: map[string]bool{},
	}
}

func (s *scan) note(err error) {
	if err != nil {
		s.errs = append(s.errs, err)
	}
}

// result is what became of one object.
type result struct {
	object     store.Object
	chunk      *read.Chunk
	reading    *reading
	inspection judge.Inspection
	err        error
}

// add adds sorted objects. It does not read those of the groups that are kept.
func (s *scan) add(ctx context.Context, objects []store.Object, kept map[string]*keptGroup) {
	s.progress.Total.Add(totalSize(objects))
	s.groups.total += len(objects)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := s.inspectAll(ctx, slices.DeleteFunc(slices.Clone(objects), func(obj store.Object) bool { return kept[obj.Name] != nil }))
	for _, obj := range objects {
		if kept[obj.Name] != nil {
			s.keep(obj, kept[obj.Name])
			continue
		}
		pending, more := <-results
		if !more {
			return
		}
		r := <-pending
		if len(s.errs) < maxErrors {
			s.take(r)
		} else {
			cancel()
		}
	}
}

func (s *scan) inspectAll(ctx context.Context, objects []store.Object) <-chan chan *result {
	window := min(s.inspector.reader.Ranges(), maxWindow)
	if totalSize(objects) <= int64(len(objects))*smallChunk { // then a request's latency is what counts
		window = store.Parallel
	}
	results := make(chan chan *result, window-2)
	go func() {
		defer close(results)
		for _, obj := range objects {
			pending := make(chan *result, 1)
			results <- pending
			if ctx.Err() != nil {
				pending <- &result{object: obj, err: ctx.Err()}
				return
			}
			go func() { pending <- s.inspect(ctx, obj) }()
		}
	}()
	return results
}

func (s *scan) inspect(ctx context.Context, obj store.Object) *result {
	r := &result{object: obj}
	r.err = host.Guard(func() (err error) {
		r.chunk, r.reading, r.inspection, err = s.inspector.inspect(ctx, obj, s.before[obj.Name], func(n int64) { s.progress.Done.Add(n) })
		return err
	})
	s.progress.Done.Add(obj.Size)
	if r.chunk != nil {
		s.progress.Done.Add(-r.chunk.Reported())
	}
	return r
}

func (s *scan) keep(obj store.Object, g *keptGroup) {
	s.progress.Done.Add(obj.Size)
	if s.readings[obj.Name] != nil { // it came with the first of its group
		return
	}
	for _, r := range g.readings {
		s.readings[r.object.Name] = r
	}
	s.groups.addGroup(g.Group)
}

func (s *scan) take(r *result) {
	switch {
	case errors.Is(r.err, store.ErrChanged):
		s.changed[r.object.Name] = true
		return
	case r.err != nil:
		s.unread++
		s.note(fmt.Errorf("reading %s: %w", r.object.Name, r.err))
		return
	}
	in := s.inspector
	s.readings[r.object.Name] = r.reading
	s.groups.addObject(&r.inspection, hashInputs(r.reading, r.inspection.Arrival))
	if in.collector != nil {
		in.collector.Collect(r.chunk, &r.inspection)
	}
	if in.scope.Narrow() {
		s.period = widen(s.period, r.chunk, r.inspection.Standings, in.scope)
	}
	if in.scope.Timed() {
		s.skipped.add(r.chunk, &r.inspection, in.scope)
	}
}

// lookAgain lists the archive once more if a chunk seems to be missing, as a
// listing is no snapshot. A chain's chunks are stored in order, so all below the
// newest that the first listing saw had to exist before the second began.
func (s *scan) lookAgain(ctx context.Context, list func() ([]store.Object, error)) {
	newest, holes := judge.ChainEnds(s.groups.sum().Objects, s.clock)
	if len(s.errs) > 0 || !holes && len(s.changed) == 0 {
		return
	}
	objects, err := list()
	if err != nil {
		s.note(err)
		return
	}
	objects = slices.DeleteFunc(objects, func(obj store.Object) bool {
		slot, named := chunk.SlotOf(obj.Name)
		wasMissed := named && slot.Number < newest[slot.Chain.String()]
		return s.readings[obj.Name] != nil || !s.changed[obj.Name] && !wasMissed
	})
	clear(s.changed)
	s.add(ctx, objects, nil)
	s.noteChanged()
}

func (s *scan) noteChanged() {
	for _, name := range slices.Sorted(maps.Keys(s.changed)) {
		s.note(fmt.Errorf("%s keeps changing while it is read", name))
	}
}

// checkSkipped verifies the umbrellas that a scope leaves out on the distiller's word, as far
// as that word can hide a record. It reports whether it has found damage.
func (s *scan) checkSkipped(ctx context.Context) (damaged bool) {
	if len(s.errs) > 0 {
		return false
	}
	var found atomic.Bool
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxWindow)
	for name, umbrellas := range s.skipped.toCheck() {
		r := s.readings[name]
		if r.checks.CoversRecords() {
			continue
		}
		group.Go(func() error {
			return host.Guard(func() error {
				damaged, err := s.inspector.checkMore(ctx, r, umbrellas)
				found.CompareAndSwap(false, damaged)
				return err
			})
		})
	}
	s.note(group.Wait())
	return found.Load()
}

// again repeats the scan with other keys, or after more checks. It reads no record again.
func (s *scan) again(ctx context.Context, keys judge.Keys) *scan {
	in := s.inspector
	in.keys = keys
	if in.collector != nil {
		in.collector.Reset()
	}
	var objects []store.Object
	for _, name := range slices.Sorted(maps.Keys(s.readings)) {
		s.readings[name].kept = false
		objects = append(objects, s.readings[name].object)
	}
	next := newScan(in, s.clock, nil, s.groups.several)
	next.before = s.readings
	next.add(ctx, objects, nil)
	next.noteChanged()
	return next
}

func (s *scan) counts() report.Chunks {
	shares := map[share]int{}
	for _, r := range s.readings {
		shares[r.share]++
	}
	return report.Chunks{
		Listed: len(s.readings) + s.unread,
		Read:   shares[readNow], Unchanged: shares[readEarlier], OtherShards: shares[otherShard], Outside: shares[outsideScope],
	}
}
