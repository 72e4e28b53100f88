package core

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/core/internal/simd"
	"github.com/poslo-log/poslo/core/internal/suite"
)

// minLanes is the fewest messages for which the vector kernels pay.
const minLanes = 8

// messages is short inputs of plain SHA-256, to be hashed side by side.
type messages struct {
	backend *simd.Backend // nil for the standard library
	data    []byte
	ends    []uint32
	sums    []Hash
	seeds   []Seed
}

var messagePool = sync.Pool{New: func() any { return new(messages) }}

func newMessages(e Engine) *messages {
	m := messagePool.Get().(*messages)
	if m.backend = simd.Best(); e == Portable() {
		m.backend = nil
	}
	return m
}

// end closes the message that data ends with.
func (m *messages) end(data []byte) { m.data, m.ends = data, append(m.ends, uint32(len(data))) }

// rows makes room for that many messages of one size, in an m that is empty.
func (m *messages) rows(count, size int) []byte {
	m.data, m.ends = slices.Grow(m.data, count*size)[:count*size], slices.Grow(m.ends, count)[:count]
	for i := range m.ends {
		m.ends[i] = uint32((i + 1) * size)
	}
	return m.data
}

// hash empties m, and returns the digests. They are valid until the next call.
func (m *messages) hash() []Hash {
	m.sums = slices.Grow(m.sums[:0], len(m.ends))[:len(m.ends)]
	if start := uint32(0); m.backend == nil || len(m.ends) < minLanes {
		for i, end := range m.ends {
			m.sums[i], start = sha256.Sum256(m.data[start:end]), end
		}
	} else {
		m.backend.Sum(slices.Grow(m.data, simd.Slack)[:len(m.data)+simd.Slack], m.ends, m.sums)
	}
	m.data, m.ends = m.data[:0], m.ends[:0]
	return m.sums
}

// leavesBy is leaves, a level of the tree at a time. Only a verifier may use it, as
// the nodes stay behind in pooled memory.
func (s Seeds) leavesBy(m *messages, first, end int) []Seed {
	if s.suite != SHA256 || end-first < minLanes {
		return s.leaves(first, end)
	}
	leaves := make([]Seed, 0, end-first+2)
	for _, n := range s.nodes {
		from, to := max(n.first(), first), min(n.end(), end)
		if from >= to {
			continue
		}
		start := len(leaves)
		leaves = append(leaves, n.seed)
		for level := n.level - 1; level >= 0; level-- {
			leaves = m.appendChildren(leaves[:start], leaves[start:], from>>level, (to-1)>>level+1)
		}
	}
	return leaves
}

// appendChildren appends the nodes first to end-1 of a level, given their parents.
func (m *messages) appendChildren(out, parents []Seed, first, end int) []Seed {
	m.seeds = slices.Grow(m.seeds[:0], end-first)[:end-first]
	if m.backend != nil && m.backend.Children(m.seeds, parents, first) {
		return append(out, m.seeds...)
	}
	const size = 21
	rows := m.rows(end-first, size)
	for i := first; i < end; i++ {
		row := (*[size]byte)(rows[(i-first)*size:])
		row[0], *(*Seed)(row[1:]) = suite.LabelTreeSeed, parents[i>>1-first>>1]
		binary.BigEndian.PutUint32(row[17:], uint32(i&1))
	}
	sums := m.hash()
	for i := range sums {
		out = append(out, Seed(sums[i][:]))
	}
	return out
}

// bodies turns each D_i into B_i.
func (m *messages) bodies(b *Batch, seeds []Seed, digests []Hash) {
	const step = 512 // keeps the messages in the cache, and their offsets small
	for from := 0; from < len(seeds); from += step {
		const size = 17
		part := seeds[from:min(from+step, len(seeds))]
		rows := m.rows(len(part), size)
		for k := range part {
			row := (*[size]byte)(rows[k*size:])
			row[0], *(*Seed)(row[1:]) = suite.LabelSeedHash, part[k]
		}
		seedHashes := m.hash()
		for k := range seedHashes {
			i := from + k
			m.end(appendBody(m.data, &seedHashes[k], b.Count(i), &digests[i], b.Headers[i]))
		}
		copy(digests[from:], m.hash())
	}
}
