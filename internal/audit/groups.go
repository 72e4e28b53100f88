package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// groups cuts a survey into parts that a new-only audit can keep or drop. A part is kept
// only if making it again would give the same, so that audit judges what a full one does.
//
// Chunks expire at the old end of the listing, and are checked and witnessed at the new one. So
// no group grows larger than all those on either side of it. There are then at most about
// 3 log2(n) groups, and a manifest is read again a few times in its life.
type groups struct {
	several bool // otherwise there is one
	total   int  // how many objects there are to be
	added   int
	list    []state.Group
	summed  *judge.Survey // nil once more was added
}

// last returns the group that so many more objects can join, which may be a new one.
func (g *groups) last(objects int) *state.Group {
	fits := len(g.list) > 0
	if fits && g.several {
		size := len(g.list[len(g.list)-1].Inputs)
		older, newer := g.added-size, g.total-g.added-objects
		fits = size+objects <= min(older, newer)
	}
	if !fits {
		g.list = append(g.list, state.Group{Survey: new(judge.Survey)})
	}
	g.added += objects
	g.summed = nil
	return &g.list[len(g.list)-1]
}

func (g *groups) addObject(in *judge.Inspection, inputs uint64) {
	last := g.last(1)
	last.Survey.Add(in)
	last.Inputs = append(last.Inputs, inputs)
}

func (g *groups) addGroup(group state.Group) {
	last := g.last(len(group.Inputs))
	if len(last.Inputs) == 0 {
		*last = group
		return
	}
	last.Survey.Merge(group.Survey)
	last.Inputs = append(last.Inputs, group.Inputs...)
}

func (g *groups) sum() *judge.Survey {
	if len(g.list) == 1 {
		return g.list[0].Survey
	}
	if g.summed == nil {
		g.summed = &judge.Survey{Objects: make([]judge.Object, 0, g.added)}
		for _, group := range g.list {
			g.summed.Merge(group.Survey)
		}
	}
	return g.summed
}

// basis stands for all that a group depends on, beside the inputs of its objects. The clock
// counts only where no distiller dates a chunk, and only as it passes a retirement.
func basis(o Options) string {
	retired := 0
	for _, key := range o.Trust.Keys() {
		if !key.Retired.IsZero() && !o.Now.Before(key.Retired) {
			retired++
		}
	}
	return fmt.Sprint(judge.Version, " ", modeNames[o.Mode], " ", o.Trust.Digest(), " ", retired)
}

// hashInputs hashes all about an object that its inspection depends on.
func hashInputs(r *reading, arrival date.Arrival) uint64 {
	text := fmt.Appendf(nil, "%q %d %d %q", r.object.Version, r.object.Size, arrival.At, r.checks.Content)
	if r.checks.Content != "" {
		text = fmt.Append(text, r.checks.WrongMagic, r.checks.Faults, r.checks.Failed)
	}
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}

// keptGroup is a saved group that still stands, with the reading of each of its objects.
type keptGroup struct {
	state.Group
	readings []*reading
}

// keptGroups returns those that still stand, by the name of each of their objects.
func keptGroups(in inspector, o Options, saved state.Cache, objects []store.Object) map[string]*keptGroup {
	if !o.NewOnly || o.Narrow() || saved.Basis != basis(o) {
		return nil
	}
	listed := make(map[string]store.Object, len(objects))
	for _, obj := range objects {
		listed[obj.Name] = obj
	}
	kept := make(map[string]*keptGroup, len(objects))
	for _, group := range saved.Groups {
		readings := recallGroup(in, group, listed)
		g := &keptGroup{group, readings}
		for _, r := range readings {
			kept[r.object.Name] = g
		}
	}
	return kept
}

// recallGroup returns nil if a group has to be made again. Otherwise it brings its objects up to date.
func recallGroup(in inspector, group state.Group, listed map[string]store.Object) []*reading {
	readings := make([]*reading, len(group.Inputs))
	for i := range group.Survey.Objects {
		o := &group.Survey.Objects[i]
		obj, present := listed[o.Name]
		r := in.recall(obj, o.Distiller != "", o.Place)
		o.Arrival = in.date(o.Claim)
		if !present || r == nil || hashInputs(r, o.Arrival) != group.Inputs[i] {
			return nil
		}
		o.Checked = r.checks.CoversRecords()
		r.kept, readings[i] = true, r
	}
	return readings
}
