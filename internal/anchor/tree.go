package anchor

import (
	"crypto/sha256"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/format/anchors"
)

// frontier is all of a log that an append needs: its size, and the tile of each level that is not full.
type frontier struct {
	Size   int64    `json:"size"`
	Bundle []byte   `json:"bundle"`
	Levels [][]byte `json:"levels"`
}

// tileData is a tile and its content.
type tileData struct {
	tlog.Tile
	data []byte
}

// tree is a log after a batch.
type tree struct {
	frontier
	// filled are the tiles that the batch filled.
	filled []tileData
}

func grow(from frontier, batch [][]byte) tree {
	t := tree{frontier: frontier{from.Size, slices.Clip(from.Bundle), nil}}
	for _, hashes := range from.Levels {
		t.Levels = append(t.Levels, slices.Clip(hashes))
	}
	for _, entry := range batch {
		t.Size++
		t.Bundle = anchors.AppendBundled(t.Bundle, entry)
		if t.Size%anchors.Width == 0 {
			t.filled = append(t.filled, tileData{anchors.TileOf(anchors.Bundles, t.Size/anchors.Width-1, t.Size), t.Bundle})
			t.Bundle = nil
		}
		t.appendHash(0, tlog.RecordHash(entry))
	}
	return t
}

func (t *tree) appendHash(level int, hash tlog.Hash) {
	if level == len(t.Levels) {
		t.Levels = append(t.Levels, nil)
	}
	hashes := append(t.Levels[level], hash[:]...)
	if len(hashes) < anchors.Width*tlog.HashSize {
		t.Levels[level] = hashes
		return
	}
	n := t.Size>>(anchors.Height*(level+1)) - 1
	t.filled = append(t.filled, tileData{anchors.TileOf(level, n, t.Size), hashes})
	t.Levels[level] = nil
	t.appendHash(level+1, anchors.TileRoot(hashes))
}

// edge returns the partial tiles.
func (f frontier) edge() (tiles []tileData) {
	if len(f.Bundle) > 0 {
		tiles = append(tiles, tileData{anchors.TileOf(anchors.Bundles, f.Size/anchors.Width, f.Size), f.Bundle})
	}
	for level, hashes := range f.Levels {
		if len(hashes) > 0 {
			tiles = append(tiles, tileData{anchors.TileOf(level, f.Size>>(anchors.Height*(level+1)), f.Size), hashes})
		}
	}
	return tiles
}

// tiles returns all whose content the tree holds.
func (t tree) tiles() []tileData { return slices.Concat(t.filled, t.edge()) }

// root returns the tree's root. Each bit of a partial tile's width is a perfect subtree.
func (f frontier) root() tlog.Hash {
	root, isFirst := tlog.Hash(sha256.Sum256(nil)), true
	for _, hashes := range f.Levels {
		for len(hashes) > 0 {
			smallest := len(hashes) & -len(hashes)
			rest := len(hashes) - smallest
			subtree := anchors.TileRoot(hashes[rest:])
			if !isFirst {
				subtree = tlog.NodeHash(subtree, root)
			}
			root, hashes, isFirst = subtree, hashes[:rest], false
		}
	}
	return root
}
