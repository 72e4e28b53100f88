package judge

import (
	"path"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

// Unread is an object that is there, and of which nothing could be read.
type Unread struct {
	Object string
	// Closed is the latest time that its name or the next chunk gives it, or date.Never.
	Closed int64
}

// unread is all of those. Whatever seems to be missing may be in them.
type unread struct {
	list      []Unread
	names     map[string]bool // with their folders, and without
	slots     []chunk.Slot
	someStray bool  // its name claims no slot
	newest    int64 // of their closing times
}

func unreadOf(names []string, objects []Object) unread {
	if len(names) == 0 {
		return unread{}
	}
	u := unread{names: map[string]bool{}}
	closed := map[facts.Place]int64{} // by chain and number
	for i := range objects {
		p := objects[i].Place
		if objects[i].inChain() {
			before := facts.Place{Chain: p.Chain, Number: p.Number - 1}
			closed[before] = max(closed[before], p.PreviousClosed)
		}
	}
	for _, name := range names {
		slot, named := chunk.SlotOf(name)
		at, dated := chunk.ClosedOf(path.Base(name))
		if named && dated {
			at = max(at, closed[facts.Place{Chain: slot.Chain.String(), Number: slot.Number}])
			u.slots = append(u.slots, slot)
		} else {
			at, u.someStray = date.Never, true
		}
		u.list, u.newest = append(u.list, Unread{name, at}), max(u.newest, at)
		u.names[name], u.names[path.Base(name)] = true, true
	}
	return u
}

// mayFollow reports whether one of them can hold what follows an epoch that arrived then.
func (u unread) mayFollow(heard int64) bool { return heard-int64(date.LongestDelivery) <= u.newest }

func (u unread) mayExplain(found Finding) bool {
	switch f := found.(type) {
	case Gap:
		return u.mayFollow(f.Before.Heard)
	case Silence:
		return u.mayFollow(f.End.Heard)
	case MissingChunks, LostChunks:
		return u.someStray
	case Refusal: // what vouches for it
		return f.Retired
	case RevokedGap, Unheard, Absent, LostEnd:
		return true
	}
	return false
}

// setAside moves the findings that they may explain.
func (u unread) setAside(f *Findings) {
	if len(u.list) == 0 {
		return
	}
	for _, found := range f.Open {
		if u.mayExplain(found) {
			f.Undecided = append(f.Undecided, found)
		}
	}
	f.Open = slices.DeleteFunc(f.Open, u.mayExplain)
	f.Pending = slices.DeleteFunc(f.Pending, func(gap Gap) bool { return u.mayExplain(gap) })
}
