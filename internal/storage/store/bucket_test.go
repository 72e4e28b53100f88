package store

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/storetest"
)

// emulated is a store and a cell in the emulator, each with some content.
type emulated struct {
	*storetest.Server
	store   *bucketStore
	cell    *bucketCell
	obj     Object
	data    []byte
	version string // of the cell
}

func eachCloud(t *testing.T, test func(*testing.T, emulated)) {
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) { test(t, emulate(t, server)) })
}

func emulate(t *testing.T, server *storetest.Server) emulated {
	t.Helper()
	e := emulated{Server: server, data: noise(100_000)}
	e.store = openStore(t, e.Location(""), "").(*bucketStore)
	e.cell = openCell(t, e.Location("state")).(*bucketCell)
	e.Put("a.poslo", e.data)
	e.Put("state", []byte("old"))
	_, version, err := e.cell.Load(t.Context())
	must(t, err)
	e.obj, e.version = list(t, e.store)[0], version
	return e
}

// operations returns each thing that can be asked of the storage.
func (e emulated) operations(ctx context.Context) map[string]func() error {
	return map[string]func() error{
		"List": func() error { _, err := e.store.List(ctx); return err },
		"Read": func() error { _, err := read(ctx, e.store, e.obj, 0, e.obj.Size); return err },
		"Put":  func() error { return e.store.Put(ctx, "b.poslo", section(e.data)) },
		"Load": func() error { _, _, err := e.cell.Load(ctx); return err },
		"Swap": func() error { return e.cell.Swap(ctx, e.version, []byte("new")) },
	}
}

func (e emulated) count(kind storetest.Kind) (n int) {
	for _, r := range e.Requests() {
		if r.Kind == kind {
			n++
		}
	}
	return n
}

// wantFailure checks that err names its cause, and can pass for nothing else.
func wantFailure(t *testing.T, what string, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("%s: got %v, want an error with %q", what, err, cause)
	}
	for _, wrong := range []error{ErrChanged, ErrConflict, io.EOF, io.ErrUnexpectedEOF, context.Canceled} {
		if errors.Is(err, wrong) {
			t.Errorf("%s: %v passes for %v", what, err, wrong)
		}
	}
}

func TestLongListing(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		want := []string{"a.poslo"}
		for i := range 1100 {
			want = append(want, fmt.Sprintf("many/%04d.poslo", i))
			e.Put(want[i+1], nil)
		}
		before := e.count(storetest.List)
		e.Inject(storetest.List, 1, storetest.Fault{})
		e.Inject(storetest.List, 1, storetest.Cut(500))
		if got := names(list(t, e.store)); !slices.Equal(got, want) {
			t.Errorf("listed %d objects, want %d", len(got), len(want))
		}
		if pages := e.count(storetest.List) - before; pages != 3 {
			t.Errorf("%d requests, want two pages and the second again", pages)
		}
	})
}

func TestBusyServerIsRetried(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		for name, op := range e.operations(t.Context()) {
			e.Inject(storetest.Any, 2, storetest.Status(http.StatusTooManyRequests))
			e.Inject(storetest.Any, 2, storetest.Status(http.StatusServiceUnavailable))
			if err := op(); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		if !bytes.Equal(e.Get("b.poslo"), e.data) || string(e.Get("state")) != "new" {
			t.Error("a write was lost")
		}
		store, cell := e.store.Usage(), e.cell.Usage()
		got := Usage{store.Requests + cell.Requests, store.BytesRead + cell.BytesRead}
		if want := (Usage{int64(len(e.Requests())), e.BytesServed()}); got != want {
			t.Errorf("usage is %v, the server counts %v", got, want)
		}
		if n := e.count(storetest.Other); n > 0 {
			t.Errorf("%d requests need rights beyond those on objects: %v", n, e.Requests())
		}
	})
}

