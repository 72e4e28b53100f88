package audit_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

const day = 24 * time.Hour

func settle(d time.Duration) pipetest.Option    { return func(o *audit.Options) { o.Settle = d } }
func silence(d time.Duration) pipetest.Option   { return func(o *audit.Options) { o.MaxSilence = d } }
func retention(d time.Duration) pipetest.Option { return func(o *audit.Options) { o.Retention = d } }
func expect(sources ...string) pipetest.Option {
	return func(o *audit.Options) {
		for _, source := range sources {
			o.Expect = append(o.Expect, judge.Expected{Source: source})
		}
	}
}
func shard(i, n int) pipetest.Option {
	return func(o *audit.Options) { o.Shard = audit.Shard{Index: i, Count: n} }
}

// chunks archives n chunks of two epochs each.
func chunks(r *pipetest.Rig, web *pipetest.Device, n int) (names []string) {
	for i := range n {
		names = append(names, r.Chunk(web.Lines(lines(fmt.Sprint("chunk ", i), 8)...)))
	}
	return names
}

func TestRemovedChunks(t *testing.T) {
	r := pipetest.New(t)
	names := chunks(r, r.Device("web"), 12)
	r.Remove(names[0], names[3], names[7], names[8]) // the last two span the end of a series
	got := r.Audit()
	r.Expect(got, 64, "missing-chunk", "missing-chunk", "missing-chunk", "missing-chunk", "gap web 0-1", "gap web 6-7", "gap web 14-17")
	if f := got.Findings[len(got.Findings)-1]; !strings.Contains(f.Message, "16 records") || !f.From.Before(f.To) {
		t.Errorf("the gap is %+v", f)
	}
	if _, damage := r.Cat(); len(damage) != 5 { // all but those at the start
		t.Errorf("cat meets %v", damage)
	}
}

func TestAGapSettles(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, late, third := web.Lines("a"), web.Lines("b"), web.Lines("c")
	r.Chunk(first, third)
	got := r.Audit(settle(time.Hour))
	if r.Expect(got, 2); !slices.Equal(pipetest.Describe(got.Pending), []string{"gap web 1-1"}) {
		t.Errorf("pending: %+v", got.Pending)
	}
	r.Wait(-day) // so the chunk closed in the future
	r.Expect(r.Audit(settle(time.Hour)), 2, "gap web 1-1")

	// To archive later epochs again does not make the gap young.
	r.Wait(day + time.Hour)
	r.Chunk(third, web.Lines("d"))
	r.Expect(r.Audit(settle(time.Hour), r.NewOnly), 3, "gap web 1-1")

	r.ChunkBy(r.DistillConfig("replica-1"), late)
	r.Expect(r.Audit(r.NewOnly), 1)
	r.Expect(r.Audit(), 4)
	if printed, _ := r.Cat(); !slices.Equal(printed, []string{"a", "b", "c", "d"}) {
		t.Errorf("cat prints %q", printed)
	}
}

func TestARestoredDeviceForks(t *testing.T) {
	for _, longer := range []int{4, 8, 80} {
		r := pipetest.New(t)
		web := r.Device("web")
		r.Chunk(web.Lines(lines("before", 8)...))
		r.Clone("web", "backup")
		r.Chunk(web.Lines(lines("original", 8)...))
		r.Expect(r.Audit(r.NewOnly), 16)

		restored := r.Device("web", func(c *edge.Config) { c.Dir = r.Path("backup") })
		r.Chunk(restored.Frames(), restored.Lines(lines("restored", longer)...))
		fork := fmt.Sprint("fork web 2-", 1+min(longer/4, 2))
		full, records := r.Audit(), uint64(16+longer)
		r.Expect(full, records, fork)
		r.Expect(r.Audit(r.NewOnly), uint64(longer), fork)
		if again := r.Audit(r.NewOnly); len(again.Findings) != 1 || again.Findings[0].ID != full.Findings[0].ID || again.BytesRead != 0 {
			t.Errorf("a new-only audit reads %d bytes and finds %+v", again.BytesRead, again.Findings)
		}
		if printed, _ := r.Cat(); uint64(len(printed)) != records {
			t.Errorf("cat prints %d records", len(printed))
		}
	}
}

func TestAForkWhoseBranchesOnlyTouch(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Clone("web", "backup")
	clone := r.Device("web", func(c *edge.Config) { c.Dir = r.Path("backup") })
	clone.Lines("withheld")
	r.Chunk(web.Lines("original"), clone.Lines("continues the other"))
	r.Expect(r.Audit(), 2, "fork web 1-1", "gap web 0-0")
}

