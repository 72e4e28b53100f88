package audit_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

type (
	draft  = pipetest.Draft
	epochs = []pipetest.Epoch
)

var lines = pipetest.Lines

func scheme(v core.Variant, s core.Suite) func(*edge.Config) {
	return func(c *edge.Config) { c.Variant, c.Suite = v, s }
}

func mode(m core.Mode) pipetest.Option { return func(o *audit.Options) { o.Mode = m } }

func everyScheme(t *testing.T, test func(*testing.T, func(*edge.Config))) {
	for _, v := range []core.Variant{core.Coarse, core.Fine} {
		for _, s := range []core.Suite{core.SHA256, core.AES} {
			t.Run(fmt.Sprint(v, "/", s), func(t *testing.T) { test(t, scheme(v, s)) })
		}
	}
}

func inMiddle(change func(epochs) epochs) func(*draft) {
	return func(d *draft) { d.Edit(0, 1, change) }
}

// The newest chunk has no successor to vouch for it, so only the device's key can
// expose these.
func TestAChunkDoctoredByItsDistiller(t *testing.T) {
	const middle = "tampered web 4-7"
	cases := map[string]struct {
		doctor  func(*draft)
		records uint64
		want    string
	}{
		"changed record":  {inMiddle(func(e epochs) epochs { e[1].Records[2][20] ^= 1; return e }), 32, middle},
		"added record":    {inMiddle(func(e epochs) epochs { e[1].Records = append(e[1].Records, e[0].Records[0]); return e }), 32, middle},
		"removed record":  {inMiddle(func(e epochs) epochs { e[3].Records = e[3].Records[:3]; return e }), 32, middle},
		"swapped records": {inMiddle(func(e epochs) epochs { slices.Reverse(e[2].Records); return e }), 32, middle},
		"removed epoch":   {inMiddle(func(e epochs) epochs { return e[:3] }), 32, middle},
		"added epoch":     {inMiddle(func(e epochs) epochs { return append(e, e[0]) }), 32, middle},
		"swapped epochs":  {inMiddle(func(e epochs) epochs { e[1], e[2] = e[2], e[1]; return e }), 32, middle},
		"changed tag":     {inMiddle(func(e epochs) epochs { e[0].Header = append(e[0].Header, '2'); return e }), 32, middle},
		"umbrella tag":    {func(d *draft) { u := &d.Runs[0].Umbrellas[1]; u.Tag = spoil(d, u.Tag) }, 32, middle},
		"run tag":         {func(d *draft) { d.Runs[0].Tag = spoil(d, d.Runs[0].Tag) }, 48, "tampered web 0-11"},
		"last link":       {func(d *draft) { d.Runs[0].Umbrellas[1].Last[0]++ }, 32, middle},
		"record count":    {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.Records-- }, 32, middle},
		"records before":  {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.Before++ }, 32, middle},
		"oldest time":     {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.Oldest++ }, 32, middle},
		"newest time":     {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.Newest-- }, 32, middle},
		"previous time":   {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.Previous = 1 }, 32, middle},
		"first time":      {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.From-- }, 32, middle},
		"last time":       {func(d *draft) { d.Runs[0].Umbrellas[1].Summary.To++ }, 32, middle},
		"closing flag":    {func(d *draft) { d.Runs[0].Umbrellas[2].Summary.Closing = true }, 32, "tampered web 8-11"},
		"source":          {func(d *draft) { d.Runs[0].Certificate.Source = "db" }, 0, "tampered db 0-11"},
		"removed umbrella": {func(d *draft) {
			run := d.Runs[0]
			d.Runs = []chunk.Run{{Certificate: run.Certificate, Umbrellas: run.Umbrellas[:1]}, {Certificate: run.Certificate, Umbrellas: run.Umbrellas[2:]}}
		}, 32, "gap web 4-7"},
	}
	everyScheme(t, func(t *testing.T, scheme func(*edge.Config)) {
		r := pipetest.New(t)
		name := r.Chunk(r.Device("web", scheme).Lines(lines("line", 48)...))
		honest := r.Read(name)
		r.Doctor(name, func(*draft) {})
		r.Expect(r.Audit(), 48)
		for what, c := range cases {
			t.Run(what, func(t *testing.T) {
				r.T = t
				r.Write(name, honest)
				r.Doctor(name, c.doctor)
				got := r.Audit()
				r.Expect(got, c.records, c.want)
				if f := got.Findings[0]; f.Object != name || f.From.IsZero() || !strings.Contains(f.Message, f.Source) {
					t.Errorf("the finding does not say where and when: %+v", f)
				}
				if printed, _ := r.Cat(); uint64(len(printed)) != c.records {
					t.Errorf("cat prints %d records", len(printed))
				}
			})
		}
	})
}

