package flbtest

import (
	"crypto/x509"
	"encoding/base64"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

// Proxy is an HTTP proxy on loopback.
type Proxy struct {
	URL       string
	Authority *x509.CertPool // if it speaks TLS
}

// StartProxy starts one that demands those credentials, if any. It connects only to where target says.
func StartProxy(t testing.TB, credentials string, secure bool, target func(asked string) string) Proxy {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if credentials != "" && r.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte(credentials)) {
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		upstream, err := net.Dial("tcp", target(r.Host))
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer upstream.Close()
		client, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer client.Close()
		_, _ = io.WriteString(client, "HTTP/1.1 200 OK\r\n\r\n")
		go func() {
			_, _ = io.Copy(upstream, client)
			_ = upstream.Close()
		}()
		_, _ = io.Copy(client, upstream)
	}))
	t.Cleanup(server.Close)
	authority := x509.NewCertPool()
	if secure {
		server.StartTLS()
		authority.AddCert(server.Certificate())
	} else {
		server.Start()
	}
	return Proxy{server.URL, authority}
}
