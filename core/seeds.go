package core

import (
	"math/bits"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// node is x_level[index] of the seed tree (the paper's section 4.1). It is the
// ancestor of the leaves first() to end()-1.
type node struct {
	level, index int
	seed         Seed
}

func (n node) first() int { return n.index << n.level }
func (n node) end() int   { return (n.index + 1) << n.level }

func (n node) child(s Suite, side int) node {
	prf := suite.NewPRF(suite.ID(s), n.seed)
	return node{n.level - 1, 2*n.index + side, prf.At(suite.LabelTreeSeed, uint32(side))}
}

// descend is the paper's SC: it derives a node from its ancestor n.
func (n node) descend(s Suite, to node) node {
	for n.level > to.level {
		n = n.child(s, to.index>>(n.level-1-to.level)&1)
	}
	return n
}

// appendLeaves appends those of n's leaves that lie from first to end-1. Each
// costs two PRF calls on average.
func (n node) appendLeaves(s Suite, leaves []Seed, first, end int) []Seed {
	if n.level == 0 {
		return append(leaves, n.seed)
	}
	middle := (n.first() + n.end()) / 2
	if first < middle {
		leaves = n.child(s, 0).appendLeaves(s, leaves, first, end)
	}
	if middle < end {
		leaves = n.child(s, 1).appendLeaves(s, leaves, first, end)
	}
	return leaves
}

// places returns where the nodes stand that disclose the epochs first to
// end-1: the paper's ds for epoch end-1, less the nodes that end before first.
// None of them is an ancestor of a later epoch.
func places(first, end int) (nodes []node) {
	for at := 0; at < end; {
		level := bits.Len(uint(end-at)) - 1
		n := node{level: level, index: at >> level}
		if at = n.end(); at > first {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// Seeds discloses the seeds of consecutive epochs in logarithmic space. It is
// unchecked until those epochs have verified under it.
type Seeds struct {
	suite      Suite
	first, end int
	nodes      []node
}

// slice is the paper's SO: it discloses the epochs first to end-1, which must
// be among those of s.
func (s Seeds) slice(first, end int) Seeds {
	nodes := places(first, end)
	for i, n := range nodes {
		nodes[i] = s.ancestor(n).descend(s.suite, n)
	}
	return Seeds{s.suite, first, end, nodes}
}

func (s Seeds) ancestor(n node) node {
	at := 0
	for s.nodes[at].end() < n.end() {
		at++
	}
	return s.nodes[at]
}

// leaves is the paper's SR for the epochs first to end-1.
func (s Seeds) leaves(first, end int) []Seed {
	leaves := make([]Seed, 0, end-first)
	for _, n := range s.nodes {
		if max(n.first(), first) < min(n.end(), end) {
			leaves = n.appendLeaves(s.suite, leaves, first, end)
		}
	}
	return leaves
}

// join returns the seeds of s and of the epochs that follow it. A node of s
// gives way to an ancestor in next only if it derives from that ancestor.
func (s Seeds) join(next Seeds) (Seeds, bool) {
	joined := Seeds{suite: s.suite, first: s.first, end: next.end}
	for _, n := range s.nodes {
		if ancestor := next.nodes[0]; n.end() <= ancestor.first() {
			joined.nodes = append(joined.nodes, n)
		} else if ancestor.descend(s.suite, n) != n {
			return Seeds{}, false
		}
	}
	joined.nodes = append(joined.nodes, next.nodes...)
	return joined, true
}

func (s Seeds) appendTo(b []byte) []byte {
	for _, n := range s.nodes {
		b = append(b, n.seed[:]...)
	}
	return b
}

func (r *reader) seeds(s Suite, first, end int) Seeds {
	nodes := places(first, end)
	for i := range nodes {
		nodes[i].seed = r.seed()
	}
	return Seeds{s, first, end, nodes}
}
