package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
)

// contest is an audit beside the release's of the same lines, and beside its floor.
type contest struct {
	name     string
	limit    float64
	own      *auditRun
	released *process
	floor    *trial
}

// againstRelease measures first audits. Each version distills the same frames with its own defaults.
func (b *bench) againstRelease(ctx context.Context) ([]page.Table, error) {
	lines := b.scaled(auditLines)
	asLine := func(events []byte, at time.Time, i int) []byte { return event.AppendLine(events, at, b.input.line(i)) }
	var contests []*contest
	for i, load := range []struct {
		name      string
		epochSize int
		tag       string
		record    func(events []byte, at time.Time, i int) []byte
		limit     float64
	}{
		{"256 records an epoch", 256, "poslo", asLine, 0.85},
		{"2 records an epoch", 2, "poslo", asLine, 0.6},
		{"2 an epoch, with Kubernetes' metadata", 2, podTag, b.appendPodRecord, 0.8},
	} {
		a, err := b.newArchive(fmt.Sprint("load-", i))
		if err != nil {
			return nil, err
		}
		theirs := a
		theirs.dir, theirs.state = a.dir+"-released", a.state+"-released"
		frames := b.path("frames")
		err = a.signToFile(ctx, frames, edge.Config{Source: "edge", EpochSize: load.epochSize}, load.tag, lines, load.record)
		if err == nil {
			err = a.distillBy(ctx, filepath.Join(b.bin, "poslo"), frames)
		}
		if err == nil && b.released != "" {
			err = theirs.distillBy(ctx, b.released, frames)
		}
		if err != nil {
			return nil, err
		}
		released := b.newProcess(ctx, load.name+", by the release", nil, b.released, "audit", "--trust", a.trust, "--archive", theirs.dir)
		contests = append(contests, &contest{load.name, load.limit, b.newAudit(ctx, load.name, a, lines), released, b.floor(ctx, a)})
		if i == 1 && b.released != "" {
			const name = "The same, on an archive that the release wrote"
			contests = append(contests, &contest{name, 0.75, b.newAudit(ctx, name, theirs, lines), released, b.floor(ctx, theirs)})
		}
	}
	table, err := b.runContests(ctx, contests)
	if err != nil {
		return nil, err
	}
	journal, err := b.verifyJournal(ctx, lines)
	if err != nil {
		return nil, err
	}
	if !math.IsNaN(journal.best) {
		table.Add(journal.name+", on the first row's lines", "", page.Number(1000*journal.best), "", "", page.Number(journal.peak))
	}
	b.target("The first row against `journalctl --verify`", contests[0].own.best/journal.best, page.AtMost, 0.07, "x")
	return []page.Table{table}, nil
}

func (b *bench) runContests(ctx context.Context, contests []*contest) (page.Table, error) {
	var trials []*trial
	for _, c := range contests {
		trials = append(trials, &c.own.trial, c.floor)
		c.released.best = math.NaN()
		if b.released != "" && !slices.Contains(trials, &c.released.trial) {
			trials = append(trials, &c.released.trial)
		}
	}
	if err := race(ctx, 5, unlimited, trials...); err != nil {
		return nil, err
	}
	table := page.Table{{"First audit", "MB read", "Wall, ms", "The release, ms", "The floor, ms", "Peak, MiB"}}
	for _, c := range contests {
		b.target("A first audit against the release: "+c.name, c.own.best/c.released.best, page.AtMost, c.limit, "x")
		table.Add(c.name, page.Number(float64(c.own.report.BytesRead)/1e6),
			page.Number(1000*c.own.best), page.Number(1000*c.released.best), page.Number(1000*c.floor.best), page.Number(c.own.peak))
		if err := c.own.rejects(ctx); err != nil {
			return nil, err
		}
	}
	return table, nil
}

// signToFile writes the frames of some records, in flushes of the size that poslo sign uses.
func (a archive) signToFile(ctx context.Context, path string, cfg edge.Config, tag string, count int, record func([]byte, time.Time, int) []byte) error {
	const perFlush = 64 * epochSize
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(f, 1<<20)
	var events []byte
	err = a.signEach(ctx, cfg, tag, (count+perFlush-1)/perFlush, func(flush int) []byte {
		events = events[:0]
		for i, at := flush*perFlush, time.Now(); i < min((flush+1)*perFlush, count); i++ {
			events = record(events, at, i)
		}
		return events
	}, func(frame []byte) { _, _ = w.Write(frame) }) // the error stays
	return errors.Join(err, w.Flush(), f.Sync(), f.Close())
}

const podTag = "kube.var.log.containers.checkout-7d9c6b5f4d-x2x9q_shop_checkout-5f0c1e9a7b3d4c2e8f6a0b1c2d3e4f5a6b7c8d9e0f1a2b3c4d5e6f7a8b9c0d1e.log"

// appendPodRecord appends a line as the cri parser and the kubernetes filter leave it. Each of 110 pods has two in turn.
func (b *bench) appendPodRecord(events []byte, at time.Time, i int) []byte {
	pod := uint64(i/2%110 + 1)
	id, app := fmt.Sprintf("%016x", pod*0x9e3779b97f4a7c15), fmt.Sprint("service-", pod%23)
	appendFields := func(fields ...string) {
		for _, text := range fields {
			events = msgp.AppendString(events, text)
		}
	}
	at = at.Add(time.Duration(i) * 1237)
	events = msgp.AppendMapHeader(event.AppendHead(events, at), 5)
	appendFields("time", at.UTC().Format(time.RFC3339Nano), "stream", "stdout", "_p", "F", "log", string(b.input.line(i)), "kubernetes")
	events = msgp.AppendMapHeader(events, 9)
	appendFields("pod_name", app+"-"+id[:10]+"-"+id[11:], "namespace_name", fmt.Sprint("team-", pod%7), "pod_id", id+"-4000-8000-"+id[:9], "host", "node-1", "container_name", app,
		"docker_id", id+id+id+id, "container_hash", "registry.example/"+app+"@sha256:"+id+id+id+id, "container_image", "registry.example/"+app+":1.4.2", "labels")
	events = msgp.AppendMapHeader(events, 2)
	appendFields("app.kubernetes.io/name", app, "pod-template-hash", id[:10])
	return events
}
