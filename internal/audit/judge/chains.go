package judge

import (
	"cmp"
	"maps"
	"path"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

// maxSingly is the most missing chunks in a row that are reported one by one.
const maxSingly = 16

// chain is the chunks of one distiller's state folder. Like a stream, it belongs
// to the name under which its keys are trusted.
type chain struct {
	distiller, id string
	// chunks are in the order of their numbers, and have no copies.
	chunks []*Object
	// claimed is the numbers that a damaged or untrusted object's name claims, in order.
	// That object is a finding already, or could not be read.
	claimed []uint64
	elided  Elisions // of all chains
	// falseNames are the names of its chunks that claim another of its numbers.
	falseNames map[string]bool
	// misnamed is the highest of those, or of those that earlier audits saw.
	misnamed NameClaim
	// namesake is another distiller with a chain of this id, if there is one.
	namesake string
}

func chainsOf(objects []Object) []*chain {
	byKey, claimed := map[[2]string]*chain{}, map[string][]uint64{}
	for i := range objects {
		o := &objects[i]
		slot, named := chunk.SlotOf(o.Name)
		if !o.inChain() {
			if named {
				claimed[slot.Chain.String()] = append(claimed[slot.Chain.String()], slot.Number)
			}
			continue
		}
		key := [2]string{o.Distiller, o.Place.Chain}
		if byKey[key] == nil {
			byKey[key] = &chain{distiller: o.Distiller, id: o.Place.Chain, falseNames: map[string]bool{}}
		}
		c := byKey[key]
		c.chunks = append(c.chunks, o)
		if named && slot.Number != o.Place.Number && slot.Chain.String() == c.id {
			c.misnamed = c.misnamed.higher(NameClaim{Number: slot.Number, Name: path.Base(o.Name)})
			c.falseNames[path.Base(o.Name)] = true
		}
	}
	chains := slices.SortedFunc(maps.Values(byKey), func(a, b *chain) int {
		return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.distiller, b.distiller))
	})
	for i, c := range chains {
		slices.SortFunc(c.chunks, func(a, b *Object) int {
			return cmp.Or(cmp.Compare(a.Place.Number, b.Place.Number), slices.Compare(a.Chunk[:], b.Chunk[:]), cmp.Compare(a.Name, b.Name))
		})
		c.chunks = slices.CompactFunc(c.chunks, func(a, b *Object) bool { return a.Chunk == b.Chunk })
		c.claimed = slices.Sorted(slices.Values(claimed[c.id]))
		if i > 0 && chains[i-1].id == c.id {
			c.namesake, chains[i-1].namesake = chains[i-1].distiller, c.distiller
		}
	}
	return chains
}

// addUnseen adds what is there, and is not among a survey's objects.
func (c *chain) addUnseen(elided Elisions, unread []chunk.Slot) {
	c.elided = elided
	id := facts.Place{Chain: c.id}.Slot().Chain
	for _, slot := range unread {
		if slot.Chain == id {
			c.claimed = append(c.claimed, slot.Number)
		}
	}
	slices.Sort(c.claimed)
}

// follows reports whether a chunk names another as the one before it.
func (o *Object) follows(before *Object) bool {
	return o.Place.Number == before.Place.Number+1 && o.Place.Previous == before.Chunk && o.Place.PreviousClosed == before.Place.Closed
}

// slots returns the chunks of each number that has any, sorted by name.
func (c *chain) slots() (slots [][]*Object) {
	for rest := c.chunks; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Place.Number == rest[0].Place.Number {
			n++
		}
		slot := rest[:n]
		slices.SortFunc(slot, func(a, b *Object) int { return cmp.Compare(a.Name, b.Name) })
		slots, rest = append(slots, slot), rest[n:]
	}
	return slots
}

// holes returns what is missing before a chunk that is there.
func (c *chain) holes(clock date.Clock) (missing, expired []MissingChunks) {
	hole := MissingChunks{Distiller: c.distiller, Chain: c.id, Namesake: c.namesake}
	for _, slot := range c.slots() {
		after := slot[0].Place
		hole.End, hole.To, hole.Arrived = after.Number, after.PreviousClosed, after.PreviousClosed
		hole.next = slot[0].Arrival
		isHole := hole.First < hole.End && !c.isElided(hole.First, hole.End)
		if isHole {
			hole.Name = nameBefore(after)
		}
		switch {
		case !isHole:
		case clock.Expired(after.PreviousClosed):
			expired = append(expired, hole)
		default:
			missing = append(missing, c.unclaimed(hole)...)
		}
		hole.First, hole.From = after.Number+1, after.Closed
	}
	return missing, expired
}

func (c *chain) isElided(first, end uint64) bool {
	at, found := slices.BinarySearchFunc(c.elided, Elision{c.id, facts.Range{First: first}}, Elision.compare)
	return found && c.elided[at].End == end
}

