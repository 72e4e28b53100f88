package main

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/host"
)

// checkInputs makes sure that all files can be read, before any is.
func checkInputs(paths []string) error {
	for _, path := range paths {
		if path == "-" {
			continue
		}
		info, err := os.Stat(path)
		if err == nil && info.IsDir() {
			err = errors.New(path + " is a folder")
		}
		if err != nil {
			return misuse(err)
		}
	}
	return nil
}

// openInput is a file or a pipe.
type openInput struct {
	io.Reader
	name     string
	modified time.Time // zero for a pipe
}

// regularFile returns what is known of a path or of standard input, or nil if that can be read only once.
func regularFile(path string) os.FileInfo {
	info, err := os.Stat(path)
	if path == "-" {
		info, err = os.Stdin.Stat()
	}
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	return info
}

// eachInput reads the files in turn, or standard input if there are none, and shows how far it has come.
func eachInput(ctx context.Context, doing string, paths []string, read func(openInput) error) error {
	if len(paths) == 0 {
		paths = []string{"-"}
	}
	progress := new(audit.Progress)
	if !slices.Contains(paths, "-") || !isTerminal(os.Stdin) {
		m := startMeter()
		defer m.stop()
		progress = m.begin(doing)
	}
	progress.Total.Store(totalSize(paths))
	for _, path := range paths {
		if err := readInput(ctx, path, progress, read); err != nil {
			return err
		}
	}
	return nil
}

// totalSize returns 0 if it is not known.
func totalSize(paths []string) (total int64) {
	for _, path := range paths {
		info := regularFile(path)
		if info == nil {
			return 0
		}
		total += info.Size()
	}
	return total
}

func readInput(ctx context.Context, path string, progress *audit.Progress, read func(openInput) error) (err error) {
	f, in := os.Stdin, openInput{name: "standard input"}
	if path != "-" {
		f, err = os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		in.name = path
	}
	if info := regularFile(path); info != nil {
		in.modified = info.ModTime()
	}
	// Through a pipe of our own, a signal can end a read that would never return.
	r, w := io.Pipe()
	defer r.Close()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(host.ErrInterrupted) })()
	go func() {
		_, err := io.CopyBuffer(w, counted{f, progress}, make([]byte, 1<<20))
		w.CloseWithError(err)
	}()
	in.Reader = r
	return read(in)
}

type counted struct {
	from     io.Reader
	progress *audit.Progress
}

func (c counted) Read(b []byte) (int, error) {
	n, err := c.from.Read(b)
	c.progress.Done.Add(int64(n))
	return n, err
}
