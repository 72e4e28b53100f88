// Package tilestore loads the tiles of a witnessed log from a shelf that anyone may have
// written to. It checks their sizes and shapes, and leaves their hashes to the caller.
package tilestore

import (
	"context"
	"errors"

	"golang.org/x/mod/sumdb/tlog"
	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// smallBundle is the largest bundle that is loaded beside others. So Walk holds at most
// store.Parallel of these, and one of anchors.MaxBundle: 48 MiB.
const smallBundle = 1 << 20

// Damage is the error for a tile that is missing or wrong.
type Damage struct{ Tile tlog.Tile }

func (d Damage) Error() string { return anchors.Path(d.Tile) + " is missing or damaged" }

// IsDamage reports whether an error is a Damage, and not a failure of the store.
func IsDamage(err error) bool { return errors.As(err, new(Damage)) }

// Hashes returns a tile of hashes, or nil if no file of its length is there.
func Hashes(ctx context.Context, shelf store.Shelf, tile tlog.Tile) ([]byte, error) {
	length := tile.W * tlog.HashSize
	data, _, err := shelf.LoadAtMost(ctx, anchors.Path(tile), int64(length))
	if err != nil && !errors.Is(err, store.ErrUnfit) {
		return nil, err
	}
	if len(data) != length {
		return nil, nil
	}
	return data, nil
}

// Entries returns the entries of a bundle, or a Damage unless it has as many as it should.
func Entries(ctx context.Context, shelf store.Shelf, bundle tlog.Tile) ([][]byte, error) {
	entries, err := loadBundle(ctx, shelf, bundle, int64(bundle.W)*(2+anchors.MaxEntry))
	if errors.Is(err, store.ErrUnfit) {
		return nil, Damage{bundle}
	}
	return entries, err
}

func loadBundle(ctx context.Context, shelf store.Shelf, bundle tlog.Tile, limit int64) ([][]byte, error) {
	data, _, err := shelf.LoadAtMost(ctx, anchors.Path(bundle), limit)
	if err != nil {
		return nil, err
	}
	entries, err := anchors.SplitBundle(data)
	if err != nil || len(entries) != bundle.W {
		return nil, Damage{bundle}
	}
	return entries, nil
}

// Walk visits the bundles of a log of that size in order, from the one with the number first
// on. It stops at the first error, which is a Damage for the first bundle that is amiss.
func Walk(ctx context.Context, shelf store.Shelf, first, size int64, visit func(bundle tlog.Tile, entries [][]byte) error) error {
	end := (size + anchors.Width - 1) / anchors.Width
	for ; first < end; first += store.Parallel {
		loaded := make([]struct {
			entries [][]byte
			err     error
		}, min(store.Parallel, end-first))
		_ = Each(len(loaded), func(i int) error { // the errors are taken in order below
			bundle := anchors.TileOf(anchors.Bundles, first+int64(i), size)
			loaded[i].entries, loaded[i].err = loadBundle(ctx, shelf, bundle, smallBundle)
			return nil
		})
		for i, l := range loaded {
			bundle := anchors.TileOf(anchors.Bundles, first+int64(i), size)
			if errors.Is(l.err, store.ErrUnfit) {
				l.entries, l.err = Entries(ctx, shelf, bundle)
			}
			if l.err != nil {
				return l.err
			}
			if err := visit(bundle, l.entries); err != nil {
				return err
			}
		}
	}
	return nil
}

// Each calls do for 0 to count-1, store.Parallel at a time, and begins no call after one has failed.
func Each(count int, do func(i int) error) error {
	if count == 1 {
		return do(0)
	}
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(store.Parallel)
	for i := 0; i < count && failed.Err() == nil; i++ {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}