// nameBefore returns the name of the chunk that another follows.
func nameBefore(after facts.Place) string {
	return facts.Place{Chain: after.Chain, Number: after.Number - 1, Closed: after.PreviousClosed}.Name(after.Previous)
}

// judgeEnd reports a chunk past the chain's end, over which an earlier one was copied. Anyone
// can choose a name, so the finding is for that one chunk, and stands for no other that is lost.
func judgeEnd(c *chain, firstKept uint64, lost losses, clock date.Clock, out *Findings) {
	last, claimed := c.chunks[len(c.chunks)-1].Place, c.misnamed.Number
	closed, dated := chunk.ClosedOf(c.misnamed.Name)
	hasExpired := dated && clock.Expired(closed)
	if claimed <= last.Number || c.namesake != "" || hasExpired {
		return
	}
	hole := MissingChunks{Distiller: c.distiller, Chain: c.id, First: claimed, End: claimed + 1, From: last.Closed, Arrived: date.Never}
	hole.Whole = facts.Range{First: last.Number + 1, End: hole.End}
	hole.Kept = facts.Range{First: max(hole.Whole.First, firstKept), End: hole.End}
	hole.Object, hole.Name, hole.ByName = c.misnamed.Name, c.misnamed.Name, true
	maps.DeleteFunc(lost[c.id], func(_ facts.Hash, l LostChunk) bool {
		return l.Number == claimed && path.Base(l.Object) == c.misnamed.Name
	})
	out.report(hole)
	// Earlier releases gave the ids of missing chunks to all that were copied over past the end.
	hole.First = hole.Whole.First
	lost.noteHole(hole, func(l LostChunk) bool { return hole.has(l.Number) && c.falseNames[path.Base(l.Object)] })
}

func (c *chain) unclaimed(hole MissingChunks) (parts []MissingChunks) {
	for _, number := range c.claimed {
		if !hole.has(number) {
			continue
		}
		part := hole
		part.End, part.Name = number, ""
		if part.First < part.End {
			parts = append(parts, part)
		}
		hole.First = number + 1
	}
	if hole.First < hole.End {
		parts = append(parts, hole)
	}
	return parts
}

// ChainEnds returns the newest number of each chain by its id, and whether any has a hole.
func ChainEnds(objects []Object, elided Elisions, unread []string, clock date.Clock) (newest map[string]uint64, holes bool) {
	newest = map[string]uint64{}
	unreadSlots := unreadOf(unread, nil).slots
	for _, c := range chainsOf(objects) {
		c.addUnseen(elided, unreadSlots)
		newest[c.id] = max(newest[c.id], c.chunks[len(c.chunks)-1].Place.Number)
		missing, _ := c.holes(clock)
		holes = holes || len(missing) > 0
	}
	return newest, holes
}

// judgeChain reports a chain's holes and breaks, and strikes the missing chunks from the lost
// ones. The chunks below firstKept are known to have expired.
func judgeChain(c *chain, firstKept uint64, lost losses, clock date.Clock, out *Findings) {
	missing, expired := c.holes(clock)
	for _, hole := range expired {
		out.excuse(ByDistiller, hole)
		lost.noteHole(hole, hole.standsFor)
	}
	for _, hole := range missing {
		if hole.End <= firstKept && !lost.hasAnyOf(hole) {
			out.excuse(ByAudits, hole)
			continue
		}
		hole.Whole = facts.Range{First: hole.First, End: hole.End}
		// The retention may have taken the start of a hole. Only the state knows how much of it.
		startIsKnown := hole.First < firstKept && firstKept < hole.End
		if startIsKnown {
			hole.First = firstKept
		}
		startMayHaveExpired := clock.Retention > 0 && hole.From == 0 && !startIsKnown
		step := uint64(1)
		if hole.End-hole.First > maxSingly || startMayHaveExpired {
			step = hole.End - hole.First
		}
		for first := hole.First; first < hole.End; first += step {
			part := hole
			part.First, part.End = first, first+step
			if part.End < hole.End {
				part.Name = ""
			}
			out.report(lost.strike(part))
		}
	}
	judgeEnd(c, firstKept, lost, clock, out)
	judgeLinks(c.slots(), clock, out)
}

// judgeLinks reports numbers with two chunks, where that begins, and chunks that do not
// follow the one before them.
func judgeLinks(slots [][]*Object, clock date.Clock, out *Findings) {
	for i, here := range slots {
		var before []*Object
		if i > 0 && slots[i-1][0].Place.Number+1 == here[0].Place.Number {
			before = slots[i-1]
		}
		if len(here) > max(len(before), 1) {
			out.report(ChainFork{here})
		}
		for _, o := range here {
			if before != nil && !slices.ContainsFunc(before, o.follows) {
				out.report(BrokenLink{Chunk: o, Before: before, MayHaveExpired: clock.Expired(o.Place.PreviousClosed)})
			}
		}
	}
}