func TestARestoredDistillerForks(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	chunks(r, web, 1)
	r.Clone("replica-0", "backup")
	chunks(r, web, 2)
	r.ChunkBy(r.DistillConfig("backup"), web.Lines("a"))
	r.ChunkBy(r.DistillConfig("backup"), web.Lines("b"))
	r.Expect(r.Audit(), 26, "fork")
}

func TestASecondDeviceCannotContinueOrCloseAStream(t *testing.T) {
	r := pipetest.New(t)
	other := r.Key(identity.Device, "other")
	r.Allow(other.Public)
	r.Chunk(r.Device("web").Lines(lines("a", 8)...))
	r.Clone("web", "stolen")
	thief := r.Device("web", func(c *edge.Config) { c.Dir, c.Key = r.Path("stolen"), other })
	r.Wait(2 * time.Hour)
	r.Chunk(thief.Lines("forged"), thief.Stop())
	got := r.Audit(silence(time.Hour))
	r.Expect(got, 9, "gap web 0-1", "silent web 1-1")
	for _, s := range got.Streams {
		if (s.State == report.Stopped) != (s.Identity == "other") {
			t.Errorf("the stream of %s is %s", s.Identity, s.State)
		}
	}
}

func TestARotationToAnotherNameSaysSo(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.DeviceKey, r.DistillerKey = r.Key(identity.Device, "edge-2"), r.Key(identity.Distiller, "aggregator-2")
	r.Allow(r.DeviceKey.Public, r.DistillerKey.Public)
	r.Chunk(r.Device("web").Lines("b"))
	got := r.Audit()
	r.Expect(got, 2, "missing-chunk", "gap web 0-1")
	for i, old := range []string{"aggregator", "edge"} {
		if message := got.Findings[i].Message; !strings.Contains(message, fmt.Sprintf("also signed as %q", old)) {
			t.Error(message)
		}
	}
	r.DeviceKey.Public.Name, r.DistillerKey.Public.Name = "edge", "aggregator"
	r.Allow(r.DeviceKey.Public, r.DistillerKey.Public)
	r.Expect(r.Audit(), 2)
}

func TestSilence(t *testing.T) {
	r := pipetest.New(t)
	web, db := r.Device("web"), r.Device("db")
	old := web.Lines("a")
	r.Chunk(old, db.Lines("b"), db.Stop())
	r.Expect(r.Audit(silence(time.Hour), expect("web", "db")), 2)
	r.Expect(r.Audit(expect("web", "cache")), 2, "silent cache")

	r.Wait(2 * time.Hour)
	r.Chunk(old) // a replay shows no life
	r.Chunk(r.DoctorFrame(web.Lines("c")[0], func(e epochs) { e[0].Records[0][19] ^= 1 }))
	r.Expect(r.Audit(), 2, "invalid-on-arrival web 1-1")
	r.Expect(r.Audit(silence(time.Hour)), 2, "invalid-on-arrival web 1-1", "silent web 0-0")
	r.Expect(r.Audit(silence(time.Hour), expect("web", "db")), 2, "invalid-on-arrival web 1-1", "silent web 0-0", "silent db 1-1")
}

func TestAClosingTimeInTheFutureShowsNoLife(t *testing.T) {
	r := pipetest.New(t)
	r.Doctor(r.Chunk(r.Device("web").Lines("a")), func(d *draft) { d.Closed += int64(day) })
	r.Expect(r.Audit(silence(time.Hour)), 1)
	r.Wait(2 * time.Hour)
	r.Expect(r.Audit(silence(time.Hour)), 1, "silent web 0-0")
}

func TestAnEmptyArchiveIsNeverOK(t *testing.T) {
	r := pipetest.New(t)
	if got := r.Audit(); got.Status != report.Incomplete {
		t.Errorf("no folder: %s", got.Status)
	}
	r.Expect(r.Audit(expect("web")), 0, "silent web")
	r.Remove(r.Chunk(r.Device("web").Lines("a")))
	if got := r.Audit(); got.Status != report.Incomplete || !strings.Contains(got.Error, "no chunk") {
		t.Errorf("an empty folder: %s, %s", got.Status, got.Error)
	}
}

