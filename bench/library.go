package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/bench/internal/scheme"
	"github.com/poslo-log/poslo/core"
)

// blocksPerRecord is the SHA-256 compressions that a 32-byte record needs: its
// seed, its digest, and half a block of the epoch's digest.
const blocksPerRecord = 2.5

// library measures the targets of package core, on records of 32 bytes.
func (b *bench) library(ctx context.Context) ([]page.Table, error) {
	all := b.input.batch(b.scaled(seriesEpochs), epochSize, 32)
	some, few := all.Slice(0, b.scaled(256)), all.Slice(0, b.scaled(4))
	sha, errSHA := batchVerification(all, core.SHA256, core.Fastest())
	portable, errPortable := batchVerification(all, core.SHA256, core.Portable())
	aes, errAES := batchVerification(all, core.AES, core.Fastest())
	if err := errors.Join(errSHA, errPortable, errAES); err != nil {
		return nil, err
	}
	kernel := b.kernel(ctx)
	coarse := newEntry(scheme.POSLO(core.Params{Variant: core.Coarse, Suite: core.SHA256}), all)
	bpv := newEntry(scheme.POSLO(core.Params{Variant: core.Fine, Suite: core.SHA256, BPV: true}), some)
	ed := newEntry(scheme.Ed25519(), few)
	if err := race(ctx, 12, unlimited, sha, kernel, portable, aes, coarse.sign, bpv.sign, ed.sign, ed.distill, ed.verify); err != nil {
		return nil, err
	}
	for _, e := range []*entry{coarse, bpv, ed} {
		if err := errors.Join(race(ctx, 1, unlimited, e.distill, e.verify), e.rejects()); err != nil {
			return nil, err
		}
	}

	b.target("Batch verification, `sha256`: speed against `portable`", portable.best/sha.best, page.AtLeast, 3, "x")
	b.target("Batch verification, `sha256`: speed against Ed25519", ed.verify.best/sha.best, page.AtLeast, 700, "x")
	b.target("Batch verification, `sha256`: time against the bare kernel", sha.best/kernel.best, page.AtMost, 1.35, "x")
	b.target("Batch verification, `aes`: speed against Ed25519", ed.verify.best/aes.best, page.AtLeast, 1100, "x")
	b.target("Signing, `coarse`, with key generation: speed against Ed25519", ed.sign.best/coarse.sign.best, page.AtLeast, 100, "x")
	b.target("Signing, `fine` with BPV: speed against Ed25519", ed.sign.best/bpv.sign.best, page.AtLeast, 3, "x")

	table := page.Table{{"Work", "Records", "ns a record"}}
	for _, t := range []*trial{sha, portable, aes} {
		table.Add(t.name, page.Count(records(all)), page.Number(t.best))
	}
	if !math.IsNaN(kernel.best) {
		table.Add(kernel.name, "", page.Number(kernel.best))
	}
	table.Add("Verify: "+ed.Name, page.Count(records(few)), page.Number(ed.verify.best))
	for _, e := range []*entry{coarse, bpv, ed} {
		table.Add("Sign: "+e.Name, page.Count(records(e.batch)), page.Number(e.sign.best))
	}
	return []page.Table{table}, nil
}

// batchVerification signs the batch, sees a changed copy fail, and returns the
// trial of verifying it under one tag.
func batchVerification(batch *core.Batch, suite core.Suite, engine core.Engine) (*trial, error) {
	sig, err := scheme.SignPOSLO(core.Params{Variant: core.Coarse, Suite: suite}, batch)
	if err != nil {
		return nil, err
	}
	verifier, err := core.NewVerifier(sig.Key, nil)
	if err != nil {
		return nil, err
	}
	name, tag := fmt.Sprintf("Verify: POSLO coarse, %v, `%s`", suite, engine.Name()), sig.Tag()
	verify := func() error { return verifier.Verify(engine, batch, tag, sig.Seeds()) }
	scheme.Flip(batch, batch.Len()/2)
	defer scheme.Flip(batch, batch.Len()/2)
	if !errors.Is(verify(), core.ErrInvalid) {
		return nil, fmt.Errorf("%s: a changed record is not found", name)
	}
	return timed(name, records(batch), verify), nil
}

var perBlock = regexp.MustCompile(`([0-9.]+) ns/block`)

// kernel runs BenchmarkKernel of core/internal/simd. Its time is NaN on a
// processor for which there is no kernel.
func (b *bench) kernel(ctx context.Context) *trial {
	return &trial{name: fmt.Sprintf("The bare SHA-256 kernel, %v blocks", blocksPerRecord), run: func() (float64, error) {
		if _, ok := core.SIMD(); !ok {
			return math.NaN(), nil
		}
		out, err := output(exec.CommandContext(ctx, filepath.Join(b.bin, "bench", "kernel"),
			"-test.run=^$", "-test.bench=^BenchmarkKernel$", "-test.benchtime=30ms", "-test.cpu=1"))
		if err != nil {
			return 0, err
		}
		match := perBlock.FindSubmatch(out)
		if match == nil {
			return 0, fmt.Errorf("there is no ns/block in %q", out)
		}
		ns, err := strconv.ParseFloat(string(match[1]), 64)
		return blocksPerRecord * ns, err
	}}
}
