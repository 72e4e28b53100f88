package catalog

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// fullSize is where a file ends, before compression. A merge holds a few times that in memory.
const fullSize = 24 << 20

// writer is what one audit adds to a catalog, and takes from it. It is for one goroutine.
type writer struct {
	generation uint64 // the highest that is listed or written
	pending    *builder
	written    []string
	// failed is set once a file could not be stored. No more is tried.
	failed bool
	// refuted has the names of the objects whose rows are wrong, by their stamps.
	refuted map[facts.Stamp]string
}

// Doubt makes the catalog answer no look-up. It reads all of it, to hold that against what is then recorded.
func (c *Catalog) Doubt(ctx context.Context) {
	c.doubted = map[facts.Stamp][]facts.Hash{}
	for _, f := range c.files {
		digests := map[facts.Stamp][]facts.Hash{}
		f.fault = f.each(ctx, func(h Head, o *facts.Object) { digests[h.Stamp] = append(digests[h.Stamp], digest(h.Stamp, o)) })
		if f.fault == nil {
			_, f.fault = f.readLinks(ctx)
		}
		if f.fault != nil {
			c.warn(fmt.Sprintf("The catalog's file %s could not be used: %v.", f.stored.Name, f.fault))
			continue
		}
		for stamp, list := range digests {
			c.doubted[stamp] = append(c.doubted[stamp], list...)
		}
	}
}

// isKept reports whether a catalog keeps a chunk: it is intact, and was read whole. The
// records that verify in a refused frame are rare, and are always read from the archive.
func isKept(o *facts.Object) bool {
	salvaged := slices.ContainsFunc(o.Invalid, func(entry facts.Invalid) bool { return len(entry.Sound) > 0 })
	return o.Damage == "" && !o.Damaged() && o.Checks.Mode == core.ModeAll && len(o.Invalid) == o.Entries && !salvaged
}

// Record is given each object whose records were all decoded, with its words.
func (c *Catalog) Record(ctx context.Context, obj store.Object, o *facts.Object) {
	stamp := read.Stamp(obj)
	digests := c.doubted[stamp]
	if digests != nil && isKept(o) && slices.Equal(slices.Compact(digests), []facts.Hash{digest(stamp, o)}) {
		return
	}
	if digests != nil || c.Find(ctx, obj) != nil {
		c.refute(obj)
	}
	if isKept(o) {
		c.builder().cover(obj.Name, obj.Name)
		c.builder().add(stamp, o)
		c.storeIfFull(ctx)
	}
}

// RecordLinks is given the epochs of an umbrella that were read from the archive.
func (c *Catalog) RecordLinks(ctx context.Context, obj store.Object, o *facts.Object, umbrella int, epochs []facts.Epoch) {
	earlier, known := c.links(ctx, obj, umbrella)
	if known && slices.Equal(earlier, epochs) {
		return
	}
	if known {
		c.refute(obj)
	}
	if epochs != nil {
		c.builder().cover(obj.Name, obj.Name)
		c.builder().addLinks(links{Head{read.Stamp(obj), o.ID, o.Place.Closed}, umbrella, epochs})
		c.storeIfFull(ctx)
	}
}

func (c *Catalog) refute(obj store.Object) {
	if c.refuted == nil {
		c.refuted = map[facts.Stamp]string{}
	}
	c.refuted[read.Stamp(obj)] = obj.Name
}

// Refuted names the objects of which the catalog has said what their bytes do not bear out.
func (c *Catalog) Refuted() (names []string) {
	if c == nil {
		return nil
	}
	for _, name := range c.refuted {
		names = append(names, name)
	}
	slices.Sort(names)
	return names
}

func (c *Catalog) builder() *builder {
	if c.pending == nil {
		c.pending = newBuilder()
	}
	return c.pending
}

func (c *Catalog) storeIfFull(ctx context.Context) {
	if c.builder().size >= fullSize {
		c.pending.full = true
		c.store(ctx)
	}
}

// store writes what is pending as one file.
func (c *Catalog) store(ctx context.Context) {
	b := c.builder()
	c.pending = nil
	if c.failed {
		return
	}
	data, err := b.bytes()
	if err == nil {
		c.generation++
		name := newName(c.generation)
		c.written = append(c.written, name)
		err = c.folder.Put(ctx, name, io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
	}
	if err != nil {
		c.failed = true
		c.warn(fmt.Sprintf("The catalog cannot be written, so it lacks what this audit has read: %v.", err))
	}
}
