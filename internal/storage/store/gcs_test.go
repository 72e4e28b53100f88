package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cloud.google.com/go/auth"
	"cloud.google.com/go/auth/credentials"

	"github.com/poslo-log/poslo/test/rig/storetest"
)

const aToken = `{"access_token": "from-the-mock", "expires_in": 3600}`

func TestGKEsMetadataServerMayComeLate(t *testing.T) {
	for name, detect := range map[string]func(*credentials.DetectOptions) (*auth.Credentials, error){
		"the library knows of it": credentials.DetectDefault,
		"it has given up on it": func(*credentials.DetectOptions) (*auth.Credentials, error) {
			return nil, errors.New("credentials: could not find default credentials. See the manual")
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := storetest.Start(t)
			url, up := lateServer(t, aToken)
			t.Setenv("GCE_METADATA_HOST", strings.TrimPrefix(url, "http://"))
			t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", "")
			t.Setenv("HOME", t.TempDir())
			s := openStore(t, server.Location(""), "")
			s.(*bucketStore).service.(*gcs).credentials = &googleCredentials{detect}
			wantLateCredentials(t, server, s, up)
		})
	}
}

// No test may have the library look for a real metadata server, so this reads its words where they are made.
func TestTheLibraryStillSaysThatItFindsNone(t *testing.T) {
	program, err := os.Executable()
	must(t, err)
	code, err := os.ReadFile(program)
	must(t, err)
	if !bytes.Contains(code, fmt.Appendf(nil, "credentials: %s. See %%v", noneFound)) {
		t.Error("the library has other words now")
	}
}

func TestAPersonsCredentialsNameTheProjectToBill(t *testing.T) {
	server := storetest.Start(t)
	url, up := lateServer(t, aToken)
	file := filepath.Join(t.TempDir(), "credentials.json")
	must(t, os.WriteFile(file, []byte(`{"type": "authorized_user", "client_id": "a", "client_secret": "b", "refresh_token": "c", "quota_project_id": "ours"}`), 0o600))
	t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", file)
	s := openStore(t, server.Location(""), "")
	s.(*bucketStore).service.(*gcs).credentials = &googleCredentials{func(o *credentials.DetectOptions) (*auth.Credentials, error) {
		o.TokenURL = url
		return credentials.DetectDefault(o)
	}}
	wantLateCredentials(t, server, s, up)
	if got := server.Requests()[0].Header.Get("X-Goog-User-Project"); got != "ours" {
		t.Errorf("it bills %q", got)
	}
}

func TestAnotherUniverseHasItsOwnAddress(t *testing.T) {
	url, up := lateServer(t, aToken)
	up.Store(true)
	for name, value := range map[string]string{
		"STORAGE_EMULATOR_HOST": "", "GOOGLE_APPLICATION_CREDENTIALS": "", "HOME": t.TempDir(),
		"GCE_METADATA_HOST": strings.TrimPrefix(url, "http://"), "GOOGLE_CLOUD_UNIVERSE_DOMAIN": "sovereign.test",
	} {
		t.Setenv(name, value)
	}
	s := openStore(t, "gs://logs", "")
	base := s.(*bucketStore).transport.base
	base.Proxy = nil
	base.DialContext = func(_ context.Context, _, address string) (net.Conn, error) {
		return nil, errors.New("would dial " + address)
	}
	_, err := s.List(t.Context())
	wantFailure(t, "List", err, "would dial storage.sovereign.test:443")
}

func TestARedirectIsFollowed(t *testing.T) {
	e := emulate(t, storetest.Start(t))
	target := "http://" + os.Getenv("STORAGE_EMULATOR_HOST")
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, target+r.URL.RequestURI(), http.StatusTemporaryRedirect)
	}))
	defer front.Close()
	t.Setenv("STORAGE_EMULATOR_HOST", front.URL)
	s := openStore(t, e.Location(""), "")
	wantContent(t, s, list(t, s)[0], e.data)
}

func TestALargeUploadResumes(t *testing.T) {
	server, data := storetest.Start(t), noise(2*pieceSize+100)
	s := openStore(t, server.Location(""), "coldline")
	server.Inject(storetest.Upload, 2, storetest.Fault{}) // the start, and the first piece
	server.Inject(storetest.Upload, 1, storetest.Status(http.StatusServiceUnavailable))
	must(t, s.Put(t.Context(), "a.poslo", section(data)))
	var ranges []string
	for _, r := range server.Requests() {
		ranges = append(ranges, r.Header.Get("Content-Range"))
	}
	const want = ",bytes 0-8388607/*,bytes 8388608-16777215/*,bytes 8388608-16777215/*,bytes 16777216-16777315/16777316"
	if got := strings.Join(ranges, ","); got != want || !bytes.Equal(server.Get("a.poslo"), data) {
		t.Errorf("it sent %s", got)
	}
	if got := server.Requests()[0].URL.Query().Get("ifGenerationMatch"); got != "0" {
		t.Errorf("it may replace an object: %q", got)
	}
	server.Inject(storetest.Upload, storetest.Always, storetest.Status(http.StatusForbidden))
	wantFailure(t, "Put", s.Put(t.Context(), "b.poslo", section(data)), "permission denied")
}
