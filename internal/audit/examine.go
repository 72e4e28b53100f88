package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/ledger"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Examination is an archive that was read, dated, judged and viewed.
type Examination struct {
	Survey  *judge.Survey
	Verdict *judge.Verdict
	View    *view.View
	// Errors kept it from reading all that it had to.
	Errors []error

	scan     *scan
	log      *facts.Log
	overlaps judge.Overlaps
	complete bool // every object was read
}

// Collector is for a caller that reads records itself. The examination then verifies
// only those on which its verdict rests.
type Collector interface {
	// Collect is called for each object in turn. After a Reset, they all come again.
	Collect(*read.Chunk, *judge.Inspection)
	Reset()
	// Suspects reports whether an object's records have to be verified all the same.
	Suspects(object string) bool
}

// Examine takes the four steps as an audit with no state does.
func Examine(ctx context.Context, o Options, c Collector) (*Examination, error) {
	o.Now = cmp.Or(o.Now, time.Now())
	return examine(ctx, o, state.New(), c, true)
}

// examine reads only what the state lacks of the witnessed log, unless it is told to read the whole.
func examine(ctx context.Context, o Options, saved *state.State, collector Collector, wholeLog bool) (*Examination, error) {
	memory := saved.Memory
	// The log comes before the listing, so all that it names existed by then.
	log, logErr := readLog(ctx, o, memory.Log, wholeLog)
	e := &Examination{log: log}
	expected := len(memory.Chunks)+len(memory.Damage)+len(o.Expect) > 0 || log != nil && log.Size > 0
	list := func() ([]store.Object, error) { return listArchive(ctx, o, expected) }
	objects, err := list()
	if err != nil {
		return nil, err
	}
	calendar := date.Calendar{Now: o.Now, Log: log, Slack: o.MaxAnchorAge, LastAudit: memory.Last, Reached: memory.Reached()}
	keys := judge.Keys{Trust: o.Trust, Credentials: memory.Credentials(o.Trust), Now: o.Now}
	in := newInspector(o, objects, calendar, keys, saved, collector)
	e.scan = newScan(in, o.Clock, o.Progress, o.State != nil && !o.Narrow())
	e.scan.add(ctx, objects, keptGroups(in, o, saved.Cache, objects))
	e.scan.lookAgain(ctx, list)
	e.Survey = e.scan.groups.sum()
	if log != nil && !wholeLog && memory.HasDropped(e.Survey.Objects, log) {
		saved.Groups = nil // the scan has added to them
		return examine(ctx, o, saved, collector, true)
	}

	foundDamage := e.scan.checkSkipped(ctx)
	keys, foundCredential := e.Survey.Learn(keys)
	if len(e.scan.errs) == 0 && (foundDamage || foundCredential) {
		e.scan = e.scan.again(ctx, keys)
		e.Survey = e.scan.groups.sum()
	}
	if len(e.scan.errs) == 0 {
		e.overlaps, err = settleOverlaps(ctx, e.scan, e.Survey, saved.Overlaps)
		e.scan.note(err)
	}
	e.complete = len(e.scan.errs) == 0
	e.Errors = slices.Clone(e.scan.errs)
	if logErr != nil {
		e.Errors = append(e.Errors, fmt.Errorf("reading the witnessed log: %w", logErr))
	}

	e.Verdict = judge.Judge(judge.Case{
		Survey: e.Survey, Overlaps: e.overlaps, Incomplete: !e.complete,
		Calendar: calendar, Keys: keys, Rules: o.Rules, Memory: memory,
	})
	e.View = view.Render(e.Verdict, view.Request{
		Scope: o.Scope, Acceptances: view.Acceptances{Accept: o.Accept, Pins: saved.Pins},
		Rules: o.Rules, ChunksOnly: o.Mode == core.ModeInvalid, Removed: saved.Removed,
	})
	return e, nil
}

// readLog returns nil without a policy. Beside an error it returns what was known before.
func readLog(ctx context.Context, o Options, earlier *facts.Log, whole bool) (*facts.Log, error) {
	if o.Policy == nil {
		return nil, nil
	}
	return ledger.Read(ctx, ledger.Request{Shelf: o.Anchors, Policy: o.Policy, Earlier: earlier, Whole: whole, Now: o.Now})
}

// listArchive takes a folder that is gone for an empty one if chunks or sources are
// expected there. A missing bucket is more likely a wrong name or project.
func listArchive(ctx context.Context, o Options, expected bool) ([]store.Object, error) {
	objects, err := o.Archive.List(ctx)
	switch {
	case errors.Is(err, fs.ErrNotExist) && expected && !store.InBucket(o.Location):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("listing the archive: %w", err)
	}
	return objects, nil
}

// remember adds the examination to a state.
func (e *Examination) remember(s *state.State, o Options) {
	update := &e.Verdict.Update
	update.AddEvidence(s.Memory)
	for i := range e.Survey.Objects {
		object := &e.Survey.Objects[i]
		if object.Distiller == "" {
			s.Removed[object.Name] = view.Object(object)
		}
	}
	for id, exact := range e.View.Pins {
		if s.Pins[id] == nil {
			s.Pins[id] = exact
		}
	}
	for name, r := range e.scan.readings {
		if !r.recalled || r.checks.Content != "" { // or it could undo what another audit has found meanwhile
			s.Note(name, state.Checked{Stored: state.Stored(r.object), Checks: r.checks})
		}
	}
	if !e.complete || o.Narrow() {
		return
	}
	if o.Mode != core.ModeInvalid {
		update.Conclude(s.Memory)
	}
	maps.DeleteFunc(s.Checks, func(name string, _ state.Checked) bool { return e.scan.readings[name] == nil })
	s.Basis, s.Groups, s.Overlaps = basis(o), e.scan.groups.list, e.overlaps
}

// settleOverlaps reads again what tells doubled epochs from forked ones.
func settleOverlaps(ctx context.Context, s *scan, survey *judge.Survey, saved judge.Overlaps) (judge.Overlaps, error) {
	standing := judge.Overlaps{}
	for key, overlaps := range saved {
		for _, o := range overlaps {
			if !slices.ContainsFunc(o.Objects, func(name string) bool { return s.readings[name] == nil || !s.readings[name].kept }) {
				standing[key] = append(standing[key], o)
			}
		}
	}
	inquiry := judge.Inquire(survey, standing, s.inspector.scope.Selects)
	names := slices.Sorted(maps.Keys(s.readings))
	for i := range inquiry.Needs(names) {
		r := s.readings[names[i]]
		_, inspection, err := s.inspector.reopen(ctx, r)
		if err != nil {
			return nil, err
		}
		// The copy that an earlier audit counted comes first, and then the first by name.
		rank := i
		if r.recalled {
			rank -= len(names)
		}
		inquiry.Offer(inspection.Pieces, rank)
	}
	links := judge.Links{}
	var opened *read.Chunk
	for {
		overlaps, lacked := inquiry.Settle(links)
		if len(lacked) == 0 {
			return overlaps, nil
		}
		for _, u := range lacked {
			var err error
			if opened == nil || opened.Name != u.Object {
				opened, _, err = s.inspector.reopen(ctx, s.readings[u.Object])
			}
			if err != nil {
				return nil, err
			}
			links[u], err = s.inspector.reader.Epochs(ctx, opened, u.Index)
			if err != nil {
				return nil, fmt.Errorf("reading %s again: %w", u.Object, err)
			}
		}
	}
}
