package read

import (
	"context"
	"crypto/sha256"
	"io"
	"slices"
	"sync/atomic"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// comparedAtOnce is small enough to stay in a core's cache between reading and hashing.
const comparedAtOnce = 128 << 10

// Compare reads all of an object, and reports whether it is the chunk of that id, byte for
// byte. It decodes no record: the id covers the manifest, and that has each section's hash.
func (r *Reader) Compare(ctx context.Context, obj store.Object, id facts.Hash, atOnce bool, progress func(int64)) (same bool, err error) {
	c, err := r.manifest(ctx, obj, atOnce)
	if err != nil || c.ID != id || c.Damage != "" || c.Ending != "" {
		return false, err
	}
	c.Progress = progress
	defer func() { c.advance(-c.Reported()) }()

	sections := []chunk.Section{{Size: wire.MagicSize, Hash: sha256.Sum256(wire.Chunk.MagicOf(c.version))}}
	for _, run := range c.Manifest.Runs {
		for _, u := range run.Umbrellas {
			sections = append(sections, u.Section)
		}
	}
	for _, entry := range c.Manifest.Invalid {
		sections = append(sections, entry.Section)
	}
	var differs atomic.Bool
	tasks := make([]task, len(sections))
	for i, section := range sections {
		tasks[i] = task{section, func(from io.Reader, buf *[]byte) error {
			hash, err := hashNext(from, section.Size, buf)
			if hash != section.Hash {
				differs.Store(true)
			}
			return err
		}}
	}
	err = r.runTasks(ctx, c, tasks)
	return err == nil && !differs.Load(), err
}

func hashNext(from io.Reader, size int64, buf *[]byte) (core.Hash, error) {
	sum := sha256.New()
	for size > 0 {
		n := int(min(size, comparedAtOnce))
		*buf = slices.Grow((*buf)[:0], n)[:n]
		if _, err := io.ReadFull(from, *buf); err != nil {
			return core.Hash{}, err
		}
		sum.Write(*buf)
		size -= int64(n)
	}
	return core.Hash(sum.Sum(nil)), nil
}
