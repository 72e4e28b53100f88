package audit

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/catalog"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/audit/view"
)

// remember adds the examination to a state, which another audit may have changed meanwhile.
func (e *Examination) remember(s *state.State, o Options) {
	update, groups := &e.Verdict.Update, e.scan.groups.list
	e.unpackForeign(s)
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
		// What it has only been told must not undo what another audit has found meanwhile.
		wouldUndo := r.recalled && r.checks.Content == "" || r.fromCatalog && s.Checks[name].Content != "" && s.Checks[name].VersionID == read.VersionID(r.object)
		if !wouldUndo {
			s.Note(name, r.checked())
		}
	}
	if !o.Narrow() {
		update.NoteRosters(s.Memory)
	}
	isWhole := e.complete && !o.Narrow()
	if isWhole && o.Mode != core.ModeInvalid {
		update.Conclude(s.Memory)
	}
	// A new-only audit has all groups that still stand, even if it did not finish.
	hasAllGroups := isWhole || o.NewOnly && !o.Narrow()
	if hasAllGroups && !slices.ContainsFunc(groups, func(g state.Group) bool { return !s.HasPacks(g) }) {
		s.Basis, s.Overlaps = basis(o), e.scan.withoutUnsettled(e.overlaps)
		maps.DeleteFunc(s.Checks, func(name string, _ state.Checked) bool { return isWhole && e.scan.readings[name] == nil })
	} else {
		groups = s.Groups
	}
	s.SetGroups(groups, elisionRules(o, e.scan.inspector.calendar))
}

// unpackForeign unpacks what another audit has packed, as this one may have to add to it, or to drop it.
func (e *Examination) unpackForeign(s *state.State) {
	for id := range s.Packs {
		if e.scan.listing.elided[id] == nil {
			s.Unpack(id, s.Groups)
		}
	}
}

// commit adds the examination to the catalog.
func (e *Examination) commit(ctx context.Context, o Options) {
	listed := sync.OnceValue(func() map[facts.VersionID]bool {
		versions := make(map[facts.VersionID]bool, len(e.scan.readings))
		for _, r := range e.scan.readings {
			versions[read.VersionID(r.object)] = true
		}
		return versions
	})
	present := sync.OnceValue(e.chunkIDs)
	// What is elided has neither expired, nor a second copy.
	isDead := func(h catalog.Head) bool {
		return e.complete && (o.Expired(h.Closed) || present()[h.ID]) && !listed()[h.VersionID]
	}
	e.scan.inspector.catalog.Commit(ctx, catalog.Upkeep{Merge: o.Shard.Index == 0, Expired: o.Expired, IsDead: isDead})
}
