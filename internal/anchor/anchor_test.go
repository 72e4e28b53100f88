package anchor

import (
	"context"
	"encoding/binary"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/ledger"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
	"github.com/poslo-log/poslo/test/rig/storetest"
	"github.com/poslo-log/poslo/test/rig/witnesstest"
)

const day = 24 * time.Hour

// site is a pipeline with an anchor, and three witnesses of which two make a quorum.
type site struct {
	*pipetest.Rig
	web     *pipetest.Device
	key     *identity.Key
	network witnesstest.Network
	policy  *anchors.Policy
	shelf   store.Shelf
}

func newSite(t testing.TB) *site {
	s := &site{Rig: pipetest.New(t), shelf: store.NewDirShelf(disktest.New(), "log")}
	s.web, s.key = s.Device("web"), s.Key(identity.Anchor, "example.com/logs")
	for _, name := range []string{"a", "b", "c"} {
		s.network = append(s.network, witnesstest.New(name, func() time.Time { return s.Now }))
	}
	s.setPolicy("")
	return s
}

func (s *site) setPolicy(more string) {
	var err error
	s.policy, err = anchors.ParsePolicy(more + "\n" + s.key.Public.Line() + "\n" + s.network.Policy(2))
	s.Must(err)
}

func (s *site) job() *Job {
	return &Job{Key: s.key, Trust: s.Trust, Policy: s.policy, Archive: s.Archive, Anchors: s.shelf, Log: s.Log, Transport: s.network, Now: func() time.Time { return s.Now }}
}

func (s *site) run() error {
	_, _, err := s.job().Run(context.Background())
	return err
}

// step archives a chunk, and anchors it a minute later.
func (s *site) step() string {
	name := s.Chunk(s.web.Lines("a line"))
	s.Wait(time.Minute)
	s.Must(s.run())
	return name
}

func (s *site) witnessed(o *audit.Options) {
	o.Policy, o.Anchors, o.MaxAnchorAge = s.policy, s.shelf, time.Hour
}

func (s *site) editCheckpoint(edit func(body, logLine string) string) {
	data, version, err := s.shelf.Load(context.Background(), anchors.CheckpointName)
	s.Must(err)
	body, lines, _ := strings.Cut(string(data), "\n\n")
	logLine, _, _ := strings.Cut(lines, "\n")
	s.Must(s.shelf.Swap(context.Background(), anchors.CheckpointName, version, []byte(body+"\n\n"+edit(body+"\n", logLine+"\n"))))
}

func TestWhatAPolicyFindsWithNoState(t *testing.T) {
	cosigned := func(second func(s *site, body string) string) func(*site, []string) {
		return func(s *site, _ []string) {
			s.editCheckpoint(func(body, log string) string { return log + s.network[0].Cosign(body, s.Now) + second(s, body) })
		}
	}
	for name, c := range map[string]struct {
		attack func(s *site, names []string)
		want   string
	}{
		"the newest chunks deleted": {func(s *site, names []string) { s.Remove(names[1:]...) }, "rollback,rollback"},
		"chunks and log cut back": {func(s *site, _ []string) {
			data, _, _ := s.shelf.Load(t.Context(), anchors.CheckpointName)
			s.Remove(s.step())
			_, version, _ := s.shelf.Load(t.Context(), anchors.CheckpointName)
			s.Must(s.shelf.Swap(t.Context(), anchors.CheckpointName, version, data))
			s.Wait(61 * time.Minute)
		}, "unanchored"},
		"all rewritten, with every key": {func(s *site, names []string) {
			s.Remove(names...)
			s.ChunkBy(s.DistillConfig("thief"), s.Device("web", func(c *edge.Config) { c.Dir = s.Path("stolen") }).Lines("false"))
			if s.shelf = store.NewDirShelf(disktest.New(), "log"); s.run() == nil {
				t.Error("the witnesses cosigned another log")
			}
		}, "unanchored"},
		"a chunk slipped in": {func(s *site, _ []string) {
			cfg := s.DistillConfig("thief")
			cfg.Now = func() time.Time { return s.Now.Add(-day) }
			s.ChunkBy(cfg, s.web.Lines("false"))
		}, "unanchored"},
		"too few":  {cosigned(func(*site, string) string { return "" }), "unanchored"},
		"repeated": {cosigned(func(s *site, body string) string { return s.network[0].Cosign(body, s.Now.Add(time.Second)) }), "unanchored"},
		"forged":   {cosigned(func(s *site, body string) string { return s.network[1].Cosign(body+"x\n", s.Now) }), "unanchored"},
		"future":   {cosigned(func(s *site, body string) string { return s.network[1].Cosign(body, s.Now.Add(time.Hour)) }), "unanchored"},
		"stale":    {cosigned(func(s *site, body string) string { return s.network[1].Cosign(body, s.Now.Add(-2*time.Hour)) }), "unanchored"},
		"enough":   {cosigned(func(s *site, body string) string { return s.network[1].Cosign(body, s.Now) }), ""},
	} {
		s := newSite(t)
		c.attack(s, []string{s.step(), s.step(), s.step()})
		if got := s.Audit(s.witnessed); strings.Join(pipetest.Describe(got.Findings), ",") != c.want || got.Error != "" {
			t.Errorf("%s: %+v %s", name, got.Findings, got.Error)
		}
		s.Expect(s.Audit(), s.Audit().Records) // nothing inside the archive can tell
	}
}

