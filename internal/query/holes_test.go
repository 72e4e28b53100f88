package query_test

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func TestAHoleIsDamage(t *testing.T) {
	for name, harm := range map[string]func(r *pipetest.Rig, names []string){
		"copied over":     func(r *pipetest.Rig, names []string) { r.Write(names[2], r.Read(names[1])) },
		"a replica's end": func(r *pipetest.Rig, names []string) { r.Remove(names[2]) },
		"no time at all": func(r *pipetest.Rig, names []string) {
			r.Doctor(names[2], func(d *pipetest.Draft) { s := &d.Runs[0].Umbrellas[0].Summary; s.Oldest = s.Newest + 1 })
		},
		"another time": func(r *pipetest.Rig, names []string) {
			r.Doctor(names[2], func(d *pipetest.Draft) { s := &d.Runs[0].Umbrellas[0].Summary; s.Oldest, s.Newest = 1, 2 })
		},
	} {
		r := pipetest.New(t)
		web, other, since := r.Device("web"), r.DistillConfig("replica-1"), r.Now
		harm(r, []string{r.Chunk(web.Lines("a")), r.ChunkBy(other, web.Lines("b")), r.ChunkBy(other, web.Lines("c")), r.Chunk(web.Lines("d"))})
		for _, from := range []time.Time{{}, since} {
			if _, damage := r.Cat(func(q *query.Query) { q.Since = from }); damage == nil {
				t.Errorf("%s: cat since %v meets nothing", name, from)
			}
		}
		var damage []error
		if _, _, err := r.Query(&damage).Prove(context.Background()); err != nil || damage == nil {
			t.Errorf("%s: prove meets nothing: %v", name, err)
		}
	}
}

func TestBranchesAreShownApart(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.Clone("web", "copy")
	one, other := r.Device("web"), r.Device("web", func(c *edge.Config) { c.Dir = r.Path("copy") })
	r.Chunk(one.Lines("x1"), other.Lines("y1"), one.Lines("x2"), other.Lines("y2"))
	got, damage := r.Cat()
	if all := strings.Join(got, " "); all != "a x1 x2 y1 y2" && all != "a y1 y2 x1 x2" || len(damage) != 1 {
		t.Errorf("cat prints %q, and meets %v", got, damage)
	}
}

func TestExpiryOutOfOrderIsNoHoleInTheLastHour(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"))
	r.Remove(r.Chunk(web.Lines("b")))
	r.Chunk(web.Lines("c"))
	r.Wait(400 * 24 * time.Hour)
	r.Chunk(web.Lines("z"))
	if got, damage := r.Cat(func(q *query.Query) { q.Since = r.Now.Add(-time.Hour) }); len(got) != 1 || damage != nil {
		t.Errorf("cat prints %q, and meets %v", got, damage)
	}
}

func TestAProofKeepsDepthGroupAndOrder(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	deep := slices.Concat([]byte{0x92, 1, 0x81, 0xa1, 'k'}, bytes.Repeat([]byte{0x91}, 100), []byte{0xa3, 'h', 'i', 't'})
	start := event.AppendLine(nil, time.Unix(-1, 0), []byte("resource"))
	r.Must(web.Sign("app", slices.Concat(start, r.Events("hit 1"), deep, r.Events("hit 3"), event.EndOfGroup, r.Events("hit 4"))))
	r.Chunk(web.Frames())
	proof, n, err := r.Prove("hit")
	r.Must(err)
	records, err := evidence.Proved(proof, r.Trust, nil)
	if r.Must(err); n != 4 || len(records) != 4 || !bytes.Equal(records[1].Data, deep) {
		t.Fatalf("it proves %d records, and shows %d", n, len(records))
	}
	for i, record := range records {
		if bytes.Equal(record.Group, start) != (i < 3) || record.GroupUnproved {
			t.Errorf("record %d has the group %q", i, record.Group)
		}
	}
}
