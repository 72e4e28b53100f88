package audit_test

// A scope, a revocation or an acceptance must not cover more than it says.

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func between(since, until time.Time) pipetest.Option {
	return func(o *audit.Options) { o.Since, o.Until = since, until }
}

func accepting(ids ...string) pipetest.Option {
	return func(o *audit.Options) {
		o.Accept = map[string]string{}
		for _, id := range ids {
			o.Accept[id] = "known"
		}
	}
}

// as gives a query an audit's options.
func as(options ...pipetest.Option) func(*query.Query) {
	return func(q *query.Query) {
		for _, option := range options {
			option(&q.Options)
		}
	}
}

func noticed(got *report.Report, kind report.NoticeKind, id string) bool {
	return slices.ContainsFunc(got.Notices, func(n report.Notice) bool { return n.Kind == kind && n.ID == id })
}

func TestALostDayOfABackfill(t *testing.T) {
	r := pipetest.New(t)
	web, march := r.Device("web"), time.Date(2023, 3, 1, 0, 0, 0, 0, time.UTC)
	backfill := func(days time.Duration) pipetest.Frames {
		r.Wait(time.Second)
		r.Must(web.Sign("app", event.AppendLine(nil, march.Add(days*day), []byte("old"))))
		return web.Frames()
	}
	first, _, third := backfill(1), backfill(2), backfill(3)
	r.Chunk(first, third)
	inMarch := between(march, march.AddDate(0, 1, 0))
	got := r.Audit(inMarch)
	r.Expect(got, 2, "gap web 1-1")
	if !got.Period.From.Equal(march.Add(day)) || !got.Period.To.Equal(march.Add(3*day)) {
		t.Errorf("it covers %v", got.Period)
	}
	printed, damage := r.Cat(as(inMarch))
	if len(printed) != 2 || len(damage) != 1 {
		t.Errorf("cat prints %q, and meets %v", printed, damage)
	}

	// A copy of the next epoch does not bring the hole into a later time.
	r.Wait(day)
	since := r.Now
	r.Chunk(third, web.Lines("new"))
	later := r.Audit(between(since, time.Time{}))
	if later.Status != report.OK || later.RecordsAsked != 1 || !noticed(later, report.Outside, got.Findings[0].ID) {
		t.Errorf("%s %+v", later.Verdict(), later.Notices)
	}
}

func TestTheReportSaysWhatWasAskedForAndWhatWasRead(t *testing.T) {
	r := pipetest.New(t)
	web, start := r.Device("web"), r.Now
	frames := slices.Concat(web.Lines("at 1"), web.Lines("at 2", "at 2"), web.Lines("at 3"), web.Lines("at 4"))
	r.Chunk(frames)
	r.ChunkBy(r.DistillConfig("replica-1"), frames[1:3])
	got := r.Audit(between(start.Add(2*time.Second), start.Add(4*time.Second)))
	if !strings.HasPrefix(got.Verdict(), "OK: 3 records asked for, among 5 that were read and verified") {
		t.Error(got.Verdict())
	}
}

func TestOnWhoseWordTheEndStands(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("a"))
	first := r.Now
	for _, want := range []report.End{{By: report.ByNobody}, {By: report.ByState, Until: first}} {
		got := r.Audit(r.WithState).End
		if got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
		r.Wait(time.Hour)
	}
}

func TestARevocationKeepsTheGapsBeforeIt(t *testing.T) {
	for name, withheld := range map[string]func(*pipetest.Rig, *pipetest.Device){
		"whole series":   func(r *pipetest.Rig, web *pipetest.Device) { r.Wait(time.Hour); web.Lines("withheld") },
		"the end of one": func(_ *pipetest.Rig, web *pipetest.Device) { web.Lines("withheld") },
	} {
		r := pipetest.New(t)
		r.Enrol("web", "web")
		web := r.Device("web")
		r.Chunk(web.Lines("before"))
		withheld(r, web)
		r.Wait(time.Hour)
		live := r.ChunkBy(r.DistillConfig("replica-1"), web.Lines("running"))
		before := r.Audit()
		q := r.Query(nil)
		q.Sources = []string{"web"}
		lines, err := q.RevokeSources(t.Context(), r.Now.Add(time.Second))
		r.Must(err)
		r.Allow(lines...)
		after := r.Audit()
		if len(after.Findings) != 2 || after.Findings[0].Kind != report.Gap {
			t.Fatalf("%s: %+v", name, after.Findings)
		}
		key := after.Findings[1].ID
		expectOpen(t, r.Audit(accepting(key)), pipetest.Describe(before.Findings)...)
		expectOpen(t, r.Audit(accepting(key, before.Findings[0].ID)))

		r.Remove(live)
		if lines[0].Series > 1 { // then the line alone shows it
			r.Expect(r.Audit(), 1, "gap web")
		}
		r.Wait(40 * day)
		r.Expect(r.Audit(retention(30*day)), 1)
	}
}

