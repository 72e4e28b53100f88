package read

import (
	"context"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/simulate/quick"
)

// Facts follow from the bytes alone, and no two objects of a search have one version.

type recordsKey struct {
	version, efforts string
	mode             uint8
	words            bool
}

var (
	opened  quick.Memo[string, *Chunk]
	checked quick.Memo[recordsKey, facts.Object]
)

func (r *Reader) Open(ctx context.Context, obj store.Object, _ bool) (*Chunk, error) {
	first := opened.Get(obj.Version, func() *Chunk {
		c, err := r.slowOpen(ctx, obj, false)
		if err != nil {
			panic(err)
		}
		c.from = nil
		return c
	})
	return &Chunk{Object: first.Object, Stored: obj, Manifest: first.Manifest, Verifiers: first.Verifiers, version: first.version, from: r.archive, inMemory: true}, nil
}

func (r *Reader) Records(ctx context.Context, c *Chunk, s Selection) error {
	if s.Asked != nil {
		return r.slowRecords(ctx, c, s)
	}
	efforts := []byte("all")
	if s.Umbrellas != nil {
		efforts = nil
	}
	for _, effort := range s.Umbrellas {
		efforts = append(efforts, byte(effort))
	}
	first := checked.Get(recordsKey{c.Stored.Version, string(efforts), uint8(s.Mode), s.Words}, func() facts.Object {
		if err := r.slowRecords(ctx, c, s); err != nil {
			panic(err)
		}
		return c.Object
	})
	c.Checks, c.Counted, c.Passages = first.Checks, first.Counted, first.Passages
	c.Checks.Faults = slices.Clip(c.Checks.Faults)
	return nil
}
