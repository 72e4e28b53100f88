package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/catalog"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	millionChunks  = 1_000_000
	millionChains  = 50
	millionSources = 1000
	maxState       = 2e9 // bytes
)

// million measures the hourly audit of an archive that is made of facts alone. Its chunks are
// empty files, of which a catalog says that each has the next epoch of one source.
func (b *bench) million(ctx context.Context) ([]page.Table, error) {
	a, err := b.newArchive("million")
	if err != nil {
		return nil, err
	}
	chunks, stateFile, catalogDir := b.scaled(millionChunks), b.path("state"), b.path("catalog")
	if err := a.inventFacts(ctx, chunks, store.NewDirFolder(noSync{disk.OS}, catalogDir)); err != nil {
		return nil, err
	}
	poslo, flags := filepath.Join(b.bin, "poslo"), []string{"--new-only", "--state", stateFile, "--catalog", catalogDir}
	first := b.newAuditWork(ctx, "The first `audit --new-only`, which has the catalog and no state", poslo, a, 0, flags...)
	hourly := b.newAuditWork(ctx, "Each later one", poslo, a, 0, flags...)
	if err := errors.Join(race(ctx, 1, unlimited, &first.trial), race(ctx, 2, unlimited, &hourly.trial)); err != nil {
		return nil, err
	}
	saved, err := os.Stat(stateFile)
	if err != nil {
		return nil, err
	}
	if hourly.report.Chunks.Unchanged != chunks {
		return nil, fmt.Errorf("the audit has %d of %d chunks", hourly.report.Chunks.Unchanged, chunks)
	}
	b.target("`audit --new-only` of "+page.Count(chunks)+" chunks: peak memory", hourly.peak, page.Under, 512, " MiB")
	b.target("Chunks that a state holds, at that size for each", maxState/float64(saved.Size())*float64(chunks)/1e6, page.AtLeast, 10, " million")
	title := fmt.Sprintf("%s chunks; the state has %s MB", page.Count(chunks), page.Number(float64(saved.Size())/1e6))
	return []page.Table{{append([]string{title, "Requests"}, usageHead...), first.row(), hourly.row()}}, nil
}

func invent(what string, n int) facts.Hash { return sha256.Sum256(fmt.Append(nil, what, n)) }

func (a archive) inventFacts(ctx context.Context, chunks int, folder store.Folder) error {
	if err := os.MkdirAll(a.dir, 0o755); err != nil {
		return err
	}
	start := time.Now().Add(-time.Duration(chunks) * time.Second)
	for i := range chunks {
		o := a.inventChunk(i, start)
		if err := os.WriteFile(filepath.Join(a.dir, o.Place.Name(o.ID)), nil, 0o644); err != nil {
			return err
		}
	}
	objects, err := a.list(ctx)
	if err != nil {
		return err
	}
	c := catalog.Open(ctx, folder)
	for i, obj := range objects {
		c.Record(ctx, obj, a.inventChunk(i, start))
	}
	c.Commit(ctx, catalog.Upkeep{})
	if len(c.Warnings()) > 0 {
		return errors.New(c.Warnings()[0])
	}
	return ctx.Err()
}

// inventChunk returns the one that closed so many seconds after the start.
func (a archive) inventChunk(i int, start time.Time) *facts.Object {
	at := func(i int) int64 { return start.Add(time.Duration(i) * time.Second).UnixNano() }
	o := &facts.Object{ID: invent("chunk", i), Signed: true, Distiller: a.distiller.Public.ID, Umbrellas: 1, Latest: at(i)}
	o.Checks.Mode = core.ModeAll
	o.Place = facts.Place{Chain: invent("chain", i%millionChains).String()[:16], Number: uint64(i / millionChains), Closed: at(i)}
	if i >= millionChains {
		o.Place.Previous, o.Place.PreviousClosed = invent("chunk", i-millionChains), at(i-millionChains)
	}
	source, epoch := i%millionSources, uint64(i/millionSources)
	u := facts.Umbrella{First: epoch, End: epoch + 1, Last: invent("link", i)}
	u.Summary = series.Summary{Before: epoch, Records: 1, From: at(i), To: at(i), Oldest: at(i), Newest: at(i)}
	if epoch > 0 {
		u.Enter, u.Previous = invent("link", i-millionSources), at(i-millionSources)
	}
	key := invent("series", source)
	claim := identity.Claim{Key: a.device.Public.ID, Source: fmt.Sprintf("node-%04d", source)}
	o.Runs = []facts.Run{{Series: facts.Series{Claim: claim, Stream: series.StreamID(key[:]), KeyID: key}, Umbrellas: []facts.Umbrella{u}}}
	return o
}
