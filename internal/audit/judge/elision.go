package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

// Most chunks of an old archive have no part in a verdict, but to be there. A case may leave
// those out of its survey and its memory, and name them in elisions. Its verdict is the same.

// Elision is the chunks First to End-1 of a chain. They are there, verified and linked, and are allowed by an Elider.
type Elision struct {
	Chain string
	facts.Range
}

// ElidedNoise is what the elided chunks have of it.
type ElidedNoise struct{ Chunks, Messages int }

// Elisions are in order.
type Elisions []Elision

func (e Elision) compare(other Elision) int {
	return cmp.Or(cmp.Compare(e.Chain, other.Chain), cmp.Compare(e.First, other.First))
}

// With adds a chunk that comes after all others.
func (all Elisions) With(p facts.Place) Elisions {
	last := len(all) - 1
	if last >= 0 && all[last].Chain == p.Chain && all[last].End == p.Number {
		all[last].End++
		return all
	}
	return append(all, Elision{p.Chain, facts.Range{First: p.Number, End: p.Number + 1}})
}

// JoinElisions returns all as one list.
func JoinElisions(lists ...Elisions) Elisions {
	all := slices.Concat(lists...)
	slices.SortFunc(all, Elision.compare)
	return all
}

func (all Elisions) has(chain string, number uint64) bool {
	at, begins := slices.BinarySearchFunc(all, Elision{chain, facts.Range{First: number}}, Elision.compare)
	return begins || at > 0 && all[at-1].Chain == chain && number < all[at-1].End
}

// Count returns how many chunks they are.
func (all Elisions) Count() (n int) {
	for _, e := range all {
		n += int(e.End - e.First)
	}
	return n
}

// Slots has by chain id the number of each object that is in one, in order.
type Slots map[string][]uint64

// SlotsOf returns those of some surveys' objects.
func SlotsOf(surveys ...*Survey) Slots {
	slots := Slots{}
	for _, s := range surveys {
		for i := range s.Objects {
			o := &s.Objects[i]
			if o.inChain() {
				slots[o.Place.Chain] = append(slots[o.Place.Chain], o.Place.Number)
			}
		}
	}
	for _, numbers := range slots {
		slices.Sort(numbers)
	}
	return slots
}

// between returns the numbers from first to last, and none if either has wrapped around.
func (s Slots) between(chain string, first, last uint64) []uint64 {
	from, _ := slices.BinarySearch(s[chain], first)
	to, _ := slices.BinarySearch(s[chain], last+1)
	return s[chain][from:max(from, to)]
}

// Enclose reports whether each elision has one object on either side, and none within.
func (s Slots) Enclose(all Elisions) bool {
	return !slices.ContainsFunc(all, func(e Elision) bool {
		return !slices.Equal(s.between(e.Chain, e.First-1, e.End), []uint64{e.First - 1, e.End})
	})
}

// Inner returns the objects of one survey that have no finding but noise, and are linked to the only
// chunks on either side, which that survey has too. They are in the order of elisions.
func (s Slots) Inner(survey *Survey) (inner []*Object) {
	for _, c := range chainsOf(survey.Objects) {
		for i := 1; i+1 < len(c.chunks); i++ {
			before, o, after := c.chunks[i-1], c.chunks[i], c.chunks[i+1]
			n := o.Place.Number
			alone := slices.Equal(s.between(c.id, n-1, n+1), []uint64{n - 1, n, n + 1})
			flawless := o.verified() && len(o.Unsigned)+len(o.Invalid) == 0
			linked := o.follows(before) && after.follows(o) && o.Place.Closed <= after.Place.Closed
			if alone && flawless && linked {
				inner = append(inner, o)
			}
		}
	}
	slices.SortFunc(inner, func(a, b *Object) int {
		return cmp.Or(cmp.Compare(a.Place.Chain, b.Place.Chain), cmp.Compare(a.Place.Number, b.Place.Number))
	})
	return inner
}

// ElisionRules is what decides which chunks may be elided, beside the surveys and the memory.
type ElisionRules struct {
	Calendar date.Calendar
	Clock    date.Clock
	// Noise is set if that finding need not name each of its chunks.
	Noise bool
}

// Elider tells which inner chunks may be elided.
type Elider struct {
	ElisionRules
	memory *Memory
	// mentioned has the objects that a stream's evidence names, and crowded the slots with several entries.
	mentioned map[string]bool
	crowded   map[chunk.Slot]bool
}

// NewElider is given all surveys that a case is to be the sum of.
func NewElider(surveys []*Survey, overlaps Overlaps, m *Memory, rules ElisionRules) *Elider {
	e := &Elider{ElisionRules: rules, memory: m, mentioned: map[string]bool{}}
	for _, survey := range surveys {
		e.mentionNoise(survey)
		for _, stream := range survey.Streams {
			e.mention(stream.Spans...)
			e.mention(stream.Failed...)
			if stream.Revoked != nil {
				e.mention(stream.Revoked.Span)
			}
		}
	}
	for _, list := range overlaps {
		for _, o := range list {
			for _, name := range o.Objects {
				e.mentioned[name] = true
			}
		}
	}
	for _, stream := range m.Streams {
		for _, tip := range stream.Tips {
			e.mentioned[tip.Object] = true
		}
	}
	for _, head := range m.Heads {
		e.mentioned[head.Object] = true
	}
	for name := range m.Damage {
		e.mentioned[name] = true
	}
	if e.Calendar.Log != nil {
		e.crowded = e.Calendar.Log.Crowded()
	}
	return e
}

func (e *Elider) mention(spans ...Span) {
	for i := range spans {
		e.mentioned[spans[i].FirstObject], e.mentioned[spans[i].LastObject] = true, true
	}
}

// mentionNoise keeps the first and the last object that has any.
func (e *Elider) mentionNoise(survey *Survey) {
	first, last := "", ""
	for i := range survey.Objects {
		o := &survey.Objects[i]
		if o.Noise > 0 {
			first, last = min(cmp.Or(first, o.Name), o.Name), max(last, o.Name)
		}
	}
	e.mentioned[first], e.mentioned[last] = true, true
}

// Allows reports whether nothing turns on a chunk: no stream's evidence, no expiry, and no entry of the log.
func (e *Elider) Allows(id facts.Hash, c *SeenChunk, noise int) bool {
	mayExpire := e.Clock.Expired(min(c.Retained, c.Closed)) || c.Number < e.memory.Expired[c.Chain]
	isNamed := e.mentioned[c.Object] || noise > 0 && !e.Noise
	inFuture := c.Closed > e.Clock.Now.UnixNano()
	if !c.Verified || mayExpire || isNamed || inFuture {
		return false
	}
	if e.Calendar.Log == nil {
		return true
	}
	entry, logged := e.Calendar.Log.Only(id)
	before := chunk.Slot{Chain: entry.Chain, Number: entry.Number - 1}
	return logged && agrees(entry, c.Place) && !e.crowded[entry.Slot] && !e.crowded[before] && e.Calendar.Logged(id, c.Closed).At == c.Closed
}
