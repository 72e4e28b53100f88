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

// packRows is how many chunks a pack has at most. Two with less than half of that are made one.
const packRows = 8192

// Pack is all that a state has of some chunks that a verdict can elide, in some 70 bytes
// each. They are of one group, and in the order of their chains.
type Pack []byte

// PackID is the start of a pack's hash.
type PackID [16]byte

// ID returns the pack's.
func (f Pack) ID() PackID {
	sum := sha256.Sum256(f)
	return PackID(sum[:])
}

// Row is one chunk of a pack.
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

func newPack(rows []Row) Pack {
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
		b = append(append(b, r.ID[:]...), r.Checked.VersionID[:]...)
		b = wire.Count(b, uint64(r.Checked.Mode), r.Records)
		b = wire.Count(b, r.Entries, r.Noise, r.FirstNoise)
		b = wire.Near(wire.Near(b, r.PreviousClosed, r.Closed), r.Closed, r.Retained)
		b = wire.Near(wire.Near(b, before.Seen, r.Seen), before.Lacked, r.Lacked)
		before = r
	}
	return b
}

// Len returns how many rows a pack has.
func (f Pack) Len() int { return wire.NewReader(f).Length() }

// Rows yields each in turn, in one variable.
func (f Pack) Rows() iter.Seq[*Row] {
	return func(yield func(*Row) bool) {
		var name []byte
		_ = f.decode(func(r *Row, folder []byte, slot chunk.Slot) bool { // Parse has checked it
			name = chunk.AppendName(append(name[:0], folder...), slot, r.Closed, core.Hash(r.ID))
			r.Object = string(name)
			return yield(r)
		})
	}
}

func (f Pack) check() error { return f.decode(func(*Row, []byte, chunk.Slot) bool { return true }) }

// decode leaves out the objects' names.
func (f Pack) decode(visit func(r *Row, folder []byte, slot chunk.Slot) bool) error {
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
		in.Fill(r.Checked.VersionID[:])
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
	return in.Finish("pack")
}

// Unpack puts a pack's chunks into the memory and the checks, and into the group that has it, if any does.
// What another audit has noted of them since then stays.
func (s *State) Unpack(id PackID, groups []Group) {
	g := &Group{Survey: new(judge.Survey)}
	at := slices.IndexFunc(groups, func(g Group) bool { return slices.Contains(g.Packs, id) })
	if at >= 0 {
		g = &groups[at]
	}
	for r := range s.Packs[id].Rows() {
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
			g.Packed--
		}
	}
	g.Packs = slices.DeleteFunc(slices.Clone(g.Packs), func(other PackID) bool { return other == id })
	delete(s.Packs, id)
}

func (r *Row) object() judge.Object {
	return judge.Object{
		Name: r.Object, Chunk: r.ID, Distiller: r.Distiller, Place: r.Place, Records: r.Records, Checked: true,
		Entries: r.Entries, Noise: r.Noise, FirstNoise: r.FirstNoise,
		Claim:   date.Claim{Chunk: r.ID, Chain: r.Chain, Number: r.Number, Closed: r.Closed},
		Arrival: date.Arrival{At: r.Closed, Sighting: r.Sighting},
	}
}

// UnpackStrays unpacks those that no group has.
func (s *State) UnpackStrays() {
	grouped := map[PackID]bool{}
	for _, g := range s.Groups {
		for _, id := range g.Packs {
			grouped[id] = true
		}
	}
	for id := range s.Packs {
		if !grouped[id] {
			s.Unpack(id, nil)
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

// HasPacks reports whether the state has all that a group names.
func (s *State) HasPacks(g Group) bool {
	return !slices.ContainsFunc(g.Packs, func(id PackID) bool { return s.Packs[id] == nil })
}

// SetGroups replaces the groups, and packs what the next audit can elide. It leaves its arguments as they are.
func (s *State) SetGroups(groups []Group, rules judge.ElisionRules) {
	s.Groups = slices.Clone(groups)
	for i := range s.Groups {
		g := &s.Groups[i]
		g.Survey, g.Inputs, g.Packs = new(*g.Survey), slices.Clip(g.Inputs), slices.Clip(g.Packs)
		g.Survey.Objects = slices.Clip(g.Survey.Objects)
		small := slices.DeleteFunc(slices.Clone(g.Packs), func(id PackID) bool { return s.Packs[id].Len() >= packRows/2 })
		if len(small) == 1 {
			continue
		}
		for _, id := range small {
			s.Unpack(id, s.Groups)
		}
	}
	s.UnpackStrays()
	slots, elider := judge.SlotsOf(s.Surveys()...), judge.NewElider(s.Surveys(), s.Overlaps, s.Memory, rules)
	for i := range s.Groups {
		s.pack(&s.Groups[i], slots, elider)
	}
}

func (s *State) pack(g *Group, slots judge.Slots, elider *judge.Elider) {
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
		if isPlain && isChecked && elider.Allows(r.ID, &r.SeenChunk, r.Noise) {
			rows = append(rows, r)
		}
	}
	for part := range slices.Chunk(rows, packRows+1) {
		part = part[:min(len(part), packRows)] // one stays between two packs, as the side of each
		pack := newPack(part)
		s.Packs[pack.ID()], g.Packs, g.Packed = pack, append(g.Packs, pack.ID()), g.Packed+len(part)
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