// spoil changes a tag's scalar.
func spoil(d *draft, tag *core.Tag) *core.Tag {
	raw := tag.Bytes()
	raw[40] ^= 1
	tag, err := d.Runs[0].Certificate.Key.ParseTag(raw)
	if err != nil {
		panic(err)
	}
	return tag
}

func TestEachModeChecksItsPart(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	name := r.Chunk(web.Lines(lines("line", 48)...), pipetest.Frames{[]byte("no frame")})
	honest := r.Read(name)
	r.Expect(r.Audit(mode(core.ModeValid)), 48)
	r.Expect(r.Audit(mode(core.ModeUmbrella)), 48)
	r.Expect(r.Audit(mode(core.ModeInvalid)), 0, "invalid-on-arrival")
	r.Expect(r.Audit(), 48, "invalid-on-arrival")
	if got := r.Audit(mode(core.ModeValid)).LeftOut; len(got) != 1 || !strings.Contains(got[0], "the invalid set (1 frame)") {
		t.Errorf("left out: %q", got)
	}

	r.Doctor(name, inMiddle(func(e epochs) epochs { e[0].Records[0][20] ^= 1; return e }))
	r.Expect(r.Audit(mode(core.ModeValid)), 0, "tampered web 0-11")
	r.Expect(r.Audit(mode(core.ModeUmbrella)), 32, "tampered web 4-7")

	r.Write(name, honest)
	r.Doctor(name, func(d *draft) { d.Runs[0].Umbrellas[1].Summary.Oldest++ })
	r.Expect(r.Audit(mode(core.ModeValid)), 0, "tampered web 0-11")

	r.Write(name, honest)
	r.Doctor(name, func(d *draft) { d.Invalid[0].Source = "web" })
	r.Expect(r.Audit(), 48, "tampered web")
}

func TestEveryByteOfAChunkCounts(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", func(c *edge.Config) { c.SeriesEpochs = 8 })
	frames := web.Lines(lines("line", 20)...)
	name := r.Chunk(frames, pipetest.Frames{[]byte("no frame")})
	honest := r.Read(name)
	known := r.Audit().Findings[0].ID
	ids := map[string]int{}
	for i := range len(honest) + 2 {
		changed := slices.Clone(honest)
		switch i - len(honest) {
		case 0:
			changed = append(changed, 0)
		case 1:
			changed = changed[:len(changed)-1]
		default:
			changed[i] ^= 1 << (i % 8)
		}
		r.Write(name, changed)
		got := r.Audit(func(o *audit.Options) { o.Accept = map[string]string{known: "seen"} })
		if got.Status != report.Failed || got.Error != "" || got.Findings[0].Kind != report.Tampered {
			t.Fatalf("byte %d of %d: %s %s %q", i, len(honest), got.Status, got.Error, pipetest.Describe(got.Findings))
		}
		if other, same := ids[got.Findings[0].ID]; same {
			t.Fatalf("damage at the bytes %d and %d has one id", other, i)
		}
		ids[got.Findings[0].ID] = i
	}
}

func TestTheAuditGoesOnPastDamage(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, second := r.Chunk(web.Lines(lines("a", 16)...)), r.Chunk(web.Lines(lines("b", 16)...))
	r.Chunk(web.Lines(lines("c", 16)...))
	r.Flip(first, 20)
	r.Write(second, r.Read(second)[:100])
	r.Write("empty.poslo", nil)
	r.Write("README.txt", []byte("not ours"))
	r.Expect(r.Audit(), 16, "tampered web 0-3", "tampered", "tampered", "gap web 4-7")
}

func TestANewerChunk(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("a"))
	magic := wire.Chunk.MagicOf(wire.EvolvingVersion + 1)
	newer := func(key *identity.Key) {
		end, _, _ := chunk.Seal([]byte("a manifest of the future"), magic, key)
		r.Write("newer.poslo", append(bytes.Clone(magic), end...))
	}
	newer(r.DistillerKey)
	if got := r.Audit(); got.Status != report.Incomplete || !strings.Contains(got.Error, "upgrade") || len(got.Findings) > 0 {
		t.Errorf("got %s: %s", got.Status, got.Error)
	}
	newer(r.Key(identity.Distiller, "stranger"))
	r.Expect(r.Audit(), 1, "untrusted-key")
}

