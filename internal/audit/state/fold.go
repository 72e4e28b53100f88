package state

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
)

// foldRows is how many chunks a fold has at most. Two with less than half of that are made one.
const foldRows = 8192

// Fold is all that a state has of some chunks that a verdict can elide, in some 70 bytes
// each. They are of one group, and in the order of their chains.
type Fold []byte

// FoldID is the start of a fold's hash.
type FoldID [16]byte

// ID returns the fold's.
func (f Fold) ID() FoldID {
	sum := sha256.Sum256(f)
	return FoldID(sum[:])
}

// Row is one chunk of a fold.
type Row struct {
	ID facts.Hash
	judge.SeenChunk
	Checked Checked
	// As in a judge.Object:
	Entries, Noise, FirstNoise int
}

// folder returns what the object's name has before the chunk's own.
func (r *Row) folder() string { return r.Object[:strings.LastIndexByte(r.Object, '/')+1] }

// continues reports whether a row needs none of the fields that the one before gives.
func (r *Row) continues(before *Row) bool {
	next := facts.Place{Chain: before.Chain, Number: before.Number + 1, Previous: before.ID, PreviousClosed: before.Closed, Closed: r.Closed}
	return r.Place == next && r.Distiller == before.Distiller && r.folder() == before.folder()
}

func pack(rows []Row) Fold {
	b, before := wire.Count(make([]byte, 0, 64*len(rows)), len(rows)), &Row{}
	for i := range rows {
		r := &rows[i]
		b = wire.Bool(b, r.continues(before))
		if !r.continues(before) {
			slot := r.Slot()
			b = wire.Short(wire.Short(b, r.Distiller), r.folder())
			b = wire.Count(append(b, slot.Chain[:]...), r.Number)
			b = wire.U64(append(b, r.Previous[:]...), r.PreviousClosed)
		}
		b = append(append(b, r.ID[:]...), r.Checked.Stamp[:]...)
		b = wire.Count(b, uint64(r.Checked.Mode), r.Records)
		b = wire.Count(b, r.Entries, r.Noise, r.FirstNoise)
		b = wire.Near(wire.Near(b, r.PreviousClosed, r.Closed), r.Closed, r.Retained)
		b = wire.Near(wire.Near(b, before.Seen, r.Seen), before.Lacked, r.Lacked)
		before = r
	}
	return b
}

// Len returns how many rows a fold has.
func (f Fold) Len() int { return wire.NewReader(f).Length() }

// Rows yields each in turn, in one variable.
func (f Fold) Rows() iter.Seq[*Row] {
	return func(yield func(*Row) bool) {
		var name []byte
		_ = f.unpack(func(r *Row, folder []byte, slot chunk.Slot) bool { // Parse has checked it
			name = chunk.AppendName(append(name[:0], folder...), slot, r.Closed, core.Hash(r.ID))
			r.Object = string(name)
			return yield(r)
		})
	}
}

func (f Fold) check() error { return f.unpack(func(*Row, []byte, chunk.Slot) bool { return true }) }

// unpack leaves out the objects' names.
func (f Fold) unpack(visit func(r *Row, folder []byte, slot chunk.Slot) bool) error {
	in, r := wire.NewReader(f), &Row{SeenChunk: judge.SeenChunk{Verified: true}}
	var folder []byte
	var slot chunk.Slot
	for n := in.Length(); n > 0 && in.OK(); n-- {
		r.Number, r.Previous, r.PreviousClosed = r.Number+1, r.ID, r.Closed
		if !in.Bool() {
			r.Distiller, folder = string(in.Short()), in.Short()
			in.Fill(slot.Chain[:])
			r.Chain, r.Number = slot.Chain.String(), in.Count()
			in.Fill(r.Previous[:])
			r.PreviousClosed = in.Time()
		}
		in.Fill(r.ID[:])
		in.Fill(r.Checked.Stamp[:])
		r.Checked.Mode, r.Records = core.Mode(in.Count()), in.Count()
		r.Entries, r.Noise, r.FirstNoise = in.Index(), in.Index(), in.Index()
		r.Closed = in.Near(r.PreviousClosed)
		r.Retained, r.Seen, r.Lacked = in.Near(r.Closed), in.Near(r.Seen), in.Near(r.Lacked)
		if r.Distiller == "" {
			in.Fail(errors.New("a chunk is in no chain"))
		}
		slot.Number = r.Number
		if in.OK() && !visit(r, folder, slot) {
			return nil
		}
	}
	return in.Finish("fold")
}

