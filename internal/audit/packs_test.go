package audit_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// packed returns the objects that the rig's state has in its packs.
func packed(r *pipetest.Rig) (names []string) {
	var o audit.Options
	r.WithState(&o)
	s, err := state.Load(context.Background(), o.State, "state")
	r.Must(err)
	for _, pack := range s.Packs {
		for row := range pack.Rows() {
			names = append(names, row.Object)
		}
	}
	slices.Sort(names)
	return names
}

func TestAPackHidesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		harm     func(r *pipetest.Rig, victim string, frames pipetest.Frames)
		findings int
	}{
		"nothing": {func(*pipetest.Rig, string, pipetest.Frames) {}, 0},
		"deleted": {func(r *pipetest.Rig, victim string, _ pipetest.Frames) { r.Remove(victim) }, 2},
		"changed": {func(r *pipetest.Rig, victim string, _ pipetest.Frames) { r.Flip(victim, 20) }, 1},
		"copied":  {func(r *pipetest.Rig, victim string, _ pipetest.Frames) { r.Write("z.poslo", r.Read(victim)) }, 0},
		"replayed": {func(r *pipetest.Rig, _ string, frames pipetest.Frames) {
			r.ChunkBy(r.DistillConfig("other"), frames)
		}, 0},
		"a second chunk of its number": {func(r *pipetest.Rig, victim string, _ pipetest.Frames) {
			first := r.Manifest(victim)
			second := r.ChunkBy(r.DistillConfig("other"), r.Device("db").Stop())
			r.Doctor(second, func(d *pipetest.Draft) {
				d.Slot, d.Previous, d.PreviousClosed = first.Slot, first.Previous, first.PreviousClosed
			})
		}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := pipetest.New(t)
			web, frames := r.Device("web"), map[string]pipetest.Frames{}
			for range 40 {
				signed := web.Lines("a")
				frames[r.Chunk(signed)] = signed
			}
			r.Expect(r.Audit(r.NewOnly), 40)
			names := packed(r)
			if len(names) < 15 {
				t.Fatalf("only %d chunks are packed", len(names))
			}
			victim := names[len(names)/2]
			c.harm(r, victim, frames[victim])
			for range 2 {
				got, want := r.Audit(r.NewOnly), pipetest.Describe(r.Audit().Findings)
				r.Expect(got, 0, want...)
				if len(want) != c.findings || got.Chunks.Listed != len(r.Names()) {
					t.Errorf("it has %q in %d chunks", want, got.Chunks.Listed)
				}
			}
		})
	}
}

// The judge needs such a chunk, as its age shows that those before it have expired.
func TestAChunkLeavesItsPackOnceItMayExpire(t *testing.T) {
	r := pipetest.New(t)
	web, aDay := r.Device("web"), retention(24*time.Hour)
	for range 40 {
		r.Chunk(web.Lines("a"))
	}
	r.Expect(r.Audit(r.NewOnly, aDay), 40)
	if len(packed(r)) == 0 {
		t.Fatal("no chunk is packed")
	}
	r.Now = r.Now.Add(48 * time.Hour)
	r.Expect(r.Audit(r.NewOnly, aDay), 0)
	left := packed(r)
	if len(left) > 0 {
		t.Errorf("%d chunks are still packed", len(left))
	}
}

// overtaken lets another audit finish between a state's loading and its saving.
type overtaken struct {
	store.Cell
	other func()
}

func (c *overtaken) Swap(ctx context.Context, version string, data []byte) error {
	other := c.other
	c.other = func() {}
	other()
	return c.Cell.Swap(ctx, version, data)
}

func TestAuditsAtOnceLoseNoPackedChunk(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	names := named(r, web, 0, 30)
	r.Expect(r.Audit(r.NewOnly), 30)
	for _, pair := range [][2]pipetest.Option{{r.NewOnly, r.WithState}, {r.WithState, r.NewOnly}, {r.NewOnly, r.NewOnly}} {
		names = append(names, named(r, web, 0, 5)...)
		got := r.Audit(pair[0], func(o *audit.Options) {
			o.State = &overtaken{o.State, func() {
				names = append(names, named(r, web, 0, 9)...)
				r.Audit(pair[1])
			}}
		})
		r.Expect(got, got.Records)
		got = r.Audit(r.NewOnly)
		r.Expect(got, got.Records)
	}
	r.Remove(names[1:]...)
	got := r.Audit(r.NewOnly)
	if len(got.Findings) == 0 || !strings.Contains(got.Findings[0].Message, fmt.Sprint("saw ", len(names)-1, " chunks")) {
		t.Errorf("of %d chunks: %v", len(names)-1, got.Findings)
	}
}