func TestLastingFailures(t *testing.T) {
	status := func(code int) func(emulated) {
		return func(e emulated) { e.Inject(storetest.Any, storetest.Always, storetest.Status(code)) }
	}
	for _, test := range []struct {
		name        string
		arrange     func(emulated)
		cause       string
		maxRequests int
	}{
		{"busy", status(http.StatusServiceUnavailable), "503", 12},
		{"throttled", status(http.StatusTooManyRequests), "429", 12},
		{"denied", status(http.StatusForbidden), "permission denied", 2},
		{"not signed in", status(http.StatusUnauthorized), "permission denied", 2},
		{"missing bucket", func(e emulated) { e.DeleteBucket() }, "the bucket does not exist", 3},
		{"outage", func(e emulated) { e.Outage(true) }, "gave up after 6 attempts", 14},
		{"silence", func(e emulated) {
			e.store.transport.stall, e.cell.transport.stall = 10*time.Millisecond, 10*time.Millisecond
			e.Inject(storetest.Any, storetest.Always, storetest.Stall())
		}, "timed out", 24}, // the server may count a request late
	} {
		t.Run(test.name, func(t *testing.T) {
			if test.name == "missing bucket" && storetest.Real() == "weed" {
				t.Skip("SeaweedFS makes a bucket at its first upload")
			}
			eachCloud(t, func(t *testing.T, e emulated) {
				test.arrange(e)
				for name, op := range e.operations(t.Context()) {
					before := len(e.Requests())
					err := op()
					wantFailure(t, name, err, test.cause)
					if n := len(e.Requests()) - before; n > test.maxRequests {
						t.Errorf("%s: %d requests", name, n)
					}
					missing := test.name == "missing bucket" && name != "Load" && name != "Swap"
					if errors.Is(err, fs.ErrNotExist) != missing {
						t.Errorf("%s: %v; want fs.ErrNotExist to be %v", name, err, missing)
					}
				}
			})
		})
	}
}

func TestOutageEnds(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.Outage(true)
		wantFailure(t, "Put", e.store.Put(t.Context(), "b.poslo", section(e.data)), e.Location("b.poslo"))
		e.Outage(false)
		must(t, e.store.Put(t.Context(), "b.poslo", section(e.data)))
		wantContent(t, e.store, list(t, e.store)[1], e.data)
	})
}

func TestCancelEndsAWait(t *testing.T) {
	for _, fault := range []storetest.Fault{storetest.Stall(), storetest.Status(http.StatusServiceUnavailable)} {
		eachCloud(t, func(t *testing.T, e emulated) {
			for _, b := range []*bucket{e.store.bucket, e.cell.bucket} {
				b.retries.backoff, b.transport.stall = time.Hour, time.Hour
			}
			e.Inject(storetest.Any, storetest.Always, fault)
			for name := range e.operations(t.Context()) {
				ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
				wantIs(t, e.operations(ctx)[name](), context.DeadlineExceeded)
				cancel()
			}
		})
	}
}

func TestLostReply(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.Inject(storetest.Upload, 1, storetest.LostReply())
		must(t, e.store.Put(t.Context(), "b.poslo", section(e.data)))
		if n := e.count(storetest.Upload); n != 1 {
			t.Errorf("%d uploads, want 1", n)
		}

		// With the look at the object lost too, the second upload meets a 412.
		e.Inject(storetest.Upload, 1, storetest.LostReply())
		e.Inject(storetest.Stat, 1, storetest.Status(http.StatusServiceUnavailable))
		must(t, e.store.Put(t.Context(), "c.poslo", section(e.data)))

		e.Inject(storetest.Upload, 1, storetest.LostReply())
		must(t, e.cell.Swap(t.Context(), e.version, []byte("new")))
		e.Inject(storetest.Upload, 1, storetest.LostReply())
		wantIs(t, e.cell.Swap(t.Context(), e.version, []byte("stale")), ErrChanged)
		if !bytes.Equal(e.Get("b.poslo"), e.data) || !bytes.Equal(e.Get("c.poslo"), e.data) || string(e.Get("state")) != "new" {
			t.Error("a write was lost")
		}
	})
}

func TestRepeatedPutNeedsProof(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.Inject(storetest.Upload, 1, storetest.Status(http.StatusForbidden))
		must(t, e.store.Put(t.Context(), "a.poslo", section(e.data)))

		e.Inject(storetest.Stat, storetest.Always, storetest.Status(http.StatusForbidden))
		wantFailure(t, "Put", e.store.Put(t.Context(), "a.poslo", section(e.data)), "cannot be compared")
	})
}

