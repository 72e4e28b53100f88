package query_test

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func TestNoGroupReachesAcrossDamage(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	group := func(name string, n int) []byte {
		return slices.Concat(event.AppendLine(nil, time.Unix(-1, 0), []byte(name)), r.Events(pipetest.Lines(name, n)...), event.EndOfGroup)
	}
	r.Must(web.Sign("app", slices.Concat(group("a", 6), group("b", 4))))
	r.Chunk(r.DoctorFrame(web.Frames()[0], func(e []pipetest.Epoch) { e[1].Records[0] = r.Events("x") }))
	var grouped []bool
	r.Must(r.Query(new([]error)).Records(context.Background(), func(record evidence.Record) error {
		grouped = append(grouped, record.Group != nil)
		return nil
	}))
	if !slices.Equal(grouped, []bool{true, true, true, true, false, false}) {
		t.Errorf("of a 0 to a 3, b 2 and b 3, these have a group: %v", grouped)
	}
}

func TestAnIntactCopyGoesBeforeADamagedOne(t *testing.T) {
	r := pipetest.New(t)
	want := pipetest.Lines("line", 24)
	intact := r.Device("web", func(c *edge.Config) { c.Variant = core.Fine }).Lines(want...)
	// The damage crosses the end of an umbrella.
	r.Chunk(r.DoctorFrame(intact[0], func(e []pipetest.Epoch) { e[3].Records[0], e[4].Records[0] = r.Events("x"), r.Events("y") }), intact)
	if got, _ := r.Cat(); !slices.Equal(got, want) {
		t.Errorf("cat prints %q", got)
	}
	if _, n, err := r.Prove("line 17"); n != 1 || err != nil {
		t.Errorf("%d records are proved: %v", n, err)
	}
}

func TestOverlappingPartsShowARecordOnce(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("paid x", "other x"))
	var parts [][]byte
	for _, text := range []string{"paid", "x"} {
		proof, _, err := r.Prove(text)
		r.Must(err)
		parts = append(parts, proof[wire.MagicSize+4:])
	}
	slices.SortFunc(parts, bytes.Compare)
	records, err := evidence.Proved(slices.Concat(wire.U32(wire.Proof.Magic(), 2), parts[0], parts[1]), r.Trust, nil)
	if len(records) != 2 || err != nil {
		t.Errorf("it shows %d records: %v", len(records), err)
	}
}

func TestUnverifiedRecordsUpToWhereZstdGivesUp(t *testing.T) {
	r := pipetest.New(t)
	name := r.Chunk(r.Device("web").Lines("first", pipetest.Noise(200_000), strings.Repeat("last", 100_000)))
	data, section := r.Read(name), r.Manifest(name).Runs[0].Umbrellas[0].Section
	clear(data[section.Offset+section.Size-30:][:30])
	r.Write(name, data)
	if got, damage := r.Cat(func(q *query.Query) { q.Unverified = true }); len(got) != 2 || got[0] != "first" || len(damage) != 1 {
		t.Errorf("cat prints %d records, and meets %v", len(got), damage)
	}
}
