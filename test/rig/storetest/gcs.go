package storetest

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/fsouza/fake-gcs-server/fakestorage"
)

type gcs struct{ *fakestorage.Server }

// Start runs a Cloud Storage emulator until the test ends. It points this process
// and its children at the emulator and turns the look-up of credentials off, so the
// test cannot be parallel.
func Start(t testing.TB) *Server {
	t.Helper()
	fake, err := fakestorage.NewServerWithOptions(fakestorage.Options{NoListener: true})
	if err != nil {
		t.Fatal(err)
	}
	fake.CreateBucketWithOpts(fakestorage.CreateBucketOpts{Name: Bucket})
	return start(t, "gs://"+Bucket, gcs{fake})
}

func (g gcs) ServeHTTP(w http.ResponseWriter, r *http.Request) { g.HTTPHandler().ServeHTTP(w, r) }

func (gcs) kindOf(r *http.Request) Kind {
	path := r.URL.EscapedPath()
	switch {
	case strings.HasPrefix(path, "/upload/"):
		return Upload
	case r.Method != http.MethodGet:
		return Other
	case r.URL.Query().Get("alt") == "media":
		return Download
	case strings.Contains(path, "/o/"):
		return Stat
	case strings.HasSuffix(path, "/o"):
		return List
	}
	return Other
}

func (gcs) refusal(status int, _ string) string {
	return fmt.Sprintf(`{"error": {"code": %d, "message": %q}}`, status, http.StatusText(status))
}

func (g gcs) put(name string, o Object) error {
	attrs := fakestorage.ObjectAttrs{BucketName: Bucket, Name: name, ContentEncoding: o.ContentEncoding}
	g.CreateObject(fakestorage.Object{ObjectAttrs: attrs, Content: o.Content})
	return nil
}

func (g gcs) get(name string) (Object, error) {
	o, err := g.GetObject(Bucket, name)
	return Object{o.Content, o.StorageClass, o.ContentEncoding}, err
}

func (g gcs) list(prefix string) (names []string, err error) {
	page, err := g.ListObjectsWithOptionsPaginated(Bucket, fakestorage.ListOptions{Prefix: prefix})
	for _, obj := range page.Objects {
		names = append(names, obj.Name)
	}
	return names, err
}

func (g gcs) remove(name string) error { return g.Backend().DeleteObject(Bucket, name) }
func (g gcs) removeBucket() error      { return g.Backend().DeleteBucket(Bucket) }
