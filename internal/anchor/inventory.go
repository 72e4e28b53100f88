package anchor

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	// tailSize is read at once, in the hope that the manifest lies within it.
	tailSize = 64 << 10
	// readsPerStep is how many manifests are read before their chunks are counted.
	// It is also how many of the presumed objects a run reads.
	readsPerStep = 4096
	recordSize   = 16
)

// inventory is which objects of the archive hold logged chunks. An object takes 16 bytes, or 22
// in JSON: the start of a hash of its name and version, and of its chunk's id. To make two of
// either collide keeps a chunk out of the log, which an audit reports.
type inventory struct {
	Objects []byte `json:"objects,omitempty"`
	// Presumed have the names of logged chunks, and have not been read since the state was rebuilt.
	Presumed []byte `json:"presumed,omitempty"`
}

func shortHash(text string) uint64 {
	digest := sha256.Sum256([]byte(text))
	return binary.BigEndian.Uint64(digest[:])
}

func objectKey(obj store.Object) uint64 { return shortHash(obj.Name + "\x00" + obj.Version) }
func shortID(c anchors.Chunk) uint64    { return binary.BigEndian.Uint64(c.ID[:]) }

func appendRecord(records []byte, key, id uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(records, key), id)
}

// parseRecords returns the short ids by object key.
func parseRecords(records []byte) map[uint64]uint64 {
	ids := make(map[uint64]uint64, len(records)/recordSize)
	for ; len(records) >= recordSize; records = records[recordSize:] {
		ids[binary.BigEndian.Uint64(records)] = binary.BigEndian.Uint64(records[8:])
	}
	return ids
}

// archive is one listing of the archive, and the manifests that a run has read of it.
type archive struct {
	store   store.Store
	trust   *identity.Trust
	log     *slog.Logger
	objects []store.Object
	// entries has nil for an object that is no trusted chunk.
	entries map[store.Object]*anchors.Chunk
}

// readEntry returns nil for an object that is no chunk of a trusted distiller, retired or not. The audit judges that.
func (a *archive) readEntry(ctx context.Context, obj store.Object) (*anchors.Chunk, error) {
	c, err := read.Manifest(ctx, store.WithTail(a.store, tailSize), obj)
	if errors.Is(err, store.ErrChanged) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", obj.Name, err)
	}
	_, cause := a.trust.Distiller(c.Distiller, time.Time{})
	if c.Damage != "" {
		cause = errors.New(c.Damage)
	}
	if cause != nil {
		a.log.Warn("leaving an object out of the log", "object", obj.Name, "cause", cause)
		return nil, nil
	}
	return &anchors.Chunk{ID: core.Hash(c.ID), Slot: c.Manifest.Slot, Closed: c.Manifest.Closed}, nil
}

// read adds objects to entries. After an error, it has added those that it could read until then.
func (a *archive) read(ctx context.Context, objects []store.Object) error {
	found, done := make([]*anchors.Chunk, len(objects)), make([]bool, len(objects))
	err := tilestore.Each(len(objects), func(i int) (err error) {
		if _, known := a.entries[objects[i]]; known {
			return nil
		}
		found[i], err = a.readEntry(ctx, objects[i])
		done[i] = err == nil
		return err
	})
	for i, obj := range objects {
		if done[i] {
			a.entries[obj] = found[i]
		}
	}
	return err
}

// newObject is an object that the inventory lacks, and its chunk.
type newObject struct {
	key   uint64
	entry anchors.Chunk
}

// survey is a listing held against an inventory.
type survey struct {
	kept  inventory // less what is no longer listed, or has now been read
	found []newObject
	// more is set if objects are left that were not read.
	more bool
}

// survey reads the objects that the inventory lacks until it has found limit chunks, and a share of the presumed.
func (a *archive) survey(ctx context.Context, inv inventory, limit int, now time.Time) (s survey, err error) {
	known, presumed := parseRecords(inv.Objects), parseRecords(inv.Presumed)
	var unknown, unread []store.Object
	for _, obj := range a.objects {
		key := objectKey(obj)
		if id, ok := known[key]; ok {
			s.kept.Objects = appendRecord(s.kept.Objects, key, id)
		} else if _, ok := presumed[key]; ok {
			unread = append(unread, obj)
		} else {
			unknown = append(unknown, obj)
		}
	}
	start := rotation(now, int64(len(unread)))
	share := slices.Concat(unread[start:], unread[:start])[:min(len(unread), readsPerStep)]
	if err := a.read(ctx, share); err != nil { // it may lie in a class that refuses reads
		a.log.Warn("an object with the name of a logged chunk is not confirmed yet", "cause", err)
	}
	for _, obj := range unread {
		key := objectKey(obj)
		if entry := a.entries[obj]; entry != nil {
			s.found = append(s.found, newObject{key, *entry})
		} else {
			s.kept.Presumed = appendRecord(s.kept.Presumed, key, presumed[key])
		}
	}
	for step := range slices.Chunk(unknown, readsPerStep) {
		if len(s.found) >= limit {
			s.more = true
			break
		}
		if err := a.read(ctx, step); err != nil {
			return s, err
		}
		for _, obj := range step {
			if entry := a.entries[obj]; entry != nil {
				s.found = append(s.found, newObject{objectKey(obj), *entry})
			}
		}
	}
	return s, nil
}

// ids returns the short ids of the inventory's chunks.
func (inv inventory) ids() map[uint64]bool {
	ids := make(map[uint64]bool, (len(inv.Objects)+len(inv.Presumed))/recordSize)
	for _, records := range [][]byte{inv.Objects, inv.Presumed} {
		for ; len(records) >= recordSize; records = records[recordSize:] {
			ids[binary.BigEndian.Uint64(records[8:])] = true
		}
	}
	return ids
}
