package registrar

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	stdlog "log"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"
)

const (
	maxHeader      = 16 << 10
	maxConnections = 1000
	patience       = 10 * time.Second
)

// Certificate is the paths of the server's PEM files.
type Certificate struct{ Cert, Key string }

// Load reads them.
func (c Certificate) Load() (*tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(c.Cert, c.Key)
	return &pair, err
}

// Serve answers over TLS until the context ends. It reads the certificate for each
// connection, so a renewed one needs no restart.
func (r *Registrar) Serve(ctx context.Context, listener net.Listener, certificate Certificate) error {
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+path, r.answer)
	server := &http.Server{
		Handler: mux, MaxHeaderBytes: maxHeader, ReadTimeout: patience, WriteTimeout: time.Minute,
		TLSConfig: &tls.Config{
			MinVersion:     tls.VersionTLS13,
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.Load() },
		},
		ErrorLog: stdlog.New(io.Discard, "", 0), // each of the kubelet's probes is a failed handshake
	}
	server.SetKeepAlivesEnabled(false)
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	err := server.ServeTLS(netutil.LimitListener(listener, maxConnections), "", "")
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}
