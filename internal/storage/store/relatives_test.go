package store

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/storetest"
)

func refuse(w http.ResponseWriter, status int, message string) {
	http.Error(w, "<Error><Code>Refused</Code><Message>"+message+"</Message></Error>", status)
}

// refusing refuses the requests that a store does.
func refusing(status int, message string, does func(*http.Request) bool) storetest.Quirk {
	return func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if does(r) {
			refuse(w, status, message)
		} else {
			store.ServeHTTP(w, r)
		}
	}
}

// onlyEmulated is for a test that changes signed requests, or asks for what a small store has not been set up for.
func onlyEmulated(t *testing.T) {
	if storetest.Real() != "" {
		t.Skip("it is for the emulator")
	}
}

func isPut(r *http.Request) bool { return r.Method == http.MethodPut }

var relatives = map[string]storetest.Quirk{
	"Ceph takes no quoted ETag on a write": refusing(http.StatusPreconditionFailed, "no", func(r *http.Request) bool {
		return isPut(r) && strings.Contains(r.Header.Get("If-Match"), `"`)
	}),
	"R2 takes one checksum": refusing(http.StatusBadRequest, "You can only specify one checksum at a time", func(r *http.Request) bool {
		return r.Header.Get("Content-MD5") != "" && r.Header.Get("X-Amz-Checksum-Sha256") != ""
	}),
	"an old lock wants MD5": refusing(http.StatusBadRequest, "Content-MD5 HTTP header is required", func(r *http.Request) bool {
		return isPut(r) && r.Header.Get("Content-MD5") == ""
	}),
	"a directory bucket lists folders": refusing(http.StatusBadRequest, "Prefixes must end in /", func(r *http.Request) bool {
		prefix := r.URL.Query().Get("prefix")
		return prefix != "" && !strings.HasSuffix(prefix, "/")
	}),
	"a listing has bare ETags": func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		reply := httptest.NewRecorder()
		store.ServeHTTP(reply, r)
		body := reply.Body.Bytes()
		if r.URL.Query().Has("list-type") {
			body = regexp.MustCompile(`&#34;|&quot;`).ReplaceAll(body, nil)
		}
		maps.Copy(w.Header(), reply.Header())
		w.WriteHeader(reply.Code)
		_, _ = w.Write(body)
	},
}

func TestS3sRelatives(t *testing.T) {
	onlyEmulated(t)
	for name, quirk := range relatives {
		t.Run(name, func(t *testing.T) {
			server := storetest.StartS3(t)
			server.Imitate(quirk)
			s, cell := openStore(t, server.Location("logs"), ""), openCell(t, server.Location("audit/state"))
			must(t, Probe(t.Context(), s))
			must(t, s.Put(t.Context(), "a.poslo", section([]byte("chunk"))))
			wantContent(t, s, list(t, s)[0], []byte("chunk"))
			var stale string
			for _, content := range []string{"one", "two", "three"} {
				_, version, err := cell.Load(t.Context())
				must(t, err)
				must(t, cell.Swap(t.Context(), version, []byte(content)))
				stale = version
			}
			wantIs(t, cell.Swap(t.Context(), stale, nil), ErrChanged)
			must(t, CheckCell(t.Context(), cell))
			shelf, err := OpenShelf(server.Location("log"))
			must(t, err)
			defer shelf.Close()
			if _, version, err := shelf.Load(t.Context(), "checkpoint"); version != "" || err != nil {
				t.Errorf("an unwritten file: %q, %v", version, err)
			}
		})
	}
}

func TestAStoreThatTakesNoConditionFailsAtOnce(t *testing.T) {
	for cause, status := range map[string]int{"refuses If-Match": http.StatusPreconditionFailed, "needs a store that takes": http.StatusNotImplemented} {
		e := emulate(t, storetest.StartS3(t))
		e.Imitate(refusing(status, "no", isPut))
		wantFailure(t, "Swap", e.cell.Swap(t.Context(), e.version, nil), cause)
	}
}

func TestAStoreThatIgnoresAConditionIsFoundOut(t *testing.T) {
	onlyEmulated(t)
	for _, header := range []string{"If-Match", "If-None-Match"} {
		e := emulate(t, storetest.StartS3(t))
		must(t, CheckCell(t.Context(), e.cell))
		e.Imitate(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
			r.Header.Del(header)
			store.ServeHTTP(w, r)
		})
		wantFailure(t, "CheckCell", CheckCell(t.Context(), e.cell), "ignores "+header+" on")
		shelf, err := OpenShelf(e.Location("log"))
		must(t, err)
		wantFailure(t, "CheckShelf", CheckShelf(t.Context(), shelf), "ignores "+header+" on")
		if string(e.Get("state")) != "old" {
			t.Error("it changed the cell")
		}
	}
}