func TestAnHonestYear(t *testing.T) {
	s := newSite(t)
	keep := func(o *audit.Options) { o.Retention = 30 * day }
	names := []string{s.Chunk(s.web.Lines("from before the first anchor"))}
	s.Wait(10 * day)
	for i := range 12 {
		s.Wait(10 * day)
		s.Must(s.run())
		if s.network[i%3].Down = true; i == 5 {
			old := s.key.Public.Line()
			s.key = s.Key(identity.Anchor, s.policy.Origin)
			s.setPolicy(old)
		}
		if names = append(names, s.step()); i > 1 && i != 2 {
			s.Remove(names[0])
			names = names[1:]
		}
		s.network[i%3].Down = false
		got := s.Audit(s.witnessed, keep)
		if s.Expect(got, uint64(len(names))); got.Witnessed.Chunks != len(names) || len(got.Witnessed.By) != 2 || !got.Witnessed.Until.Equal(s.Now) {
			t.Fatalf("%+v", got.Witnessed)
		}
		for shard := range 2 {
			if got := s.Audit(s.witnessed, keep, s.NewOnly, func(o *audit.Options) { o.Shard = audit.Shard{Index: shard, Count: 2} }); got.Status != report.OK {
				t.Fatalf("%+v", got)
			}
		}
	}
}

func TestAWitnessedTimeBeatsAClosingTime(t *testing.T) {
	s := newSite(t)
	s.step()
	s.Wait(40 * day)
	s.Must(s.run())
	s.DeviceKey.Public.Retired = s.Now.Add(-day)
	s.Allow(s.DeviceKey.Public)
	cfg := s.DistillConfig("thief")
	cfg.Now = func() time.Time { return s.Now.Add(-35 * day) }
	backdated := s.ChunkBy(cfg, s.web.Lines("false"))
	s.Must(s.run())
	s.Expect(s.Audit(), 2)
	s.Expect(s.Audit(s.witnessed), 1, "untrusted-key web 1-1")
	s.Remove(backdated)
	s.Expect(s.Audit(s.witnessed, func(o *audit.Options) { o.Retention = 30 * day }), 1, "rollback")
}

// dying fails from its n-th write on, before or after carrying that one out.
type dying struct {
	store.Shelf
	left  int
	after bool
}

func (d *dying) Swap(ctx context.Context, name, version string, data []byte) (err error) {
	if d.left--; d.left > 0 || d.left == 0 && d.after {
		err = d.Shelf.Swap(ctx, name, version, data)
	}
	if d.left <= 0 {
		return errKilled
	}
	return err
}

var errKilled = errors.New("killed")

func TestAKillAtEachStep(t *testing.T) {
	s := newSite(t)
	s.step()
	for n := range 10 {
		s.Chunk(s.web.Lines("a line"))
		j := s.job()
		j.Anchors = &dying{s.shelf, 1 + n/2, n%2 == 1}
		if _, _, err := j.Run(t.Context()); err == nil && n < 8 {
			t.Fatal("the run has fewer writes than this test supposes")
		}
		s.Expect(s.Audit(s.witnessed), uint64(2*n+2))
		s.step()
		if got := s.Audit(s.witnessed); got.Status != report.OK || got.Witnessed.Chunks != 2*n+3 {
			t.Fatalf("after write %d: %+v", n, got)
		}
	}
}

func TestJobsAndAuditsAtOnceInABucket(t *testing.T) {
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) {
		s := newSite(t)
		var err error
		s.shelf, err = store.OpenShelf(server.Location("log"))
		s.Must(err)
		s.step()
		for round := range 4 {
			s.Chunk(s.web.Lines("a line"))
			var running sync.WaitGroup
			for range 3 {
				running.Go(func() {
					if err := s.run(); err != nil {
						t.Error(err)
					}
				})
			}
			s.Expect(s.Audit(s.witnessed), uint64(round+2))
			running.Wait()
		}
		if server.DeleteBucket(); s.Audit(s.witnessed).Status != report.Incomplete {
			t.Error("a log that cannot be reached gives a verdict")
		}
	})
}

