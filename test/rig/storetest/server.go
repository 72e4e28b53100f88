// Package storetest runs emulators of Cloud Storage and S3 for tests, on loopback,
// and can make them misbehave.
package storetest

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
)

// Bucket is the one bucket that exists.
const Bucket = "archive"

// emulator is what differs between the clouds.
type emulator interface {
	http.Handler
	kindOf(*http.Request) Kind
	refusal(status int, code string) (body string)
	put(name string, o Object) error
	get(name string) (Object, error)
	list(prefix string) ([]string, error)
	remove(name string) error
	removeBucket() error
}

// Object is an object with its attributes.
type Object struct {
	Content                       []byte
	StorageClass, ContentEncoding string
}

// Server is a running emulator. It is safe for concurrent use. Its methods
// take full object names, and go past the faults and the counts.
type Server struct {
	t      testing.TB
	bucket string // as a location
	fake   emulator
	env    []string
	stop   chan struct{}

	mu                sync.Mutex
	rules             []*rule
	outage            bool
	quirk             Quirk
	delay, writeEvery time.Duration
	written           time.Time
	requests          []Request
	bytesServed       int64
}

// EachCloud runs a test with an emulator of each.
func EachCloud(t *testing.T, test func(*testing.T, *Server)) {
	if realAddress == "" {
		t.Run("gcs", func(t *testing.T) { test(t, Start(t)) })
	}
	t.Run("s3", func(t *testing.T) { test(t, StartS3(t)) })
}

func start(t testing.TB, bucket string, fake emulator) *Server {
	s := &Server{t: t, bucket: bucket, fake: fake, stop: make(chan struct{})}
	web := httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(func() {
		close(s.stop)
		web.CloseClientConnections()
		web.Close()
	})

	s.env = cloudtest.Env(web.Listener.Addr().String())
	for _, setting := range s.env {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
	return s
}

// Env returns what Start set, as NAME=value, for a child that does not inherit
// this process's environment.
func (s *Server) Env() []string { return append([]string(nil), s.env...) }

// Location returns the address of a prefix or an object in Bucket.
func (s *Server) Location(path string) string { return s.bucket + "/" + path }

// Put creates or replaces an object.
func (s *Server) Put(name string, data []byte) { s.PutEncoded(name, data, "") }

// PutEncoded is Put with a Content-Encoding.
func (s *Server) PutEncoded(name string, data []byte, encoding string) {
	s.must(s.fake.put(name, Object{Content: data, ContentEncoding: encoding}))
}

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Get returns an object's content, and fails the test if there is none.
func (s *Server) Get(name string) []byte {
	s.t.Helper()
	return s.Object(name).Content
}

// Object returns an object with its attributes, and fails the test if there is none.
func (s *Server) Object(name string) Object {
	obj, err := s.fake.get(name)
	s.must(err)
	return obj
}

// List returns the sorted names that start with prefix.
func (s *Server) List(prefix string) []string {
	names, err := s.fake.list(prefix)
	s.must(err)
	return names
}

// Delete removes an object.
func (s *Server) Delete(name string) { s.must(s.fake.remove(name)) }

// DeleteBucket removes Bucket with all that it holds.
func (s *Server) DeleteBucket() {
	for _, name := range s.List("") {
		s.Delete(name)
	}
	s.must(s.fake.removeBucket())
}

// Requests returns every request so far, failed ones too.
func (s *Server) Requests() []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]Request(nil), s.requests...)
}

// BytesServed returns how many bytes of objects' content were sent.
func (s *Server) BytesServed() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bytesServed
}
