package audit_test

// Histories that weak evidence would pass, and honest ones that it would fail.

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func folder(r *pipetest.Rig, name string) func(*edge.Config) {
	return func(c *edge.Config) { c.Dir = r.Path(name) }
}

func TestAClockThatIsNeverSetExcusesNothing(t *testing.T) {
	for _, right := range []bool{false, true} {
		r := pipetest.New(t)
		unset := true
		web := r.Device("web", func(c *edge.Config) {
			c.Now = func() time.Time {
				if unset {
					return time.Unix(60, 0)
				}
				return r.Now
			}
		})
		r.Chunk(web.Lines("boot"))
		unset = !right
		web.Lines(lines("withheld", 40)...)
		unset = true
		web.Lines("boot")
		unset = !right
		r.Chunk(web.Lines("z"))
		r.Expect(r.Audit(retention(365*day)), 2, "gap web 1-11")
		r.Expect(r.Audit(retention(365*day), r.WithState, silence(time.Hour), expect("web")), 2, "gap web 1-11")
	}
}

func TestAnOldGapCannotBeMadeYoung(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, _, third := web.Lines("a"), web.Lines("removed"), web.Lines("c")
	r.Chunk(first)
	r.Wait(200 * day)
	r.Chunk(third)
	r.Expect(r.Audit(settle(time.Hour)), 2, "gap web 1-1")
}

func TestADeadBranchCannotFillTheLiveOne(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.Clone("web", "backup")
	web = r.Device("web")
	dead := slices.Concat(web.Lines("d2"), web.Lines("d3"), web.Lines("d4"), web.Lines("d5"))
	r.Chunk(dead)
	web = r.Device("web", folder(r, "backup"))
	r.Chunk(web.Lines("l2"))
	accepted := acceptAll(r.Audit())
	web.Lines("withheld")
	r.Chunk(web.Lines("l4"), dead[1:2])
	expectOpen(t, r.Audit(accepted), "gap web 3-3")
}

func TestEachOfThreeClonesIsWhole(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	var clones []*pipetest.Device
	for _, name := range []string{"x", "y", "z"} {
		r.Clone("web", name)
		clones = append(clones, r.Device("web", folder(r, name)))
	}
	round := func() []pipetest.Frames {
		return []pipetest.Frames{clones[0].Lines("x"), clones[1].Lines("y"), clones[2].Lines("z")}
	}
	r.Chunk(round()...)
	accepted := acceptAll(r.Audit())
	r.Chunk(round()[1:]...)
	r.Chunk(round()...)
	expectOpen(t, r.Audit(accepted), "gap web 3-3")
}

func TestTwoSignersOfOneSource(t *testing.T) {
	r := pipetest.New(t)
	one, other := r.Device("web"), r.Device("web", folder(r, "other"))
	r.Chunk(one.Lines("a"), other.Lines("b"), one.Lines("c"), one.Stop())
	r.Wait(2 * time.Hour)
	r.Chunk(other.Lines("c"))
	got := r.Audit(silence(time.Hour), expect("web"))
	if r.Expect(got, 4); len(got.Notices) != 1 || got.Notices[0].Kind != report.Overlap || len(got.Notices[0].Streams) != 2 {
		t.Fatalf("the notices are %+v", got.Notices)
	}
	r.Expect(r.Audit(silence(time.Hour), func(o *audit.Options) {
		for _, id := range got.Notices[0].Streams {
			o.Expect = append(o.Expect, judge.Expected{Source: "web", Stream: id})
		}
	}), 4, "silent web 2-2")
}

func TestADecoyIsNoEvidence(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, withheld, third := web.Lines("a"), web.Lines("withheld"), web.Lines("c")
	r.Chunk(first, third)
	for i, attempt := 0, 0; i < 2; attempt++ {
		cfg := r.DistillConfig(strings.Repeat("d", attempt+1))
		cfg.Now = func() time.Time { return r.Now.Add(-40 * day) }
		others, decoy := r.Audit(shard(i, 2)).Chunks.OtherShards, r.ChunkBy(cfg, withheld)
		if r.Flip(decoy, 20); r.Audit(shard(i, 2)).Chunks.OtherShards > others {
			r.Audit(shard(i, 2), r.NewOnly, retention(30*day))
			i++
		}
		r.Remove(decoy)
	}
	for i := range 2 {
		if got := pipetest.Describe(r.Audit(shard(i, 2), r.NewOnly, retention(30*day)).Findings); !slices.Contains(got, "gap web 1-1") {
			t.Errorf("shard %d finds %q", i, got)
		}
	}
}