func TestARevocationOfARootThatOnlyTheStateKnows(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("db").Lines("other"))
	r.Enrol("web", "web")
	name := r.ChunkBy(r.DistillConfig("replica-1"), r.Device("web").Lines("kept"))
	root := r.Manifest(name).Runs[0].Certificate.Identity
	r.Expect(r.Audit(r.WithState), 2)
	r.Remove(name)
	r.Allow(identity.Public{Role: identity.Revoke, Name: "web", ID: root, Series: 5})
	r.Expect(r.Audit(), 1)
	r.Expect(r.Audit(r.WithState), 1, "rollback", "rollback web 0-0", "gap web")
}

func TestAnAcceptedLostOutboxCoversNothingBeforeIt(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("first"))
	second := r.Chunk(web.Lines("second"), web.Stop())
	r.Must(r.Device("web").Sign("app", r.Events("lost")))
	r.Clone("web", "killed")
	journals, _ := filepath.Glob(r.Path("killed", "*.log"))
	r.Must(os.Remove(journals[0]))
	r.ChunkBy(r.DistillConfig("replica-1"), r.Device("web", folder(r, "killed")).Lines("after"))
	gap := r.Audit().Findings[0]
	released := report.ID(report.Gap, "edge", gap.Stream, fmt.Sprint("lost before ", gap.Epochs.Last+1))
	got := r.Audit(accepting(released), r.WithState)
	if got.Status != report.OK || !noticed(got, report.OutdatedID, gap.ID) {
		t.Fatalf("the id that earlier releases gave it: %s %+v", got.Verdict(), got.Notices)
	}
	r.Remove(second)
	grown := fmt.Sprint("gap web 1-", gap.Epochs.Last)
	expectOpen(t, r.Audit(accepting(gap.ID)), grown)
	expectOpen(t, r.Audit(accepting(released), r.WithState), grown, "rollback")
}

// A copy of the state folder has an epoch in the place of each of the original's.
func TestAnotherBranchHidesNoLossBeforeDamage(t *testing.T) {
	for name, c := range map[string]struct {
		damaged int
		records uint64
		want    []string
	}{
		"the first of its branch": {0, 6, []string{"fork web 3-4", "tampered web 2-2"}},
		"after a withheld one":    {1, 5, []string{"fork web 4-4", "gap web 2-2", "tampered web 3-3"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := pipetest.New(t)
			web := r.Device("web")
			r.Chunk(web.Lines("shared"), web.Stop())
			r.Clone("web", "copy")
			copied := r.Device("web", folder(r, "copy"))
			r.Chunk(copied.Lines("x"), copied.Lines("y"), copied.Lines("z"))
			web = r.Device("web")
			own := []pipetest.Frames{web.Lines("a"), web.Lines("b"), web.Lines("c")}
			r.Flip(r.Chunk(own[c.damaged]), 20)
			r.Chunk(own[c.damaged+1:]...)
			r.Expect(r.Audit(), c.records, c.want...)
		})
	}
}

func TestAGapAroundALostOutboxClaimsNoCount(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	r.Chunk(web.Lines("first"), web.Stop())
	r.Must(r.Device("web").Sign("app", r.Events("lost")))
	r.Clone("web", "killed")
	journals, _ := filepath.Glob(r.Path("killed", "*.log"))
	r.Must(os.Remove(journals[0]))
	web = r.Device("web", folder(r, "killed"))
	web.Lines("withheld")
	r.Chunk(web.Lines("after"))
	got := r.Audit()
	r.Expect(got, 2, "gap web 2-2000000000")
	if !strings.Contains(got.Findings[0].Message, "as it lost its outbox") {
		t.Error(got.Findings[0].Message)
	}
}

