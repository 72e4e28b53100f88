package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/flbtest"
	"github.com/poslo-log/poslo/test/rig/gputest"
	"github.com/poslo-log/poslo/test/rig/storetest"
)

// childrenOnly leaves this process's environment alone, so that tests with an
// emulator can be parallel. Only their children have a cloud's client.
type childrenOnly struct{ testing.TB }

func (childrenOnly) Setenv(string, string) {}

// newBucketSite archives to an emulator on loopback, with no look-up of credentials.
func newBucketSite(t *testing.T) (*site, *storetest.Server) {
	s, bucket := newSite(t), storetest.Start(childrenOnly{t})
	s.archive, s.env = bucket.Location("logs"), bucket.Env()
	return s, bucket
}

func TestScheduledAuditOfABucket(t *testing.T) {
	t.Parallel()
	for _, engine := range []string{"portable", "cuda"} {
		t.Run(engine, func(t *testing.T) {
			s, bucket := newBucketSite(t)
			launches := s.path("launches")
			if engine == "cuda" {
				s.env = append(s.env, gputest.Env(t, gputest.Config{Log: launches})...)
			}
			edge, aggregator, sink := s.pipeline(nil, []string{"storage_class coldline"})
			_, records := numbered(0, 1000)
			edge.send("app", records...)
			sink.Wait(t, len(records))
			stop(t, edge, aggregator)
			chunk := bucket.List("logs/")[0]
			if class := bucket.Object(chunk).StorageClass; class != "COLDLINE" {
				t.Errorf("the storage class is %q", class)
			}

			m := newMeter(t)
			auditor := s.launch(s.verifier().with("engine "+engine, "new_only on", "state "+bucket.Location("audit.state"),
				"catalog "+bucket.Location("catalog"), m.option()), toStdout)
			_, intact := waitSummary(t, auditor, first)
			wantOK(t, intact, len(records))
			if files := bucket.List("catalog/"); len(files) != 2 {
				t.Errorf("the catalog has %q", files)
			}
			bucket.Put(chunk, damaged(bucket.Get(chunk)))
			tampered := wantTampered(t, auditor, strings.TrimPrefix(chunk, "logs/"))
			m.reach(t, `poslo_audit_findings{kind="tampered"}`, 1)
			if !strings.HasPrefix(intact.Engine, engine) || tampered.Engine != intact.Engine {
				t.Errorf("the engines were %q and %q", intact.Engine, tampered.Engine)
			}
			if engine == "cuda" && read(t, launches) == "" {
				t.Error("no kernel ran")
			}
			stop(t, auditor)
		})
	}
}

func TestTheMainJobInS3(t *testing.T) {
	s, bucket := newSite(t), storetest.StartS3(childrenOnly{t})
	s.archive, s.env = bucket.Location("logs"), bucket.Env()
	edge, aggregator, sink := s.pipeline([]string{"bundle on"}, []string{"storage_class glacier_ir"})
	lines, records := numbered(0, 1000)
	edge.send("app", records...)
	sink.Wait(t, len(records))
	stop(t, edge, aggregator)
	if s.wantIntact(len(lines)); !slices.Equal(s.cat(), lines) {
		t.Error("cat prints other lines")
	}
	auditor := s.launch(s.verifier().with("new_only on", "state "+bucket.Location("audit.state")), toStdout)
	_, intact := waitSummary(t, auditor, first)
	wantOK(t, intact, len(records))
	chunk := bucket.List("logs/")[0]
	bucket.Put(chunk, damaged(bucket.Get(chunk)))
	wantTampered(t, auditor, strings.TrimPrefix(chunk, "logs/"))
	stop(t, auditor)
}

