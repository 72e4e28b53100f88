package catalog

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// fullSize is where a file ends, before compression. A merge holds a few times that in memory.
const fullSize = 16 << 20

// Doubt makes the catalog answer no look-up. It reads all of it, to hold that against what is then recorded.
func (c *Catalog) Doubt(ctx context.Context) {
	c.doubts = true
	for _, s := range c.shelves() {
		s.doubted = map[facts.VersionID][]facts.Hash{}
		for _, f := range s.live(ctx) {
			digests := map[facts.VersionID][]facts.Hash{}
			note := func(h Head, o *facts.Object) { digests[h.VersionID] = append(digests[h.VersionID], digest(h.key(), o)) }
			if !s.loadLinks(ctx, f) || !s.fail(f, f.each(ctx, note)) {
				continue
			}
			for version, list := range digests {
				s.doubted[version] = append(s.doubted[version], list...)
			}
		}
	}
}

// isKept reports whether a catalog keeps a chunk: it is intact, and was read whole.
func isKept(o *facts.Object) bool {
	return o.Damage == "" && !o.Damaged() && o.Checks.Mode == core.ModeAll && len(o.Invalid) == o.Entries
}

// part returns what the shelf has of a chunk.
func (s *shelf) part(o *facts.Object) *facts.Object {
	if s.kind == ofWords {
		return &facts.Object{ID: o.ID, Place: facts.Place{Closed: o.Place.Closed}, Passages: o.Passages}
	}
	part := *o
	part.Passages = nil
	return &part
}

// Record is given each object whose records were all decoded, with its words. It is for one goroutine.
func (c *Catalog) Record(ctx context.Context, obj store.Object, o *facts.Object) {
	k := keyOf(obj)
	entry := c.Find(ctx, obj)
	isWrong := entry != nil && (!isKept(o) || entry.ID != o.ID)
	for _, s := range c.shelves() {
		for _, kept := range s.doubted[k.version] {
			isWrong = isWrong || !isKept(o) || kept != digest(k, s.part(o))
		}
	}
	if isWrong {
		c.refuted[k.version] = obj.Name
	}
	for _, s := range c.shelves() {
		has := s.doubted[k.version] != nil || entry != nil && s.find(ctx, k) != nil
		if isKept(o) && (isWrong || !has) {
			s.builder().add(k, s.part(o))
			s.storeIfFull(ctx)
		}
	}
}

// RecordLinks is given the epochs of an umbrella that were read from the archive.
func (c *Catalog) RecordLinks(ctx context.Context, obj store.Object, o *facts.Object, umbrella int, epochs []facts.Epoch) {
	k := keyOf(obj)
	earlier, known := c.facts.links(ctx, k, umbrella)
	if known && slices.Equal(earlier, epochs) {
		return
	}
	if known {
		c.refuted[k.version] = obj.Name
	}
	if epochs != nil {
		c.facts.builder().addLinks(links{headOf(k, o), umbrella, epochs})
		c.facts.storeIfFull(ctx)
	}
}

// Refuted names the objects of which the catalog has said what their bytes do not bear out.
func (c *Catalog) Refuted() []string {
	if c == nil {
		return nil
	}
	return slices.Sorted(maps.Values(c.refuted))
}

func (s *shelf) builder() *builder {
	if s.pending == nil {
		s.pending = newBuilder()
	}
	return s.pending
}

func (s *shelf) storeIfFull(ctx context.Context) {
	if s.builder().size < fullSize {
		return
	}
	if s.kind == ofFacts && s.catalog.words.pending != nil { // see Commit
		s.catalog.words.store(ctx)
	}
	s.pending.full = true
	s.store(ctx)
}

// store writes what is pending as one file.
func (s *shelf) store(ctx context.Context) {
	c, b := s.catalog, s.builder()
	s.pending = nil
	if c.failed {
		return
	}
	c.generation++
	b.generation, b.kind, b.first = c.generation, s.kind, min(b.first, b.last)
	name := b.newName()
	s.written = append(s.written, name)
	data, err := b.bytes()
	if err == nil {
		err = c.folder.Put(ctx, name, io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
	}
	if err != nil {
		c.failed = true
		c.warn(fmt.Sprintf("The catalog cannot be written, so it lacks what this audit has read: %v.", err))
	}
}