func TestCutDownload(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.Inject(storetest.Download, 20, storetest.Cut(1000))
		wantContent(t, e.store, e.obj, e.data)
		if got := e.store.Usage().BytesRead; got != e.obj.Size || e.BytesServed() != e.obj.Size+e.cell.Usage().BytesRead {
			t.Errorf("read %d and served %d bytes of %d", got, e.BytesServed(), e.obj.Size)
		}

		e.Inject(storetest.Download, 1, storetest.Cut(1000))
		e.Inject(storetest.Download, storetest.Always, storetest.Cut(0))
		before := e.count(storetest.Download)
		got, err := read(t.Context(), e.store, e.obj, 0, e.obj.Size)
		wantFailure(t, "Read", err, "the download was cut at byte 1000")
		if n := e.count(storetest.Download) - before; !bytes.Equal(got, e.data[:1000]) || n > 7 {
			t.Errorf("%d bytes in %d requests", len(got), n)
		}
		_, _, err = e.cell.Load(t.Context())
		wantFailure(t, "Load", err, "the download was cut")
	})
}

func TestStalledDownload(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.store.transport.stall = 300 * time.Millisecond
		e.Inject(storetest.Download, 1, storetest.StallAfter(1000))
		wantContent(t, e.store, e.obj, e.data)
	})
}

func TestReplacedDuringACut(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.Inject(storetest.Download, 1, storetest.Cut(1000))
		r, err := e.store.Read(t.Context(), e.obj, 0, e.obj.Size)
		must(t, err)
		defer r.Close()
		e.Put("a.poslo", make([]byte, len(e.data)))
		_, err = io.ReadAll(r)
		wantIs(t, err, ErrChanged)
		for _, r := range e.Requests() {
			if r.Kind == storetest.Download && r.URL.Query().Get("ifGenerationMatch")+r.Header.Get("If-Match") == "" {
				t.Errorf("%v is not pinned", &r.URL)
			}
		}
	})
}

func TestStrayNotFound(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.Inject(storetest.Download, 1, storetest.Status(http.StatusNotFound))
		wantContent(t, e.store, e.obj, e.data)
		e.Inject(storetest.Stat, 1, storetest.Status(http.StatusNotFound))
		if data, _, err := e.cell.Load(t.Context()); err != nil || string(data) != "old" {
			t.Errorf("Load = %q, %v", data, err)
		}
	})
}

func TestUploadAttributes(t *testing.T) {
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) {
		class := map[byte]string{'g': "COLDLINE", 's': "GLACIER_IR"}[server.Location("")[0]]
		if storetest.Real() != "" { // which has no classes
			class = ""
		}
		s := openStore(t, server.Location("p"), strings.ToLower(class))
		server.Inject(storetest.Upload, 1, storetest.Corrupt())
		wantFailure(t, "Put", s.Put(t.Context(), "a.poslo", section(noise(10_000))), "status 400")
		if got := server.List(""); len(got) > 0 {
			t.Fatalf("a corrupted upload was stored as %q", got)
		}
		before := s.Usage().Requests
		must(t, s.Put(t.Context(), "a.poslo", section(noise(pieceSize))))
		obj := server.Object("p/a.poslo")
		if n := s.Usage().Requests - before; obj.StorageClass != class || obj.ContentEncoding != "" || n != 1 {
			t.Errorf("class %q, encoding %q, %d requests", obj.StorageClass, obj.ContentEncoding, n)
		}
	})
}

func TestReadsOutlastAnyNumberOfAttempts(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		e.store.retries = retryPolicy{time.Microsecond, time.Minute, 6}
		e.cell.retries = e.store.retries
		for name, op := range e.operations(t.Context()) {
			e.Inject(storetest.Any, 14, storetest.Status(http.StatusServiceUnavailable))
			if err := op(); (err != nil) != (name == "Put") {
				t.Errorf("%s: %v", name, err)
			}
			e.Heal()
		}
	})
}

func TestNoTranscoding(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write(make([]byte, 1<<20))
		must(t, w.Close())
		e.PutEncoded("a.poslo", zipped.Bytes(), "gzip")
		obj := list(t, e.store)[0]
		wantContent(t, e.store, obj, zipped.Bytes())
		if got, err := read(t.Context(), e.store, obj, 5, 10); err != nil || !bytes.Equal(got, zipped.Bytes()[5:15]) {
			t.Errorf("a range is %x, %v", got, err)
		}
	})
}
