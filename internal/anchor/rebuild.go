package anchor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// rebuild returns the state of the log at a checkpoint, from its bundles, and the short ids of
// all its chunks. Objects that have the names of those chunks are presumed to hold them.
func rebuild(ctx context.Context, shelf store.Shelf, policy *anchors.Policy, at tlog.Tree, objects []store.Object, now time.Time) (state, map[uint64]bool, error) {
	s := state{Origin: policy.Origin}
	logged, idByName := map[uint64]bool{}, map[uint64]uint64{}
	var chunksEnd int64 // the size that covers the last chunk
	var lastQuorum []byte
	err := tilestore.Walk(ctx, shelf, 0, at.N, func(_ tlog.Tile, entries [][]byte) error {
		for i, entry := range entries {
			encoded, signed, _ := anchors.ParseEntry(entry) // a newer one gives neither
			if encoded != nil {
				c := anchors.ReadChunk(encoded)
				logged[shortID(c)] = true
				idByName[shortHash(chunk.Name(c.Slot, c.Closed, c.ID))] = shortID(c)
				chunksEnd = s.Before.Size + int64(i) + 1
			} else if _, err := policy.Tree(signed); err != nil {
				s.Malformed++
			} else {
				lastQuorum = signed
			}
		}
		s.Before = grow(s.Before, entries).frontier
		return nil
	})
	if err != nil {
		return s, nil, err
	}
	if at.N > 0 && s.Before.root() != at.Hash {
		return s, nil, findChangedBundle(ctx, shelf, at.N)
	}
	quorum, _ := policy.Open(lastQuorum, now) // none covers nothing
	s.Undated = chunksEnd > 0 && (!quorum.HasQuorum() || quorum.N < chunksEnd)
	for _, obj := range objects {
		if id, named := idByName[shortHash(path.Base(obj.Name))]; named {
			s.Presumed = appendRecord(s.Presumed, objectKey(obj), id)
		}
	}
	return s, logged, nil
}

// findChangedBundle returns the error for a log with a wrong root. It names the first bundle that differs from its hashes.
func findChangedBundle(ctx context.Context, shelf store.Shelf, size int64) error {
	err := tilestore.Walk(ctx, shelf, 0, size, func(bundle tlog.Tile, entries [][]byte) error {
		hashes, err := tilestore.Hashes(ctx, shelf, anchors.TileOf(0, bundle.N, size))
		if hashes != nil && !bytes.Equal(hashes, anchors.LeafHashes(entries)) {
			return tilestore.Damage{Tile: bundle}
		}
		return err
	})
	if err != nil {
		return err
	}
	return errors.New("the files under tile/entries are not those of the checkpoint")
}

// doubtOf says why a signed state's tree does not extend a checkpoint, or returns "".
func doubtOf(ctx context.Context, log *storedTree, last published) (string, error) {
	if last.N > log.Size {
		return "it is older than the checkpoint", nil
	}
	if last.N == 0 {
		return "", nil
	}
	then, err := log.at(ctx, last.N)
	if err != nil {
		return "", fmt.Errorf("holding the log against its checkpoint: %w", err)
	}
	if then != last.Tree {
		return "it does not extend the checkpoint", nil
	}
	return "", nil
}