func TestCatKnowsTheRetentionAndTheAcceptFile(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	names := chunks(r, web, 3)
	r.Remove(names[0])
	r.Flip(names[2], 20)
	tampered := r.Audit().Findings[0].ID
	for want, options := range [][]pipetest.Option{
		{accepting(tampered)}, {}, {accepting(tampered), retention(30 * day)}, {retention(30 * day)},
	} {
		printed, damage := r.Cat(as(options...))
		if len(printed) != 8 || len(damage) != want {
			t.Errorf("cat prints %d records, and meets %v; want %d", len(printed), damage, want)
		}
	}
}

func TestALateCopyOfARetiredKeysFrameIsNoFinding(t *testing.T) {
	r := pipetest.New(t)
	web, old := r.Device("web"), r.DeviceKey
	waiting := slices.Concat(web.Lines("a"), web.Lines("b"), web.Stop())
	r.DeviceKey = r.Key(identity.Device, "edge")
	r.Allow(r.DeviceKey.Public)
	r.Chunk(r.Device("web").Lines("c"))
	r.Wait(time.Minute)
	old.Public.Retired = r.Now
	r.Allow(old.Public)
	r.ChunkBy(r.DistillConfig("replica-1"), waiting)
	r.ChunkBy(r.DistillConfig("replica-2"), waiting[:1])
	r.Expect(r.Audit(), 3)
}

func TestANameFarAheadStandsForOneChunk(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first := r.Chunk(web.Lines("a"))
	copied := strings.Replace(first, "-0000000000-", "-0000009000-", 1)
	r.Write(copied, r.Read(first))
	got := r.Audit(r.WithState)
	r.Expect(got, 1, "missing-chunk")
	known := acceptAll(got)

	r.Remove(copied)
	second := r.Chunk(web.Lines("b"))
	expectOpen(t, r.Audit(r.WithState), "missing-chunk")
	expectOpen(t, r.Audit(r.WithState, known))
	r.Remove(second)
	expectOpen(t, r.Audit(r.WithState, known), "rollback", "rollback web 1-1")
}

func TestAReleasesIDsStillAcceptChunksThatWereCopiedOver(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, second, third := r.Chunk(web.Lines("a")), r.Chunk(web.Lines("b")), r.Chunk(web.Lines("c"))
	r.Expect(r.Audit(r.WithState), 3)
	r.Write(second, r.Read(first))
	r.Write(third, r.Read(first))
	slot, _ := chunk.SlotOf(first)
	released := func(o *audit.Options) {
		o.Accept = map[string]string{
			report.ID(report.MissingChunk, "aggregator", slot.Chain.String(), "1 2"): "known",
			report.ID(report.MissingChunk, "aggregator", slot.Chain.String(), "2 3"): "known",
		}
	}
	expectOpen(t, r.Audit(r.WithState, released), "rollback web 1-2")

	// A false name gave those ids to chunks that did not exist yet, so they cover no other loss.
	r.Remove(second)
	expectOpen(t, r.Audit(r.WithState, released), "rollback", "rollback web 1-2")
}

// Releases began the hole before a false name where the expired chunks end.
func TestAReleasesIDStillAcceptsAFalseNameAfterExpiry(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, second := r.Chunk(web.Lines("a")), r.Chunk(web.Lines("b"))
	r.Expect(r.Audit(r.WithState), 2)
	r.Wait(40 * day)
	r.Remove(second)
	slot, _ := chunk.SlotOf(first)
	slot.Number = 9000
	r.Write(chunk.Name(slot, r.Now.UnixNano(), core.Hash{}), r.Read(first))
	expectOpen(t, r.Audit(r.WithState, retention(30*day)), "missing-chunk")

	released := report.ID(report.MissingChunk, "aggregator", slot.Chain.String(), "2 9001")
	expectOpen(t, r.Audit(r.WithState, retention(30*day), accepting(released)))
}
