package audit_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/pipetest"
	"github.com/poslo-log/poslo/test/rig/storetest"
)

// inBucket returns a rig whose archive, and with the option its state, are in the emulator.
func inBucket(t *testing.T) (*pipetest.Rig, *storetest.Server, pipetest.Option) {
	server, r := storetest.Start(t), pipetest.New(t)
	archive, err := store.Open(context.Background(), server.Location("logs"), "coldline")
	r.Must(err)
	cell, err := store.OpenCell(context.Background(), server.Location("audit.state"))
	r.Must(err)
	t.Cleanup(func() { _, _ = archive.Close(), cell.Close() })
	r.Archive = archive
	return r, server, func(o *audit.Options) { o.Location, o.State, o.NewOnly = server.Location("logs"), cell, true }
}

func TestASecondNewOnlyAuditReadsNothingOfTheBucket(t *testing.T) {
	r, server, newOnly := inBucket(t)
	names := chunks(r, r.Device("web"), 3)
	first := r.Audit(newOnly)
	if r.Expect(first, 24); first.BytesRead < server.BytesServed()/2 || first.Requests != 4 {
		t.Errorf("the report counts %d bytes and %d requests; the server sent %d bytes", first.BytesRead, first.Requests, server.BytesServed())
	}
	before := len(server.Requests())
	r.Expect(r.Audit(newOnly), 0)
	for _, request := range server.Requests()[before:] {
		if request.Kind == storetest.Download && strings.Contains(request.URL.Path, chunk.Suffix) {
			t.Errorf("it downloads %s", request.URL.Path)
		}
	}
	changed := server.Get("logs/" + names[1])
	changed[20] ^= 1
	server.Put("logs/"+names[1], changed)
	r.Expect(r.Audit(newOnly), 0, "tampered web 2-3")
}

func TestTroubleWithTheBucketIsNoVerdict(t *testing.T) {
	r, server, newOnly := inBucket(t)
	chunks(r, r.Device("web"), 2)
	r.Expect(r.Audit(newOnly), 16)
	full := func(o *audit.Options) { newOnly(o); o.NewOnly = false }
	incomplete := func(what, cause string, options ...pipetest.Option) {
		if got := r.Audit(options...); got.Status != report.Incomplete || len(got.Findings) > 0 || !strings.Contains(got.Error, cause) {
			t.Errorf("%s: %s, %q, %s", what, got.Status, pipetest.Describe(got.Findings), got.Error)
		}
		server.Heal()
	}
	server.Inject(storetest.List, storetest.Always, storetest.Status(http.StatusForbidden))
	incomplete("a denied listing", "403", full)
	server.Inject(storetest.Download, 1, storetest.Fault{})
	server.Inject(storetest.Download, storetest.Always, storetest.Status(http.StatusForbidden))
	incomplete("a denied read", "403")
	server.Inject(storetest.Download, storetest.Always, storetest.Cut(0))
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond) // it would try for minutes
	defer cancel()
	if got := r.AuditIn(ctx); got.Status != report.Incomplete || len(got.Findings) > 0 {
		t.Errorf("a cut download: %s, %q", got.Status, pipetest.Describe(got.Findings))
	}
	server.Heal()

	server.Inject(storetest.Any, 1, storetest.Status(http.StatusTooManyRequests))
	server.Inject(storetest.Download, 1, storetest.Status(http.StatusServiceUnavailable))
	server.Inject(storetest.Upload, 1, storetest.LostReply())
	r.Expect(r.Audit(full), 16)

	r.Expect(r.Audit(r.WithState), 16)
	server.DeleteBucket()
	incomplete("a missing bucket", "bucket", full, r.WithState)
}

func TestAnAuditBesideAWriter(t *testing.T) {
	r, _, newOnly := inBucket(t)
	web := r.Device("web")
	chunks(r, web, 1)
	auditor := &pipetest.Rig{T: t, Trust: r.Trust, Archive: r.Archive, Now: r.Now.Add(day)}
	var writing sync.WaitGroup
	done := make(chan struct{})
	writing.Go(func() {
		defer close(done)
		chunks(r, web, 20)
	})
	var records uint64
	for last := false; !last; {
		select {
		case <-done:
			last = true
		default:
		}
		got := auditor.Audit(newOnly)
		auditor.Expect(got, got.Records)
		records += got.Records
	}
	if writing.Wait(); records != 21*8 {
		t.Errorf("the audits count %d records", records)
	}
}

