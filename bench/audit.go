package main

import (
	"context"
	"math"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
)

const (
	auditLines = 3_000_000
	maxMemory  = 100 // MiB
)

// audit measures the command on an archive of lines, against hashing their text.
func (b *bench) audit(ctx context.Context) ([]page.Table, error) {
	lines, plain := b.scaled(auditLines), b.path("plain.log")
	size, err := writeLines(plain, lines, func(i int) []byte {
		if i == lines/2 {
			return []byte(needle)
		}
		return b.input.line(i)
	})
	if err != nil {
		return nil, err
	}
	openssl := b.newProcess(ctx, "`openssl dgst -sha256`", nil, "openssl", "dgst", "-sha256", plain)
	start := b.newProcess(ctx, "`poslo version`, which only starts", nil, filepath.Join(b.bin, "poslo"), "version")
	trials := []*trial{&openssl.trial, &start.trial}
	var audits, writers []*auditRun
	if _, err := exec.LookPath("openssl"); err != nil {
		trials, openssl.best = trials[1:], math.NaN()
	}
	for _, records := range []string{"256", "16", "2"} {
		a, err := b.signFiles(ctx, records, "--epoch-size", records, plain)
		if err != nil {
			return nil, err
		}
		audits = append(audits, b.newAudit(ctx, "`poslo audit`, "+records+" records an epoch", a, lines))
	}
	stamped, err := b.signStamped(ctx, lines)
	if err != nil {
		return nil, err
	}
	audits = append(audits, b.newAudit(ctx, "`poslo audit`, 256 with a time for each line", stamped, lines))
	for i, a := range []archive{audits[0].archive, audits[1].archive, audits[2].archive} {
		catalog := []string{"--catalog", filepath.Join(filepath.Dir(a.dir), "catalog")}
		audits = append(audits, b.newAudit(ctx, audits[i].name+", which a catalog has verified", a, lines, catalog...))
		writers = append(writers, b.newAudit(ctx, audits[i].name+", which writes the catalog", a, lines, catalog...))
		if err := race(ctx, 1, unlimited, &writers[i].trial); err != nil {
			return nil, err
		}
	}
	for _, r := range audits {
		trials = append(trials, &r.trial)
	}
	if err := race(ctx, 6, unlimited, trials...); err != nil {
		return nil, err
	}
	for i, limit := range []float64{0.85, 1.1, 2.5, 1, 0.3, 0.3, 0.3} {
		b.target(audits[i].name+": time against `openssl dgst -sha256`", audits[i].best/openssl.best, page.AtMost, limit, "x")
	}
	b.target("`poslo audit`, 2 records an epoch: peak memory", audits[2].peak, page.Under, maxMemory, " MiB")
	searches, err := b.search(ctx, audits[0].archive, plain, lines)
	if err != nil {
		return nil, err
	}

	table := page.Table{append([]string{"Process", "Engine", "Lines"}, usageHead...)}
	if !math.IsNaN(openssl.best) {
		table.Add(append([]string{openssl.name, "", page.Count(lines)}, openssl.usage(int64(size))...)...)
	}
	for _, r := range slices.Concat(audits, writers[:1]) {
		table.Add(append([]string{r.name, "`" + r.report.Engine + "`", page.Count(int(r.report.Records))}, r.usage(r.report.BytesRead)...)...)
		if err := r.rejects(ctx); err != nil {
			return nil, err
		}
	}
	table.Add(append([]string{start.name, "", ""}, start.usage(0)...)...)
	return []page.Table{table, searches}, nil
}

var usageHead = []string{"MB read", "Wall, ms", "CPU, ms", "Peak, MiB"}

func (p *process) usage(read int64) []string {
	return []string{page.Number(float64(read) / 1e6), page.Number(1000 * p.best), page.Number(1000 * p.cpu), page.Number(p.peak)}
}

// signStamped makes an archive in flushes of the size that poslo sign uses, but
// gives each line a time of its own, to the nanosecond.
func (b *bench) signStamped(ctx context.Context, lines int) (archive, error) {
	const perFlush = 64 * epochSize
	a, err := b.newArchive("stamped")
	if err != nil {
		return a, err
	}
	var events []byte
	at, jitter := time.Now(), rand.New(rand.NewPCG(1, 1))
	frames, err := a.signFlushes(ctx, edge.Config{Source: "edge"}, (lines+perFlush-1)/perFlush, func(flush int) []byte {
		events = events[:0]
		for i := flush * perFlush; i < min((flush+1)*perFlush, lines); i++ {
			at = at.Add(time.Duration(500 + jitter.IntN(2000)))
			events = event.AppendLine(events, at, b.input.line(i))
		}
		return events
	})
	if err != nil {
		return a, err
	}
	return a, a.distillFrames(ctx, frames, len(frames))
}
