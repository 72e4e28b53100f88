package audit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/catalog"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/ledger"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Examination is an archive that was read, dated, judged and viewed.
type Examination struct {
	Survey  *judge.Survey
	Verdict *judge.Verdict
	View    *view.View
	// Errors kept it from finishing. Unread has the objects that it could not read, and that may matter.
	Errors []error
	Unread Unread

	scan     *scan
	overlaps judge.Overlaps
	complete bool // it has the facts of every object
}

// Collector is for a caller that reads records itself. The examination then verifies
// only those on which its verdict rests.
type Collector interface {
	// Collect is called for each object in turn. After a Reset, they all come again.
	Collect(*Found)
	Reset()
	// Suspects reports whether an object's records have to be verified all the same.
	Suspects(object string) bool
}

// Examine takes the four steps as an audit with no state does.
func Examine(ctx context.Context, o Options, c Collector) (*Examination, error) {
	o.Now = cmp.Or(o.Now, time.Now())
	return examiner{Options: o, saved: state.New(), catalog: openCatalog(ctx, o), collector: c}.examine(ctx, true)
}

// examiner is what an examination begins with. The state and the catalog are read before the
// listing, so all that they name existed by then.
type examiner struct {
	Options
	saved     *state.State
	catalog   *catalog.Catalog
	collector Collector
}

func openCatalog(ctx context.Context, o Options) *catalog.Catalog {
	if o.Catalog == nil {
		return nil
	}
	c := catalog.Open(ctx, o.Catalog)
	if o.FromScratch {
		c.Doubt(ctx)
	}
	return c
}

// examine reads only what the state lacks of the witnessed log, unless it is told to read the whole.
func (x examiner) examine(ctx context.Context, wholeLog bool) (*Examination, error) {
	o, memory := x.Options, x.saved.Memory
	log, logErr := readLog(ctx, o, memory.Log, wholeLog) // before the listing too
	expected := len(memory.Chunks)+len(memory.Damage)+len(o.Expect)+len(o.Rosters) > 0 || log != nil && log.Size > 0
	list := func() ([]store.Object, error) { return listArchive(ctx, o, expected) }
	streams := chooseStreams(ctx, o.Scope, memory, x.catalog)
	x.catalog.Ask(catalog.Question{Streams: streams.whole, Words: o.Words})
	var preparing sync.WaitGroup
	if o.Narrow() || x.collector != nil {
		preparing.Go(func() { x.catalog.Prepare(ctx) })
	}
	objects, err := list()
	preparing.Wait()
	if err != nil {
		return nil, err
	}
	l, in := newListing(objects, x.saved), x.inspector(objects, log, streams)
	kept := keptGroups(in, o, l)
	s := newScan(in, l, o.Clock, o.Progress, o.State != nil && !o.Narrow())
	s.add(ctx, l.visible(), kept)
	s.unpackDisturbed()
	s.lookAgain(ctx, list)
	s.unpackDisturbed()
	if log != nil && !wholeLog && memory.HasDropped(s.groups.sum().Objects, log) {
		x.saved.Groups = nil // the scan has added to them
		return x.examine(ctx, true)
	}

	foundDamage := s.checkSkipped(ctx)
	foundStream := in.streams.widen(s.met)
	keys, foundCredential := s.groups.sum().Learn(in.keys)
	if foundStream && len(s.errs) == 0 { // its other part may have the credential
		in.catalog.Ask(catalog.Question{Streams: in.streams.whole, Words: o.Words})
		s = s.again(ctx, in.keys)
		keys, foundCredential = s.groups.sum().Learn(in.keys)
	}
	if (foundDamage || foundCredential) && len(s.errs) == 0 {
		s = s.again(ctx, keys)
	}
	e := &Examination{scan: s}
	if len(s.errs) == 0 {
		e.overlaps = s.settleOverlaps(ctx, x.saved.Overlaps)
	}
	l.objects, l.packOf = nil, nil // they are most of a new-only audit's memory
	x.conclude(e, keys)
	if logErr != nil {
		e.Errors = append(e.Errors, fmt.Errorf("reading the witnessed log: %w", logErr))
	}
	return e, nil
}

