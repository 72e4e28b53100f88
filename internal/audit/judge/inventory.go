package judge

import (
	"cmp"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
)

// inventory is the objects that are there, beside those that earlier audits saw.
type inventory struct {
	memory  *Memory
	now     int64
	present map[string]*Object
	chunks  map[facts.Hash]*Object
	elided  Elisions
	unread  unread
	// absent has the chunks that are gone, by their names. lost names those that are gone before their time.
	absent map[string]SeenChunk
	lost   map[string]bool
	// vanished is the time from which the retention ran for the youngest chunk that is gone, and
	// vanishedLately for the youngest that the last audit still had. Each is date.Never if there
	// is none, or if no audit had read one of them.
	vanished, vanishedLately int64
}

func newInventory(c Case) *inventory {
	objects, memory := c.Survey.Objects, c.Memory
	inv := &inventory{
		memory: memory, now: c.Rules.Now.UnixNano(),
		present: make(map[string]*Object, len(objects)), chunks: make(map[facts.Hash]*Object, len(objects)),
		elided: c.Elisions, unread: unreadOf(c.Unread, objects), absent: map[string]SeenChunk{}, lost: map[string]bool{},
		vanished: memory.Forgotten, vanishedLately: memory.Forgotten,
	}
	for i := range objects {
		o := &objects[i]
		inv.present[o.Name] = o
		if !o.Chunk.IsZero() {
			inv.chunks[o.Chunk] = o
		}
	}
	for id, seen := range memory.Chunks {
		if inv.chunks[id] == nil {
			inv.addAbsent(seen, c.Rules.Clock)
		}
	}
	inv.vanished, inv.vanishedLately = cmp.Or(inv.vanished, date.Never), cmp.Or(inv.vanishedLately, date.Never)
	return inv
}

func (inv *inventory) addAbsent(seen SeenChunk, clock date.Clock) {
	if seen.Seen >= inv.absent[seen.Object].Seen {
		inv.absent[seen.Object] = seen
	}
	if !clock.Expired(seen.Retained) {
		inv.lost[seen.Object] = true
	}
	inv.vanished = max(inv.vanished, seen.datesEpochs())
	if !seen.Missed {
		inv.vanishedLately = max(inv.vanishedLately, seen.datesEpochs())
	}
}

// vanishedBefore dates what has gone from before an object's epochs, since an audit had both.
func (inv *inventory) vanishedBefore(name string) int64 {
	seen, known := inv.memory.Chunks[inv.present[name].Chunk]
	if known && !seen.Missed && seen.Seen <= inv.memory.Last {
		return inv.vanishedLately
	}
	return inv.vanished
}

// seen returns when an earlier audit first saw an object that is there, or date.Never.
func (inv *inventory) seen(name string) int64 {
	return cmp.Or(inv.memory.Chunks[inv.present[name].Chunk].Seen, date.Never)
}

// readSince returns when an audit first saw an object that is there, be it this one. That is
// date.Never unless an audit has read the object's records.
func (inv *inventory) readSince(name string) int64 {
	o := inv.present[name]
	if o.Checked || inv.memory.Chunks[o.Chunk].wasRead() {
		return min(inv.seen(name), inv.now)
	}
	return date.Never
}

// isPastRetention reports whether an object that is there is older than the retention.
func (inv *inventory) isPastRetention(name string, clock date.Clock) bool {
	o := inv.present[name]
	hadExpired := o.Place.Number < inv.memory.Expired[o.Place.Chain] && clock.Expired(o.Place.Closed)
	return o.inChain() && (hadExpired || clock.Expired(o.Arrival.Retained))
}

// retained returns from when the retention of a tip's chunk ran, if that chunk is gone or damaged.
func (inv *inventory) retained(t Tip) int64 {
	seen, known := inv.memory.Chunks[t.Chunk]
	o := inv.chunks[t.Chunk]
	switch {
	case t.Gone != 0:
		return t.Retained
	case known && (o == nil || len(o.Tampered) > 0):
		return seen.datesEpochs()
	case !known && inv.present[t.Object] == nil:
		return cmp.Or(inv.memory.Forgotten, date.Never)
	}
	return date.Never
}

// arrived returns the earliest time at which a span's first epoch can have come, by all evidence.
func (inv *inventory) arrived(s Span) int64 {
	o := inv.present[s.FirstObject]
	if o == nil || s.Opened == 0 {
		return date.Never
	}
	return max(s.Opened, o.Arrival.Lacked)
}
