//go:build released

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/flbtest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
	"github.com/poslo-log/poslo/test/rig/witnesstest"
)

// releases are the commits whose programs and files must keep working.
var releases = []string{"d00b4b8cd632f10f5703d06c12e44f26dea6e7be", "760104ce897027300153cf80e8a41ec5232a2323"}

// withReleases runs a test with this checkout and each release, on one site.
func withReleases(t *testing.T, test func(t *testing.T, now, old *site)) {
	withSome(t, releases, test)
}

func withSome(t *testing.T, commits []string, test func(t *testing.T, now, old *site)) {
	t.Parallel()
	for _, commit := range commits {
		t.Run(commit[:7], func(t *testing.T) {
			now := newSite(t)
			old := *now
			old.Product = flbtest.BuildCommit(t, commit)
			test(t, now, &old)
		})
	}
}

func TestReleasedEdge(t *testing.T) {
	withReleases(t, func(t *testing.T, now, old *site) { carryBetween(t, old, now) })
}

func TestReleasedAggregator(t *testing.T) {
	withReleases(t, carryBetween)
}

func carryBetween(t *testing.T, from, to *site) {
	sink, node := flbtest.StartSink(t), containers(0, 2)
	aggregator := to.start(to.distiller("a"), forwardTo(sink))
	edge := from.start(from.signer("web", aggregator.addr))
	edge.sendAll(node)
	wantByTag(t, sink, node, "")
	stop(t, edge, aggregator)
	from.wantIntact(node.count())
	to.wantIntact(node.count())
}

// The first release archives a bundle whole, and hands it on under one tag.
func TestReleasedAggregatorTakesBundles(t *testing.T) {
	withSome(t, releases[:1], func(t *testing.T, now, old *site) {
		aggregator := old.start(old.distiller("a"), toStdout)
		edge := now.start(now.signer("web", aggregator.addr).with("bundle on", "sync_interval 1s"))
		edge.sendAll(containers(0, 2))
		waitCount(t, aggregator.Process, markedValid, 220)
		stop(t, edge, aggregator)
		if !strings.Contains(aggregator.Stdout(), `"tag":"kube.pod-`) {
			t.Error("no record names its signed tag")
		}
		old.wantIntact(220)
		now.wantIntact(220)
	})
}

func TestReleasedOutbox(t *testing.T) {
	withReleases(t, func(t *testing.T, now, old *site) {
		m, addr, sink := newMeter(t), flbtest.FreeAddr(t), flbtest.StartSink(t)
		edge := old.start(old.signer("web", addr).with(m.option()))
		edge.sendAll(containers(0, 2))
		m.reach(t, "poslo_edge_records_total", 220)
		edge.Kill()

		aggregator := now.startAt(addr, now.distiller("a"), forwardTo(sink))
		edge = now.start(now.signer("web", addr).with("bundle on"))
		edge.sendAll(containers(2, 1))
		wantByTag(t, sink, containers(0, 3), "")
		stop(t, edge, aggregator)
		if r := now.wantIntact(330); len(r.Streams) != 1 {
			t.Errorf("want one stream, got %+v", r.Streams)
		}
	})
}

// The spool holds chunks that wait for the archive, and an open journal.
func TestReleasedSpool(t *testing.T) {
	withReleases(t, func(t *testing.T, now, old *site) {
		write(t, old.archive, "a file in the archive's place")
		aggregator := old.start(old.distiller("a").with("chunk_size 50K"), toNull)
		var last []flbtest.Record
		for i, size := range []int{100_000, 100_000, 10} {
			last = carriers(now.sign("app", flbtest.Line(fmt.Sprint(i, noise(byte(i), size))))...)
			aggregator.send("app", last...)
		}
		aggregator.WaitLog(t, "cannot reach the archive")
		aggregator.Kill()
		must(t, os.Remove(old.archive))

		sink := flbtest.StartSink(t)
		aggregator = now.start(now.distiller("a"), forwardTo(sink))
		aggregator.send("app", last...) // as if its acknowledgement was lost
		aggregator.send("app", carriers(now.sign("app", flbtest.Line("new"))...)...)
		wantEvents(t, sink, "app", flbtest.Line("new").Judged("valid", "web"))
		stop(t, aggregator)
		now.wantIntact(4)
	})
}

func TestReleasedCommandCallsEnrolledChunksNewer(t *testing.T) {
	withSome(t, releases[:1], func(t *testing.T, _, old *site) {
		const golden = "../formats/testdata/"
		for _, args := range [][]string{
			{"audit", "--archive", golden + "v2/archive"}, {"cat", "--archive", golden + "v2/archive"}, {"check", golden + "v2/world.proof"},
		} {
			out, err := exec.Command(old.Command, append(args, "--trust", golden+"v2/keys/aggregator.pub")...).CombinedOutput()
			if err == nil || !strings.Contains(string(out), "upgrade poslo") || strings.Contains(string(out), "tampered") {
				t.Errorf("%s: %v\n%s", args[0], err, out)
			}
		}
	})
}

