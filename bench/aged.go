package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	agedChunks = 20_000
	shards     = 8
)

// work is a command on an archive, and what it has read.
type work struct {
	*process
	report report.Report // of an audit's last round
}

// read returns its bytes and its requests beyond the listings, with the catalog's. They are known only for an audit.
func (w *work) read() (bytesRead, requests int64) {
	bytesRead, requests = w.report.BytesRead, w.report.Requests-1
	if w.report.Catalog != nil {
		bytesRead, requests = bytesRead+w.report.Catalog.BytesRead, requests+w.report.Catalog.Requests-1
	}
	return bytesRead, requests
}

func (w *work) row() []string {
	if w.report.Status == "" {
		return slices.Concat([]string{w.name, "", ""}, w.usage(0)[1:])
	}
	bytesRead, requests := w.read()
	return slices.Concat([]string{w.name, page.Count(int(requests))}, w.usage(bytesRead))
}

// newAuditWork returns an audit that must pass, with that many records asked for, unless that is negative.
func (b *bench) newAuditWork(ctx context.Context, name, program string, a archive, records int, flags ...string) *work {
	w := new(work)
	w.process = b.newProcess(ctx, name, func(out []byte) error {
		w.report = report.Report{}
		if err := json.Unmarshal(out, &w.report); err != nil {
			return err
		}
		if w.report.Status != report.OK || len(w.report.Notices) > 0 || records >= 0 && w.report.Records != uint64(records) {
			return fmt.Errorf("the audit is %s with %d of %d records, and the notices %v", w.report.Status, w.report.Records, records, w.report.Notices)
		}
		return nil
	}, slices.Concat([]string{program, "audit", "--json", "--trust", a.trust, "--archive", a.dir}, flags)...)
	w.best = math.NaN()
	return w
}

func (b *bench) newCatWork(ctx context.Context, name, program string, a archive, lines int, flags ...string) *work {
	w := &work{process: b.newProcess(ctx, name, func(out []byte) error {
		got := bytes.Count(out, []byte("\n"))
		if got != lines {
			return fmt.Errorf("it prints %d records, and not %d", got, lines)
		}
		return nil
	}, slices.Concat([]string{program, "cat", "--trust", a.trust, "--archive", a.dir}, flags)...)}
	w.best = math.NaN()
	return w
}

// agedWork is the questions to one history. Each pair has the release's first.
type agedWork struct {
	full, writing, comparing *work
	recentAudit, recentCat   [2]*work
	contains, hourly         [2]*work
	word                     *work

	archiveSize, catalogSize, shardsRead int64
}

func (w *agedWork) all() []*work {
	return slices.Concat(w.recentAudit[:], w.recentCat[:], w.contains[:], []*work{w.word}, w.hourly[:], []*work{w.full, w.writing, w.comparing})
}

// aged measures what questions cost as an archive grows old.
func (b *bench) aged(ctx context.Context) (tables []page.Table, err error) {
	tenth := max(b.scaled(agedChunks/10)/replicas, 16) * replicas
	var w *agedWork
	for _, chunks := range []int{tenth, 10 * tenth} {
		h, err := b.signHistory(ctx, chunks)
		if err != nil {
			return nil, err
		}
		w, err = b.askHistory(ctx, h)
		if err != nil {
			return nil, err
		}
		title := fmt.Sprintf("%s chunks, %s MB", page.Count(chunks), page.Number(float64(w.archiveSize)/1e6))
		table := page.Table{append([]string{title, "Requests"}, usageHead...)}
		for _, each := range w.all() {
			if !math.IsNaN(each.best) {
				table.Add(each.row()...)
			}
		}
		tables = append(tables, table)
		b.target(fmt.Sprintf("A search of %s chunks with no catalog: peak memory", page.Count(chunks)), w.contains[1].peak, page.Under, 200, " MiB")
	}
	b.agedTargets(w)
	return tables, nil
}

func (b *bench) agedTargets(w *agedWork) {
	percent := func(size int64) float64 { return 100 * float64(size) / float64(w.archiveSize) }
	bytesRead, requests := w.recentAudit[1].read()
	b.target("One source's last two hours, with a catalog: bytes read, against that archive", percent(bytesRead), page.Under, 1, "%")
	b.target("The same: requests", float64(requests), page.Under, 60, "")
	b.target("The same: time of `audit` against the last release", w.recentAudit[1].best/w.recentAudit[0].best, page.AtMost, 0.1, "x")
	b.target("The same for `cat`", w.recentCat[1].best/w.recentCat[0].best, page.AtMost, 0.1, "x")
	b.target("`cat --word` for an address: time against the last release's `--contains`", w.word.best/w.contains[0].best, page.AtMost, 0.05, "x")
	b.target("The same: peak memory", w.word.peak, page.Under, 100, " MiB")
	b.target("The catalog's size, against the archive", percent(w.catalogSize), page.AtMost, 15, "%")
	b.target("The audit that writes it: time against one that does not", w.writing.best/w.full.best, page.AtMost, 2.5, "x")
	b.target("`audit --new-only`: time against the last release", w.hourly[1].best/w.hourly[0].best, page.AtMost, 0.25, "x")
	b.target("The same: peak memory", w.hourly[1].peak, page.AtMost, 64, " MiB")
	b.target("Eight shards with a catalog: the archive's bytes read, against one audit", float64(w.shardsRead)/float64(w.full.report.BytesRead), page.AtMost, 1.1, "x")
}