// Unfold puts a fold's chunks into the memory and the checks, and into the group that has it, if any does.
// What another audit has noted of them since then stays.
func (s *State) Unfold(id FoldID, groups []Group) {
	g := &Group{Survey: new(judge.Survey)}
	at := slices.IndexFunc(groups, func(g Group) bool { return slices.Contains(g.Folds, id) })
	if at >= 0 {
		g = &groups[at]
	}
	for r := range s.Folds[id].Rows() {
		seen := r.SeenChunk
		seen.Object = cmp.Or(s.Memory.Chunks[r.ID].Object, r.Object)
		s.Memory.Chunks[r.ID] = seen
		later, isNoted := s.Checks[r.Object]
		s.Checks[r.Object] = r.Checked
		if isNoted {
			s.Note(r.Object, later)
		}
		if at >= 0 {
			g.Survey.Objects, g.Inputs = append(g.Survey.Objects, r.object()), append(g.Inputs, Inputs(r.Checked, r.Closed))
			g.Folded--
		}
	}
	g.Folds = slices.DeleteFunc(slices.Clone(g.Folds), func(other FoldID) bool { return other == id })
	delete(s.Folds, id)
}

func (r *Row) object() judge.Object {
	return judge.Object{
		Name: r.Object, Chunk: r.ID, Distiller: r.Distiller, Place: r.Place, Records: r.Records, Checked: true,
		Entries: r.Entries, Noise: r.Noise, FirstNoise: r.FirstNoise,
		Claim:   date.Claim{Chunk: r.ID, Chain: r.Chain, Number: r.Number, Closed: r.Closed},
		Arrival: date.Arrival{At: r.Closed, Sighting: r.Sighting},
	}
}

// UnfoldStrays unfolds those that no group has.
func (s *State) UnfoldStrays() {
	grouped := map[FoldID]bool{}
	for _, g := range s.Groups {
		for _, id := range g.Folds {
			grouped[id] = true
		}
	}
	for id := range s.Folds {
		if !grouped[id] {
			s.Unfold(id, nil)
		}
	}
}

// Surveys returns those of the groups.
func (c *Cache) Surveys() (surveys []*judge.Survey) {
	for _, g := range c.Groups {
		surveys = append(surveys, g.Survey)
	}
	return surveys
}

// HasFolds reports whether the state has all that a group names.
func (s *State) HasFolds(g Group) bool {
	return !slices.ContainsFunc(g.Folds, func(id FoldID) bool { return s.Folds[id] == nil })
}

// SetGroups replaces the groups, and folds what the next audit can elide. It leaves its arguments as they are.
func (s *State) SetGroups(groups []Group, leeway judge.Leeway) {
	s.Groups = slices.Clone(groups)
	for i := range s.Groups {
		g := &s.Groups[i]
		g.Survey, g.Inputs, g.Folds = new(*g.Survey), slices.Clip(g.Inputs), slices.Clip(g.Folds)
		g.Survey.Objects = slices.Clip(g.Survey.Objects)
		small := slices.DeleteFunc(slices.Clone(g.Folds), func(id FoldID) bool { return s.Folds[id].Len() >= foldRows/2 })
		if len(small) == 1 {
			continue
		}
		for _, id := range small {
			s.Unfold(id, s.Groups)
		}
	}
	s.UnfoldStrays()
	slots, sieve := judge.SlotsOf(s.Surveys()...), judge.NewSieve(s.Surveys(), s.Overlaps, s.Memory, leeway)
	for i := range s.Groups {
		s.fold(&s.Groups[i], slots, sieve)
	}
}

func (s *State) fold(g *Group, slots judge.Slots, sieve *judge.Sieve) {
	var rows []Row
	inputs := make(map[string]uint64, len(g.Inputs))
	for i := range g.Inputs {
		inputs[g.Survey.Objects[i].Name] = g.Inputs[i]
	}
	for _, o := range slots.Inner(g.Survey) {
		r := Row{ID: o.Chunk, SeenChunk: s.Memory.Chunks[o.Chunk], Checked: s.Checks[o.Name]}
		r.Entries, r.Noise, r.FirstNoise = o.Entries, o.Noise, o.FirstNoise
		isPlain := r.Object == o.Name && o.Name == r.folder()+o.Place.Name(o.Chunk) && r.Distiller == o.Distiller
		isChecked := r.Checked.CoversRecords() && r.Checked.Content == "" && inputs[o.Name] == Inputs(r.Checked, r.Closed)
		if isPlain && isChecked && sieve.Passes(r.ID, &r.SeenChunk, r.Noise) {
			rows = append(rows, r)
		}
	}
	for part := range slices.Chunk(rows, foldRows+1) {
		part = part[:min(len(part), foldRows)] // one stays between two folds, as the side of each
		fold := pack(part)
		s.Folds[fold.ID()], g.Folds, g.Folded = fold, append(g.Folds, fold.ID()), g.Folded+len(part)
		for i := range part {
			delete(s.Memory.Chunks, part[i].ID)
			delete(s.Checks, part[i].Object)
			delete(inputs, part[i].Object)
		}
	}
	if len(rows) == 0 {
		return
	}
	objects := g.Survey.Objects
	g.Survey.Objects, g.Inputs = nil, nil
	for i := range objects {
		hash, stays := inputs[objects[i].Name]
		if stays {
			g.Survey.Objects, g.Inputs = append(g.Survey.Objects, objects[i]), append(g.Inputs, hash)
		}
	}
}