func TestAShortRetentionIsSaidAloud(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Remove(r.Chunk(web.Lines(lines("old", 7)...)))
	r.Wait(time.Hour)
	r.Chunk(web.Lines("z"))
	got := r.Audit(retention(365 * time.Second))
	if r.Expect(got, 1); len(got.Notices) != 1 || got.Notices[0].Kind != report.ShortRetention || !strings.HasSuffix(got.Verdict(), "; 7 records excused.") {
		t.Errorf("%s %+v", got.Verdict(), got.Notices)
	}
}

func TestALostJournalIsAnErrorAndAGap(t *testing.T) {
	for name, lose := range map[string]func(string) error{"deleted": os.Remove, "emptied": func(path string) error { return os.Truncate(path, 0) }} {
		for _, delivered := range []bool{false, true} {
			r := pipetest.New(t)
			web := r.Device("web")
			r.Chunk(web.Lines("a"), web.Stop())
			web, want := r.Device("web"), uint64(2)
			r.Must(web.Sign("app", r.Events(lines("acknowledged", 50)...)))
			r.Clone("web", "killed")
			if delivered {
				r.Chunk(web.Frames())
				want += 50
			}
			journals, _ := filepath.Glob(r.Path("killed", "*.log"))
			r.Must(lose(journals[0]))
			r.Chunk(r.Device("web", folder(r, "killed")).Lines("z"))
			got := r.Audit(settle(time.Hour), retention(day))
			if len(got.Findings) != 1 || got.Findings[0].Kind != report.Gap || got.Records != want || !strings.Contains(r.Logged(), "journal is gone") {
				t.Errorf("%s: %d records, %+v\n%s", name, got.Records, got.Findings, r.Logged())
			}
		}
	}
}

func TestAClosingEpochMayExpireFirst(t *testing.T) {
	for _, state := range []bool{false, true} {
		r := pipetest.New(t)
		options := []pipetest.Option{retention(30 * day), silence(time.Hour)}
		if state {
			options = append(options, r.WithState)
		}
		web := r.Device("web")
		late := web.Lines("late")
		closing := r.Chunk(web.Stop())
		r.Wait(20 * time.Minute)
		r.ChunkBy(r.DistillConfig("replica-1"), late)
		r.Expect(r.Audit(options...), 1)
		r.Wait(30 * day)
		r.Remove(closing)
		r.Expect(r.Audit(options...), 1)
	}
}

func TestAnAcceptedForkKeepsItsID(t *testing.T) {
	for _, state := range []bool{false, true} {
		r := pipetest.New(t)
		options := []pipetest.Option{retention(30 * day)}
		if state {
			options = append(options, r.NewOnly)
		}
		web := r.Device("web")
		names := []string{r.Chunk(web.Lines("a"), web.Stop())}
		r.Clone("web", "copy")
		one, other := r.Device("web"), r.Device("web", folder(r, "copy"))
		for range 20 {
			r.Wait(day)
			names = append(names, r.Chunk(one.Lines("x")), r.Chunk(other.Lines("y")))
		}
		first := r.Audit(options...)
		if len(first.Findings) != 1 {
			t.Fatal(first.Findings)
		}
		r.Wait(30 * day)
		for _, name := range names[:39] {
			r.Remove(name)
			expectOpen(t, r.Audit(append(options, acceptAll(first))...))
		}
	}
}

