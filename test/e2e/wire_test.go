package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/flbtest"
)

// credential is a TLS certificate and its key, with their files.
type credential struct {
	certFile, keyFile string
	cert              *x509.Certificate
	key               *ecdsa.PrivateKey
}

// issue makes a credential for the name. With no issuer, it is an authority.
func (s *site) issue(name string, issuer *credential) *credential {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(s.t, err)
	c := &credential{s.path(name + ".crt"), s.path(name + ".pem"), &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name}, IsCA: issuer == nil, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}, key}
	if issuer == nil {
		issuer = c
	}
	cert, err := x509.CreateCertificate(rand.Reader, c.cert, issuer.cert, key.Public(), issuer.key)
	must(s.t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(s.t, err)
	write(s.t, c.certFile, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})))
	write(s.t, c.keyFile, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	return c
}

func TestWire(t *testing.T) {
	const secret = "open-sesame"
	s := newSite(t)
	ca, otherCA := s.issue("ca.test", nil), s.issue("other.test", nil)
	server, client, stranger := s.issue("aggregator.test", ca), s.issue("edge.test", ca), s.issue("stranger.test", otherCA)

	sharedKey := section{"shared_key " + secret}
	tls := section{"tls_enabled on", "tls_ca_file " + ca.certFile, "tls_server_name aggregator.test"}
	mutual := tls.with("tls_cert_file "+client.certFile, "tls_key_file "+client.keyFile)
	inSharedKey := sharedKey.with("self_hostname aggregator")
	inTLS := section{"tls on", "tls.crt_file " + server.certFile, "tls.key_file " + server.keyFile}
	inMutual := inTLS.with("tls.verify on", "tls.ca_file "+ca.certFile)
	for name, c := range map[string]struct {
		input, output section
		cause         string // of the failure, if it must fail
	}{
		"shared_key":      {inSharedKey, sharedKey, ""},
		"tls":             {inTLS, tls, ""},
		"all together":    {inMutual.with(inSharedKey...), mutual.with(sharedKey...), ""},
		"wrong key":       {inSharedKey, section{"shared_key " + secret + "?"}, "wrong shared_key"},
		"wrong name":      {inTLS, tls.with("tls_server_name elsewhere.test"), "tls_server_name"},
		"wrong authority": {inTLS, tls.with("tls_ca_file " + otherCA.certFile), "unknown authority"},
		"wrong client":    {inMutual, tls.with("tls_cert_file "+stranger.certFile, "tls_key_file "+stranger.keyFile), "tls_cert_file"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, addr, sink := s.in(t).withArchive(name), flbtest.FreeAddr(t), flbtest.StartSink(t)
			aggregator := s.launch(listenOn(addr).with(c.input...), s.distiller(name), forwardTo(sink))
			aggregator.WaitLog(t, "distilling")
			edge, line := s.start(s.signer(name, addr).with(c.output...).with("log_level debug")), flbtest.Line("a line")
			if edge.send("app", line); c.cause == "" {
				wantEvents(t, sink, "app", line.Judged("valid", name))
			} else {
				edge.WaitLog(t, c.cause)
			}
			stop(t, edge)
			// With a shared_key, 3.2.10 frees it twice and aborts, after the filter's exit.
			_ = aggregator.Stop()
			if aggregator.FinishSpool(t); c.cause == "" {
				s.wantIntact(1)
			} else if len(sink.Events()) > 0 {
				t.Error("a record came through")
			}
			secrets := []string{secret}
			for _, file := range []string{client.keyFile, stranger.keyFile, s.key("edge"), s.key("aggregator")} {
				_, body, _ := strings.Cut(read(t, file), "PRIVATE KEY-----\n")
				secrets = append(secrets, body[24:64])
			}
			for _, text := range secrets {
				if strings.Contains(edge.Log()+aggregator.Log(), text) {
					t.Errorf("a log holds the secret %q", text)
				}
			}
		})
	}
}
