package audit

import (
	"context"
	"errors"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/catalog"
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
	comparedNow
	readEarlier
	otherShard
	outsideScope
	unreadable // the catalog has its facts
)

// reading is what stays of reading one object.
type reading struct {
	object  store.Object
	share   share
	checks  facts.Checks
	counted facts.Counted
	// recalled is set if its checks are the state's, and kept if its part of the survey is too.
	recalled, kept bool
	// fromCatalog is set if its checks are the catalog's, and its bytes were not read.
	fromCatalog bool
}

func (r *reading) checked() state.Checked {
	return state.Checked{VersionID: read.VersionID(r.object), Checks: r.checks}
}

func (r *reading) inputs(arrival date.Arrival) uint64 { return state.Inputs(r.checked(), arrival.At) }

// Found is one object, as an examination has it.
type Found struct {
	*facts.Object
	Stored     store.Object
	Inspection judge.Inspection

	// Catalogued is set if its facts are the catalog's.
	Catalogued bool

	lacks   catalog.Lacks
	reading *reading
	// hasWords is set if its words were collected. unread says why its records could not be read.
	hasWords bool
	unread   error
}

// RulesOut reports whether the catalog shows that an umbrella has no record with all the options' words.
func (f *Found) RulesOut(umbrella int) bool { return f.lacks.RulesOut(umbrella) }