func TestRotationWithAReplicaDown(t *testing.T) {
	r := pipetest.New(t)
	web, old := r.Device("web"), r.DeviceKey
	r.Chunk(web.Lines("a"))
	waiting := slices.Concat(web.Lines("b"), web.Stop())
	r.DeviceKey = r.Key(identity.Device, "edge")
	r.Allow(r.DeviceKey.Public)
	r.Chunk(r.Device("web").Lines("c"))
	r.Wait(time.Minute)
	old.Public.Retired = r.Now
	r.Allow(old.Public)
	r.Wait(10 * time.Minute)
	r.ChunkBy(r.DistillConfig("replica-1"), waiting)
	r.Expect(r.Audit(), 3)
	if got, damage := r.Cat(); len(got) != 3 || damage != nil {
		t.Errorf("cat prints %q, and meets %v", got, damage)
	}
}

// The device has no clock, and the first epoch of its new key is late too. So only the second is
// known to be older than the retirement, and a copy of the folder goes on from the first as well.
func TestALaterEpochOnAnyBranchVouchesForARetiredKey(t *testing.T) {
	for _, copyIsReadFirst := range []bool{false, true} {
		r := pipetest.New(t)
		noClock := func(c *edge.Config) { c.Now = func() time.Time { return time.Unix(60, 0) } }
		web, old := r.Device("web", noClock), r.DeviceKey
		waiting := slices.Concat(web.Lines("a"), web.Stop())
		r.DeviceKey = r.Key(identity.Device, "edge")
		r.Allow(r.DeviceKey.Public)
		web = r.Device("web", noClock)
		waiting = slices.Concat(waiting, web.Lines("b"), web.Stop())
		r.Clone("web", "copy")
		inTime := r.Chunk(r.Device("web", noClock).Lines("c"))
		r.Wait(time.Minute)
		old.Public.Retired = r.Now
		r.Allow(old.Public)
		r.Wait(time.Minute)
		copied := r.Device("web", noClock, func(c *edge.Config) { c.Dir = r.Path("copy") })
		r.ChunkBy(r.DistillConfig("replica-1"), waiting, copied.Lines("d"))
		if copyIsReadFirst {
			r.Write("moved-"+inTime, r.Read(inTime))
			r.Remove(inTime)
		}
		got := r.Audit()
		if got.Records != 4 || len(got.Findings) != 1 || got.Findings[0].Kind != report.Fork {
			t.Errorf("%d records, and %q", got.Records, pipetest.Describe(got.Findings))
		}
	}
}

func TestARetiredKeyThatKeepsSendingIsOneFinding(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"))
	r.Wait(time.Second)
	r.DeviceKey.Public.Retired = r.Now
	r.Allow(r.DeviceKey.Public)
	chunks(r, web, 2)
	first := r.Audit()
	if len(first.Findings) != 1 || first.Findings[0].Kind != report.UntrustedKey || first.Records != 1 {
		t.Fatalf("%d records, %+v", first.Records, first.Findings)
	}
	chunks(r, web, 2)
	expectOpen(t, r.Audit(acceptAll(first)))
	r.Must(web.Close())
	r.DeviceKey = r.Key(identity.Device, "edge")
	r.Allow(r.DeviceKey.Public)
	r.Chunk(r.Device("web").Lines("z"))
	expectOpen(t, r.Audit(acceptAll(first)))
}

// Whoever has a retired key can add a series with a time that is about to expire.
func TestABackdatedSeriesExcusesNoLateRecordBeforeIt(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("a"))
	r.Wait(time.Second)
	r.DeviceKey.Public.Retired = r.Now
	r.Allow(r.DeviceKey.Public)
	r.Chunk(web.Lines("late"))
	r.Must(web.Close())
	backdated := r.Now.Add(-23 * time.Hour)
	thief := r.Device("web", func(c *edge.Config) { c.Now = func() time.Time { return backdated } })
	r.Chunk(thief.Lines("backdated"))
	r.Wait(2 * time.Hour)
	got := r.Audit(retention(24 * time.Hour))
	if len(got.Findings) != 1 || got.Findings[0].Kind != report.UntrustedKey || len(got.Expired()) != 1 {
		t.Errorf("it finds %+v, and excuses %+v", got.Findings, got.Excused)
	}
}