func TestAReplacedMiddleChunk(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, second := r.Chunk(web.Lines("a")), r.Chunk(web.Lines("b"))
	for _, c := range []struct {
		name   string
		doctor func(*draft)
	}{
		{first, func(d *draft) { d.Closed++ }},
		{second, func(d *draft) { d.Previous[0]++ }},
		{second, func(d *draft) { d.PreviousClosed = 1 }},
	} {
		honest := r.Read(c.name)
		r.Doctor(c.name, c.doctor)
		r.Expect(r.Audit(), 2, "tampered")
		r.Write(c.name, honest)
	}
	r.Doctor(second, func(d *draft) { d.Number++ })
	r.Expect(r.Audit(), 2, "missing-chunk")
}

func TestDamageBeforeTheDistiller(t *testing.T) {
	everyScheme(t, func(t *testing.T, scheme func(*edge.Config)) {
		r := pipetest.New(t)
		signed := lines("line", 16)
		frames := r.Device("web", scheme).Lines(signed...)
		damaged := r.DoctorFrame(frames[0], func(e epochs) { e[1].Records[2][20] ^= 1 })
		r.Chunk(damaged)

		// Coarse loses the epoch, and fine one record. Neither fills its place.
		want := slices.Delete(slices.Clone(signed), 6, 7)
		if strings.Contains(t.Name(), "coarse") {
			want = slices.Delete(slices.Clone(signed), 4, 8)
		}
		r.Expect(r.Audit(), uint64(len(want)), "invalid-on-arrival web 1-1", "gap web 1-1")
		r.Expect(r.Audit(mode(core.ModeValid)), 12, "gap web 1-1")
		if got, damage := r.Cat(); !slices.Equal(got, want) || len(damage) != 2 {
			t.Errorf("cat prints %q with %v", got, damage)
		}

		// The corrupted copy does not keep the real one out.
		r.Chunk(frames)
		r.Expect(r.Audit(), 16, "invalid-on-arrival web 1-1")
		if got, _ := r.Cat(); !slices.Equal(got, signed) {
			t.Errorf("cat prints %q", got)
		}
	})
}

func TestOneStreamMixesSchemes(t *testing.T) {
	r := pipetest.New(t)
	var frames pipetest.Frames
	var signed []string
	for i, change := range []func(*edge.Config){
		scheme(core.Coarse, core.SHA256), scheme(core.Fine, core.AES), scheme(core.Coarse, core.AES),
		func(c *edge.Config) { c.Variant, c.BPV, c.EpochSize = core.Fine, true, 1 },
	} {
		web, some := r.Device("web", change), lines(fmt.Sprint("run ", i), 70)
		frames, signed = slices.Concat(frames, web.Lines(some...), web.Stop()), append(signed, some...)
	}
	r.Chunk(frames)
	got := r.Audit()
	if r.Expect(got, 280); len(got.Streams) != 1 || len(got.Streams[0].Spans) != 1 {
		t.Errorf("the streams are %+v", got.Streams)
	}
	if printed, _ := r.Cat(); !slices.Equal(printed, signed) {
		t.Errorf("cat prints %q", printed)
	}
}

// flaky is an engine that passes every known answer, and gets the epochs with a certain record wrong.
type flaky struct{ core.Engine }

func (flaky) Name() string { return "flaky" }

func (f flaky) Hash(job *core.Job) error {
	err := f.Engine.Hash(job)
	if bytes.Contains(job.Batch.Data, []byte("unlucky")) {
		job.EpochDigests[0][0] ^= 1
	}
	return err
}

func TestAKernelIsNeverTheCauseOfAFinding(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first := r.Chunk(web.Lines("fine"))
	r.Chunk(web.Lines(pipetest.Lines("unlucky", 40)...))
	for _, mode := range []core.Mode{core.ModeAll, core.ModeValid, core.ModeUmbrella} {
		var notes []string
		got := r.Audit(func(o *audit.Options) {
			o.Mode, o.Engine = mode, engine.Of(flaky{core.Fastest()}, func(note string) { notes = append(notes, note) })
		})
		if r.Expect(got, 41); got.Engine != "flaky+portable" || len(notes) != 1 {
			t.Errorf("on the engine %s, with the notes %q", got.Engine, notes)
		}
	}
	r.Flip(first, 20)
	r.Expect(r.Audit(func(o *audit.Options) { o.Engine = engine.Of(flaky{core.Fastest()}, func(string) {}) }), 40, "tampered web 0-0")
}
