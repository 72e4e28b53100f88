package test

import (
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"testing"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	accountToken = "made-up-token"
	appNamespace = "shop"
	deletedPod   = "deleted"
)

// apiServer is a mock of Kubernetes' API on loopback. It grants what the edge's
// ClusterRole does, and fails the test at any other request.
type apiServer struct{ *httptest.Server }

func startAPIServer(t *testing.T) *apiServer {
	mux := http.NewServeMux()
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("the ClusterRole does not allow %s %s", r.Method, r.URL)
		w.WriteHeader(http.StatusForbidden)
	})
	mux.HandleFunc("GET /api/v1/namespaces/{namespace}/pods/{name}", func(w http.ResponseWriter, r *http.Request) {
		switch name := r.PathValue("name"); {
		case r.Header.Get("Authorization") != "Bearer "+accountToken:
			w.WriteHeader(http.StatusUnauthorized)
		case r.PathValue("namespace") != appNamespace || name == deletedPod:
			w.WriteHeader(http.StatusNotFound)
		default:
			_ = json.NewEncoder(w).Encode(core.Pod{ObjectMeta: meta.ObjectMeta{
				Name: name, Namespace: appNamespace, Labels: map[string]string{"app": name},
				// The edge must not obey this.
				Annotations: map[string]string{"fluentbit.io/exclude": "true"},
			}})
		}
	})
	server := httptest.NewTLSServer(mux)
	t.Cleanup(server.Close)
	return &apiServer{server}
}

// account returns the files that a service account's token comes with.
func (s *apiServer) account() files {
	return files{"token": accountToken, "ca.crt": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}))}
}