func (b *bench) askHistory(ctx context.Context, h history) (*agedWork, error) {
	const recentLines = 12 * linesPerChunk
	poslo, root := filepath.Join(b.bin, "poslo"), filepath.Dir(h.dir)
	catalog := []string{"--catalog", filepath.Join(root, "catalog")}
	recent := []string{"--source", sourceName(0, 3), "--since", h.end.Add(-2 * time.Hour).Format(time.RFC3339Nano)}
	hourly := func(state string) []string { return []string{"--new-only", "--state", filepath.Join(root, state)} }
	w := &agedWork{
		full:      b.newAuditWork(ctx, "A full audit", poslo, h.archive, h.records()),
		writing:   b.newAuditWork(ctx, "The same, which writes the catalog", poslo, h.archive, h.records(), catalog...),
		comparing: b.newAuditWork(ctx, "The same, with that catalog", poslo, h.archive, h.records(), catalog...),
		recentAudit: [2]*work{
			b.newAuditWork(ctx, "`audit` of one source's last two hours, by the release", b.released, h.archive, -1, recent...),
			b.newAuditWork(ctx, "The same now, with a catalog", poslo, h.archive, -1, slices.Concat(recent, catalog)...),
		},
		recentCat: [2]*work{
			b.newCatWork(ctx, "`cat` of those, by the release", b.released, h.archive, recentLines, recent...),
			b.newCatWork(ctx, "The same now, with a catalog", poslo, h.archive, recentLines, slices.Concat(recent, catalog)...),
		},
		contains: [2]*work{
			b.newCatWork(ctx, "`cat --contains` for one line, by the release", b.released, h.archive, 1, "--contains", address),
			b.newCatWork(ctx, "The same now", poslo, h.archive, 1, "--contains", address),
		},
		word: b.newCatWork(ctx, "`cat --word` for it, with a catalog", poslo, h.archive, 1, append([]string{"--word", address}, catalog...)...),
		hourly: [2]*work{
			b.newAuditWork(ctx, "`audit --new-only` with nothing new, by the release", b.released, h.archive, -1, hourly("released.state")...),
			b.newAuditWork(ctx, "The same now, with a catalog", poslo, h.archive, 0, slices.Concat(hourly("own.state"), catalog)...),
		},
	}
	write := w.writing.run
	w.writing.run = func() (float64, error) {
		if err := os.RemoveAll(catalog[1]); err != nil {
			return 0, err
		}
		return write()
	}
	if err := race(ctx, 1, unlimited, b.trials(w.full, w.writing, w.comparing, w.contains[0], w.contains[1])...); err != nil {
		return nil, err
	}
	// The first run of each writes its state.
	if err := race(ctx, 1, unlimited, b.trials(w.hourly[:]...)...); err != nil {
		return nil, err
	}
	for _, each := range w.hourly {
		each.peak, each.cpu = 0, 0
	}
	if err := race(ctx, 3, unlimited, b.trials(slices.Concat(w.recentAudit[:], w.recentCat[:], w.hourly[:], []*work{w.word})...)...); err != nil {
		return nil, err
	}
	if w.recentAudit[1].report.RecordsAsked != recentLines || w.comparing.report.Chunks.Compared != h.chunks {
		return nil, fmt.Errorf("an audit has %d recent records, or compares %d chunks", w.recentAudit[1].report.RecordsAsked, w.comparing.report.Chunks.Compared)
	}
	return w, b.measureStores(ctx, h, catalog, w)
}

// trials leaves out the release's, if there is none.
func (b *bench) trials(works ...*work) (trials []*trial) {
	for _, w := range works {
		if w.program != "" {
			trials = append(trials, &w.trial)
		}
	}
	return trials
}

func (b *bench) measureStores(ctx context.Context, h history, catalog []string, w *agedWork) error {
	records := uint64(0)
	for i := range shards {
		flags := append([]string{"--shard", fmt.Sprint(i, "/", shards)}, catalog...)
		shard := b.newAuditWork(ctx, "a shard", filepath.Join(b.bin, "poslo"), h.archive, -1, flags...)
		if _, err := shard.run(); err != nil {
			return err
		}
		w.shardsRead, records = w.shardsRead+shard.report.BytesRead, records+shard.report.Records
	}
	if records != uint64(h.records()) {
		return fmt.Errorf("the shards verify %d of %d records", records, h.records())
	}
	folder, err := store.OpenFolder(catalog[1])
	if err != nil {
		return err
	}
	w.catalogSize, err = sizeOf(ctx, folder)
	if err == nil {
		w.archiveSize, err = sizeOf(ctx, h.store())
	}
	return err
}

func sizeOf(ctx context.Context, s store.Store) (size int64, err error) {
	objects, err := s.List(ctx)
	for _, obj := range objects {
		size += obj.Size
	}
	return size, err
}
