package audit

import (
	"fmt"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/state"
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
		size := g.list[len(g.list)-1].Size()
		older, newer := g.added-size, g.total-g.added-objects
		fits = size+objects <= min(older, newer)
	}
	if !fits {
		g.list = append(g.list, state.Group{Survey: new(judge.Survey)})
	}
	if !fits && !g.several {
		g.list[0].Survey.Objects = make([]judge.Object, 0, g.total)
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
	last := g.last(group.Size())
	if last.Size() == 0 {
		*last = group
		return
	}
	last.Survey.Merge(group.Survey)
	last.Inputs = append(last.Inputs, group.Inputs...)
	last.Packs, last.Packed = append(last.Packs, group.Packs...), last.Packed+group.Packed
}

func (g *groups) sum() *judge.Survey {
	if len(g.list) == 1 {
		return g.list[0].Survey
	}
	if g.summed == nil {
		g.summed = new(judge.Survey)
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

// keptGroup is a saved group that still stands, with the reading of each of its objects that is in no pack.
type keptGroup struct {
	state.Group
	readings []*reading
}

// keptGroups returns those that still stand, by the names of those objects. It unpacks all that cannot be elided.
func keptGroups(in inspector, o Options, l *listing) map[string]*keptGroup {
	saved := l.saved
	if !o.NewOnly || o.Narrow() || saved.Basis != basis(o) {
		for id := range saved.Packs {
			saved.Unpack(id, saved.Groups)
		}
		return nil
	}
	saved.UnpackStrays()
	elider := judge.NewElider(saved.Surveys(), saved.Overlaps, saved.Memory, elisionRules(o, in.calendar))
	kept := map[string]*keptGroup{}
	for i := range saved.Groups {
		group := &saved.Groups[i]
		for _, id := range group.Packs {
			if !l.elide(id, in, elider) {
				saved.Unpack(id, saved.Groups)
			}
		}
		g := &keptGroup{*group, recallGroup(in, *group, l)}
		for _, r := range g.readings {
			kept[r.object.Name] = g
		}
		if g.readings == nil {
			l.unpack(group.Packs, saved.Groups)
		}
	}
	return kept
}

// recallGroup returns nil if a group has to be made again. Otherwise it brings its objects up to date.
func recallGroup(in inspector, group state.Group, l *listing) []*reading {
	readings := make([]*reading, len(group.Inputs))
	for i := range group.Survey.Objects {
		readings[i] = recallObject(in, &group.Survey.Objects[i], l)
		if readings[i] == nil || readings[i].inputs(group.Survey.Objects[i].Arrival) != group.Inputs[i] {
			return nil
		}
	}
	return readings
}

func recallObject(in inspector, o *judge.Object, l *listing) *reading {
	at, present := l.find(o.Name)
	if !present {
		return nil
	}
	r := in.recall(l.objects[at], o.Distiller != "", o.Place)
	if r != nil {
		o.Arrival, o.Checked, r.kept = in.date(o.Claim), r.checks.CoversRecords(), true
	}
	return r
}
