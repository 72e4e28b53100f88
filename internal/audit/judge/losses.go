package judge

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

// losses are the chunks that are gone before their time, and not reported yet, by chain and id.
type losses map[string]map[facts.Hash]LostChunk

func (l losses) add(c LostChunk) {
	if l[c.Chain] == nil {
		l[c.Chain] = map[facts.Hash]LostChunk{}
	}
	_, known := l[c.Chain][c.ID]
	if !known {
		l[c.Chain][c.ID] = c
	}
}

func (l losses) hasAnyOf(hole MissingChunks) bool {
	for _, c := range l[hole.Chain] {
		if hole.has(c.Number) {
			return true
		}
	}
	return false
}

// noteHole tells the chunks that lie in a hole so, and leaves them to be reported.
func (l losses) noteHole(hole MissingChunks, liesIn func(LostChunk) bool) {
	for id, c := range l[hole.Chain] {
		if liesIn(c) {
			c.Hole = &hole
			l[hole.Chain][id] = c
		}
	}
}

// strike removes the chunks of a hole, and adds to it what is known of them.
func (l losses) strike(hole MissingChunks) MissingChunks {
	for id, c := range l[hole.Chain] {
		if !hole.standsFor(c) {
			continue
		}
		hole.Arrived = max(hole.Arrived, c.Arrived)
		if c.Number == hole.End-1 {
			hole.Object = max(hole.Object, c.Object)
		}
		delete(l[hole.Chain], id)
	}
	return hole
}

func (l losses) report(out *Findings) {
	for _, chain := range slices.Sorted(maps.Keys(l)) {
		list := slices.SortedFunc(maps.Values(l[chain]), func(a, b LostChunk) int {
			return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Object, b.Object), slices.Compare(a.ID[:], b.ID[:]))
		})
		step := 1
		if len(list) > maxSingly {
			step = len(list)
		}
		for group := range slices.Chunk(list, step) {
			out.report(LostChunks{group})
		}
	}
}

// remembered is what became of the chunks that earlier audits saw.
type remembered struct {
	lost losses
	// missed are all that are gone before their time, even where what is left of one lies under its name.
	missed, expired []facts.Hash
	// firstKept has by chain the first number that is not known to have expired.
	firstKept map[string]uint64
}

func compareWithMemory(inv *inventory, clock date.Clock) remembered {
	r := remembered{lost: losses{}, firstKept: map[string]uint64{}}
	maps.Copy(r.firstKept, inv.memory.Expired)
	for id, c := range inv.memory.Chunks {
		old := clock.Expired(c.Retained)
		if old {
			r.firstKept[c.Chain] = max(r.firstKept[c.Chain], c.Number+1)
		}
		if inv.chunks[id] != nil || inv.unread.names[c.Object] {
			continue
		}
		if old {
			r.expired = append(r.expired, id)
			continue
		}
		r.missed = append(r.missed, id)
		remains := inv.present[c.Object]
		if remains == nil || !remains.Chunk.IsZero() { // otherwise that is a finding already
			r.lost.add(LostChunk{ID: id, Object: c.Object, Place: c.Place, Arrived: c.Seen})
		}
	}
	return r
}

// headsOf returns how far each stream reaches, by its id.
func headsOf(s *Survey, inv *inventory, withFailed bool) map[string]Head {
	heads := map[string]Head{}
	for _, key := range s.keys() {
		spans, id := s.Streams[key].Spans, key.ID.String()
		if withFailed {
			spans = slices.Concat(spans, s.Streams[key].Failed)
		}
		for _, span := range spans {
			head := heads[id]
			if cmp.Or(cmp.Compare(span.End, head.End), cmp.Compare(span.To, head.Time), cmp.Compare(head.Object, span.LastObject)) > 0 {
				heads[id] = Head{Source: span.Source, End: span.End, Time: span.To, Object: span.LastObject, Chunk: inv.present[span.LastObject].Chunk}
			}
		}
	}
	return heads
}

// judgeHeads names the sources and epochs that went with the lost chunks. A piece that
// failed counts as there, as its finding names those epochs.
func judgeHeads(s *Survey, streams []JudgedStream, missed []facts.Hash, inv *inventory, clock date.Clock, out *Findings) {
	heads, expiredEnds, isMissed := headsOf(s, inv, true), map[string]uint64{}, map[facts.Hash]bool{}
	for _, id := range missed {
		isMissed[id] = true
	}
	for _, stream := range streams {
		for _, end := range stream.expiredEnds {
			if end.End <= inv.memory.Heads[stream.Name.ID].End { // or it is another branch's
				expiredEnds[stream.Name.ID] = max(expiredEnds[stream.Name.ID], end.End)
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(inv.memory.Heads)) {
		was, now := inv.memory.Heads[id], heads[id]
		// A stream also gets shorter when its key no longer counts.
		wentWithChunk := isMissed[was.Chunk] || was.Chunk.IsZero()
		if !wentWithChunk || max(now.End, expiredEnds[id]) >= was.End || clock.Expired(was.Time) {
			continue
		}
		cameLater := now.End > 0 && was.Seen != 0 && inv.present[now.Object].Arrival.Seen > was.Seen
		arrived := cmp.Or(inv.absent[was.Object].Seen, date.Never)
		out.report(LostEnd{Stream: id, Was: was, Now: now, ExpiredEnd: expiredEnds[id], Arrived: arrived, GoesOn: now.Time > was.Time || cameLater})
	}
}

// judgeRemovedDamage sees to it that deleting an object does not make its finding go away.
func judgeRemovedDamage(inv *inventory, clock date.Clock, out *Findings) {
	for _, name := range slices.Sorted(maps.Keys(inv.memory.Damage)) {
		was, o := inv.memory.Damage[name], inv.present[name]
		settled := inv.unread.names[name] || o != nil && (!o.inChain() || restores(o, was))
		if !settled && !clock.Expired(was.Seen) {
			out.report(RemovedDamage{name})
		}
	}
}

// restores reports whether a chunk in a chain is the one that belongs under its name.
func restores(o *Object, was SeenDamage) bool {
	slot, named := chunk.SlotOf(o.Name)
	own := strings.TrimSuffix(chunk.Name(slot, o.Place.Closed, core.Hash(o.Chunk)), chunk.Suffix)
	return o.Chunk == was.Chunk || named && strings.HasPrefix(path.Base(o.Name), own)
}
