package forward

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "s3cret") {
			t.Fatalf("got %v, want an error with %q and no secret", err, part)
		}
	}
}

// credential is a certificate for 127.0.0.1 and aggregator.test, in files.
type credential struct {
	cert, key string
	parsed    *x509.Certificate
	private   *ecdsa.PrivateKey
}

// issue makes an authority if issuer is nil.
func issue(t *testing.T, issuer *credential) credential {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	dir := t.TempDir()
	c := credential{filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), &x509.Certificate{
		Subject:   pkix.Name{CommonName: rand.Text()},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: issuer == nil, BasicConstraintsValid: true,
		DNSNames: []string{"aggregator.test"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}, private}
	if issuer == nil {
		issuer = &c
	}
	der, err := x509.CreateCertificate(rand.Reader, c.parsed, issuer.parsed, private.Public(), issuer.private)
	must(t, err)
	must(t, os.WriteFile(c.cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	der, err = x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	must(t, os.WriteFile(c.key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600))
	return c
}

func TestParseUpstreams(t *testing.T) {
	got, err := ParseUpstreams(" a.test, b_1:1\t10.0.0.1:080,,::1 [::2] [fe80::1%eth0]:9 a.test:24224")
	want := []string{"a.test:24224", "b_1:1", "10.0.0.1:80", "[::1]:24224", "[::2]:24224", "[fe80::1%eth0]:9"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	for _, list := range []string{"", " , ", ":1", "a:", "a:0", "a:65536", "a:http", "a:1:2", "[::1", "a;b", "tcp://u:s3cret@a"} {
		_, err := ParseUpstreams(list)
		wantError(t, err, "upstream")
	}
}

func TestTLSFiles(t *testing.T) {
	a, b := issue(t, nil), issue(t, nil)
	for files, cause := range map[TLSFiles]string{
		{CA: a.cert + ".none"}:      "tls_ca_file: open",
		{CA: a.key}:                 "tls_ca_file: " + a.key + " holds no certificate",
		{Cert: a.cert}:              "needs tls_key_file",
		{Key: a.key}:                "needs tls_cert_file",
		{Cert: a.key, Key: a.cert}:  "tls_cert_file: " + a.key + " holds no certificate",
		{Cert: a.cert, Key: a.cert}: "tls_key_file: " + a.cert + " holds no private key",
		{Cert: a.cert, Key: b.key}:  "does not match",
		{Cert: a.cert, Key: "-----BEGIN PRIVATE KEY----- s3cret"}: "tls_key_file takes the path",
	} {
		_, err := files.Config()
		wantError(t, err, cause)
	}

	plain, err := os.ReadFile(a.cert)
	must(t, err)
	must(t, os.WriteFile(a.cert, []byte("\ufeff  "+strings.ReplaceAll(string(plain), "\n", " \r\n  ")), 0o600))
	_, err = TLSFiles{CA: a.cert, Cert: a.cert, Key: a.key}.Config()
	must(t, err)
}
