package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// smallChunk is the size up to which a chunk is read with one request.
const smallChunk = 256 << 10

// share says whose job an object's records were.
type share uint8

const (
	readNow share = iota
	readEarlier
	otherShard
	outsideScope
)

// reading is what stays of reading one object.
type reading struct {
	object  store.Object
	share   share
	checks  facts.Checks
	counted facts.Counted
	// recalled is set if its checks are an earlier audit's, and kept if its part of the survey is too.
	recalled, kept bool
}

// inspector takes one object through the first steps. It is where shards, new-only and a
// scope have their say: they choose what is read, and nothing else. It is safe for concurrent use.
type inspector struct {
	reader    *read.Reader
	calendar  date.Calendar
	sightings map[facts.Hash]judge.SeenChunk
	keys      judge.Keys

	mode    core.Mode
	shard   Shard
	scope   view.Scope
	earlier map[string]state.Checked // nil unless new-only
	// collector, if set, verifies the records that it needs.
	collector Collector
}

func newInspector(o Options, objects []store.Object, calendar date.Calendar, keys judge.Keys, saved *state.State, collector Collector) inspector {
	in := inspector{
		reader: read.New(o.Archive, o.Engine, totalSize(objects)), calendar: calendar, sightings: saved.Memory.Chunks, keys: keys,
		mode: o.Mode, shard: o.Shard, scope: o.Scope, collector: collector,
	}
	if o.NewOnly {
		in.earlier = saved.Checks
	}
	return in
}

func totalSize(objects []store.Object) (size int64) {
	for _, obj := range objects {
		size += obj.Size
	}
	return size
}

func (in inspector) date(claim date.Claim) date.Arrival {
	return in.calendar.Date(claim, in.sightings[claim.Chunk].Sighting)
}

// recall returns the reading of an object whose records need not be read now, or else nil.
func (in inspector) recall(obj store.Object, inChain bool, place facts.Place) *reading {
	r := &reading{object: obj, share: readEarlier}
	earlier := in.earlier[obj.Name]
	if earlier.Stored == state.Stored(obj) {
		r.checks, r.recalled = earlier.Checks, earlier.Mode&in.mode == in.mode
	}
	if !in.shard.owns(obj.Name, inChain, place) {
		r.share = otherShard
	} else if !r.recalled {
		return nil
	}
	return r
}

// inspect reads as little of an object as the options allow. An earlier reading, if there
// is one, stands for its records.
func (in inspector) inspect(ctx context.Context, obj store.Object, r *reading, progress func(int64)) (*read.Chunk, *reading, judge.Inspection, error) {
	_, known := in.earlier[obj.Name]
	readsAll := r == nil && !known && in.collector == nil && in.shard.Count <= 1 && !in.scope.Narrow() && in.mode == core.ModeAll
	c, err := in.reader.Open(ctx, obj, readsAll && obj.Size <= smallChunk)
	if err != nil {
		return nil, nil, judge.Inspection{}, err
	}
	c.Progress = progress
	arrival := in.date(date.ClaimOf(&c.Object))
	author := in.keys.Author(&c.Object, arrival)
	if c.Newer && author.Cause == nil {
		return c, nil, judge.Inspection{}, errors.New(c.Damage)
	}
	if r == nil {
		r, err = in.readRecords(ctx, c, author)
	}
	if err == nil {
		c.Checks, c.Counted = r.checks, r.counted
		err = in.readRest(ctx, c)
	}
	if err != nil {
		return c, nil, judge.Inspection{}, err
	}
	r.checks = c.Checks
	return c, r, judge.Inspect(&c.Object, arrival, in.keys), nil
}

