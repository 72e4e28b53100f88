package formats

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge/outbox"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/proof"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/journal"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func same(t *testing.T, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("%s %x encodes back to %x", what, want, got)
	}
}

// noBug fails on a panic that a guard has turned into an error.
func noBug(t *testing.T, message string) {
	t.Helper()
	if strings.Contains(message, "internal error") {
		t.Fatal(message)
	}
}

func FuzzFrames(f *testing.F) {
	for _, name := range goldenNames(f, "frames/*", 4) {
		frames := split(golden(f, name))
		f.Add(slices.Concat(frames[0], frames[len(frames)-1]))
	}
	verifiers, decoder := new(series.Verifiers), new(block.Decoder)
	f.Fuzz(func(t *testing.T, data []byte) {
		pieces := split(data)
		same(t, "the input", slices.Concat(pieces...), data)
		for _, piece := range pieces {
			noBug(t, fmt.Sprint(frame.Check(verifiers, decoder, piece, 2).Fault))
			if parsed, err := frame.Parse(piece); err == nil {
				again := wire.Bytes(wire.Bytes(wire.U32(wire.Frame.Magic(), uint32(len(piece))), parsed.Certificate.Bytes()), parsed.Signature.Bytes())
				same(t, "the frame", append(again, parsed.Block...), piece[:len(piece)-4])
			}
		}
	})
}

// FuzzBlocks works on the plain form, as zstd has many spellings of it.
func FuzzBlocks(f *testing.F) {
	compressor, _ := zstd.NewWriter(nil)
	expander, _ := zstd.NewReader(nil)
	plainOf := func(t testing.TB, block []byte) []byte {
		plain, err := expander.DecodeAll(block[8:], nil)
		if err != nil {
			t.Fatal(err)
		}
		return plain
	}
	parsed, _ := frame.Parse(split(golden(f, "frames/coarse-sha256.frames"))[1])
	f.Add(plainOf(f, parsed.Block))
	f.Add(append([]byte("\x00\x00\x00\x01\x00\x00\x00\x02\x00\x00\x00\x00\x80\x01\x00"), make([]byte, 128)...))
	encoder, decoder := new(block.Encoder), new(block.Decoder)
	f.Fuzz(func(t *testing.T, plain []byte) {
		packed := compressor.EncodeAll(plain, nil)
		b, err := decoder.Decode(append(wire.U32(wire.U32(nil, uint32(len(packed)+8)), uint32(len(plain))), packed...))
		if err != nil {
			return
		}
		again, err := encoder.Append(nil, b)
		if err != nil {
			t.Fatal(err)
		}
		same(t, "the block", plainOf(t, again), plain)
		series.Summarize(b)
		if header, err := series.ParseHeader(b.Headers[0]); err == nil {
			same(t, "the header", header.Bytes(), b.Headers[0])
		}
	})
}

// onMemory returns a rig with the golden keys on a file system in memory.
func onMemory(t *testing.T, keys *pipetest.Rig) *pipetest.Rig {
	r := pipetest.On(t, disktest.New(), "/rig")
	r.Trust, r.DeviceKey, r.DistillerKey = keys.Trust, keys.DeviceKey, keys.DistillerKey
	return r
}

// FuzzChunks signs each manifest, so that the audit gets past the signature.
func FuzzChunks(f *testing.F) {
	keys := restored(f)
	for _, name := range []string{goldenNames(f, "archive/*", 2)[1], "reject/changed-magic.poslo"} {
		data := golden(f, name)
		end := len(data) - 108
		start := end - int(binary.BigEndian.Uint32(data[end:]))
		f.Add(data[wire.MagicSize:start], data[start:end])
	}
	f.Fuzz(func(t *testing.T, sections, manifest []byte) {
		if m, err := chunk.ParseManifest(manifest, int64(wire.MagicSize+len(sections))); err == nil {
			same(t, "the manifest", m.Bytes(), manifest)
		}
		r := onMemory(t, keys)
		end, _, _ := chunk.Seal(slices.Clone(manifest), wire.Chunk.Magic(), keys.DistillerKey)
		r.Must(r.FS.MkdirAll(r.Path("archive"), 0o700))
		r.Must(disk.WriteFile(r.FS, r.Path("archive", "signed.poslo"), slices.Concat(wire.Chunk.Magic(), sections, end)))
		r.Must(disk.WriteFile(r.FS, r.Path("archive", "raw.poslo"), manifest))
		got := r.Audit()
		if lines, _ := r.Cat(); got.Error != "" || len(lines) > 16 || got.Records > 16 {
			t.Fatalf("%d records verify, of at most 16 that were signed: %s", got.Records, got.Error)
		}
	})
}

func FuzzProofs(f *testing.F) {
	f.Add(golden(f, "world.proof"))
	f.Fuzz(func(t *testing.T, data []byte) {
		parts, err := proof.Check(data)
		if err != nil {
			return
		}
		var again proof.Builder
		r := wire.NewReader(data[wire.MagicSize+4:])
		for _, part := range parts {
			r.Bytes()
			if err := again.Add(part.Certificate, part.Openings[0].Epoch, r.Bytes()); err != nil {
				t.Fatal(err)
			}
			if shown := part.Openings[0].Records[0].Data; !bytes.HasSuffix(shown, []byte("world")) {
				t.Fatalf("it proves %q", shown)
			}
		}
		same(t, "the proof", again.Bytes(), data)
	})
}

// FuzzStateFolders wraps a state and an entry in good checksums, and opens the
// folder as an outbox and as a spool.
func FuzzStateFolders(f *testing.F) {
	keys := restored(f)
	for _, dir := range []string{"outbox", "spool"} {
		state, log := golden(f, dir+"/state"), golden(f, goldenNames(f, dir+"/*.log", 1)[0])
		f.Add(state[wire.MagicSize:len(state)-4], log[24:24+binary.BigEndian.Uint32(log[12:])])
	}
	f.Fuzz(func(t *testing.T, state, entry []byte) {
		r := onMemory(t, keys)
		for _, kinds := range [][2]wire.Kind{{wire.Stream, wire.Outbox}, {wire.Distiller, wire.Spool}} {
			dir := journal.Dir{FS: r.FS, Path: r.Path(string(kinds[1])), Kind: kinds[1], Log: r.Log}
			r.Must(r.FS.MkdirAll(dir.Path, 0o700))
			file, err := dir.Create(1)
			r.Must(err)
			_, err = file.Append(entry)
			r.Must(errors.Join(err, file.Close(), dir.SaveState(kinds[0], state)))
		}
		if box, err := outbox.Open(r.FS, r.Path("O"), 1<<20, r.Log, time.Now); err == nil {
			item, _, _ := box.Read(outbox.Place{})
			if head := box.Head(); !bytes.HasSuffix(entry, item.Frame) {
				t.Fatalf("after %+v, the outbox holds %+v", head, item)
			}
			r.Must(box.Close())
		}
		if d, err := distill.Open(r.DistillConfig("S")); err == nil {
			r.Must(errors.Join(d.Flush(context.Background()), d.Close()))
			noBug(t, r.Audit().Error)
		}
	})
}