func TestCatFetchesOnlyWhatItNeeds(t *testing.T) {
	r, server, _ := inBucket(t)
	name := r.Chunk(r.Device("web").Lines(lines("a", 60)...), r.Device("db").Lines("b"))
	m := r.Manifest(name)
	wanted := m.Runs[1].Umbrellas[0].Section
	before := server.BytesServed()
	printed, _ := r.Cat(func(q *query.Query) { q.Sources = []string{"db"} })
	got, rest := server.BytesServed()-before, int64(len(server.Get("logs/"+name)))-wanted.Offset
	if len(printed) != 1 || got > 2*rest-wanted.Size {
		t.Errorf("it prints %q for %d bytes, and its section with the manifest twice has %d", printed, got, 2*rest-wanted.Size)
	}
}

func TestShardsShareAStateThatTakesFewWrites(t *testing.T) {
	r, server, state := inBucket(t)
	chunks(r, r.Device("web"), 8)
	server.Slow(0, 300*time.Millisecond)
	var shards sync.WaitGroup
	for i := range 8 {
		shards.Go(func() { r.Expect(r.Audit(state, shard(i, 8)), 8) })
	}
	shards.Wait()
}

func TestAFrozenChunkIsNotTampered(t *testing.T) {
	r, server := pipetest.New(t), storetest.StartS3(t)
	var err error
	r.Archive, err = store.Open(t.Context(), server.Location("logs"), "deep_archive")
	r.Must(err)
	chunks(r, r.Device("web"), 2)
	server.Inject(storetest.Download, 1, storetest.Refusal(http.StatusForbidden, "InvalidObjectState"))
	if got := r.Audit(); got.Status != report.Incomplete || !strings.Contains(got.Error, "must be restored") {
		t.Errorf("%s %s", got.Verdict(), got.Error)
	}
}

// stuck is a cell whose writes wait.
type stuck struct {
	store.Cell
	failure chan error
}

func (s stuck) Swap(context.Context, string, []byte) error { return <-s.failure }

func TestAStateThatCannotBeSavedHoldsNoReportBack(t *testing.T) {
	r := pipetest.New(t)
	r.Remove(chunks(r, r.Device("web"), 3)[1])
	var o audit.Options
	r.Audit(func(given *audit.Options) { o = *given })
	r.WithState(&o)
	cell := stuck{o.State, make(chan error, 1)}
	o.State = cell
	got, finish := audit.RunPromptly(t.Context(), o)
	if got.Status != report.Failed || !strings.Contains(fmt.Sprint(got.Notices), "still being saved") {
		t.Errorf("%s, with the notices %v", got.Status, got.Notices)
	}
	cell.failure <- errors.New("no room")
	if err := finish(); err == nil || !strings.Contains(err.Error(), "no room") {
		t.Error(err)
	}
}

func TestAStoreThatIgnoresConditionsIsNamed(t *testing.T) {
	server, r := storetest.StartS3(t), pipetest.New(t)
	server.Imitate(func(w http.ResponseWriter, request *http.Request, s3 http.Handler) {
		request.Header.Del("If-Match")
		s3.ServeHTTP(w, request)
	})
	chunks(r, r.Device("web"), 1)
	cell, err := store.OpenCell(t.Context(), server.Location("audit.state"))
	r.Must(err)
	defer cell.Close()
	got := r.Audit(func(o *audit.Options) { o.State = cell })
	if r.Expect(got, 8); len(got.Notices) != 1 || !strings.Contains(got.Notices[0].Message, "ignores If-Match") {
		t.Errorf("the notices are %v", got.Notices)
	}
}

func TestLeftoversNeitherVouchForAnArchiveNorFailIt(t *testing.T) {
	r := pipetest.New(t)
	names := chunks(r, r.Device("web"), 3)
	r.Must(os.MkdirAll(r.Path("archive", "2024"), 0o755))
	r.Must(os.Rename(r.Path("archive", names[0]), r.Path("archive", "2024", names[0])))
	r.Clone("archive", "copy")
	r.Clone("copy", "archive/.snapshot/hourly.0")
	r.Write("._"+names[1], []byte("\x00\x05\x16\x07"))
	got := r.Audit(r.WithState)
	if r.Expect(got, 24); len(got.Notices) != 1 || !strings.Contains(got.Notices[0].Message, `"._`+names[1]+`" and ".snapshot/"`) {
		t.Errorf("the notices are %v", got.Notices)
	}
	r.Remove(names[2])
	if got := r.Audit(r.WithState); got.Status != report.Failed || got.Findings[0].Kind != report.Rollback {
		t.Errorf("with a copy in the snapshot, a deletion is %s", got.Verdict())
	}
}