// The first audit hangs in its first request, while the schedule ticks on.
func TestAuditsDoNotOverlapAndAStopCancels(t *testing.T) {
	s, bucket := newBucketSite(t)
	bucket.Inject(storetest.Any, storetest.Always, storetest.Stall())
	// A second input with the same schedule counts the turns.
	clock, m := s.withArchive("clock"), newMeter(t)
	clock.fill(1)
	auditor := s.launch(s.verifier().with("tag stalled"), clock.verifier().with("tag clock", m.option()), toStdout.with("match stalled"))
	flbtest.Eventually(t, "the audit to begin", func() bool { return len(bucket.Requests()) > 0 })
	m.reach(t, `poslo_audits_total{status="ok"}`, 4)
	if n := len(bucket.Requests()); n != 1 {
		t.Errorf("%d requests are under way", n)
	}
	timedStop(t, auditor)
	if reports := decodeLines[report.Report](t, auditor.Stdout()); len(reports) > 0 {
		t.Errorf("a cancelled audit gave a verdict: %+v", reports)
	}
}

const framesInOutage = 20

// overfill sends twice as much as the spool holds while the bucket is down, a
// frame for each line.
func overfill(t *testing.T, policy string) (s *site, bucket *storetest.Server, p outage) {
	s, bucket = newBucketSite(t)
	bucket.Outage(true)
	p.atEdge, p.atAggregator = newMeter(t), newMeter(t)
	p.edge, p.aggregator, p.sink = s.pipeline([]string{p.atEdge.option()},
		[]string{"spool_limit 1M", "chunk_age 100ms", "on_spool_full " + policy, p.atAggregator.option()})
	for i := range framesInOutage {
		p.lines = append(p.lines, noise(byte(i), 100_000))
		p.edge.send(fmt.Sprint("tag", i), flbtest.Line(p.lines[i]))
	}
	p.atEdge.reach(t, "poslo_edge_records_total", framesInOutage)
	p.aggregator.WaitLog(t, "(on_spool_full "+policy+"): the spool is full")
	return s, bucket, p
}

type outage struct {
	edge, aggregator     host
	atEdge, atAggregator meter
	sink                 *flbtest.Sink
	lines                []string
}

func TestFullSpoolBlocks(t *testing.T) {
	s, bucket, p := overfill(t, "block")
	if got := p.atAggregator.scrape(); got["poslo_spool_bytes"] > 1.5e6 || got[validRecords] >= framesInOutage {
		t.Errorf("the aggregator took more than its spool holds: %v", got)
	}
	p.atEdge.reach(t, "poslo_outbox_bytes", 500_000)
	bucket.Outage(false)
	p.sink.Wait(t, framesInOutage)
	p.atAggregator.drain(t, "poslo_spool_bytes")
	stop(t, p.edge, p.aggregator)
	s.wantIntact(framesInOutage)
	wantSame(t, "lines", slices.Sorted(slices.Values(s.cat())), slices.Sorted(slices.Values(p.lines)))
}

func TestFullSpoolPasses(t *testing.T) {
	s, bucket, p := overfill(t, "pass")
	p.sink.Wait(t, framesInOutage)
	lost := int(p.atAggregator.scrape()[`poslo_distill_frames_total{outcome="unarchived"}`])
	bucket.Outage(false)
	p.atAggregator.drain(t, "poslo_spool_bytes")
	stop(t, p.edge, p.aggregator)
	r := s.audit()
	if lost == 0 || int(r.Records) != framesInOutage-lost || len(r.Findings) == 0 {
		t.Fatalf("%d frames passed unarchived, and the audit says: %s", lost, r.Verdict())
	}
	for _, f := range r.Findings {
		if f.Kind != report.Gap {
			t.Errorf("want only gaps, got %+v", f)
		}
	}
}

func TestStopWhileTheBucketIsDown(t *testing.T) {
	s, bucket := newBucketSite(t)
	s.service = []string{"grace 3"}
	bucket.Inject(storetest.Any, storetest.Always, storetest.Stall())
	edge, aggregator, sink := s.pipeline(nil, nil)
	edge.send("app", flbtest.Line("a line"))
	sink.Wait(t, 1)
	stop(t, edge)
	timedStop(t, aggregator.Process)
	aggregator.WaitLog(t, "stopping with chunks in the spool")
	bucket.Heal()
	m := newMeter(t)
	s.start(s.distiller("a").with(m.option()), toNull)
	m.drain(t, "poslo_spool_bytes")
	s.wantIntact(1)
}
