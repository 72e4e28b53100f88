// Package inspect describes poslo's files to a person. It has no trust, so what
// it shows is what a file claims.
package inspect

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/proof"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

var (
	// ErrDamaged is wrapped by the error for a file of ours that is not intact.
	ErrDamaged = errors.New("damaged")
	// ErrForeign is wrapped by the error for any other file that cannot be shown.
	ErrForeign = errors.New("not a key, frames, a chunk or a proof")
)

func damaged(cause error) error { return fmt.Errorf("%w: %w", ErrDamaged, cause) }

// File calls show with each line of a file's description.
func File(path string, show func(string)) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	head := make([]byte, wire.MagicSize)
	n, err := io.ReadFull(f, head)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	whole := io.MultiReader(bytes.NewReader(head[:n]), f)
	kind, ours := wire.Sniff(head[:n])
	switch {
	case kind == wire.Frame:
		err = frames(whole, show)
	case kind == wire.Proof || !ours && strings.HasSuffix(path, ".html"):
		err = proofFile(whole, show)
	case kind == wire.Chunk || !ours && strings.HasSuffix(path, chunk.Suffix):
		err = chunkFile(f, head, show)
	case ours:
		err = fmt.Errorf("%w, but a poslo %v", ErrForeign, kind)
	default:
		return keys(path, show)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func keys(path string, show func(string)) error {
	content, err := text.ReadFile(path)
	if err == nil && identity.IsPrivate(content) {
		key, err := identity.ParseKey(content)
		if err != nil {
			return fmt.Errorf("%s: %w", path, damaged(err))
		}
		if key.Public.Role == "" {
			show(fmt.Sprintf("private key with no role; its public key is %v", key.Public.ID))
		} else {
			show(fmt.Sprintf("private key of %v", key.Public))
		}
		return nil
	}
	trust, err := identity.LoadTrust(path)
	if err != nil {
		return fmt.Errorf("%w (as a key: %w)", ErrForeign, err)
	}
	for _, key := range trust.Keys() {
		show(fmt.Sprintf("public key %v", key))
	}
	show("as a trust, its fingerprint is " + trust.Digest())
	return nil
}

func describe(cert *series.Certificate) string {
	return fmt.Sprintf("source %q, stream %v, series %d (%v, %v), key %v",
		cert.Source, cert.Stream, cert.After.Series, cert.Key.Variant(), cert.Key.Suite(), cert.Identity)
}

func describeEpochs(cert *series.Certificate, first, end int, s series.Summary) string {
	line := fmt.Sprintf("%v, %s", report.NewExtent(cert.Epoch(first), cert.Epoch(end), s.From, s.To), report.Count(s.Records, "record"))
	if s.Closing {
		line += ", closes the stream"
	}
	return line
}

func frames(r io.Reader, show func(string)) (first error) {
	scanner, verifiers, decoder, shown := frame.NewScanner(r), new(series.Verifiers), new(block.Decoder), ""
	for {
		data, offset, err := scanner.Next()
		if errors.Is(err, io.EOF) {
			return first
		} else if err != nil {
			return err
		}
		c, line := frame.Check(verifiers, decoder, data, block.MaxEpochs), fmt.Sprintf("  frame at byte %d, %d bytes", offset, len(data))
		if c.Certificate != nil && describe(c.Certificate) != shown {
			shown = describe(c.Certificate)
			show(shown)
		}
		if c.Batch != nil {
			line += ": " + describeEpochs(c.Certificate, c.Signature.First(), c.Signature.First()+c.Signature.Len(), series.Summarize(c.Batch))
		}
		if c.Fault != nil {
			line += ": INVALID: " + c.Fault.Error()
			if first == nil {
				first = damaged(fmt.Errorf("at byte %d: %w", offset, c.Fault))
			}
		}
		show(line)
	}
}

func proofFile(r io.Reader, show func(string)) error {
	data, err := io.ReadAll(io.LimitReader(r, proof.MaxSize+1))
	if err != nil {
		return err
	}
	parts, err := proof.Check(data)
	if err != nil {
		return damaged(err)
	}
	show(fmt.Sprintf("proof, %d bytes; poslo check holds it against a trust, and prints its records", len(data)))
	for _, part := range parts {
		show(describe(part.Certificate))
		for _, o := range part.Openings {
			show(fmt.Sprintf("  epoch %d: shows %s", part.Certificate.Epoch(o.Epoch), report.Count(len(o.Records), "record")))
		}
	}
	return nil
}

func chunkFile(f *os.File, head []byte, show func(string)) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	c, err := chunk.Open(f, info.Size())
	if err != nil {
		return err
	}
	if m := c.Manifest; m != nil {
		show(fmt.Sprintf("chunk %d of chain %v, %d bytes, closed %s; poslo audit checks its records", m.Number, m.Chain, info.Size(), report.TimeText(report.Time(m.Closed))))
		show(fmt.Sprintf("id %x, after %x, key %v", c.ID, m.Previous, c.Distiller))
		manifest(m, show)
	}
	if errors.Is(c.Damage, wire.ErrVersion) {
		return c.Damage
	}
	cause := cmp.Or(c.Damage, c.Ending, wire.Chunk.CheckMagic(head))
	if cause != nil {
		return damaged(cause)
	}
	return nil
}

func manifest(m *chunk.Manifest, show func(string)) {
	for _, run := range m.Runs {
		line := "run of " + describe(run.Certificate)
		if run.Untrusted {
			line += ", not trusted on arrival"
		}
		show(line)
		for _, u := range run.Umbrellas {
			show(fmt.Sprintf("  umbrella at byte %d, %d bytes: %s", u.Section.Offset, u.Section.Size, describeEpochs(run.Certificate, u.Tag.First(), u.Tag.End(), u.Summary)))
		}
	}
	for _, entry := range m.Invalid {
		show(fmt.Sprintf("invalid frame at byte %d, %d bytes, that claims the source %q", entry.Section.Offset, entry.Section.Size, entry.Source))
	}
}
