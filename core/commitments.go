package core

import (
	"crypto/sha256"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"
)

var ranges = compact.RangeFactory{Hash: rfc6962.DefaultHasher.HashChildren}

// commitTree holds known nodes of the RFC 6962 tree over a Coarse key's
// commitments P_i. The tree is perfect.
type commitTree map[compact.NodeID]Hash

// border lists the subtrees that cover all leaves but first to end-1.
func border(size, first, end int) []compact.NodeID {
	return compact.RangeNodes(uint64(end), uint64(size), compact.RangeNodes(0, uint64(first), nil))
}

// growTree computes all nodes above the commitments that start at first, given
// the hashes of their border.
func growTree(size, first int, commitments, outside []Hash) commitTree {
	tree, end := commitTree{}, first+len(commitments)
	visit := func(id compact.NodeID, hash []byte) { tree[id] = Hash(hash) }
	for i, id := range border(size, first, end) {
		tree[id] = outside[i]
	}
	// These calls fail only on ranges of the wrong size or order.
	split := compact.RangeSize(0, uint64(first))
	left, _ := ranges.NewRange(0, uint64(first), byteSlices(outside[:split]))
	right, _ := ranges.NewRange(uint64(end), uint64(size), byteSlices(outside[split:]))
	for i := range commitments {
		_ = left.Append(rfc6962.DefaultHasher.HashLeaf(commitments[i][:]), visit)
	}
	_ = left.AppendRange(right, visit)
	return tree
}

func (t commitTree) root(depth uint8) Hash { return t[compact.NewNodeID(uint(depth), 0)] }

func (t commitTree) hashes(ids []compact.NodeID) []Hash {
	hashes := make([]Hash, len(ids))
	for i, id := range ids {
		hashes[i] = t[id]
	}
	return hashes
}

// path returns the siblings from a leaf up to the root.
func (t commitTree) path(depth uint8, index int) []Hash {
	path := make([]Hash, depth)
	id := compact.NewNodeID(0, uint64(index))
	for level := range path {
		path[level], id = t[id.Sibling()], id.Parent()
	}
	return path
}

// commitment is a point, and in a Coarse tag the path that proves it.
type commitment struct {
	point Hash
	path  []Hash
}

// provedAt reports whether c is the key's P_index. In a perfect tree, the index's bits say on which side each sibling stands.
func (c commitment) provedAt(key PublicKey, index int) bool {
	if len(c.path) != int(key.depth) || index < 0 || index >= key.Epochs() {
		return false
	}
	leaf, parent := [33]byte{rfc6962.RFC6962LeafHashPrefix}, [65]byte{rfc6962.RFC6962NodeHashPrefix}
	*(*Hash)(leaf[1:]) = c.point
	node := sha256.Sum256(leaf[:])
	for level := range c.path {
		side := index >> level & 1
		*(*Hash)(parent[1+32*side:]), *(*Hash)(parent[33-32*side:]) = node, c.path[level]
		node = sha256.Sum256(parent[:])
	}
	return node == key.root
}

func byteSlices(hashes []Hash) [][]byte {
	list := make([][]byte, len(hashes))
	for i := range hashes {
		list[i] = hashes[i][:]
	}
	return list
}
