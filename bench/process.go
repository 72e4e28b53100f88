package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
)

// output runs a command. Its error holds what the command complained of.
func output(cmd *exec.Cmd) ([]byte, error) {
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%v: %w: %.1000s", cmd, err, bytes.TrimSpace(complaint.Bytes()))
	}
	return out, err
}

func isFinding(err error) bool {
	exit, ok := errors.AsType[*exec.ExitError](err)
	return ok && exit.ExitCode() == 1
}

func (b *bench) poslo(ctx context.Context, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, filepath.Join(b.bin, "poslo"), args...)
}

// process is the trial of a command. Its unit is seconds on the wall.
type process struct {
	trial
	program string
	cpu     float64 // seconds, of the round that used least
	peak    float64 // MiB, of the round that used most
}

// newProcess runs the command on at most two cores, as the targets are set for
// two, and passes each round's output to check, if there is one.
func (b *bench) newProcess(ctx context.Context, name string, check func(out []byte) error, command ...string) *process {
	p := &process{trial: trial{name: name}, program: command[0]}
	p.run = func() (float64, error) {
		cmd := exec.CommandContext(ctx, filepath.Join(b.bin, "bench", "peak"), append([]string{b.path("usage")}, command...)...)
		cmd.Env = append(os.Environ(), "GOMAXPROCS=2")
		out, err := output(cmd)
		if err != nil {
			return 0, err
		}
		figures, err := os.ReadFile(b.path("usage"))
		if err != nil {
			return 0, err
		}
		var wall, cpu time.Duration
		var peak int64
		if _, err := fmt.Sscan(string(figures), &wall, &cpu, &peak); err != nil {
			return 0, err
		}
		if p.cpu == 0 || cpu.Seconds() < p.cpu {
			p.cpu = cpu.Seconds()
		}
		p.peak = max(p.peak, float64(peak)/(1<<20))
		if check != nil {
			err = check(out)
		}
		return wall.Seconds(), err
	}
	return p
}

// auditRun is the trial of poslo audit on one archive.
type auditRun struct {
	*process
	archive archive
	report  report.Report // of the last round
}

// newAudit returns an audit that must verify exactly that many records.
func (b *bench) newAudit(ctx context.Context, name string, a archive, records int, flags ...string) *auditRun {
	r := &auditRun{archive: a}
	r.process = b.newProcess(ctx, name, func(out []byte) error {
		if err := json.Unmarshal(out, &r.report); err != nil {
			return err
		}
		if r.report.Status != report.OK || r.report.Records != uint64(records) {
			return fmt.Errorf("the audit is %s with %d of %d records", r.report.Status, r.report.Records, records)
		}
		return nil
	}, append([]string{filepath.Join(b.bin, "poslo"), "audit", "--json", "--trust", a.trust, "--archive", a.dir}, flags...)...)
	return r
}

// rejects changes one bit of the archive for a while, and checks that the audit then fails.
func (r *auditRun) rejects(ctx context.Context) error {
	objects, err := r.archive.list(ctx)
	if err != nil {
		return err
	}
	// A chunk begins with its records.
	path := filepath.Join(r.archive.dir, objects[len(objects)/2].Name)
	if err := flipBit(path, 100); err != nil {
		return err
	}
	if _, err := r.run(); !isFinding(err) {
		return errors.Join(fmt.Errorf("%s: a changed chunk is not found", r.name), err)
	}
	return flipBit(path, 100)
}

func flipBit(path string, offset int) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	data[offset] ^= 1
	return errors.Join(os.Remove(path), os.WriteFile(path, data, 0o644))
}
