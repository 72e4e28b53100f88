package kubernetes

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func clientOf(t *testing.T, handler http.HandlerFunc) *Client {
	server, dir := httptest.NewTLSServer(handler), t.TempDir()
	t.Cleanup(server.Close)
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	for name, data := range map[string][]byte{"ca.crt": ca, "token": []byte("made-up\n")} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := New(server.URL, dir)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// Half of a list would make the other half depart.
func TestNodesAreAllPagesOrNone(t *testing.T) {
	for _, second := range []string{`{"items": [{"metadata": {"name": "b"}}]}`, `{"items": [`, "gone"} {
		nodes, err := clientOf(t, func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.Header.Get("Authorization") != "Bearer made-up" || r.FormValue("labelSelector") != "os=linux":
				w.WriteHeader(http.StatusForbidden)
			case r.FormValue("continue") == "":
				_, _ = fmt.Fprint(w, `{"metadata": {"continue": "x"}, "items": [{"metadata": {"name": "a", "creationTimestamp": "2030-01-31T12:00:00Z"}}]}`)
			case second == "gone":
				http.Error(w, `{"message": "too old"}`, http.StatusGone)
			default:
				_, _ = fmt.Fprint(w, second)
			}
		}).Nodes(t.Context(), "os=linux")
		isWhole := strings.HasSuffix(second, "}")
		if isWhole && (len(nodes) != 2 || nodes["a"].Year() != 2030) || !isWhole && (err == nil || nodes != nil) {
			t.Errorf("%s gives %v, %v", second, nodes, err)
		}
	}
}