func TestKeys(t *testing.T) {
	r := pipetest.New(t)
	stranger := r.Key(identity.Device, "stranger")
	r.Chunk(r.Device("web").Lines("a"), r.Device("new", func(c *edge.Config) { c.Key = stranger }).Lines("b"))
	r.Expect(r.Audit(r.NewOnly), 1, "untrusted-key new 0-0")

	limited := stranger.Public
	limited.Sources = []string{"old-*"}
	r.Allow(limited)
	r.Expect(r.Audit(), 1, "untrusted-key new 0-0")

	r.Allow(stranger.Public) // trusted by now, so valid; its records were verified before
	r.Expect(r.Audit(r.NewOnly), 0)
	r.Expect(r.Audit(), 2)

	r.Trust = identity.NewTrust(stranger.Public, r.DistillerKey.Public)
	r.Expect(r.Audit(r.NewOnly), 0, "untrusted-key web 0-0")
	r.Trust = identity.NewTrust(stranger.Public, r.DeviceKey.Public)
	r.Expect(r.Audit(), 2, "untrusted-key")
}

func TestRotationAndRetirement(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.Expect(r.Audit(r.NewOnly), 1)

	before := r.DistillConfig("thief")
	oldDevice, oldDistiller := r.DeviceKey, r.DistillerKey
	r.DeviceKey, r.DistillerKey = r.Key(identity.Device, "edge"), r.Key(identity.Distiller, "aggregator")
	r.Wait(time.Hour)
	oldDevice.Public.Retired, oldDistiller.Public.Retired = r.Now, r.Now
	r.Allow(oldDevice.Public, oldDistiller.Public, r.DeviceKey.Public, r.DistillerKey.Public)
	r.Chunk(r.Device("web").Lines("b"))
	r.Expect(r.Audit(r.NewOnly), 1)
	if got := r.Audit(); len(got.Streams) != 1 {
		t.Errorf("the rotation made %d streams", len(got.Streams))
	}

	// The thief's clock says that the key was still good.
	backdated := r.Device("db", func(c *edge.Config) { c.Key, c.Now = oldDevice, func() time.Time { return r.Now.Add(-day) } })
	r.Chunk(backdated.Lines("c"))
	r.Expect(r.Audit(), 2, "untrusted-key db 0-0")
	r.ChunkBy(before, pipetest.Frames{[]byte("junk")})
	r.Expect(r.Audit(), 2, "untrusted-key db 0-0", "untrusted-key", "invalid-on-arrival")
}

func TestRetention(t *testing.T) {
	r := pipetest.New(t)
	web, replica := r.Device("web"), r.DistillConfig("replica-1")
	a, b, c := web.Lines("a"), web.Lines("b"), web.Lines("c")
	first := r.Chunk(b)
	r.Wait(day)
	second := r.ChunkBy(replica, a, c)
	r.Wait(20 * day)
	third := r.Chunk(web.Lines("d"))
	r.Chunk(web.Lines("e"))
	month := retention(30 * day)
	r.Expect(r.Audit(month, r.NewOnly), 5)

	// One replica's chunk expires before the other's, which leaves a hole.
	r.Wait(9*day + time.Hour)
	r.Remove(first)
	r.Expect(r.Audit(), 4, "missing-chunk", "gap web 1-1")
	r.Expect(r.Audit(month), 4)
	if got := r.Audit(month, r.NewOnly); got.Status != report.OK || got.BytesRead != 0 {
		t.Errorf("after an expiry, a new-only audit is %s and reads %d bytes", got.Status, got.BytesRead)
	}
	r.Wait(day)
	r.Remove(second)
	r.Expect(r.Audit(month, r.WithState), 2)

	r.Remove(third)
	r.Expect(r.Audit(month), 1, "missing-chunk", "gap web 0-3")
}

func TestADistillerCannotPassRecentHistoryOffAsExpired(t *testing.T) {
	r := pipetest.New(t)
	web, backdating := r.Device("web"), r.DistillConfig("replica-0")
	backdating.Now = func() time.Time { return r.Now.Add(-100 * day) }
	first := r.ChunkBy(backdating, web.Lines("a"))
	second := r.ChunkBy(backdating, web.Lines("b"))
	month := retention(30 * day)
	r.Expect(r.Audit(month, r.WithState), 2)
	r.Remove(first)
	r.Expect(r.Audit(month), 1, "gap web 0-0")
	r.Remove(second)
	r.Expect(r.Audit(month, r.WithState), 0, "rollback", "rollback", "rollback web 0-1")
}

