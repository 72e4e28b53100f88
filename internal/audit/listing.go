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

// listing is the archive's objects, of which a new-only audit leaves most in the state's packs.
// It checks that each of those is listed as it was, and keeps nothing else of it.
type listing struct {
	objects []store.Object
	saved   *state.State
	elided  map[state.PackID]*elidedPack
	packOf  []*elidedPack // by object; it may be one that was unpacked since
}

type elidedPack struct {
	id          state.PackID
	elisions    judge.Elisions
	noise       judge.ElidedNoise
	otherShards int // how many of its chunks are theirs
}

func newListing(objects []store.Object, saved *state.State) *listing {
	return &listing{objects: objects, saved: saved, elided: map[state.PackID]*elidedPack{}, packOf: make([]*elidedPack, len(objects))}
}

func (l *listing) find(name string) (at int, listed bool) {
	return slices.BinarySearchFunc(l.objects, name, func(obj store.Object, name string) int { return strings.Compare(obj.Name, name) })
}

// elide reports whether a pack can stay as it is.
func (l *listing) elide(id state.PackID, in inspector, elider *judge.Elider) bool {
	pack := &elidedPack{id: id}
	for r := range l.saved.Packs[id].Rows() {
		at, listed := l.find(r.Object)
		if !listed || read.VersionID(l.objects[at]) != r.Checked.VersionID || l.pack(at) != nil {
			return false
		}
		_, isSeenSince := l.saved.Memory.Chunks[r.ID]
		_, isCheckedSince := l.saved.Checks[r.Object]
		checkedEnough := r.Checked.Mode&in.mode == in.mode
		if isSeenSince || isCheckedSince || !checkedEnough || !elider.Allows(r.ID, &r.SeenChunk, r.Noise) {
			return false
		}
		l.packOf[at], pack.elisions = pack, pack.elisions.With(r.Place)
		pack.noise.Chunks, pack.noise.Messages = pack.noise.Chunks+min(r.Noise, 1), pack.noise.Messages+r.Noise
		if !in.shard.owns(r.Object, true, r.Place) {
			pack.otherShards++
		}
	}
	l.elided[id] = pack
	return true
}

// pack returns the one in which an object is elided, or nil.
func (l *listing) pack(at int) *elidedPack {
	pack := l.packOf[at]
	if pack == nil || l.elided[pack.id] != pack {
		return nil
	}
	return pack
}

func (l *listing) unpack(ids []state.PackID, groups []state.Group) {
	for _, id := range ids {
		delete(l.elided, id)
		l.saved.Unpack(id, groups)
	}
}

// visible returns the objects that are not elided.
func (l *listing) visible() (objects []store.Object) {
	if len(l.elided) == 0 {
		return l.objects
	}
	for at, obj := range l.objects {
		if l.pack(at) == nil {
			objects = append(objects, obj)
		}
	}
	return objects
}

func (l *listing) elisions() judge.Elisions {
	var lists []judge.Elisions
	for _, pack := range l.elided {
		lists = append(lists, pack.elisions)
	}
	return judge.JoinElisions(lists...)
}

func (l *listing) noise() (sum judge.ElidedNoise) {
	for _, pack := range l.elided {
		sum.Chunks, sum.Messages = sum.Chunks+pack.noise.Chunks, sum.Messages+pack.noise.Messages
	}
	return sum
}

func elisionRules(o Options, calendar date.Calendar) judge.ElisionRules {
	return judge.ElisionRules{Calendar: calendar, Clock: o.Clock, Noise: len(o.Accept) == 0 || o.Accept[view.NoiseID] != ""}
}

// unpack is for a scan that has kept the groups of those packs.
func (s *scan) unpack(ids ...state.PackID) {
	for _, id := range ids {
		at := slices.IndexFunc(s.groups.list, func(g state.Group) bool { return slices.Contains(g.Packs, id) })
		survey := s.groups.list[at].Survey
		before := len(survey.Objects)
		s.listing.unpack([]state.PackID{id}, s.groups.list)
		for i := before; i < len(survey.Objects); i++ {
			s.readings[survey.Objects[i].Name] = recallObject(s.inspector, &survey.Objects[i], s.listing)
		}
		s.groups.summed = nil
	}
}

// unpackDisturbed unpacks those in whose part of a chain another object has turned up.
func (s *scan) unpackDisturbed() {
	if len(s.listing.elided) == 0 {
		return
	}
	slots := judge.SlotsOf(s.groups.sum())
	for id, pack := range s.listing.elided {
		if !slots.Enclose(pack.elisions) {
			s.unpack(id)
		}
	}
}
