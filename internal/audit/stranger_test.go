package audit_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func plainStateSize(r *pipetest.Rig) int {
	data, err := os.ReadFile(r.Path("audit", "state"))
	r.Must(err)
	rest := wire.NewReader(data[wire.MagicSize:])
	if data[wire.MagicSize-1] == wire.PackedVersion {
		for range rest.U32() {
			rest.Bytes()
		}
	}
	packs := len(data) - rest.Len()
	var header zstd.Header
	r.Must(header.Decode(rest.Rest()))
	return packs + int(header.FrameContentSize)
}

func strangersFrame(r *pipetest.Rig, source string) pipetest.Frames {
	key := r.Key(identity.Device, "stranger")
	return r.Device(source, func(c *edge.Config) { c.Key, c.FS, c.Dir = key, disktest.New(), "state" }).Lines("x")
}

func TestNoiseIsOneFindingAndNoSignOfLife(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("a"))
	r.Wait(2 * time.Hour)
	forged := bytes.Replace(strangersFrame(r, "wex")[0], []byte("wex"), []byte("web"), 1)
	var ids []string
	var sizes []int
	for range 12 {
		r.Chunk(slices.Repeat(pipetest.Frames{forged, []byte("junk")}, 60))
		got := r.Audit(r.NewOnly, silence(time.Hour))
		r.Expect(got, got.Records, "invalid-on-arrival", "silent web 0-0")
		ids, sizes = append(ids, got.Findings[0].ID), append(sizes, plainStateSize(r))
	}
	perChunk := (sizes[11] - sizes[1]) / 10
	if len(slices.Compact(ids)) != 1 || perChunk > 1500 {
		t.Errorf("the ids are %v, and the state grows by %d bytes a chunk", ids, perChunk)
	}
}

func TestUnknownKeysAreBounded(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("a"))
	var first *report.Report
	for round := range 3 {
		var frames pipetest.Frames
		for i := range judge.MaxStrangers/2 + 1 {
			frames = append(frames, strangersFrame(r, fmt.Sprint("s", i))...)
		}
		r.Chunk(frames)
		got := r.Audit(r.NewOnly)
		if round == 1 {
			first = got
		}
	}
	if len(first.Findings) != judge.MaxStrangers+1 {
		t.Fatalf("there are %d findings", len(first.Findings))
	}
	expectOpen(t, r.Audit(acceptAll(first)))
	expectOpen(t, r.Audit(acceptAll(first), r.NewOnly))

	// One that an aggregator trusts is no stranger's, and is not lost among them.
	known := r.Key(identity.Device, "known")
	cfg := r.DistillConfig("replica-0")
	cfg.Trust = identity.NewTrust(known.Public)
	r.ChunkBy(cfg, r.Device("db", func(c *edge.Config) { c.Key = known }).Lines("b"))
	expectOpen(t, r.Audit(acceptAll(first), r.NewOnly), "untrusted-key db 0-0")
}

func TestJunkUnderARealCertificateIsBounded(t *testing.T) {
	r := pipetest.New(t)
	seen := r.Device("web").Lines("a")
	r.Chunk(seen)
	junk := slices.Repeat(r.DoctorFrame(seen[0], func(e epochs) { e[0].Records = nil }), 3)
	for range 105 {
		r.Distill(r.DistillConfig("replica-0"), junk)
	}
	got := r.Audit()
	if len(got.Findings) != 101 || got.Records != 1 {
		t.Fatalf("there are %d findings", len(got.Findings))
	}
	rest := got.Findings[100].IDs
	if len(rest) != 5 {
		t.Fatalf("the last finding stands for %v", rest)
	}
	// What is accepted makes room for the rest.
	next := r.Audit(acceptAll(got))
	if next.Open() != 5 || next.Findings[100].ID != rest[0] {
		t.Errorf("with the first hundred accepted, %d findings are open", next.Open())
	}
	expectOpen(t, r.Audit(acceptAll(next)))
}

// The first release finds no source in an enrolled device's frame, and keeps it in a chunk of version 1.
func TestAChunkOfAnAggregatorThatIsTooOld(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("db").Lines("a"))
	r.Enrol("web", "web")
	frame := r.Device("web").Lines("b")[0]
	for version, want := range map[byte]string{wire.Version: "invalid-on-arrival web 0-0", wire.EvolvingVersion: "tampered"} {
		var data bytes.Buffer
		w := chunk.NewWriter(&data, version)
		w.Add(frame)
		_, err := w.Finish(&chunk.Manifest{Closed: r.Now.UnixNano(), Invalid: []chunk.Invalid{{Section: w.EndSection()}}}, r.DistillerKey)
		r.Must(err)
		r.Write("old.poslo", data.Bytes())
		expectOpen(t, r.Audit(), want)
	}
}

func TestAStrangerDoesNotMoveASourcesTimes(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("a"))
	archived := r.Now
	r.Wait(time.Hour)
	r.Chunk(strangersFrame(r, "web"))
	sources, err := r.Query(new([]error)).List(t.Context())
	r.Must(err)
	if len(sources) != 1 || sources[0].To.After(archived) {
		t.Errorf("the sources are %+v", sources)
	}
}
