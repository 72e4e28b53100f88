package judge

import (
	"cmp"
	"path"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

// judgeLog reports what is wrong with the witnessed log by itself.
func judgeLog(log *facts.Log, r Rules, out *Findings) {
	if log.Broken != "" {
		out.report(BrokenLog{log.Broken})
	}
	if !log.Until.IsZero() && r.Now.Sub(log.Until) > r.MaxAnchorAge {
		out.report(StaleQuorum{log.Until})
	}
	for _, tree := range log.Abandoned {
		if r.Expired(tree.Missed) {
			out.excuse(ByAudits, AbandonedLog{tree})
		} else {
			out.report(AbandonedLog{tree})
		}
	}
	if log.Malformed.Count > 0 {
		out.report(MalformedEntries{log.Malformed})
	}
	if len(log.BadTiles) > 0 {
		out.report(BadTiles{log.BadTiles})
	}
}

// judgeUnlogged wants an entry for each chunk that an anchor has had time to log. It
// returns how many objects have one.
func judgeUnlogged(objects []Object, log *facts.Log, r Rules, out *Findings) (logged int) {
	for i := range objects {
		o := &objects[i]
		if log.Find(o.Chunk) != nil {
			logged++
			continue
		}
		came := min(o.Place.Closed, o.Arrival.Seen)
		// With no fresh quorum, that is a finding already.
		overdue := r.Now.Sub(time.Unix(0, came)) > r.MaxAnchorAge && came < log.Lacked
		neverDue := time.Unix(0, o.Place.Closed).Sub(r.Now) > r.MaxAnchorAge
		canBeLogged := o.inChain() && !log.Until.IsZero()
		if canBeLogged && (overdue || neverDue) {
			out.report(Unlogged{o})
		}
	}
	return logged
}

// entryCase is what the log's entries are held against.
type entryCase struct {
	date.Clock
	calendar  date.Calendar
	inventory *inventory
	chains    map[string]*chain // by id
	firstKept map[string]uint64
}

// judgeEntries holds each entry against its chunk, and adds those that are gone to the
// lost ones. It returns the log less the entries that have expired, and that neither
// archive nor memory has, and by chain the number after the last entry that has expired.
func judgeEntries(c entryCase, lost losses, out *Findings) (kept facts.Log, firstKept map[string]uint64) {
	// Under a chunk's name may lie what is left of it, which is a finding already.
	remains := map[string]bool{}
	for _, o := range c.inventory.present {
		if o.Chunk.IsZero() {
			remains[path.Base(o.Name)] = true
		}
	}
	kept, firstKept = *c.calendar.Log, map[string]uint64{}
	kept.Batches = nil
	var falsified FalseEntries
	expired, needless := map[facts.Hash]int64{}, map[facts.Hash]bool{}
	for _, batch := range c.calendar.Log.Batches {
		needed, someNeedless := false, false
		for entry := range batch.All() {
			id := facts.Hash(entry.ID)
			o := c.inventory.chunks[id]
			if o != nil {
				needed = true
				if o.Place.Chain != "" && !agrees(entry, o.Place) {
					falsified.Chunks = append(falsified.Chunks, o)
				}
				continue
			}
			if c.inventory.elided.has(entry.Chain.String(), entry.Number) {
				needed = true
				continue
			}
			name, arrival := chunk.Name(entry.Slot, entry.Closed, entry.ID), c.calendar.Logged(id, entry.Closed)
			if c.inventory.unread.names[name] {
				needed = true
				continue
			}
			// An earlier release dropped entries on the anchor's word, so that shows nothing of their chain.
			hasExpired := c.hasExpired(entry, arrival)
			if hasExpired {
				firstKept[entry.Chain.String()] = max(firstKept[entry.Chain.String()], entry.Number+1)
			}
			if hasExpired || batch.Dropped && c.Retention > 0 {
				expired[id] = arrival.At
				_, remembered := c.inventory.memory.Chunks[id]
				if remembered { // the entry dates it, if it is put back
					needed = true
				} else {
					needless[id], someNeedless = true, true
				}
				continue
			}
			needed = true
			if !remains[name] {
				place := facts.Place{Chain: entry.Chain.String(), Number: entry.Number, Closed: entry.Closed}
				lost.add(LostChunk{ID: id, Object: name, Place: place, Arrived: arrival.Covered, Logged: true})
			}
		}
		if needed && someNeedless { // or a chunk that was logged twice would be dated by its second entry
			batch = withoutEntries(batch, needless)
		}
		if needed {
			kept.Batches = append(kept.Batches, batch)
		}
	}
	if len(falsified.Chunks) > 0 {
		out.report(falsified)
	}
	if len(expired) > 0 {
		all := ExpiredEntries{Chunks: uint64(len(expired)), From: date.Never}
		for _, at := range expired {
			all.From, all.To = min(all.From, at), max(all.To, at)
		}
		out.excuse(ByWitnesses, all)
	}
	return kept, firstKept
}

func withoutEntries(batch facts.Batch, ids map[facts.Hash]bool) facts.Batch {
	var rest []byte
	for encoded := range slices.Chunk(batch.Chunks, anchors.ChunkSize) {
		if !ids[facts.Hash(anchors.ReadChunk(encoded).ID)] {
			rest = append(rest, encoded...)
		}
	}
	batch.Chunks, batch.Size = rest, len(rest)
	return batch
}

func agrees(entry anchors.Chunk, place facts.Place) bool {
	return entry.Number == place.Number && entry.Closed == place.Closed && entry.Chain.String() == place.Chain
}

// hasExpired dates a chunk that is gone. The witnesses show by when it had come. An
// earlier time is the anchor's claim, and needs the state's or the chain's word too.
func (c entryCase) hasExpired(entry anchors.Chunk, arrival date.Arrival) bool {
	id := entry.Chain.String()
	switch {
	case c.Expired(arrival.Covered):
		return true
	case !c.Expired(arrival.At):
		return false
	case entry.Number < c.firstKept[id]:
		return true
	case c.chains[id] == nil: // nothing is left that could speak for it, or against
		return c.Believed(entry.Closed, arrival.Covered) != date.Never
	}
	chunks := c.chains[id].chunks
	last := chunks[len(chunks)-1]
	if entry.Number < last.Place.Number {
		next, _ := slices.BinarySearchFunc(chunks, entry.Number+1, func(o *Object, n uint64) int { return cmp.Compare(o.Place.Number, n) })
		return c.Expired(chunks[next].Place.PreviousClosed)
	}
	return last.Place.Closed <= entry.Closed && c.Believed(entry.Closed, arrival.Covered) != date.Never
}
