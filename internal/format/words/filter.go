package words

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/bits-and-blooms/bloom/v3"

	"github.com/poslo-log/poslo/internal/format/event"
)

const (
	// Shards is how many parts a filter has. To look a word up takes one of them.
	Shards = 16

	// With these, about one look-up in two thousand finds a word that is not there.
	bitsPerKey = 17
	hashes     = 8
)

// Shard returns the part of a filter that has the key.
func (k Key) Shard() int { return int(k * 0x9e3779b97f4a7c15 >> 60) }

func (k Key) bytes() (b [8]byte) {
	binary.LittleEndian.PutUint64(b[:], uint64(k))
	return b
}

// Set collects the words of records. Its zero value is empty.
type Set struct {
	keys []Key
	// slots finds the keys by open addressing. An empty one has 0.
	slots []Key
	found []Key // in the record at hand
	texts event.Texts
}

// Add adds all words of a record.
func (s *Set) Add(record []byte) {
	s.found = s.found[:0]
	s.texts.Each(record, func(text []byte) { s.found = appendKeys(s.found, text) })
	s.add(s.found)
}

// AddText adds those of a text.
func (s *Set) AddText(text []byte) {
	s.found = appendKeys(s.found[:0], text)
	s.add(s.found)
}

// Take adds the words of another set.
func (s *Set) Take(other *Set) { s.add(other.keys) }

// Len returns how many words there are.
func (s *Set) Len() int { return len(s.keys) }

// Shrink frees all that only serves to add more.
func (s *Set) Shrink() { *s = Set{keys: slices.Clone(s.keys)} }

func (s *Set) add(keys []Key) {
	for _, key := range keys {
		if 2*len(s.keys) >= len(s.slots) {
			s.slots = make([]Key, 1<<bits.Len(uint(4*len(s.keys)|255)))
			for _, known := range s.keys {
				s.place(known)
			}
		}
		if s.place(key) {
			s.keys = append(s.keys, key)
		}
	}
}

// spread keeps anyone from choosing words that crowd one slot.
var spread = Key(rand.Uint64() | 1)

// place reports whether a key is new.
func (s *Set) place(key Key) bool {
	mask := len(s.slots) - 1
	for at := int(key * spread >> bits.LeadingZeros64(uint64(mask))); ; at = (at + 1) & mask {
		switch s.slots[at] {
		case 0:
			s.slots[at] = key
			return true
		case key:
			return false
		}
	}
}

// Filter is a Bloom filter for each shard, in little-endian words of 64 bits.
type Filter [Shards][]byte

// Filter returns that of the set.
func (s *Set) Filter() (f Filter) {
	var counts [Shards]int
	for _, key := range s.keys {
		counts[key.Shard()]++
	}
	var shards [Shards]*bloom.BloomFilter
	for i, count := range counts {
		shards[i] = bloom.From(make([]uint64, (count*bitsPerKey+63)/64), hashes)
	}
	for _, key := range s.keys {
		encoded := key.bytes()
		shards[key.Shard()].Add(encoded[:])
	}
	for i, shard := range shards {
		f[i] = make([]byte, 0, shard.Cap()/8)
		for _, word := range shard.BitSet().Words() {
			f[i] = binary.LittleEndian.AppendUint64(f[i], word)
		}
	}
	return f
}

// Probe looks one word up in many filters. It is not safe for concurrent use.
type Probe struct {
	locations []uint64
	bits      []uint64
}

// Probe returns that of the key.
func (k Key) Probe() *Probe {
	encoded := k.bytes()
	return &Probe{locations: bloom.Locations(encoded[:], hashes)}
}

// Lacks reports whether the word's shard of a filter shows that it is not there.
func (p *Probe) Lacks(shard []byte) bool {
	p.bits = p.bits[:0]
	for ; len(shard) >= 8; shard = shard[8:] {
		p.bits = append(p.bits, binary.LittleEndian.Uint64(shard))
	}
	return len(p.bits) == 0 || !bloom.From(p.bits, hashes).TestLocations(p.locations)
}
