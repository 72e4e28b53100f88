// Package formats holds poslo to what it has promised to read.
//
// The files in testdata/v1 are format 1, and those in v2 what evolving keys add. Never change or regenerate them: if a
// test here fails, the code has broken what users have stored. A new format gets
// a folder of its own. The private keys there are for these tests alone.
package formats

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

const v1 = "testdata/v1"

// The archive's second chunk holds one epoch that was damaged on its way.
const damagedEpoch = "invalid-on-arrival damaged 0-0"

func golden(t testing.TB, name string) []byte {
	data, err := os.ReadFile(filepath.Join(v1, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func goldenNames(t testing.TB, pattern string, want int) []string {
	paths, _ := filepath.Glob(filepath.Join(v1, pattern))
	if len(paths) != want {
		t.Fatalf("%d files match %s, not %d", len(paths), pattern, want)
	}
	for i := range paths {
		paths[i], _ = filepath.Rel(v1, paths[i])
	}
	return paths
}

// restored returns a rig in a copy of the files.
func restored(t testing.TB) *pipetest.Rig {
	r := pipetest.New(t)
	r.Must(os.CopyFS(r.Dir, os.DirFS(v1)))
	var errs [3]error
	r.Trust, errs[0] = identity.LoadTrust(r.Path("keys"))
	r.DeviceKey, errs[1] = identity.LoadKey(r.Path("keys", "edge.key"), identity.Device)
	r.DistillerKey, errs[2] = identity.LoadKey(r.Path("keys", "aggregator.key"), identity.Distiller)
	r.Must(errors.Join(errs[:]...))
	r.Wait(time.Hour)
	return r
}

func split(data []byte) (frames pipetest.Frames) {
	scanner := frame.NewScanner(bytes.NewReader(data))
	for piece, _, err := scanner.Next(); !errors.Is(err, io.EOF); piece, _, err = scanner.Next() {
		frames = append(frames, piece)
	}
	return frames
}

func TestChunks(t *testing.T) {
	r := restored(t)
	r.Expect(r.Audit(), 78, damagedEpoch)
	var out bytes.Buffer
	printer := evidence.NewPrinter(&out)
	r.Must(errors.Join(r.Query(new([]error)).Records(context.Background(), printer.Print), printer.Flush()))
	if !bytes.Equal(out.Bytes(), golden(t, "records.jsonl")) {
		t.Errorf("cat prints:\n%s", &out)
	}
}

func TestFrames(t *testing.T) {
	for _, name := range goldenNames(t, "frames/*", 4) {
		r := restored(t)
		r.Remove(r.Names()...)
		r.Chunk(split(golden(t, name)))
		r.Expect(r.Audit(), 19)
		want := append([]string{"hello", "world"}, pipetest.Lines(strings.TrimSuffix(filepath.Base(name), ".frames"), 17)...)
		if got, _ := r.Cat(); !slices.Equal(got, want) {
			t.Errorf("%s holds %q", name, got)
		}
	}
}

func TestOutboxAndSpool(t *testing.T) {
	r := restored(t)
	device := r.Device("outbox")
	r.ChunkBy(r.DistillConfig("spool"), device.Frames(), device.Lines("after the upgrade"))
	got := r.Audit()
	if r.Expect(got, 82, damagedEpoch); len(got.Streams) != 7 || got.Chunks.Read != 5 {
		t.Errorf("there are %d streams in %d chunks", len(got.Streams), got.Chunks.Read)
	}
	lines, _ := r.Cat(func(q *query.Query) { q.Sources = []string{"outbox"} })
	if want := []string{"delivered", "in the outbox", "after the upgrade"}; !slices.Equal(lines, want) {
		t.Errorf("the stream holds %q", lines)
	}
}

func TestAuditorsState(t *testing.T) {
	r := restored(t)
	// The state remembers junk.poslo, and its findings keep their ids for --accept.
	got := r.Audit(r.NewOnly)
	r.Expect(got, 78, damagedEpoch, "tampered")
	if ids := got.Findings[0].ID + " " + got.Findings[1].ID; ids != "c7110dd47ae924c20f6c04a1 1564fb5391ce7a2b491ea18c" {
		t.Errorf("the ids are %s", ids)
	}
	r = restored(t)
	r.Remove(r.Names()[1])
	r.Expect(r.Audit(r.WithState), 76, "tampered", "rollback", "rollback late 0-0")
}

func TestProof(t *testing.T) {
	records, err := evidence.Proved(golden(t, "world.proof"), restored(t).Trust, nil)
	if err != nil || len(records) != 4 {
		t.Fatalf("%d records, %v", len(records), err)
	}
	for _, r := range records {
		if !bytes.HasSuffix(r.Data, []byte("world")) || r.Epoch != 0 || r.Index != 1 {
			t.Errorf("it shows %+v", r)
		}
	}
}

// libraryBatch is what each signature in library.json signs, as epochs 1 and 2.
func libraryBatch() *core.Batch {
	return pipetest.Pack([]pipetest.Epoch{{Header: []byte("first"), Records: [][]byte{[]byte("hello"), {}}}, {}})
}

func TestLibraryEncodings(t *testing.T) {
	var vectors []struct{ Name, Key, Signature, Umbrella string }
	r := restored(t)
	if r.Must(json.Unmarshal(golden(t, "library.json"), &vectors)); len(vectors) != 6 {
		t.Fatalf("there are %d vectors", len(vectors))
	}
	unhex := func(s string) []byte {
		b, err := hex.DecodeString(s)
		r.Must(err)
		return b
	}
	for _, v := range vectors {
		key, err := core.ParsePublicKey(unhex(v.Key))
		r.Must(err)
		verifier, err := core.NewVerifier(key, []byte("context"))
		r.Must(err)
		sig, err := key.ParseSignature(unhex(v.Signature))
		r.Must(err)
		u, err := key.ParseUmbrella(unhex(v.Umbrella))
		r.Must(err)
		r.Must(verifier.Verify(core.Fastest(), libraryBatch(), sig.Tag(), sig.Seeds()))
		r.Must(verifier.Verify(core.Portable(), libraryBatch(), u.Tag, u.Seeds))
		if key.Variant() == core.Fine {
			r.Must(verifier.VerifyRecord(sig, 0, 0, []byte("first"), []byte("hello")))
		}
		if v.Name != key.Variant().String()+"-"+key.Suite().String() {
			t.Errorf("%s reads as %v and %v", v.Name, key.Variant(), key.Suite())
		}
	}
}

func TestWhatMustBeRejected(t *testing.T) {
	r := restored(t)
	r.Remove(r.Names()...)
	for _, name := range goldenNames(t, "reject/*", 17) {
		data, rejected := golden(t, name), false
		switch filepath.Ext(name) {
		case ".frames":
			rejected = frame.Check(new(series.Verifiers), new(block.Decoder), data, 256).Fault != nil
		case ".proof":
			_, err := evidence.Proved(data, r.Trust, nil)
			rejected = err != nil
		case ".poslo":
			r.Write("one.poslo", data)
			rejected = slices.ContainsFunc(r.Audit().Findings, func(f report.Finding) bool { return f.Kind == report.Tampered })
		}
		if !rejected {
			t.Errorf("%s is accepted", name)
		}
	}
}
