package query_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func TestSelection(t *testing.T) {
	r := pipetest.New(t)
	web, db, start := r.Device("web"), r.Device("db"), r.Now
	r.Chunk(web.Lines("at 1"), db.Lines("at 2"), web.Lines("at 3"))
	r.Must(web.Sign("app", event.AppendLine(nil, start, []byte("at 0, signed late"))))
	r.Chunk(web.Frames())
	at := func(seconds int) time.Time { return start.Add(time.Duration(seconds) * time.Second) }
	for want, change := range map[string]func(*query.Query){
		"at 1|at 3|at 0, signed late|at 2": func(*query.Query) {},
		"at 2":                             func(q *query.Query) { q.Sources = []string{"db"} },
		"at 3|at 2":                        func(q *query.Query) { q.Since = at(2) },
		"at 1|at 0, signed late":           func(q *query.Query) { q.Until = at(2) },
		"":                                 func(q *query.Query) { q.Sources, q.Since = []string{"db"}, at(3) },
	} {
		if got, damage := r.Cat(change); strings.Join(got, "|") != want || damage != nil {
			t.Errorf("got %q and %v, want %q", got, damage, want)
		}
	}
}

func TestPrinting(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Must(web.Sign("app", slices.Concat(r.Events("red \x1b[31m\xff"), event.AppendLine(nil, time.Unix(-1, 0), []byte("resource")),
		[]byte("\x92\x92\x05\x81\xa1m\x01\x81\xa1n\x02"), event.EndOfGroup)))
	r.Chunk(web.Frames())
	printed := func(format evidence.Format, terminal bool) string {
		var out strings.Builder
		p := evidence.NewPrinter(&out)
		p.Format, p.Terminal, p.Colour = format, terminal, terminal
		r.Must(errors.Join(r.Query(nil).Records(context.Background(), p.Print), p.Flush()))
		return out.String()
	}
	if got := printed(evidence.Raw, false); got != "red \x1b[31m\xff\n{\"n\":2}\n" {
		t.Errorf("raw: %q", got)
	}
	if got := printed(evidence.Raw, true); strings.Contains(got, "\x1b") || strings.Contains(got, "\xff") || !strings.HasPrefix(got, "red ") {
		t.Errorf("on a terminal: %q", got)
	}
	if got := printed(evidence.Text, false); got != `2024-05-01T12:00:00.000Z web app red \x1b[31m\xff`+"\n1970-01-01T00:00:05.000Z web app {\"n\":2}\n" {
		t.Errorf("text: %q", got)
	}
	if got := printed(evidence.Text, true); !strings.Contains(got, "mweb \x1b[0m") || strings.Contains(got, "\x1b[31m") {
		t.Errorf("text on a terminal: %q", got)
	}
	got := printed(evidence.JSON, false)
	for _, want := range []string{
		`{"source":"web","identity":"edge","stream":"`, `"epoch":0,"index":0,"signed":"2024-05-01T12:00:00Z","tag":"app",`,
		`"record":{"log":"red \u001b[31m\ufffd"},"msgpack":"kpLXAGYyLsAAAAAAgIGjbG9nqnJlZCAbWzMxbf8="}`,
		`"group":{"log":"resource"},"time":"1970-01-01T00:00:05Z","metadata":{"m":1},"record":{"n":2}}`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("the JSON lacks %s:\n%s", want, got)
		}
	}
}

func TestAProofAtTheDefaultSizes(t *testing.T) {
	for _, variant := range []core.Variant{core.Coarse, core.Fine} {
		r := pipetest.New(t)
		web := r.Device("web", func(c *edge.Config) {
			c.Variant, c.BPV, c.EpochSize, c.SeriesEpochs = variant, variant == core.Fine, 0, 0
		})
		var frames pipetest.Frames
		for i := range 515 { // whole umbrellas; only the proved record's epoch needs to be full
			if i == 300 {
				frames = append(frames, web.Lines(pipetest.Lines("entry", 256)...)...)
			} else {
				frames = append(frames, web.Lines("filler")...)
			}
		}
		cfg := r.DistillConfig("replica-0")
		cfg.UmbrellaSize = 0
		r.ChunkBy(cfg, frames)
		proof, n, err := r.Prove("entry 123")
		if r.Must(err); n != 1 || len(proof) >= 64<<10 || bytes.Count(proof, []byte("entry")) != 1 || bytes.Contains(proof, []byte("filler")) {
			t.Errorf("%v: %d records in %d bytes, or with others", variant, n, len(proof))
		}
		records, err := evidence.Proved(proof, identity.NewTrust(r.DeviceKey.Public), nil)
		if r.Must(err); len(records) != 1 || records[0].Epoch != 300 || records[0].Index != 123 {
			t.Errorf("%v: it shows %+v", variant, records)
		}
	}
}

func TestEveryByteOfAProofCounts(t *testing.T) {
	r := pipetest.New(t)
	fine := r.Device("db", func(c *edge.Config) { c.Variant, c.Suite = core.Fine, core.AES })
	web := r.Device("web")
	twice := web.Lines("x", "a needle", "y", "z", "needle too")
	r.Chunk(twice, fine.Lines("p", "needle"))
	r.Chunk(twice)
	proof, n, err := r.Prove("needle")
	r.Must(err)
	if records, err := evidence.Proved(proof, r.Trust, nil); n != 3 || len(records) != 3 {
		t.Fatalf("%d records are proved, and %d check: %v", n, len(records), err)
	}
	for i := range proof {
		changed := slices.Clone(proof)
		changed[i] ^= 1 << (i % 8)
		for _, bad := range [][]byte{changed, proof[:i], append(slices.Clone(proof), proof[i])} {
			if _, err := evidence.Proved(bad, r.Trust, nil); err == nil {
				t.Fatalf("byte %d of %d does not count", i, len(proof))
			}
		}
	}

	if _, err := evidence.Proved(proof, identity.NewTrust(r.DistillerKey.Public), nil); err == nil {
		t.Error("a proof by an untrusted key checks")
	}
	key, warned := r.DeviceKey.Public, 0
	key.Retired = r.Now
	if _, err := evidence.Proved(proof, identity.NewTrust(key), func(string) { warned++ }); err != nil || warned != 1 {
		t.Errorf("a key retired later: %v, and %d warnings", err, warned)
	}
	key.Retired = r.Now.Add(-time.Hour)
	if _, err := evidence.Proved(proof, identity.NewTrust(key), nil); err == nil {
		t.Error("a proof by a key retired earlier checks")
	}
	if _, _, err := r.Prove("log"); !errors.Is(err, query.ErrNoMatch) {
		t.Errorf("a search for a key's name: %v", err)
	}
}
