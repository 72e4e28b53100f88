package anchor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/bits"
	"slices"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// bundlesPerRun is how many of the older bundles a run checks, with the tiles above them.
const bundlesPerRun = 8

// storedTree is a tree and its tiles on the shelf. It believes no tile that it loads: each is
// held against the one above it, and so against the frontier. It is for one goroutine at a time.
type storedTree struct {
	tree
	shelf    store.Shelf
	log      *slog.Logger
	verified map[tlog.Tile][]byte
	// lost are the tiles of hashes that could not be derived.
	lost map[tlog.Tile]bool
}

func openTree(t tree, shelf store.Shelf, log *slog.Logger) *storedTree {
	s := &storedTree{t, shelf, log, map[tlog.Tile][]byte{}, map[tlog.Tile]bool{}}
	for _, tile := range t.tiles() {
		s.verified[tile.Tile] = tile.data
	}
	return s
}

// reader returns the tree's hashes for package tlog.
func (s *storedTree) reader(ctx context.Context) tlog.HashReader {
	return tlog.HashReaderFunc(func(indices []int64) ([]tlog.Hash, error) {
		hashes := make([]tlog.Hash, len(indices))
		for i, index := range indices {
			least := tlog.TileForIndex(anchors.Height, index)
			tile := anchors.TileOf(least.L, least.N, s.Size)
			data, err := s.hashes(ctx, tile)
			if err != nil {
				return nil, err
			}
			hashes[i], err = tlog.HashFromTile(tile, data, index)
			if err != nil {
				return nil, err
			}
		}
		return hashes, nil
	})
}

// at returns the tree as it was at a size.
func (s *storedTree) at(ctx context.Context, size int64) (tlog.Tree, error) {
	root, err := tlog.TreeHash(size, s.reader(ctx))
	return tlog.Tree{N: size, Hash: root}, err
}

// hashes returns a tile of hashes, and mends it from what lies below it if it must.
func (s *storedTree) hashes(ctx context.Context, tile tlog.Tile) ([]byte, error) {
	if data := s.verified[tile]; data != nil {
		return data, nil
	}
	if s.lost[tile] {
		return nil, tilestore.Damage{Tile: tile}
	}
	above, err := s.hashes(ctx, anchors.TileOf(tile.L+1, tile.N/anchors.Width, s.Size))
	if err != nil {
		return nil, err
	}
	root := tlog.Hash(above[tile.N%anchors.Width*tlog.HashSize:])
	for depth := 0; depth <= tile.L+1; depth++ {
		data, err := derive(ctx, s.shelf, tile, depth)
		if err != nil && !tilestore.IsDamage(err) {
			return nil, err
		}
		if err != nil || anchors.TileRoot(data) != root {
			continue
		}
		s.verified[tile] = data
		if depth == 0 {
			return data, nil
		}
		return data, s.mend(ctx, tileData{tile, data}, true)
	}
	s.lost[tile] = true
	return nil, tilestore.Damage{Tile: tile}
}

// derive returns a full tile's hashes as they follow from the files so many levels below it.
func derive(ctx context.Context, shelf store.Shelf, tile tlog.Tile, depth int) ([]byte, error) {
	if depth == 0 {
		data, err := tilestore.Hashes(ctx, shelf, tile)
		if data == nil && err == nil {
			err = tilestore.Damage{Tile: tile}
		}
		return data, err
	}
	below := tile
	below.L--
	if below.L == anchors.Bundles {
		entries, err := tilestore.Entries(ctx, shelf, below)
		return anchors.LeafHashes(entries), err
	}
	var data []byte
	for i := range int64(anchors.Width) {
		below.N = tile.N*anchors.Width + i
		hashes, err := derive(ctx, shelf, below, depth-1)
		if err != nil {
			return nil, err
		}
		root := anchors.TileRoot(hashes)
		data = append(data, root[:]...)
	}
	return data, nil
}

