package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// importer turns the journal's export format into its files. It is on no PATH.
const importer = "/lib/systemd/systemd-journal-remote"

// verifyJournal times journalctl --verify on the same lines, once. The files are not sealed, which would take
// the machine's own key and only add to its work. Its time is NaN where systemd's programs are missing.
func (b *bench) verifyJournal(ctx context.Context, lines int) (*process, error) {
	dir := b.path("journal")
	p := b.newProcess(ctx, "`journalctl --verify`", nil, "journalctl", "--directory", dir, "--verify", "--quiet")
	_, noReader := exec.LookPath("journalctl")
	_, noImporter := exec.LookPath(importer)
	if noReader != nil || noImporter != nil {
		p.best = math.NaN()
		return p, nil
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, importer, "--output", filepath.Join(dir, "lines.journal"), "-")
	pipe, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	w, start := bufio.NewWriterSize(pipe, 1<<20), time.Now().UnixMicro()
	for i := range int64(lines) {
		fmt.Fprintf(w, "__REALTIME_TIMESTAMP=%d\n__MONOTONIC_TIMESTAMP=%d\n_BOOT_ID=%032d\nMESSAGE=%s\n\n", start+i, 1+i, 1, b.input.line(int(i)))
	}
	if err := errors.Join(w.Flush(), pipe.Close(), cmd.Wait()); err != nil {
		return nil, fmt.Errorf("%s: %w", importer, err)
	}
	// It deletes its oldest files when the disk is short, and would then have less to verify.
	count, err := output(exec.CommandContext(ctx, "sh", "-c", `journalctl --directory "$0" --header | awk '/^Entry objects/ { n += $3 } END { print n }'`, dir))
	if err != nil || string(count) != fmt.Sprintln(lines) {
		return nil, errors.Join(fmt.Errorf("the journal has %q of %d lines", count, lines), err)
	}
	return p, race(ctx, 1, unlimited, &p.trial)
}
