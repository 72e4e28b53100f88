package audit_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func TestAnotherIssuersCredentialTakesNoStream(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		r := pipetest.New(t)
		r.Enrol("web", "web")
		web, other := r.Device("web"), r.Key(identity.Issuer, "other")
		if trusted {
			r.Allow(other.Public)
		}
		swapped := func(frames pipetest.Frames) pipetest.Frames {
			return pipetest.Frames{pipetest.WithIssuer(frames[0], other)}
		}
		paid := web.Lines("paid 1")
		first := r.Chunk(paid)
		r.Expect(r.Audit(r.NewOnly), 1)
		r.ChunkBy(r.DistillConfig("replica-1"), swapped(paid))
		last := r.Chunk(swapped(web.Lines("paid 2")), web.Lines("paid 3"))
		if len(r.Manifest(last).Runs) != 2 {
			t.Error("one frame's certificate is taken for the next")
		}
		got := r.Audit()
		r.Expect(got, 3)
		r.Expect(r.Audit(r.NewOnly), 2)
		if len(got.Streams) != 1 || got.Streams[0].Identity != "fleet" {
			t.Errorf("the streams are %+v", got.Streams)
		}
		proof, _, err := r.Prove("paid")
		r.Must(err)
		records, err := evidence.Proved(proof, identity.NewTrust(r.IssuerKey.Public), nil)
		if err != nil || len(records) != 3 {
			t.Errorf("under its own issuer alone, the proof shows %d records: %v", len(records), err)
		}

		r.Remove(first)
		if r.Audit(r.WithState).Streams[0].Identity != "fleet" {
			t.Error("the state has forgotten the stream's name")
		}
	}
}

func TestAProofShowsARecordOnceUnderTwoIssuers(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	other, paid := r.Key(identity.Issuer, "other"), r.Device("web").Lines("paid")
	r.Allow(other.Public)
	var parts [][]byte
	for _, frame := range [][]byte{paid[0], pipetest.WithIssuer(paid[0], other)} {
		name := r.ChunkBy(r.DistillConfig(string(rune('a'+len(parts)))), pipetest.Frames{frame})
		proof, _, err := r.Prove("paid")
		r.Must(err)
		r.Remove(name)
		parts = append(parts, proof[12:])
	}
	slices.SortFunc(parts, slices.Compare)
	records, err := evidence.Proved(slices.Concat([]byte("\x89POSLOP\x02\x00\x00\x00\x02"), parts[0], parts[1]), r.Trust, nil)
	if err != nil || len(records) != 1 {
		t.Errorf("it shows %d records: %v", len(records), err)
	}
}

func TestANodeThatDiesAndWhoseNameIsUsedAgain(t *testing.T) {
	for _, allLate := range []bool{false, true} {
		r := pipetest.New(t)
		r.Enrol("old", "node")
		r.Enrol("new", "node")
		old := r.Device("node", folder(r, "old"))
		late := old.Lines("early")
		if !allLate {
			r.Chunk(late)
			late = nil
		}
		late = append(late, old.Lines("preempted")...)
		node := r.Device("node", folder(r, "new"))
		r.Chunk(node.Lines("new node"))
		r.Wait(day)
		r.ChunkBy(r.DistillConfig("replica-1"), late)
		r.Chunk(node.Lines("goes on"))
		got := r.Audit(settle(time.Hour))
		r.Expect(got, 4)
		if len(got.Notices) != 1 || got.Notices[0].Kind != report.EnrolledAgain {
			t.Errorf("the notices are %+v", got.Notices)
		}
	}
}

func TestASourceThatLogsOnHasNotStopped(t *testing.T) {
	r := pipetest.New(t)
	old := r.Device("web")
	r.Chunk(old.Lines("a"), old.Stop())
	web := r.Device("web", folder(r, "new"))
	for _, next := range []func() pipetest.Frames{func() pipetest.Frames { return web.Lines("b") }, web.Stop} {
		r.Chunk(next())
		got := r.Audit()
		var text strings.Builder
		r.Must(got.WriteText(&text))
		allStopped := !slices.ContainsFunc(got.Streams, func(s report.Stream) bool { return s.State == report.Open })
		if strings.Contains(text.String(), "Stopped cleanly") != allStopped {
			t.Error(&text)
		}
	}
}

func TestANodeWithASlowClockIsNotItsPredecessorsTwin(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	first := r.Device("web")
	r.Chunk(first.Lines("a"), first.Stop())
	r.Enrol("again", "web")
	second := r.Device("web", func(c *edge.Config) {
		now := c.Now
		c.Dir, c.Now = r.Path("again"), func() time.Time { return now().Add(-365 * day) }
	})
	r.Chunk(second.Lines("b"))
	r.Wait(10 * day)
	r.Chunk(second.Lines("c"))
	r.Expect(r.Audit(), 3)
}