func TestTheStoreHonoursConditions(t *testing.T) {
	eachCloud(t, func(t *testing.T, e emulated) {
		must(t, CheckCell(t.Context(), e.cell))
		must(t, CheckCell(t.Context(), e.cell))
	})
}

func TestVirtualHostedAddresses(t *testing.T) {
	onlyEmulated(t)
	server := storetest.StartS3(t)
	server.Put("logs/a.poslo", []byte("chunk"))
	emulator := strings.TrimPrefix(os.Getenv("AWS_ENDPOINT_URL"), "http://")
	t.Setenv("AWS_ENDPOINT_URL_S3", "http://store.test")
	server.Imitate(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		bucket, isVirtual := strings.CutSuffix(r.Host, ".store.test")
		if !isVirtual {
			refuse(w, http.StatusForbidden, "use virtual hosts")
			return
		}
		r.URL.Path = "/" + bucket + r.URL.Path
		store.ServeHTTP(w, r)
	})
	s := openStore(t, server.Location("logs?addressing_style=virtual"), "")
	base := s.(*bucketStore).transport.base
	base.Proxy = nil
	base.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, emulator)
	}
	wantContent(t, s, list(t, s)[0], []byte("chunk"))
}

func TestAnUploadNamesItsKeyAndItsType(t *testing.T) {
	onlyEmulated(t)
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) {
		var sent []byte
		server.Imitate(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
			sent, _ = io.ReadAll(r.Body)
			r.Body = io.NopCloser(bytes.NewReader(sent))
			store.ServeHTTP(w, r)
		})
		shelf, err := OpenShelf(server.Location("log?kms_key=rings/a:key/b"))
		must(t, err)
		defer shelf.Close()
		must(t, shelf.Swap(t.Context(), "checkpoint", "", []byte("signed")))
		r := server.Requests()[0]
		key := r.URL.Query().Get("kmsKeyName") + r.Header.Get("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id")
		isPlain := strings.HasPrefix(r.Header.Get("Content-Type"), "text/plain") || bytes.Contains(sent, []byte(`"contentType":"text/plain`))
		if key != "rings/a:key/b" || !isPlain || string(server.Get("log/checkpoint")) != "signed" {
			t.Errorf("it sent %v and %s", r, sent)
		}
	})
}

func TestSettingsOfALocation(t *testing.T) {
	for _, bad := range []string{"s3://b/p?kmskey=a", "s3://b?kms_key=", "s3://b?addressing_style=dns", "gs://b?addressing_style=path", "s3://b?kms_key=a&acl=none"} {
		_, err := Open(t.Context(), bad, "")
		wantIs(t, err, ErrLocation)
	}
	if got := openStore(t, "s3://b/why?x=y", "").(*bucketStore).prefix; got != "why?x=y/" {
		t.Errorf("the prefix is %q", got)
	}
	if !Inside("s3://b/logs/state", "s3://b/logs?kms_key=a") {
		t.Error("a setting hides that one lies in the other")
	}
}

func TestLeftoversAreNoPartOfAnArchive(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		kept := []string{".old/a.poslo", "2026/a.poslo", "a.poslo"}
		for _, name := range slices.Concat(kept, []string{"._a.poslo", "2026/._a.poslo", ".snapshot/hourly.0/a.poslo", "2026/@Recycle/a.poslo", "a.sync-conflict-1.poslo"}) {
			b.write(name, []byte("x"))
		}
		s := openStore(t, b.location, "")
		got, passed := names(list(t, s)), strings.Join(Leftovers(s), " ")
		if !slices.Equal(got, kept) || passed != "._a.poslo .snapshot/ 2026/._a.poslo 2026/@Recycle/ a.sync-conflict-1.poslo" {
			t.Errorf("it lists %q, and passes over %s", got, passed)
		}
		if got := names(list(t, openStore(t, b.location+"/.snapshot/hourly.0", ""))); len(got) != 1 {
			t.Errorf("a snapshot by itself has %q", got)
		}
	})
}
