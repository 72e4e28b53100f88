package ledger

import (
	"bytes"
	"context"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxBadTiles bounds facts.Log.BadTiles.
const maxBadTiles = 8

// checkTiles returns the first names of the bad tiles of hashes, among those that the scan filled,
// those on the right edge, and those that were bad. It fails with a Damage if the last bundle is.
func checkTiles(ctx context.Context, shelf store.Shelf, s *scan, wereBad []string) ([]string, error) {
	tiles := tilesToCheck(s, wereBad)
	isBad := make([]bool, len(tiles))
	checker := tileChecker{shelf, s}
	err := tilestore.Each(len(tiles), func(i int) error {
		hashes, certain, err := checker.load(ctx, tiles[i])
		isBad[i] = hashes == nil && (certain || slices.Contains(wereBad, anchors.Path(tiles[i])))
		return err
	})
	if err != nil {
		return nil, err
	}
	var bad []string
	for i, tile := range tiles {
		if isBad[i] {
			bad = append(bad, anchors.Path(tile))
		}
	}
	slices.Sort(bad)
	return bad[:min(len(bad), maxBadTiles)], checker.checkLastBundle(ctx)
}

func tilesToCheck(s *scan, wereBad []string) (tiles []tlog.Tile) {
	add := func(tile tlog.Tile) {
		_, filled := s.tileRoots[tile]
		if !filled && !slices.Contains(tiles, tile) {
			tiles = append(tiles, tile)
		}
	}
	for level, count := 0, s.size; count > 0; level, count = level+1, count/anchors.Width {
		add(anchors.TileOf(level, (count-1)/anchors.Width, s.size))
	}
	for _, name := range wereBad {
		// A partial tile of an earlier size is no longer part of the log.
		tile, err := anchors.ParsePath(name)
		if err == nil && tile.L >= 0 && tile == anchors.TileOf(tile.L, tile.N, s.size) {
			add(tile)
		}
	}
	for tile := range s.tileRoots {
		tiles = append(tiles, tile)
	}
	return tiles
}

// tileChecker holds tiles against a verified scan.
type tileChecker struct {
	shelf store.Shelf
	scan  *scan
}

// load returns a tile's hashes if they are right. If not, it says whether the tile is
// certainly bad: an old one cannot be checked while the tile above it is bad.
func (c tileChecker) load(ctx context.Context, tile tlog.Tile) (hashes []byte, certain bool, err error) {
	hashes, err = tilestore.Hashes(ctx, c.shelf, tile)
	if hashes == nil {
		return nil, true, err
	}
	if tile.W < anchors.Width {
		if !matchesFrontier(tile, hashes, c.scan) {
			return nil, true, nil
		}
		return hashes, true, nil
	}
	root, known, err := c.rootOf(ctx, tile)
	if !known || anchors.TileRoot(hashes) != root {
		return nil, known, err
	}
	return hashes, true, nil
}

// rootOf returns the root of a full tile, from the scan or from the tile above it.
func (c tileChecker) rootOf(ctx context.Context, tile tlog.Tile) (root tlog.Hash, known bool, err error) {
	root, known = c.scan.tileRoots[tile]
	if known {
		return root, true, nil
	}
	above, _, err := c.load(ctx, anchors.TileOf(tile.L+1, tile.N/anchors.Width, c.scan.size))
	if above == nil {
		return root, false, err
	}
	return tlog.Hash(above[tile.N%anchors.Width*tlog.HashSize:]), true, nil
}

// checkLastBundle reads the last bundle where the scan has not: if it is full, and was known.
func (c tileChecker) checkLastBundle(ctx context.Context) error {
	size := c.scan.size
	if size == 0 || size%anchors.Width != 0 || c.scan.from < size {
		return nil
	}
	bundle := fullTile(anchors.Bundles, size/anchors.Width-1)
	entries, err := tilestore.Entries(ctx, c.shelf, bundle)
	if err != nil {
		return err
	}
	root, known, err := c.rootOf(ctx, fullTile(0, bundle.N))
	if known && anchors.TileRoot(anchors.LeafHashes(entries)) != root {
		return errWrongRoot
	}
	return err
}

// matchesFrontier checks a partial tile. Each bit of its width is a perfect subtree of the log.
func matchesFrontier(tile tlog.Tile, hashes []byte, s *scan) bool {
	larger := bits.OnesCount64(uint64(s.size) >> (anchors.Height * (tile.L + 1)))
	roots := s.frontier[larger:]
	for width := anchors.Width / 2; width > 0; width /= 2 {
		if tile.W&width == 0 {
			continue
		}
		root := anchors.TileRoot(hashes[:width*tlog.HashSize])
		if !bytes.Equal(root[:], roots[0]) {
			return false
		}
		hashes, roots = hashes[width*tlog.HashSize:], roots[1:]
	}
	return true
}