// inspector takes one object through the first steps. It is where shards, new-only, a scope and the
// catalog have their say: they choose what is read, and nothing else. It is safe for concurrent use.
type inspector struct {
	reader    *read.Reader
	catalog   *catalog.Catalog
	calendar  date.Calendar
	sightings map[facts.Hash]judge.SeenChunk
	keys      judge.Keys

	mode    core.Mode
	shard   Shard
	scope   view.Scope
	streams streamChoice
	earlier map[string]state.Checked // nil unless new-only
	// fillsCatalog is set if what is decoded goes into the catalog.
	fillsCatalog bool
	// collector, if set, verifies the records that it needs.
	collector Collector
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

// noted returns the checks that a new-only audit has of this version of an object.
func (in inspector) noted(obj store.Object) facts.Checks {
	earlier, known := in.earlier[obj.Name]
	if !known || earlier.VersionID != read.VersionID(obj) {
		return facts.Checks{}
	}
	return earlier.Checks
}

// recall returns the reading of an object whose records need not be read now, or else nil.
func (in inspector) recall(obj store.Object, inChain bool, place facts.Place) *reading {
	r := &reading{object: obj, share: readEarlier, checks: in.noted(obj)}
	r.recalled = r.checks.Mode&in.mode == in.mode
	if !in.shard.owns(obj.Name, inChain, place) {
		r.share = otherShard
	} else if !r.recalled {
		return nil
	}
	return r
}

// inspect reads as little of an object as the options allow. An earlier reading, if there
// is one, stands for its records.
func (in inspector) inspect(ctx context.Context, obj store.Object, earlier *reading, progress func(int64)) (*Found, error) {
	entry := in.entryOf(ctx, obj, earlier)
	if entry == nil {
		return in.fromArchive(ctx, obj, earlier, in.readsAll(obj, earlier), progress)
	}
	r, err := earlier, error(nil)
	if r == nil {
		r, err = in.spare(ctx, obj, entry, progress)
	}
	var found *Found
	if r != nil {
		found = in.fromEntry(entry, r)
		if in.collector != nil && (!in.scope.Narrow() || slices.Contains(in.efforts(found.Object), read.Count)) {
			found.lacks = in.catalog.Lacks(ctx, entry)
		}
		return found, nil
	}
	if err == nil {
		found, err = in.fromArchive(ctx, obj, nil, true, progress)
	}
	if err == nil || errors.Is(err, store.ErrChanged) || ctx.Err() != nil {
		return found, err
	}
	found = in.fromEntry(entry, &reading{object: obj, share: unreadable, checks: entry.Checks, fromCatalog: true})
	found.unread = err
	return found, nil
}

// entryOf returns nil too if an audit has found the object damaged, or records of a refused frame may count.
func (in inspector) entryOf(ctx context.Context, obj store.Object, earlier *reading) *catalog.Entry {
	foundDamaged := in.noted(obj).Content != "" || earlier != nil && earlier.checks.Content != ""
	if in.catalog == nil || foundDamaged {
		return nil
	}
	entry := in.catalog.Find(ctx, obj)
	mayCount := func(e facts.Invalid) bool { return e.HasSound && in.keys.MayTrust(e.Series.Claim) }
	if entry == nil || slices.ContainsFunc(entry.Invalid, mayCount) {
		return nil
	}
	return entry
}

// spare returns the reading of an object that the catalog has, or nil if its records have to be decoded.
func (in inspector) spare(ctx context.Context, obj store.Object, entry *catalog.Entry, progress func(int64)) (*reading, error) {
	r := &reading{object: obj, checks: entry.Checks, fromCatalog: true}
	inChain := in.keys.Author(&entry.Object, in.date(date.ClaimOf(&entry.Object))).Name != ""
	switch {
	case in.collector != nil && in.collector.Suspects(obj.Name):
		return nil, nil
	case !in.shard.owns(obj.Name, inChain, entry.Place):
		r.share = otherShard
	case in.earlier != nil:
		r.share = readEarlier
	case in.collector != nil:
		r.share = readNow
	case in.scope.Narrow() && !slices.Contains(in.efforts(&entry.Object), read.Count):
		r.share = outsideScope
		if slices.ContainsFunc(entry.Invalid, func(e facts.Invalid) bool { return in.wantsEntry(e.Listed) }) {
			r.share = readEarlier
		}
	case in.scope.Narrow(), in.mode == core.ModeInvalid, in.fillsCatalog && !in.catalog.HasWords(ctx, entry):
		return nil, nil
	default:
		same, err := in.reader.Compare(ctx, obj, entry.ID, obj.Size <= smallChunk, progress)
		if !same {
			return nil, err
		}
		r.share, r.counted, r.fromCatalog = comparedNow, facts.Counted{All: true}, false
	}
	r.recalled = in.noted(obj).Mode == core.ModeAll
	return r, nil
}

func (in inspector) wantsEntry(listed string) bool { return listed == "" || in.scope.Selects(listed) }

func (in inspector) fromEntry(entry *catalog.Entry, r *reading) *Found {
	o := &entry.Object
	o.Checks, o.Counted = r.checks, r.counted
	o.Invalid = slices.DeleteFunc(o.Invalid, func(e facts.Invalid) bool { return in.mode&core.ModeInvalid == 0 || !in.wantsEntry(e.Listed) })
	found := in.judge(o, r)
	found.Catalogued = true
	return found
}

func (in inspector) judge(o *facts.Object, r *reading) *Found {
	in.streams.leaveOut(o)
	return &Found{Object: o, Stored: r.object, Inspection: judge.Inspect(o, in.date(date.ClaimOf(o)), in.keys), reading: r}
}

// readsAll guesses, before its manifest is read, whether all of an object will be.
func (in inspector) readsAll(obj store.Object, earlier *reading) bool {
	_, known := in.earlier[obj.Name]
	mine := in.shard.owns(obj.Name, false, facts.Place{})
	return earlier == nil && !known && mine && in.collector == nil && !in.scope.Narrow() && in.mode == core.ModeAll
}

func (in inspector) fromArchive(ctx context.Context, obj store.Object, r *reading, readsAll bool, progress func(int64)) (*Found, error) {
	c, err := in.reader.Open(ctx, obj, readsAll && obj.Size <= smallChunk)
	if err != nil {
		return nil, err
	}
	c.Progress = progress
	defer func() { progress(-c.Reported()) }()
	author := in.keys.Author(&c.Object, in.date(date.ClaimOf(&c.Object)))
	if c.Newer && author.Cause == nil {
		return nil, errors.New(c.Damage)
	}
	hasWords := false
	if r == nil {
		r, err = in.readRecords(ctx, c, author)
		hasWords = err == nil && in.fillsCatalog && r.share == readNow
	}
	if err == nil {
		c.Checks, c.Counted = r.checks, r.counted
		err = in.readRest(ctx, c)
	}
	if err != nil {
		return nil, err
	}
	r.checks = c.Checks
	found := in.judge(&c.Object, r)
	found.hasWords = hasWords
	return found, nil
}

func (in inspector) readRecords(ctx context.Context, c *read.Chunk, author judge.Author) (*reading, error) {
	r := in.recall(c.Stored, author.Name != "", c.Place)
	selection := read.Selection{Mode: in.mode, Umbrellas: in.efforts(&c.Object), Asked: in.asked()}
	switch {
	case r != nil:
		selection.Umbrellas = make([]read.Effort, c.Umbrellas)
	case in.isOutside(c, selection.Umbrellas):
		r = &reading{object: c.Stored, share: outsideScope}
	default:
		r = &reading{object: c.Stored, share: readNow}
		selection.Words = in.fillsCatalog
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

// efforts returns nil if all umbrellas are asked for.
func (in inspector) efforts(o *facts.Object) []read.Effort {
	if !in.scope.Narrow() {
		return nil
	}
	efforts := make([]read.Effort, o.Umbrellas)
	for i := range o.Runs {
		if !in.scope.Selects(o.Runs[i].Source) {
			continue
		}
		for _, u := range o.Runs[i].Umbrellas {
			if in.scope.MayHold(u.Summary) {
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
	return !slices.ContainsFunc(c.Manifest.Invalid, func(e chunk.Invalid) bool { return in.wantsEntry(e.Source) })
}

func (in inspector) asked() func(int64) bool {
	if !in.scope.Timed() {
		return nil
	}
	return func(nanos int64) bool { return in.scope.Within(nanos, nanos) }
}
