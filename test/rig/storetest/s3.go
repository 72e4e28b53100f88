package storetest

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
)

type s3 struct {
	http.Handler
	bucket string
}

// ServeHTTP checks an upload's SHA-256, which the emulators do not.
func (s s3) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	claimed := r.Header.Get("X-Amz-Checksum-Sha256")
	if claimed != "" {
		body, _ := io.ReadAll(r.Body) // it is in memory
		r.Body = io.NopCloser(bytes.NewReader(body))
		sum := sha256.Sum256(body)
		if claimed != base64.StdEncoding.EncodeToString(sum[:]) {
			http.Error(w, s.refusal(http.StatusBadRequest, "BadDigest"), http.StatusBadRequest)
			return
		}
	}
	s.Handler.ServeHTTP(w, r)
}

// StartS3 is Start for S3. The headers, as names and values, are for making the bucket.
func StartS3(t testing.TB, header ...string) *Server {
	t.Helper()
	fake := s3{gofakes3.New(s3mem.New(), gofakes3.WithTimeSkewLimit(0)).Server(), Bucket}
	if realAddress != "" {
		fake = s3{proxyToReal(), Bucket + "-" + strings.ToLower(rand.Text())}
	}
	if _, err := fake.do(http.MethodPut, "/"+fake.bucket, nil, header...); err != nil {
		t.Fatal(err)
	}
	return start(t, "s3://"+fake.bucket, fake)
}

func proxyToReal() http.Handler {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: realAddress})
	proxy.Transport, proxy.ErrorLog = &http.Transport{DisableCompression: true}, log.New(io.Discard, "", 0)
	return proxy
}

// Raw sends a request for a path in an S3 bucket, with headers as names and values.
func (s *Server) Raw(method, path string, body []byte, header ...string) (*httptest.ResponseRecorder, error) {
	return s.fake.(s3).do(method, "/"+s.fake.(s3).bucket+path, body, header...)
}

const unsigned = "UNSIGNED-PAYLOAD"

func (s s3) do(method, target string, body []byte, header ...string) (*httptest.ResponseRecorder, error) {
	req, reply := httptest.NewRequest(method, "http://127.0.0.1"+target, bytes.NewReader(body)), httptest.NewRecorder()
	req.Header.Set("X-Amz-Content-Sha256", unsigned)
	req.Header.Set("Content-Length", fmt.Sprint(len(body)))
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	keys := aws.Credentials{AccessKeyID: cloudtest.AccessKey, SecretAccessKey: cloudtest.SecretKey}
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	if err := signer.SignHTTP(req.Context(), keys, req, unsigned, "s3", "us-east-1", time.Now()); err != nil {
		return reply, err
	}
	s.ServeHTTP(reply, req)
	if reply.Code/100 != 2 {
		return reply, fmt.Errorf("%s %s: %d %s", method, target, reply.Code, reply.Body)
	}
	return reply, nil
}

func (s3) kindOf(r *http.Request) Kind {
	switch object := strings.Contains(strings.Trim(r.URL.Path, "/"), "/"); {
	case !object && r.URL.Query().Get("list-type") == "2":
		return List
	case object && r.Method != http.MethodDelete && r.Method != http.MethodPost:
		return map[string]Kind{http.MethodPut: Upload, http.MethodHead: Stat, http.MethodGet: Download}[r.Method]
	}
	return Other
}

func (s3) refusal(status int, code string) string {
	return fmt.Sprintf("<Error><Code>%s</Code><Message>%s</Message></Error>", cmp.Or(code, "Refused"), http.StatusText(status))
}

func (s s3) objectPath(name string) string {
	return httpbinding.EscapePath("/"+s.bucket+"/"+name, false)
}

func (s s3) put(name string, o Object) error {
	var header []string
	if o.ContentEncoding != "" {
		header = []string{"Content-Encoding", o.ContentEncoding}
	}
	_, err := s.do(http.MethodPut, s.objectPath(name), o.Content, header...)
	return err
}

func (s s3) get(name string) (Object, error) {
	reply, err := s.do(http.MethodGet, s.objectPath(name), nil, "Accept-Encoding", "identity")
	return Object{reply.Body.Bytes(), reply.Header().Get("X-Amz-Storage-Class"), reply.Header().Get("Content-Encoding")}, err
}

func (s s3) list(prefix string) ([]string, error) {
	var page struct {
		Names []string `xml:"Contents>Key"`
	}
	reply, err := s.do(http.MethodGet, "/"+s.bucket+"?list-type=2&prefix="+url.QueryEscape(prefix), nil)
	err = cmp.Or(err, xml.Unmarshal(reply.Body.Bytes(), &page))
	return page.Names, err
}

func (s s3) remove(name string) error {
	_, err := s.do(http.MethodDelete, s.objectPath(name), nil)
	return err
}

func (s s3) removeBucket() error {
	_, err := s.do(http.MethodDelete, "/"+s.bucket, nil)
	return err
}