func TestAWitnessThatNeverStopsTalking(t *testing.T) {
	s := newSite(t)
	endless := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 4096))
		}
	}))
	defer endless.Close()
	s.Chunk(s.web.Lines("a line"))
	j := s.job()
	j.Transport = nil
	j.Policy, _ = anchors.ParsePolicy(s.key.Public.Line() + "\n" + s.network[0].Line(endless.URL) + "quorum a")
	if _, _, err := j.Run(t.Context()); err == nil || !strings.Contains(s.Logged(), "over the limit") {
		t.Errorf("%v\n%s", err, s.Logged())
	}
}

// fill logs made-up chunks, and leaves the cell as a run would.
func (s *site) fill(entries int) {
	j := s.job()
	for done := 0; done < entries; done += maxBatch {
		c, err := j.stateFile(0).load(context.Background())
		s.Must(err)
		c.Origin, c.Before, c.Batch, c.Undated = s.policy.Origin, grow(c.Before, c.Batch).frontier, nil, true
		for i := done; i < min(done+maxBatch, entries); i++ {
			var e anchors.Chunk
			binary.BigEndian.PutUint64(e.ID[:], uint64(i))
			c.Batch = append(c.Batch, e.Entry())
		}
		s.Must(j.stateFile(0).save(context.Background(), c.state, c.version))
		s.Must(openTree(grow(c.Before, c.Batch), s.shelf, s.Log).writeBatch(context.Background(), c.Before))
	}
}

func TestALogOfSeveralLevels(t *testing.T) {
	s := newSite(t)
	s.step()
	s.network[0].Down = true
	s.fill(maxBatch + 300)
	s.step()
	s.network[0].Down, s.network[1].Down = false, true
	s.step()
	if l, err := ledger.Read(t.Context(), ledger.Request{Shelf: s.shelf, Policy: s.policy, Now: s.Now}); err != nil || l.Size != maxBatch+304 {
		t.Fatal(err, l.Size)
	}
}

// BenchmarkAMillionEntries measures a run that adds ten chunks, and the log's share of the new-only audit after it.
func BenchmarkAMillionEntries(b *testing.B) {
	s, server := newSite(b), storetest.StartS3(b)
	s.shelf, _ = store.OpenShelf(server.Location("log"))
	s.Archive, _ = store.Open(b.Context(), server.Location("archive"), "")
	s.fill(1_000_000)
	s.step()
	s.step()
	earlier, err := ledger.Read(b.Context(), ledger.Request{Shelf: s.shelf, Policy: s.policy, Now: s.Now})
	s.Must(err)
	measure := func(what string, listings int, do func() error) {
		began, before := time.Now(), len(server.Requests())
		s.Must(do())
		b.ReportMetric(time.Since(began).Seconds(), "s/"+what)
		b.ReportMetric(float64(len(server.Requests())-before-listings), "requests/"+what)
	}
	for b.Loop() {
		for range 10 {
			s.Chunk(s.web.Lines("a line"))
		}
		measure("run", 1, s.run)
		measure("audit", 0, func() error {
			earlier, err = ledger.Read(b.Context(), ledger.Request{Shelf: s.shelf, Policy: s.policy, Earlier: earlier, Now: s.Now})
			return err
		})
	}
}

func TestNoIDAcceptsALogWithoutAFreshQuorum(t *testing.T) {
	s := newSite(t)
	s.step()
	s.Wait(2 * time.Hour)
	for range 2 {
		id := s.Audit(s.witnessed).Findings[0].ID
		s.Expect(s.Audit(s.witnessed, func(o *audit.Options) { o.Accept = map[string]string{id: "an outage"} }), 1, "unanchored")
		s.editCheckpoint(func(_, logLine string) string { return logLine })
	}
}

func TestAllWaysOfReadingGoByTheWitnesses(t *testing.T) {
	s := newSite(t)
	s.step()
	s.DeviceKey.Public.Retired = s.Now
	s.Allow(s.DeviceKey.Public)
	s.Wait(day)
	s.Must(s.run())
	cfg := s.DistillConfig("thief")
	cfg.Now = func() time.Time { return s.Now.Add(-2 * day) }
	s.ChunkBy(cfg, s.web.Lines("false"))
	elsewhere := func(o *audit.Options) { o.Anchors = store.NewDirShelf(disktest.New(), "missing") }
	blind := s.Audit(s.witnessed, s.NewOnly, elsewhere)
	if blind.Status != report.Incomplete || blind.Chunks.Read != 2 {
		t.Errorf("with no log: %s", blind.Verdict())
	}
	s.Must(s.run())
	got := s.Audit(s.witnessed, s.NewOnly)
	s.Expect(got, 0, "untrusted-key web 1-1")
	printed, damage := s.Cat(func(q *query.Query) { s.witnessed(&q.Options) })
	if len(printed) != 1 || len(damage) != 1 || got.End.By != report.ByWitnesses {
		t.Errorf("cat prints %q, and meets %v; the end is %+v", printed, damage, got.End)
	}
}
