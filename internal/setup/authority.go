package setup

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// authority certifies the servers of one set-up.
type authority struct {
	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
	pair
}

// pair is a certificate and its key, in PEM.
type pair struct{ Certificate, Key string }

// lasting has no end, as RFC 5280 writes that: nothing would renew it, and a device's clock may be wrong.
func lasting(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, BasicConstraintsValid: true,
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
}

func newAuthority() (*authority, error) {
	own := lasting("poslo authority")
	own.IsCA, own.MaxPathLenZero, own.KeyUsage = true, true, x509.KeyUsageCertSign
	key, err := ecdsa.GenerateKey(elliptic.P256(), nil)
	if err != nil {
		return nil, err
	}
	a := &authority{certificate: own, key: key}
	a.pair, err = a.certify(own, key)
	if err != nil {
		return nil, err
	}
	block, _ := pem.Decode([]byte(a.Certificate))
	a.certificate, err = x509.ParseCertificate(block.Bytes) // which has the key's id
	return a, err
}

// server certifies a host's name, or its address.
func (a *authority) server(host string) (pair, error) {
	c := lasting("poslo server")
	c.KeyUsage, c.ExtKeyUsage = x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	c.DNSNames = []string{host}
	if ip := net.ParseIP(host); ip != nil {
		c.DNSNames, c.IPAddresses = nil, []net.IP{ip}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), nil)
	if err != nil {
		return pair{}, err
	}
	return a.certify(c, key)
}

func (a *authority) certify(c *x509.Certificate, key *ecdsa.PrivateKey) (pair, error) {
	public, err := x509.CreateCertificate(rand.Reader, c, a.certificate, key.Public(), a.key)
	if err != nil {
		return pair{}, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return pair{asPEM("CERTIFICATE", public), asPEM("PRIVATE KEY", private)}, err
}

func asPEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}