// honest archives what three devices sign through restarts, clock steps, retries
// and two replicas, and returns the lines.
func honest(r *pipetest.Rig, rng *rand.Rand, afterChunk func()) (signed []string) {
	replicas := [2]distill.Config{r.DistillConfig("replica-0"), r.DistillConfig("replica-1")}
	replicas[1].UmbrellaSize = 3
	var waiting [2]pipetest.Frames
	send := func(frames pipetest.Frames) {
		for _, frame := range frames {
			to := rng.IntN(2)
			if waiting[to] = append(waiting[to], frame); rng.IntN(4) == 0 { // the acknowledgement was lost
				waiting[1-to] = append(waiting[1-to], frame)
			}
		}
	}
	closeChunk := func(i int) {
		if len(waiting[i]) > 0 {
			r.ChunkBy(replicas[i], waiting[i])
			waiting[i] = nil
			afterChunk()
		}
	}
	var step time.Duration
	start := func(i int) *pipetest.Device {
		return r.Device(fmt.Sprint("web-", i), func(c *edge.Config) { c.Now = func() time.Time { return r.Now.Add(step) } })
	}
	devices := []*pipetest.Device{start(0), start(1), start(2)}
	for n := range 60 {
		switch i := rng.IntN(3); rng.IntN(10) {
		case 0:
			send(devices[i].Stop())
			devices[i] = start(i)
		case 1: // a crash
			r.Must(devices[i].Close())
			devices[i] = start(i)
		case 2:
			step = time.Duration(rng.IntN(3)-1) * day
		case 3, 4:
			closeChunk(rng.IntN(2))
		default:
			some := lines(fmt.Sprint("flush ", n), 1+rng.IntN(30))
			signed = append(signed, some...)
			send(devices[i].Lines(some...))
		}
	}
	closeChunk(0)
	closeChunk(1)
	return signed
}

func TestAnHonestSystemYieldsNoFinding(t *testing.T) {
	for seed := range uint64(6) {
		r := pipetest.New(t)
		var counted uint64
		signed := honest(r, rand.New(rand.NewPCG(seed, 0)), func() {
			got := r.Audit(r.NewOnly, settle(time.Hour))
			r.Expect(got, got.Records)
			counted += got.Records
		})
		want := uint64(len(signed))
		if r.Expect(r.Audit(silence(time.Hour)), want); counted != want {
			t.Errorf("seed %d: the new-only audits counted %d of %d records", seed, counted, want)
		}
		r.Expect(r.Audit(r.NewOnly), 0)
		printed, damage := r.Cat()
		if slices.Sort(printed); len(damage) > 0 || !slices.Equal(printed, slices.Sorted(slices.Values(signed))) {
			t.Errorf("seed %d: cat prints %d of %d records, and meets %v", seed, len(printed), want, damage)
		}
	}
}

func TestShardsAddUp(t *testing.T) {
	for seed := range uint64(4) {
		r := pipetest.New(t)
		honest(r, rand.New(rand.NewPCG(seed, 1)), func() {})
		if seed > 0 {
			r.Clone("web-0", "backup")
			clone := r.Device("web-0", func(c *edge.Config) { c.Dir = r.Path("backup") })
			r.Chunk(clone.Lines("one branch"), pipetest.Frames{[]byte("junk")})
			r.Clone("web-0", "second backup")
			r.Chunk(r.Device("web-0", func(c *edge.Config) { c.Dir = r.Path("second backup") }).Lines("another"))
			r.Remove(r.Names()[1])
		}
		whole := r.Audit()
		if seed > 1 {
			// Here a record may count in no shard, if its first copy is the damaged one.
			r.Flip(r.Names()[3], 12)
			whole = r.Audit()
		}
		for _, n := range []int{2, 5, 40} {
			var records uint64
			var read int
			var found []report.Finding
			for i := range n {
				got := r.Audit(shard(i, n))
				if got.Error != "" || seed == 0 && got.Status != report.OK {
					t.Errorf("shard %d/%d is %s: %s", i, n, got.Status, got.Error)
				}
				records, read, found = records+got.Records, read+got.Chunks.Read, append(found, got.Findings...)
			}
			if read != whole.Chunks.Read || records != whole.Records && seed <= 1 {
				t.Errorf("seed %d: %d shards read %d chunks and %d records, of %d and %d", seed, n, read, records, whole.Chunks.Read, whole.Records)
			}
			for _, f := range whole.Findings {
				if !slices.ContainsFunc(found, func(g report.Finding) bool { return g.ID == f.ID }) {
					t.Errorf("seed %d: %d shards miss %s", seed, n, f.Message)
				}
			}
		}
	}
}
