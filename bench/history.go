package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

// The fleet of an aged archive. Each source sends to one replica.
const (
	replicas          = 2
	sourcesPerReplica = 10
	linesPerChunk     = 15 // of each source, in one flush
	// address is in one line, whose numbers are each in many.
	address = "198.51.100.23"
)

// history is an archive whose replicas each closed a chunk every chunk_age, up to its end.
type history struct {
	archive
	chunks int
	end    time.Time
}

func sourceName(replica, i int) string { return fmt.Sprintf("node-%02d", replica*sourcesPerReplica+i) }

func (h history) records() int { return h.chunks * sourcesPerReplica * linesPerChunk }

// signHistory makes one that ends now, through the real signer and distiller on a clock of its own.
func (b *bench) signHistory(ctx context.Context, chunks int) (h history, err error) {
	h = history{chunks: chunks, end: time.Now()}
	h.archive, err = b.newArchive(fmt.Sprint("aged-", chunks))
	if err != nil {
		return h, err
	}
	group, ctx := errgroup.WithContext(ctx)
	for replica := range replicas {
		group.Go(func() error { return h.runReplica(ctx, replica, b.input) })
	}
	return h, errors.Join(group.Wait(), os.RemoveAll(h.state))
}

func (h history) runReplica(ctx context.Context, replica int, in *input) (err error) {
	rounds := h.chunks / replicas
	now := h.end.Add(-time.Duration(rounds) * distill.DefaultChunkAge)
	clock := func() time.Time { return now }
	d, err := distill.Open(distill.Config{
		Trust: identity.NewTrust(h.device.Public), Key: h.distiller, Dir: filepath.Join(h.state, fmt.Sprint("aggregator-", replica)),
		Archive: h.store(), FS: noSync{disk.OS}, Log: slog.Default(), Now: clock,
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	var signers []*edge.Signer
	for i := range sourcesPerReplica {
		source := sourceName(replica, i)
		signer, openErr := edge.Open(edge.Config{Key: h.device, Source: source, Dir: filepath.Join(h.state, source), FS: noSync{disk.OS}, Log: slog.Default(), Now: clock})
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, signer.Close()) }()
		signers = append(signers, signer)
	}
	decoder := new(block.Decoder)
	deliver := func(_ context.Context, _ string, frame []byte) error {
		arrival := d.Check(frame, decoder)
		_, err := d.Take(arrival)
		return errors.Join(err, arrival.Problem())
	}
	for round := 0; round < rounds && err == nil; round++ {
		now = now.Add(distill.DefaultChunkAge)
		for i, signer := range signers {
			source := replica*sourcesPerReplica + i
			events := flushOf(in, source, round, now)
			if round == rounds/2 && source == 0 {
				last := len(events) - 1
				events[last] = event.AppendLine(nil, now, []byte("Accepted publickey for mallory from "+address+" port 4711"))
			}
			err = errors.Join(err, signer.Sign("poslo", slices.Concat(events...)), signer.Drain(ctx, deliver))
		}
		d.CloseChunk(0)
		err = errors.Join(err, d.Flush(ctx), ctx.Err())
	}
	return err
}

// flushOf returns a source's lines of one chunk's time. Each source goes through the input from a place of its own.
func flushOf(in *input, source, round int, now time.Time) (events [][]byte) {
	const sources = replicas * sourcesPerReplica
	for i := range linesPerChunk {
		number := round*linesPerChunk + i
		at := source*len(in.lines)/sources + number + source*1000*len(in.lines)
		age := distill.DefaultChunkAge * time.Duration(linesPerChunk-1-i) / linesPerChunk
		events = append(events, event.AppendLine(nil, now.Add(time.Duration(at%999_983)*time.Microsecond-time.Second-age), in.line(at)))
	}
	return events
}