func (x examiner) inspector(objects []store.Object, log *facts.Log, streams streamChoice) inspector {
	memory := x.saved.Memory
	in := inspector{
		reader: read.New(x.Archive, x.Engine, totalSize(objects)), catalog: x.catalog, sightings: memory.Chunks,
		calendar: date.Calendar{Now: x.Now, Log: log, Slack: x.MaxAnchorAge, LastAudit: memory.Last, Reached: memory.Reached()},
		keys:     judge.Keys{Trust: x.Trust, Credentials: memory.Credentials(x.Trust), Now: x.Now},
		mode:     x.Mode, shard: x.Shard, scope: x.Scope, streams: streams, collector: x.collector,
		fillsCatalog: x.catalog != nil && x.collector == nil && x.Mode == core.ModeAll && !x.Narrow(),
	}
	if x.NewOnly {
		in.earlier = x.saved.Checks
	}
	return in
}

// conclude takes the last two steps.
func (x examiner) conclude(e *Examination, keys judge.Keys) {
	s := e.scan
	e.Survey, e.Errors = s.groups.sum(), slices.Clone(s.errs)
	unread := maps.Clone(s.unread)
	maps.Copy(unread, s.unoffered)
	e.complete = len(s.errs)+len(unread) == 0
	e.Verdict = judge.Judge(judge.Case{
		Survey: e.Survey, Overlaps: e.overlaps, Elisions: s.listing.elisions(), ElidedNoise: s.listing.noise(),
		Unread: unread.Names(), Incomplete: len(s.errs) > 0, Calendar: s.inspector.calendar, Keys: keys, Rules: x.Rules, Memory: x.saved.Memory,
	})
	e.View = view.Render(e.Verdict, view.Request{
		Scope: x.Scope, Acceptances: view.Acceptances{Accept: x.Accept, Pins: x.saved.Pins},
		Rules: x.Rules, ChunksOnly: x.Mode == core.ModeInvalid, Removed: x.saved.Removed,
	})
	e.Unread = maps.Clone(s.unverified)
	for _, name := range e.View.Unread {
		e.Unread[name] = unread[name]
	}
}

// readLog returns nil without a policy. Beside an error it returns what was known before.
func readLog(ctx context.Context, o Options, earlier *facts.Log, whole bool) (*facts.Log, error) {
	if o.Policy == nil {
		return nil, nil
	}
	return ledger.Read(ctx, ledger.Request{Shelf: o.Anchors, Policy: o.Policy, Earlier: earlier, Whole: whole, Now: o.Now})
}

// Verifiers has those of the certificates that were checked.
func (e *Examination) Verifiers() *series.Verifiers { return e.scan.inspector.reader.Verifiers }

// Sources names those that a narrow scope has come across, in order.
func (e *Examination) Sources() []string { return slices.Sorted(maps.Keys(e.scan.met.sources)) }

// Warnings are the catalog's.
func (e *Examination) Warnings() []string { return e.scan.inspector.catalog.Warnings() }

func (e *Examination) chunkIDs() map[facts.Hash]bool {
	ids := make(map[facts.Hash]bool, len(e.Survey.Objects))
	for i := range e.Survey.Objects {
		ids[e.Survey.Objects[i].Chunk] = true
	}
	return ids
}

// Gone names the chunks that the catalog has and the archive has lost, and that may have held what is asked for.
func (e *Examination) Gone(ctx context.Context) []string {
	in, present := e.scan.inspector, sync.OnceValue(e.chunkIDs)
	return in.catalog.Gone(ctx, e.scan.clock.Expired, func(entry *catalog.Entry) bool {
		if present()[entry.ID] || e.scan.unread[entry.Name] != nil {
			return false
		}
		lacks := sync.OnceValue(func() catalog.Lacks { return in.catalog.Lacks(ctx, entry) })
		for _, run := range entry.Runs {
			for _, u := range run.Umbrellas {
				if in.scope.Selects(run.Source) && in.scope.MayHold(u.Summary) && !lacks().RulesOut(u.Index) {
					return true
				}
			}
		}
		return false
	})
}
