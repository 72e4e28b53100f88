package ledger

import (
	"context"
	"math/bits"
	"slices"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/format/anchors"
)

var ranges = compact.RangeFactory{Hash: rfc6962.DefaultHasher.HashChildren}

// scan is what a stretch of a log holds, whose root is that of the checkpoint.
type scan struct {
	// Entries before from were known. Those in the same bundle were only hashed.
	from, size int64
	frontier   [][]byte
	chunks     []byte // the encodings of the chunk entries
	marks      []mark // by size, ending with the checkpoint's
	malformed  facts.Malformed
	tileRoots  map[tlog.Tile]tlog.Hash // of the tiles of hashes that became full in the stretch
}

// mark is the log at a size that a quorum names, or that the caller asked for.
type mark struct {
	size    int64
	root    tlog.Hash
	offset  int // in scan.chunks
	quorums []anchors.Checkpoint
}

// has reports whether the log has that root at a marked size.
func (s *scan) has(size int64, root facts.Hash) bool {
	return slices.ContainsFunc(s.marks, func(m mark) bool { return m.size == size && facts.Hash(m.root) == root })
}

// leaves is what is kept of the entries as their bundles pass: 33 bytes of each, and 56 more of a chunk's.
type leaves struct {
	hashes    [][]byte // by bundle
	isChunk   []bool
	chunks    []byte
	quorums   map[int64][]anchors.Checkpoint // by the size that they name
	malformed facts.Malformed
}

// scanFrom reads the entries that follow a known tree, and marks the given sizes too.
func scanFrom(ctx context.Context, r Request, known *compact.Range, checkpoint anchors.Checkpoint, sizes []int64) (*scan, error) {
	from := int64(known.End())
	l := leaves{quorums: map[int64][]anchors.Checkpoint{checkpoint.N: {checkpoint}}}
	err := tilestore.Walk(ctx, r.Shelf, from/anchors.Width, checkpoint.N, func(bundle tlog.Tile, entries [][]byte) error {
		l.hashes = append(l.hashes, anchors.LeafHashes(entries))
		for i, entry := range entries {
			index := bundle.N*anchors.Width + int64(i)
			l.isChunk = append(l.isChunk, index >= from && l.add(r, index, entry))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, size := range sizes {
		if l.quorums[size] == nil {
			l.quorums[size] = []anchors.Checkpoint{}
		}
	}
	s := l.hashUp(known)
	if !s.has(checkpoint.N, facts.Hash(checkpoint.Hash)) {
		return nil, errWrongRoot
	}
	return s, nil
}

// add takes in an entry, and reports whether it is a chunk's.
func (l *leaves) add(r Request, index int64, entry []byte) bool {
	chunk, signed, newer := anchors.ParseEntry(entry)
	if chunk != nil {
		l.chunks = append(l.chunks, chunk...)
		return true
	}
	c, err := r.Policy.Open(signed, r.Now)
	if err != nil {
		l.malformed = facts.Malformed{Count: l.malformed.Count + 1, Last: index, Newer: l.malformed.Newer || newer != nil}
	} else if c.HasQuorum() {
		l.quorums[c.N] = append(l.quorums[c.N], c)
	}
	return false
}

// hashUp builds the tree. That comes second, as a quorum is logged after the entries that it covers.
func (l *leaves) hashUp(known *compact.Range) *scan {
	s := &scan{from: int64(known.End()), chunks: l.chunks, malformed: l.malformed, tileRoots: map[tlog.Tile]tlog.Hash{}}
	keepTileRoot := func(node compact.NodeID, hash []byte) {
		if node.Level > 0 && node.Level%anchors.Height == 0 {
			s.tileRoots[fullTile(int(node.Level/anchors.Height)-1, int64(node.Index))] = tlog.Hash(hash)
		}
	}
	tree, offset := wholeBundles(known), 0
	markIfNamed := func() {
		size := int64(tree.End())
		quorums, named := l.quorums[size]
		if !named || size < s.from {
			return
		}
		root := rootOf(tree)
		quorums = slices.DeleteFunc(quorums, func(c anchors.Checkpoint) bool { return c.Hash != root })
		s.marks = append(s.marks, mark{size, root, offset, quorums})
	}
	markIfNamed()
	for i, isChunk := range l.isChunk {
		hash := l.hashes[i/anchors.Width][i%anchors.Width*tlog.HashSize:][:tlog.HashSize]
		_ = tree.Append(hash, keepTileRoot) // only a malformed range fails
		if isChunk {
			offset += anchors.ChunkSize
		}
		markIfNamed()
	}
	s.size, s.frontier = int64(tree.End()), tree.Hashes()
	return s
}

// wholeBundles returns a tree without the entries of its partial bundle.
func wholeBundles(tree *compact.Range) *compact.Range {
	partial, hashes := tree.End()%anchors.Width, tree.Hashes()
	kept := slices.Clone(hashes[:len(hashes)-bits.OnesCount64(partial)])
	shorter, _ := ranges.NewRange(0, tree.End()-partial, kept) // a hash for each bit of the size
	return shorter
}

func rootOf(tree *compact.Range) tlog.Hash {
	root, _ := tree.GetRootHash(nil) // it begins at 0
	if root == nil {
		root = rfc6962.DefaultHasher.EmptyRoot()
	}
	return tlog.Hash(root)
}

func fullTile(level int, n int64) tlog.Tile {
	return tlog.Tile{H: anchors.Height, L: level, N: n, W: anchors.Width}
}
