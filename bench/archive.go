package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// archive is a folder of chunks, with the keys and state folders that make it.
type archive struct {
	dir, trust, state string
	device, distiller *identity.Key
}

func (b *bench) newArchive(name string) (a archive, err error) {
	root := b.path(name)
	a = archive{dir: filepath.Join(root, "archive"), trust: filepath.Join(root, "keys"), state: filepath.Join(root, "state")}
	if a.device, err = identity.Generate(identity.Device, "edge"); err != nil {
		return a, err
	}
	if a.distiller, err = identity.Generate(identity.Distiller, "aggregator"); err != nil {
		return a, err
	}
	return a, errors.Join(a.device.Save(filepath.Join(a.trust, "edge")), a.distiller.Save(filepath.Join(a.trust, "aggregator")))
}

func (a archive) store() store.Store { return store.NewDir(noSync{disk.OS}, a.dir) }

func (a archive) list(ctx context.Context) ([]store.Object, error) {
	objects, err := a.store().List(ctx)
	if err == nil && len(objects) == 0 {
		err = fmt.Errorf("there is no chunk in %s", a.dir)
	}
	return objects, err
}

// writeLines writes a text file, and returns its size.
func writeLines(path string, count int, line func(int) []byte) (size int, err error) {
	f, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	w := bufio.NewWriterSize(f, 1<<20) // it keeps the first error for Flush
	for i := range count {
		n, _ := w.Write(line(i))
		_ = w.WriteByte('\n')
		size += n + 1
	}
	// The sync keeps the write-back out of the measurements.
	return size, errors.Join(w.Flush(), f.Sync(), f.Close())
}

// signFiles makes an archive with poslo sign | poslo distill, and their defaults.
func (b *bench) signFiles(ctx context.Context, name string, files ...string) (archive, error) {
	a, err := b.newArchive(name)
	if err != nil {
		return a, err
	}
	sign := b.poslo(ctx, append([]string{"sign", "--key", filepath.Join(a.trust, "edge.key"), "--state", filepath.Join(a.state, "edge")}, files...)...)
	distill := b.poslo(ctx, "distill", "--trust", a.trust, "--key", filepath.Join(a.trust, "aggregator.key"),
		"--state", filepath.Join(a.state, "aggregator"), "--archive", a.dir)
	frames, err := sign.StdoutPipe()
	if err != nil {
		return a, err
	}
	sign.Stderr, distill.Stdin = os.Stderr, frames
	if err := sign.Start(); err != nil {
		return a, err
	}
	_, err = output(distill)
	_ = frames.Close() // or sign would wait for a reader that has failed
	return a, errors.Join(err, sign.Wait())
}

// signFlushes signs one stream in this process, and returns a frame or more for
// each flush. It stops early if the context ends.
func (a archive) signFlushes(ctx context.Context, cfg edge.Config, flushes int, events func(flush int) []byte) (frames [][]byte, err error) {
	err = a.signEach(ctx, cfg, "poslo", flushes, events, func(frame []byte) { frames = append(frames, bytes.Clone(frame)) })
	return frames, err
}

// signEach is signFlushes, and hands on each frame as it is made.
func (a archive) signEach(ctx context.Context, cfg edge.Config, tag string, flushes int, events func(flush int) []byte, take func(frame []byte)) error {
	cfg.Key, cfg.Dir, cfg.FS, cfg.Log = a.device, filepath.Join(a.state, cfg.Source), noSync{disk.OS}, slog.Default()
	signer, err := edge.Open(cfg)
	if err != nil {
		return err
	}
	send := func(_ context.Context, _ string, frame []byte) error {
		take(frame)
		return nil
	}
	for i := 0; i < flushes && err == nil; i++ {
		err = errors.Join(signer.Sign(tag, events(i)), signer.Drain(ctx, send), ctx.Err())
	}
	return errors.Join(err, signer.Close(), os.RemoveAll(cfg.Dir))
}

// distillBy archives a file of frames with a command, and its defaults.
func (a archive) distillBy(ctx context.Context, command, frames string) error {
	_, err := output(exec.CommandContext(ctx, command, "distill", "--trust", a.trust, "--key", filepath.Join(a.trust, "aggregator.key"),
		"--state", filepath.Join(a.state, "aggregator"), "--archive", a.dir, frames))
	return err
}

// distillFrames archives frames in this process. A chunk closes at the default
// size, or after perChunk frames.
func (a archive) distillFrames(ctx context.Context, frames [][]byte, perChunk int) error {
	d, err := distill.Open(distill.Config{
		Trust: identity.NewTrust(a.device.Public), Key: a.distiller, Dir: filepath.Join(a.state, "aggregator"),
		Archive: a.store(), FS: noSync{disk.OS}, Log: slog.Default(),
	})
	if err != nil {
		return err
	}
	decoder := new(block.Decoder)
	for i := 0; i < len(frames) && err == nil; i++ {
		arrival := d.Check(frames[i], decoder)
		_, err = d.Take(arrival)
		if (i+1)%perChunk == 0 || i+1 == len(frames) {
			d.CloseChunk(0)
		}
		err = errors.Join(err, arrival.Problem(), d.Flush(ctx), ctx.Err())
	}
	return errors.Join(err, d.Close())
}

// noSync is a file system for scratch data, which need not survive a crash.
type noSync struct{ disk.FS }

type noSyncFile struct{ disk.File }

func (noSyncFile) Sync() error                             { return nil }
func (noSync) SyncDir(string) error                        { return nil }
func (noSync) MkdirAll(dir string, perm fs.FileMode) error { return os.MkdirAll(dir, perm) }

func (n noSync) Create(path string, perm fs.FileMode) (disk.File, error) {
	f, err := n.FS.Create(path, perm)
	return noSyncFile{f}, err
}

func (n noSync) Edit(path string) (disk.File, error) {
	f, err := n.FS.Edit(path)
	return noSyncFile{f}, err
}