// mend makes the shelf hold a tile. It warns unless the tile is missing and no reader needs it yet.
func (s *storedTree) mend(ctx context.Context, tile tileData, needed bool) error {
	name := anchors.Path(tile.Tile)
	stored, version, err := s.shelf.LoadAtMost(ctx, name, int64(len(tile.data)))
	if err != nil && !errors.Is(err, store.ErrUnfit) {
		return err
	}
	if bytes.Equal(stored, tile.data) {
		return nil
	}
	if err := s.shelf.Swap(ctx, name, version, tile.data); err != nil {
		return err
	}
	if needed || version != "" {
		s.log.Warn("mended a file of the log that was missing or wrong", "file", name)
	}
	return nil
}

// mendEdge makes the shelf hold the right edge and the last batch's tiles, which a job that died
// may have left unwritten. Of a batch that the checkpoint covers, it takes only the last few.
func (s *storedTree) mendEdge(ctx context.Context, published int64) error {
	tiles, needed := s.tiles(), published == s.Size
	if needed {
		tiles = tiles[max(len(s.filled)-len(s.Levels), 0):]
	}
	return tilestore.Each(len(tiles), func(i int) error { return s.mend(ctx, tiles[i], needed) })
}

// writeBatch stores the tiles of a batch that was just committed, over whatever has their names.
func (s *storedTree) writeBatch(ctx context.Context, before frontier) error {
	for _, tile := range s.tiles() {
		if tile.Tile == anchors.TileOf(tile.L, tile.N, before.Size) {
			continue
		}
		err := s.shelf.Swap(ctx, anchors.Path(tile.Tile), "", tile.data)
		if errors.Is(err, store.ErrChanged) {
			err = s.mend(ctx, tile, false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// damage is what a check of bundles found and could not mend.
type damage struct {
	bundles []int64 // the first few whose check failed
	files   []string
}

func (d damage) err() error {
	if len(d.files) == 0 {
		return nil
	}
	return fmt.Errorf("the log is missing files or has damaged ones, which must be restored: %s", strings.Join(d.files, ", "))
}

// checkBundles checks full bundles and the tiles above them.
func (s *storedTree) checkBundles(ctx context.Context, numbers []int64) (d damage, err error) {
	for _, n := range numbers {
		err := s.checkBundle(ctx, anchors.TileOf(anchors.Bundles, n, s.Size))
		if found, isDamage := errors.AsType[tilestore.Damage](err); isDamage {
			d.bundles, d.files = append(d.bundles, n), append(d.files, anchors.Path(found.Tile))
		} else if err != nil {
			return d, err
		}
	}
	return damage{d.bundles[:min(len(d.bundles), bundlesPerRun)], slices.Compact(d.files)}, nil
}

func (s *storedTree) checkBundle(ctx context.Context, bundle tlog.Tile) error {
	leafTile := anchors.TileOf(0, bundle.N, s.Size)
	if data := s.verified[bundle]; data != nil { // the state has the last batch
		return errors.Join(s.mend(ctx, tileData{bundle, data}, true), s.mend(ctx, tileData{leafTile, s.verified[leafTile]}, true))
	}
	leaves, err := s.hashes(ctx, leafTile)
	if err != nil {
		return err
	}
	entries, err := tilestore.Entries(ctx, s.shelf, bundle)
	if err == nil && !bytes.Equal(anchors.LeafHashes(entries), leaves) {
		return tilestore.Damage{Tile: bundle}
	}
	return err
}

// bundlesDue returns the numbers of the full bundles to check now: the damaged, and the next share.
func bundlesDue(size int64, damaged []int64, now time.Time) []int64 {
	full, due := size/anchors.Width, slices.Clone(damaged)
	start := rotation(now, full)
	for i := range min(full, bundlesPerRun) {
		due = append(due, (start+i)%full)
	}
	slices.Sort(due)
	return slices.Compact(due)
}

// rotation returns a place among count that moves by the golden ratio each second. So runs
// at any fixed interval spread evenly, and none has to write down where it was.
func rotation(now time.Time, count int64) int64 {
	place, _ := bits.Mul64(uint64(now.Unix())*0x9e3779b97f4a7c15, uint64(count))
	return int64(place)
}