func (in inspector) readRecords(ctx context.Context, c *read.Chunk, author judge.Author) (*reading, error) {
	r := in.recall(c.Stored, author.Name != "", c.Place)
	selection := read.Selection{Mode: in.mode, Umbrellas: in.efforts(c), Asked: in.asked()}
	switch {
	case r != nil:
		selection.Umbrellas = make([]read.Effort, c.Umbrellas())
	case in.isOutside(c, selection.Umbrellas):
		r = &reading{object: c.Stored, share: outsideScope}
	default:
		r = &reading{object: c.Stored, share: readNow}
	}
	unvouched := author.LeavesUnvouched(r.checks)
	leftToCollector := in.collector != nil && !in.collector.Suspects(c.Name)
	if !unvouched && (r.share != readNow || leftToCollector) {
		return r, nil
	}
	if unvouched {
		for i, effort := range selection.Umbrellas {
			selection.Umbrellas[i] = max(effort, read.Check)
		}
		if in.mode == core.ModeInvalid {
			selection.Mode = core.ModeAll
		}
	}
	if err := in.reader.Records(ctx, c, selection); err != nil {
		return nil, err
	}
	r.checks, r.counted = c.Checks, c.Counted
	r.counted.Invalid = r.share == readNow
	return r, nil
}

// readRest reads what no state keeps, or what is still missing of it.
func (in inspector) readRest(ctx context.Context, c *read.Chunk) error {
	if in.mode&core.ModeInvalid != 0 {
		if err := in.reader.Invalid(ctx, c, in.scope.Selects, in.asked()); err != nil {
			return err
		}
	}
	return in.reader.Fingerprint(ctx, c)
}

// reopen reads the manifest of an object that was read before. It leaves out the invalid set.
func (in inspector) reopen(ctx context.Context, r *reading) (*read.Chunk, judge.Inspection, error) {
	c, err := in.reader.Open(ctx, r.object, false)
	if err != nil {
		return nil, judge.Inspection{}, fmt.Errorf("reading %s again: %w", r.object.Name, err)
	}
	c.Checks, c.Counted = r.checks, r.counted
	return c, judge.Inspect(&c.Object, in.date(date.ClaimOf(&c.Object)), in.keys), nil
}

// checkMore checks further umbrellas of an object. If that finds damage, it adds it to the reading.
func (in inspector) checkMore(ctx context.Context, r *reading, umbrellas []int) (damaged bool, err error) {
	c, _, err := in.reopen(ctx, r)
	if err != nil {
		return false, err
	}
	efforts := make([]read.Effort, c.Umbrellas())
	for _, index := range umbrellas {
		efforts[index] = read.Check
	}
	if err := in.reader.Records(ctx, c, read.Selection{Mode: core.ModeUmbrella, Umbrellas: efforts}); err != nil {
		return false, fmt.Errorf("reading %s again: %w", c.Name, err)
	}
	if len(c.Checks.Faults) == 0 {
		return false, nil
	}
	faults := slices.Concat(r.checks.Faults, c.Checks.Faults)
	slices.SortStableFunc(faults, func(a, b facts.Fault) int { return cmp.Compare(a.From, b.From) })
	r.checks.Faults = slices.Compact(faults)
	r.checks.Failed = slices.Sorted(slices.Values(slices.Concat(r.checks.Failed, c.Checks.Failed)))
	return true, nil
}

// efforts returns nil if all umbrellas are asked for.
func (in inspector) efforts(c *read.Chunk) []read.Effort {
	if !in.scope.Narrow() {
		return nil
	}
	efforts := make([]read.Effort, c.Umbrellas())
	for _, run := range c.Runs {
		for _, u := range run.Umbrellas {
			if in.scope.Selects(run.Source) && in.scope.MayHold(u.Summary) {
				efforts[u.Index] = read.Count
			}
		}
	}
	return efforts
}

func (in inspector) isOutside(c *read.Chunk, efforts []read.Effort) bool {
	if !in.scope.Narrow() || c.Manifest == nil || slices.Contains(efforts, read.Count) {
		return false
	}
	return !slices.ContainsFunc(c.Manifest.Invalid, func(e chunk.Invalid) bool { return e.Source == "" || in.scope.Selects(e.Source) })
}

func (in inspector) asked() func(int64) bool {
	if !in.scope.Timed() {
		return nil
	}
	return func(nanos int64) bool { return in.scope.Within(nanos, nanos) }
}
