package store

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/poslo-log/poslo/test/rig/storetest"
)

// lateServer is a mock on loopback that has nothing until it is up.
func lateServer(t *testing.T, reply string) (url string, up *atomic.Bool) {
	up = new(atomic.Bool)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !up.Load() {
			w.WriteHeader(http.StatusNotFound)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, reply)
	}))
	t.Cleanup(server.Close)
	return server.URL, up
}

func wantLateCredentials(t *testing.T, server *storetest.Server, s Store, up *atomic.Bool) {
	_, err := s.List(t.Context())
	wantFailure(t, "List", err, "credentials")
	up.Store(true)
	must(t, s.Put(t.Context(), "a.poslo", section(nil)))
	if got := server.Requests(); len(got) != 1 || !strings.Contains(got[0].Header.Get("Authorization"), "from-the-mock") {
		t.Errorf("the bucket got %v", got)
	}
}

// EKS gives a pod these variables.
func TestIRSAAndPodIdentity(t *testing.T) {
	onlyEmulated(t)
	const keys = `<AccessKeyId>from-the-mock</AccessKeyId><SecretAccessKey>x</SecretAccessKey><SessionToken>x</SessionToken><Expiration>2099-01-01T00:00:00Z</Expiration>`
	for _, c := range []struct{ endpoint, tokenFile, reply string }{
		{"AWS_ENDPOINT_URL_STS", "AWS_WEB_IDENTITY_TOKEN_FILE", "<R><AssumeRoleWithWebIdentityResult><Credentials>" + keys + "</Credentials></AssumeRoleWithWebIdentityResult></R>"},
		{"AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", `{"AccessKeyId": "from-the-mock", "SecretAccessKey": "x"}`},
	} {
		t.Run(c.endpoint, func(t *testing.T) {
			server, token := storetest.StartS3(t), filepath.Join(t.TempDir(), "token")
			url, up := lateServer(t, c.reply)
			must(t, os.WriteFile(token, []byte("made-up"), 0o600))
			for name, value := range map[string]string{c.endpoint: url, c.tokenFile: token, "AWS_ROLE_ARN": "arn:aws:iam::000000000000:role/poslo", "AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""} {
				t.Setenv(name, value)
			}
			wantLateCredentials(t, server, openStore(t, server.Location(""), ""), up)
		})
	}
}

func TestS3sOwnRefusals(t *testing.T) {
	onlyEmulated(t)
	e := emulate(t, storetest.StartS3(t))
	e.Inject(storetest.Upload, 2, storetest.Refusal(http.StatusConflict, "ConditionalRequestConflict"))
	must(t, e.store.Put(t.Context(), "b.poslo", section(e.data)))
	e.Delete("state")
	e.Inject(storetest.Upload, 1, storetest.Refusal(http.StatusNotFound, "NoSuchKey"))
	wantIs(t, e.cell.Swap(t.Context(), e.version, nil), ErrChanged)

	// What lies in Glacier cannot be read, yet an upload can be repeated.
	e.Inject(storetest.Download, storetest.Always, storetest.Refusal(http.StatusForbidden, "InvalidObjectState"))
	_, err := read(t.Context(), e.store, e.obj, 0, 1)
	wantFailure(t, "Read", err, "must be restored")
	must(t, e.store.Put(t.Context(), "b.poslo", section(e.data)))
}

func TestObjectLock(t *testing.T) {
	if storetest.Real() == "" {
		t.Skip("SKIPPED: Object Lock needs a real store. Run make test-stores.")
	}
	server := storetest.StartS3(t, "X-Amz-Bucket-Object-Lock-Enabled", "true")
	rule := []byte(`<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>
		<Rule><DefaultRetention><Mode>COMPLIANCE</Mode><Days>1</Days></DefaultRetention></Rule></ObjectLockConfiguration>`)
	sum := md5.Sum(rule)
	_, err := server.Raw(http.MethodPut, "?object-lock", rule, "Content-MD5", base64.StdEncoding.EncodeToString(sum[:]))
	must(t, err)
	s := openStore(t, server.Location(""), "")
	must(t, s.Put(t.Context(), "a.poslo", section([]byte("locked"))))
	obj := list(t, s)[0]
	head, err := server.Raw(http.MethodHead, "/a.poslo", nil)
	must(t, err)
	if _, err := server.Raw(http.MethodDelete, "/a.poslo?versionId="+head.Header().Get("X-Amz-Version-Id"), nil); err == nil {
		t.Fatal("the lock does not hold")
	}
	// The lock stops neither a delete marker nor a new version, and either hides the chunk.
	sum = md5.Sum(nil)
	for _, method := range []string{http.MethodDelete, http.MethodPut} {
		over, err := server.Raw(method, "/a.poslo", nil, "Content-MD5", base64.StdEncoding.EncodeToString(sum[:]))
		must(t, err)
		_, err = read(t.Context(), s, obj, 0, 1)
		wantIs(t, err, ErrChanged)
		if method == http.MethodDelete {
			_, err = server.Raw(method, "/a.poslo?versionId="+over.Header().Get("X-Amz-Version-Id"), nil)
			must(t, err)
			wantContent(t, s, obj, []byte("locked"))
		}
	}
}