// What an operator accepted of a release's findings stays accepted, with its state.
func TestReleasedAcceptFile(t *testing.T) {
	withReleases(t, func(t *testing.T, now, old *site) {
		r := pipetest.New(t)
		r.Now = time.Now().Add(-3 * time.Hour)
		web, job, stale := r.Device("web"), r.Device("job"), r.Key(identity.Device, "stale")
		r.Chunk(web.Lines("a"), web.Stop(), job.Lines("a"))
		r.Clone("web", "copy")
		one, other := r.Device("web"), r.Device("web", func(c *edge.Config) { c.Dir = r.Path("copy") })
		r.Chunk(one.Lines("x"), other.Lines("y"), one.Lines("x"), other.Lines("y"))
		r.Remove(r.Chunk(job.Lines("deleted")))
		r.Flip(r.Chunk(job.Lines("changed")), 20)
		stale.Public.Retired = r.Now
		r.Allow(stale.Public)
		late := r.Device("late", func(c *edge.Config) { c.Key = stale })
		r.Chunk(job.Lines("z"), late.Lines("a"))
		r.Chunk(late.Lines("b"), r.DoctorFrame(job.Lines("b")[0], func(e []pipetest.Epoch) { e[0].Records = nil }))
		r.Chunk(slices.Repeat(pipetest.Frames{[]byte("noise")}, 102), r.DoctorFrame(job.Lines("c")[0], func(e []pipetest.Epoch) { e[0].Records = nil }))
		var trust, accept strings.Builder
		for _, key := range r.Trust.Keys() {
			fmt.Fprintln(&trust, key)
		}
		write(t, r.Path("trust"), trust.String())
		args := []string{"audit", "--trust", r.Path("trust"), "--archive", r.Path("archive"), "--state", r.Path("state"), "--max-silence", "1h", "--json"}
		out, _ := exec.Command(old.Command, args...).Output()
		var was report.Report
		must(t, json.Unmarshal(out, &was))
		kinds := map[report.Kind]bool{}
		for _, f := range was.Findings {
			fmt.Fprintln(&accept, f.ID, "known")
			kinds[f.Kind] = true
		}
		if len(kinds) != len(report.Kinds)-2 {
			t.Fatalf("the release finds only %v", kinds)
		}
		write(t, r.Path("accept"), accept.String())
		for _, more := range []string{"--new-only", "--mode=all"} {
			if out, err := exec.Command(now.Command, append(args, more, "--accept", r.Path("accept"))...).Output(); err != nil {
				t.Errorf("%v\n%s", err, out)
			}
		}
		if !strings.HasPrefix(releases[len(releases)-1], path.Base(t.Name())) {
			return
		}
		// A step back by one release keeps the state too.
		out, err := exec.Command(old.Command, append(args, "--new-only", "--accept", r.Path("accept"))...).Output()
		if err != nil {
			t.Errorf("%v\n%s", err, out)
		}
	})
}

// The release's anchor begins a log, and its audit a state. This checkout goes on with both.
func TestReleasedLogAndState(t *testing.T) {
	withSome(t, releases[1:], func(t *testing.T, now, old *site) {
		r := pipetest.New(t)
		r.Now = time.Now()
		witness, key := witnesstest.New("w", time.Now), r.Key(identity.Anchor, "example.com/logs")
		server := httptest.NewServer(witness)
		defer server.Close()
		r.Enrol("web", "web")
		for name, key := range map[string]*identity.Key{"anchor": key, "aggregator": r.DistillerKey, "fleet": r.IssuerKey} {
			r.Must(key.Save(r.Path("keys", name)))
		}
		write(t, r.Path("policy"), key.Public.Line()+"\n"+witness.Line(server.URL)+"quorum w\n")
		args := []string{"--trust", r.Path("keys"), "--archive", r.Path("archive"), "--anchors", r.Path("log"), "--policy", r.Path("policy")}
		audit := func(s *site) (got report.Report) {
			out, _ := exec.Command(s.Command, slices.Concat([]string{"audit", "--state", r.Path("state"), "--new-only", "--json"}, args)...).Output()
			must(t, json.Unmarshal(out, &got))
			return got
		}
		web, newest := r.Device("web"), ""
		for i, s := range []*site{old, old, now, now} {
			newest = r.Chunk(web.Lines("a line"))
			out, err := exec.Command(s.Command, slices.Concat([]string{"anchor", "--key", r.Path("keys", "anchor.key")}, args)...).CombinedOutput()
			if err != nil || !strings.Contains(string(out), "1 chunk added") {
				t.Fatalf("run %d: %v\n%s", i, err, out)
			}
			got := audit(s)
			if got.Status != report.OK || got.Records != 1 || got.Witnessed.Chunks != i+1 {
				t.Fatalf("audit %d: %+v", i, got)
			}
		}
		r.Remove(newest)
		for _, s := range []*site{now, old} {
			got := audit(s)
			if !slices.Equal(pipetest.Describe(got.Findings), []string{"rollback", "rollback web 3-3"}) {
				t.Errorf("%+v", got)
			}
		}
	})
}
