package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	// maxWindow bounds how many manifests are in memory at once.
	maxWindow = 12
	// maxErrors is where a scan stops trying further objects. Those that only have to be restored do not count.
	maxErrors = 8
)

// scan inspects objects in parallel, and adds them up in order.
type scan struct {
	inspector inspector
	listing   *listing
	clock     date.Clock
	progress  *Progress
	// before has the readings of the scan that this one repeats.
	before map[string]*reading

	readings map[string]*reading
	groups   groups
	met      streamsMet
	skipped  skippedUmbrellas
	period   report.Extent   // of what a narrow scope holds
	changed  map[string]bool // objects that changed while they were read
	// unread has those of which nothing could be read, and unverified those whose facts are the catalog's for that reason.
	unread, unverified Unread
	// unoffered has those that may have a piece which an overlap lacks, and unsettled the streams whose overlaps lack anything.
	unoffered Unread
	unsettled map[judge.StreamKey]bool
	failures  int // of all those
	// errs are what keeps it from going on.
	errs []error
}

func newScan(in inspector, l *listing, clock date.Clock, progress *Progress, saved bool) *scan {
	return &scan{
		inspector: in, listing: l, clock: clock, progress: cmp.Or(progress, new(Progress)),
		readings: make(map[string]*reading, min(len(l.objects), 1<<15)), groups: groups{several: saved, total: len(l.objects)}, met: newStreamsMet(in.streams),
		skipped: skippedUmbrellas{}, changed: map[string]bool{}, unread: Unread{}, unverified: Unread{},
		unsettled: map[judge.StreamKey]bool{},
	}
}

func (s *scan) note(err error) {
	if err != nil {
		s.errs = append(s.errs, err)
	}
}

// result is what became of one object.
type result struct {
	object store.Object
	found  *Found
	err    error
}

// add adds sorted objects. It does not read those of the groups that are kept.
func (s *scan) add(ctx context.Context, objects []store.Object, kept map[string]*keptGroup) {
	s.progress.Total.Add(totalSize(objects))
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
			continue
		}
		r := <-pending
		if len(s.errs) == 0 {
			s.take(ctx, r)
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
	// The workers last, as it costs more to grow a new goroutine's stack than to look an object up in a catalog.
	jobs := make(chan func(), window)
	for range min(window, len(objects)) {
		go func() {
			for job := range jobs {
				job()
			}
		}()
	}
	go func() {
		defer close(results)
		defer close(jobs)
		for _, obj := range objects {
			pending := make(chan *result, 1)
			results <- pending
			if ctx.Err() != nil {
				pending <- &result{object: obj, err: ctx.Err()}
				return
			}
			jobs <- func() { pending <- s.inspect(ctx, obj) }
		}
	}()
	return results
}

func (s *scan) inspect(ctx context.Context, obj store.Object) *result {
	r := &result{object: obj}
	r.err = host.Guard(func() (err error) {
		r.found, err = s.inspector.inspect(ctx, obj, s.before[obj.Name], func(n int64) { s.progress.Done.Add(n) })
		return err
	})
	s.progress.Done.Add(obj.Size)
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

func (s *scan) take(ctx context.Context, r *result) {
	in, f := s.inspector, r.found
	in.catalog.Passed(r.object.Name)
	switch {
	case errors.Is(r.err, store.ErrChanged):
		s.changed[r.object.Name] = true
		return
	case r.err != nil:
		s.fail(ctx, s.unread, r.object.Name, r.err)
		return
	case f.unread != nil:
		s.fail(ctx, s.unverified, r.object.Name, f.unread)
	case f.hasWords:
		in.catalog.Record(ctx, r.object, f.Object)
	}
	s.readings[r.object.Name] = f.reading
	inputs := uint64(0)
	if s.groups.several { // or they are never saved
		inputs = f.reading.inputs(f.Inspection.Arrival)
	}
	s.groups.addObject(&f.Inspection, inputs)
	if in.collector != nil {
		in.collector.Collect(f)
	}
	if in.scope.Narrow() {
		s.met.add(f.Object)
		s.period = widen(s.period, f, in.scope)
	}
	if in.scope.Timed() {
		s.skipped.add(f, in.scope)
	}
}

func (s *scan) fail(ctx context.Context, list Unread, name string, cause error) {
	list[name] = cause
	if errors.Is(cause, store.ErrCold) {
		return
	}
	s.failures++
	if s.failures == maxErrors || ctx.Err() != nil {
		s.note(fmt.Errorf("reading %s: %w", name, cause))
		delete(list, name)
	}
}

// lookAgain lists the archive once more if a chunk seems to be missing, as a
// listing is no snapshot. A chain's chunks are stored in order, so all below the
// newest that the first listing saw had to exist before the second began.
func (s *scan) lookAgain(ctx context.Context, list func() ([]store.Object, error)) {
	newest, holes := judge.ChainEnds(s.groups.sum().Objects, s.listing.elisions(), s.unread.Names(), s.clock)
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
		_, wasListed := s.listing.find(obj.Name)
		wasMissed := !wasListed && named && slot.Number < newest[slot.Chain.String()]
		return !s.changed[obj.Name] && !wasMissed
	})
	s.groups.total += len(objects) - len(s.changed)
	clear(s.changed)
	s.add(ctx, objects, nil)
	s.noteChanged()
}

func (s *scan) noteChanged() {
	for _, name := range slices.Sorted(maps.Keys(s.changed)) {
		s.note(fmt.Errorf("%s keeps changing while it is read", name))
	}
}

// again repeats the scan with other keys or streams, or after more checks. It reads no record again.
func (s *scan) again(ctx context.Context, keys judge.Keys) *scan {
	s.unpack(slices.Collect(maps.Keys(s.listing.elided))...)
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
	next := newScan(in, s.listing, s.clock, nil, s.groups.several)
	next.before, next.unread, next.unverified = s.readings, s.unread, s.unverified
	next.add(ctx, objects, nil)
	next.noteChanged()
	return next
}

func (s *scan) counts() report.Chunks {
	shares, listed := map[share]int{}, len(s.readings)+len(s.unread)
	for _, r := range s.readings {
		shares[r.share]++
	}
	for _, pack := range s.listing.elided {
		count := pack.elisions.Count()
		listed += count
		shares[otherShard] += pack.otherShards
		shares[readEarlier] += count - pack.otherShards
	}
	return report.Chunks{
		Listed: listed, Read: shares[readNow] + shares[comparedNow], Compared: shares[comparedNow],
		Unchanged: shares[readEarlier], OtherShards: shares[otherShard], Outside: shares[outsideScope],
	}
}
