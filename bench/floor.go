package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

// floor is the least that an audit of an archive can take on two cores, in seconds: half of
// the time to decode its blocks, and of the bare kernel's for each block that SHA-256 has to compress.
func (b *bench) floor(ctx context.Context, a archive) *trial {
	kernel := b.kernel(ctx)
	return &trial{name: "the floor", run: func() (float64, error) {
		decoding, compressions, err := a.decode(ctx)
		if err != nil {
			return 0, err
		}
		perRecord, err := kernel.run()
		return (decoding.Seconds() + float64(compressions)*perRecord/blocksPerRecord/1e9) / 2, err
	}}
}

func (a archive) decode(ctx context.Context) (took time.Duration, compressions int, err error) {
	objects, err := a.list(ctx)
	if err != nil {
		return 0, 0, err
	}
	decoder := new(block.Decoder)
	for _, obj := range objects {
		data, err := os.ReadFile(filepath.Join(a.dir, obj.Name))
		if err != nil {
			return 0, 0, err
		}
		opened, err := chunk.Open(bytes.NewReader(data), obj.Size)
		if err != nil {
			return 0, 0, err
		}
		compressions += padded(len(data)) // the manifest has a hash of each section
		for _, run := range opened.Manifest.Runs {
			for _, u := range run.Umbrellas {
				began := time.Now()
				_ = chunk.Blocks(data[u.Section.Offset:][:u.Section.Size], decoder, func(batch *core.Batch) error {
					took += time.Since(began)
					compressions += compressionsOf(batch)
					began = time.Now()
					return nil
				}) // the audit beside it fails if one does not decode
			}
		}
	}
	return took, compressions, nil
}

// padded returns the blocks of SHA-256 in a message of that size.
func padded(size int) int { return (size+8)/64 + 1 }

// compressionsOf follows the hashes of docs/internals/formats.md, less their label blocks.
func compressionsOf(b *core.Batch) (n int) {
	const treeSeeds, seedHash, link = 2, 1, 2
	for i := range b.Len() {
		n += treeSeeds + seedHash + link + padded(32*b.Count(i)) + padded(69+len(b.Headers[i]))
		for j := range b.Count(i) {
			n += 1 + padded(len(b.Record(i, j))+16)
		}
	}
	return n
}
