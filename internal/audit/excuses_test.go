package audit_test

// These tests hold each excuse to its bounds: silence that is not yet too long,
// retention, an accepted finding, another shard's chunk, an earlier audit.

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func lag(d time.Duration) pipetest.Option { return func(o *audit.Options) { o.MaxLag = d } }

func acceptAll(earlier *report.Report) pipetest.Option {
	reasons := map[string]string{}
	for _, f := range earlier.Findings {
		reasons[f.ID] = "known"
	}
	return func(o *audit.Options) { o.Accept = reasons }
}

func expectOpen(t *testing.T, got *report.Report, want ...string) {
	t.Helper()
	open := pipetest.Describe(slices.DeleteFunc(got.Findings, func(f report.Finding) bool { return f.Accepted != "" }))
	if !slices.Equal(open, want) || got.Error != "" {
		t.Errorf("got %q, want %q %s", open, want, got.Error)
	}
}

func TestFramesThatAreLetThroughSlowly(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, _, third := web.Lines("a"), web.Lines("withheld"), web.Lines("c")
	r.Chunk(first)
	r.Expect(r.Audit(lag(time.Hour), expect("web")), 1)
	r.Wait(day)
	r.Chunk(third)
	r.Expect(r.Audit(silence(time.Hour), settle(time.Hour)), 2)
	got := r.Audit(lag(time.Hour), settle(time.Hour))
	if r.Expect(got, 2, "gap web 1-1", "silent web 2-2"); !strings.Contains(got.Findings[1].Message, "1h0m0s behind") {
		t.Error(got.Findings[1].Message)
	}
}

func TestAnUnsetClockExpiresNoRecentHistory(t *testing.T) {
	r := pipetest.New(t)
	behind := time.Duration(0)
	web := r.Device("web", func(c *edge.Config) { c.Now = func() time.Time { return r.Now.Add(-behind) } })
	r.Chunk(web.Lines("a"))
	web.Lines("withheld")
	behind = 54 * 365 * day
	web.Lines("withheld, after a boot")
	behind = 0
	r.Chunk(web.Lines("z"))
	r.Expect(r.Audit(retention(365*day)), 2, "gap web 1-2")
}

func TestALongerRetentionUsesNoPrunedSummary(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.Wait(40 * day)
	r.Expect(r.Audit(r.NewOnly, retention(30*day)), 1)
	r.Chunk(r.Device("web").Lines("b"))
	r.Expect(r.Audit(r.NewOnly, retention(90*day)), 1)
}

func TestDamageIsNotCalledExpired(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	old := r.Chunk(web.Lines("a"))
	r.Expect(r.Audit(r.WithState, retention(30*day)), 1)
	r.Wait(29 * day)
	r.Chunk(web.Lines("b"))
	damaged := r.Chunk(web.Lines("c"))
	r.Chunk(web.Lines("d"))
	r.Expect(r.Audit(r.WithState, retention(30*day)), 4)
	r.Wait(2 * day)
	r.Remove(old)
	r.Flip(damaged, 20)
	got := r.Audit(r.WithState, retention(30*day))
	r.Expect(got, 2, "tampered web 2-2")
	for _, x := range got.Excused {
		if x.Kind == report.Gap && x.Epochs.Last > 0 {
			t.Errorf("only epoch 0 has expired: %s", x.Message)
		}
	}
}

func TestNoNameHidesAChunkFromEveryShard(t *testing.T) {
	r := pipetest.New(t)
	name := chunks(r, r.Device("web"), 3)[1]
	r.Flip(name, 30)
	var finders []int
	for n := range 16 {
		renamed := fmt.Sprint(n, ".poslo")
		r.Must(os.Rename(r.Path("archive", name), r.Path("archive", renamed)))
		name = renamed
		for i := range 2 {
			if r.Audit(shard(i, 2)).Status == report.Failed {
				finders = append(finders, i)
			}
		}
	}
	if len(finders) != 16 || slices.Min(finders) != slices.Max(finders) {
		t.Errorf("under 16 names, it is found by the shards %v", finders)
	}
}

func TestAnUnsignedClaimCoversNoLaterGap(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	name := r.Chunk(web.Lines("a"))
	data := r.Read(name)
	binary.BigEndian.PutUint32(data[bytes.Index(data, r.Manifest(name).Runs[0].Umbrellas[0].Bytes())+4:], 16) // its count of epochs
	r.Write("copy.poslo", data)
	accepted := acceptAll(r.Audit())
	web.Lines("withheld")
	r.Chunk(web.Lines("z"))
	expectOpen(t, r.Audit(accepted), "gap web 1-1")
}

func TestAnAcceptedStrayTakesNoChunksPlace(t *testing.T) {
	r := pipetest.New(t)
	web, job, other := r.Device("web"), r.Device("job"), r.DistillConfig("other")
	r.Chunk(web.Lines("a"))
	victim := r.Chunk(job.Lines("evidence"), job.Stop())
	r.Chunk(web.Lines("b"))
	other.Key = r.Key(identity.Distiller, "other")
	stray := r.ChunkBy(other, web.Lines("c"))
	accepted := acceptAll(r.Audit())
	r.Write(victim, r.Read(stray))
	expectOpen(t, r.Audit(accepted), "untrusted-key")
}

func TestSilenceFollowsTheLiveBranchOfAFork(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.Clone("web", "backup")
	web = r.Device("web")
	r.Chunk(web.Lines(lines("old", 40)...), web.Stop())
	web = r.Device("web", func(c *edge.Config) { c.Dir = r.Path("backup") })
	r.Chunk(web.Lines("new"))
	accepted := acceptAll(r.Audit())
	r.Wait(2 * time.Hour)
	expectOpen(t, r.Audit(accepted, silence(time.Hour)), "silent web 2-2")
	r.Chunk(web.Lines("alive"))
	expectOpen(t, r.Audit(accepted, silence(time.Hour), expect("web")))
}

// A restored snapshot of memory signs again with the same series key.
func TestAForkInsideOneSeries(t *testing.T) {
	r := pipetest.New(t)
	sign := func(lines ...string) pipetest.Frames {
		cryptotest.SetGlobalRandom(t, 1)
		key, err := core.GenerateKey(core.Params{Variant: core.Coarse, Suite: core.SHA256, Epochs: 16})
		r.Must(err)
		cert, signer, err := series.Certify(r.DeviceKey, key, series.StreamID{1}, "web", series.Position{})
		r.Must(err)
		batch := new(core.Batch)
		for i, line := range lines {
			batch.Append(r.Events(line))
			batch.Seal(series.Header{Time: r.Now.UnixNano(), Before: uint64(i)}.Bytes())
		}
		sig, err := signer.Sign(core.Fastest(), batch)
		r.Must(err)
		data, err := frame.Append(nil, new(block.Encoder), cert, sig, batch)
		r.Must(err)
		return pipetest.Frames{data}
	}
	long, short := sign("a", "b", "c"), sign("a", "other")
	r.Chunk(long)
	r.Expect(r.Audit(r.NewOnly), 3)
	r.Chunk(short)
	expectOpen(t, r.Audit(r.NewOnly), "fork web 0-1")
	r.Expect(r.Audit(), 4, "fork web 0-1")
	if got, damage := r.Cat(); len(got) != 4 || len(damage) != 1 {
		t.Errorf("cat prints %q, and meets %v", got, damage)
	}
}
