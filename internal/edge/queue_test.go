package edge_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/flbtest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// upstream acknowledges each message at once, after its failures.
type upstream struct {
	failures int
	inFlight int // what it tells the queue

	mu  sync.Mutex
	got pipetest.Frames
}

func (u *upstream) deliver(_ context.Context, q forward.Queue) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.failures--; u.failures >= 0 {
		return errors.New("the aggregator is down")
	}
	for {
		m, err := q.Next(u.inFlight)
		if m == nil {
			return err
		}
		e, _ := event.Parse(m.Event)
		data, _ := frame.Carried(e)
		u.got = append(u.got, data)
		m.Acked()
	}
}

func (u *upstream) frames() pipetest.Frames {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.got)
}

func bundles(c *edge.Config) { c.Bundle = true }

// drained returns what the outbox sends, as TAG:EPOCHS and as frames.
func drained(r *pipetest.Rig, d *pipetest.Device) (shapes []string, frames pipetest.Frames) {
	r.Must(d.Drain(context.Background(), func(_ context.Context, tag string, data []byte) error {
		shapes, frames = append(shapes, fmt.Sprint(tag, ":", len(r.Epochs(data)))), append(frames, data)
		return nil
	}))
	return shapes, frames
}

func TestWhatABundleHolds(t *testing.T) {
	type flush struct{ tag, line string }
	many := func(n int, line string) (flushes []flush) {
		for i := range n {
			flushes = append(flushes, flush{fmt.Sprint("tag", i%3), line})
		}
		return flushes
	}
	for name, c := range map[string]struct {
		flushes []flush
		want    []string
	}{
		"one flush":           {many(1, "a"), []string{"tag0:1"}},
		"one tag":             {[]flush{{"app", "a"}, {"app", "b"}}, []string{"app:2"}},
		"several tags":        {many(5, "a"), []string{"poslo:5"}},
		"two series":          {many(20, "a"), []string{"poslo:16", "poslo:4"}},
		"a large frame":       {slices.Concat(many(2, "a"), many(1, noise(300_000)), many(2, "b")), []string{"poslo:2", "tag0:1", "poslo:2"}},
		"much on the wire":    {many(7, noise(60_000)), []string{"poslo:4", "poslo:3"}},
		"much once unpacked:": {many(7, string(make([]byte, 200_000))), []string{"poslo:5", "poslo:2"}},
	} {
		for _, variant := range []core.Variant{core.Coarse, core.Fine} {
			r := pipetest.New(t)
			web := r.Device("web", bundles, func(c *edge.Config) { c.Variant, c.FileSize = variant, 3000 })
			var signed []string
			for _, f := range c.flushes {
				r.Must(web.Sign(f.tag, r.Events(f.line)))
				signed = append(signed, f.line)
			}
			shapes, frames := drained(r, web)
			if !slices.Equal(shapes, c.want) {
				t.Errorf("%s, %v: it sent %v, want %v", name, variant, shapes, c.want)
			}
			r.Chunk(frames, web.Stop())
			r.Expect(r.Audit(), uint64(len(signed)))
			if got, _ := r.Cat(); !slices.Equal(got, signed) {
				t.Errorf("%s, %v: cat prints other records", name, variant)
			}
		}
	}
}

func TestBundlesGrowWhileTheAggregatorIsSlow(t *testing.T) {
	r := pipetest.New(t)
	web, up := r.Device("web", bundles), &upstream{inFlight: 4}
	service := edge.Serve(web.Signer, up.deliver, time.Hour)
	r.Must(service.Sign("app", r.Events("a")))
	r.Must(service.Stop(time.Second))
	if n := len(up.frames()); n > 0 {
		t.Errorf("%d more bundles left", n)
	}
}

// Whatever was sent must outlive a power cut, or its epochs would be signed anew.
func TestNothingIsSentBeforeItsSync(t *testing.T) {
	fsys := disktest.New()
	r := pipetest.On(t, fsys, "/rig")
	web, up := r.Device("web", func(c *edge.Config) { c.SyncInterval = 20 * time.Millisecond }), new(upstream)
	var sent pipetest.Frames
	var cut *disktest.FS
	service := edge.Serve(web.Signer, func(ctx context.Context, q forward.Queue) error {
		err := up.deliver(ctx, q)
		if frames := up.frames(); cut == nil && len(frames) >= 5 {
			sent, cut = frames, fsys.Reboot(0)
		}
		return err
	}, time.Hour)
	flbtest.Eventually(t, "five frames", func() bool {
		r.Must(service.Sign("app", r.Events("a")))
		return len(up.frames()) >= 5
	})
	r.Must(service.Stop(time.Second))
	r.Mount(cut)
	again := r.Device("web")
	r.Chunk(sent, again.Lines("b"))
	got := r.Audit()
	r.Expect(got, got.Records)
}

func TestFlushesShareASync(t *testing.T) {
	ops := func(interval time.Duration) int {
		fsys := disktest.New()
		r := pipetest.On(t, fsys, "/rig")
		web := r.Device("web", func(c *edge.Config) { c.SyncInterval = interval })
		web.Lines("first")
		before := fsys.Ops()
		for range 100 {
			r.Must(web.Sign("app", r.Events("a")))
		}
		return fsys.Ops() - before
	}
	if each, shared := ops(0), ops(time.Second); each != 200 || shared != 100 {
		t.Errorf("100 flushes take %d operations, and %d with an interval; want a write and a sync each, and a write", each, shared)
	}
}
