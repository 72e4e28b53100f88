package audit

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/storage/store"
)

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

// Leftovers says what the listings of an archive have passed over, or returns "".
func Leftovers(archive store.Store) string {
	names := store.Leftovers(archive)
	if names == nil {
		return ""
	}
	return fmt.Sprintf("What backup and sync tools or macOS leave behind is no part of the archive, and was not read: %s. "+
		"To restore a chunk from there, move it out.", report.Names("leftover", names))
}

// listing is the archive's objects, of which a new-only audit leaves most in the state's folds.
// It checks that each of those is listed as it was, and keeps nothing else of it.
type listing struct {
	objects []store.Object
	saved   *state.State
	elided  map[state.FoldID]*elidedFold
	foldOf  []*elidedFold // by object; it may be one that was unfolded since
}

type elidedFold struct {
	id          state.FoldID
	elisions    judge.Elisions
	noise       judge.ElidedNoise
	otherShards int // how many of its chunks are theirs
}

func newListing(objects []store.Object, saved *state.State) *listing {
	return &listing{objects: objects, saved: saved, elided: map[state.FoldID]*elidedFold{}, foldOf: make([]*elidedFold, len(objects))}
}

func (l *listing) find(name string) (at int, listed bool) {
	return slices.BinarySearchFunc(l.objects, name, func(obj store.Object, name string) int { return strings.Compare(obj.Name, name) })
}

// elide reports whether a fold can stay as it is.
func (l *listing) elide(id state.FoldID, in inspector, sieve *judge.Sieve) bool {
	fold := &elidedFold{id: id}
	for r := range l.saved.Folds[id].Rows() {
		at, listed := l.find(r.Object)
		if !listed || read.Stamp(l.objects[at]) != r.Checked.Stamp || l.fold(at) != nil {
			return false
		}
		_, isSeenSince := l.saved.Memory.Chunks[r.ID]
		_, isCheckedSince := l.saved.Checks[r.Object]
		if isSeenSince || isCheckedSince || r.Checked.Mode&in.mode != in.mode || !sieve.Passes(r.ID, &r.SeenChunk, r.Noise) {
			return false
		}
		l.foldOf[at], fold.elisions = fold, fold.elisions.With(r.Place)
		fold.noise.Chunks, fold.noise.Messages = fold.noise.Chunks+min(r.Noise, 1), fold.noise.Messages+r.Noise
		if !in.shard.owns(r.Object, true, r.Place) {
			fold.otherShards++
		}
	}
	l.elided[id] = fold
	return true
}

// fold returns the one in which an object is elided, or nil.
func (l *listing) fold(at int) *elidedFold {
	fold := l.foldOf[at]
	if fold == nil || l.elided[fold.id] != fold {
		return nil
	}
	return fold
}

func (l *listing) unfold(ids []state.FoldID, groups []state.Group) {
	for _, id := range ids {
		delete(l.elided, id)
		l.saved.Unfold(id, groups)
	}
}

// visible returns the objects that are not elided.
func (l *listing) visible() (objects []store.Object) {
	if len(l.elided) == 0 {
		return l.objects
	}
	for at, obj := range l.objects {
		if l.fold(at) == nil {
			objects = append(objects, obj)
		}
	}
	return objects
}

func (l *listing) elisions() judge.Elisions {
	var lists []judge.Elisions
	for _, fold := range l.elided {
		lists = append(lists, fold.elisions)
	}
	return judge.JoinElisions(lists...)
}

func (l *listing) noise() (sum judge.ElidedNoise) {
	for _, fold := range l.elided {
		sum.Chunks, sum.Messages = sum.Chunks+fold.noise.Chunks, sum.Messages+fold.noise.Messages
	}
	return sum
}

func leeway(o Options, calendar date.Calendar) judge.Leeway {
	return judge.Leeway{Calendar: calendar, Clock: o.Clock, Noise: len(o.Accept) == 0 || o.Accept[view.NoiseID] != ""}
}

// unfold is for a scan that has kept the groups of those folds.
func (s *scan) unfold(ids ...state.FoldID) {
	for _, id := range ids {
		at := slices.IndexFunc(s.groups.list, func(g state.Group) bool { return slices.Contains(g.Folds, id) })
		survey := s.groups.list[at].Survey
		before := len(survey.Objects)
		s.listing.unfold([]state.FoldID{id}, s.groups.list)
		for i := before; i < len(survey.Objects); i++ {
			s.readings[survey.Objects[i].Name] = recallObject(s.inspector, &survey.Objects[i], s.listing)
		}
		s.groups.summed = nil
	}
}

// unfoldDisturbed unfolds those in whose part of a chain another object has turned up.
func (s *scan) unfoldDisturbed() {
	if len(s.listing.elided) == 0 {
		return
	}
	slots := judge.SlotsOf(s.groups.sum())
	for id, fold := range s.listing.elided {
		if !slots.Enclose(fold.elisions) {
			s.unfold(id)
		}
	}
}
