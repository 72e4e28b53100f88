package test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os/exec"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"

	"github.com/poslo-log/poslo/internal/flbtest"
)

// issueCertificates adds the Secrets "server" and "client", from one authority.
func (c *cluster) issueCertificates() {
	issue := func(cert, issuer *x509.Certificate, signer *ecdsa.PrivateKey) (files, *ecdsa.PrivateKey) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		must(c.t, err)
		if signer == nil {
			signer = key
		}
		cert.NotBefore, cert.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
		public, err := x509.CreateCertificate(rand.Reader, cert, issuer, key.Public(), signer)
		must(c.t, err)
		private, err := x509.MarshalPKCS8PrivateKey(key)
		must(c.t, err)
		return files{
			"tls.crt": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: public})),
			"tls.key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
		}, key
	}
	authority := &x509.Certificate{Subject: pkix.Name{CommonName: "authority"}, IsCA: true, BasicConstraintsValid: true}
	root, rootKey := issue(authority, authority, nil)
	for secret, host := range map[string]string{"server": "poslo-aggregator.logging.svc", "client": "edge.example"} {
		c.secrets[secret], _ = issue(&x509.Certificate{Subject: pkix.Name{CommonName: secret}, DNSNames: []string{host}}, authority, rootKey)
		c.secrets[secret]["ca.crt"] = root["tls.crt"]
	}
}

func oldFluentBit(t *testing.T) bool {
	version, err := exec.Command(flbtest.Binary(t), "--version").Output()
	must(t, err)
	return strings.Contains(string(version), " v3.")
}

// One release serves outside devices alone, and another is an edge alone.
func TestOutsideDevicesWithMutualTLS(t *testing.T) {
	c := newCluster(t)
	c.issueCertificates()
	hub := c.install(toStdout, `
edge: {enabled: false}
tls: {enabled: true, serverSecret: server, mutual: true}
aggregator: {replicas: 1, service: {type: LoadBalancer, port: 443}}`)
	replicas := c.aggregators(hub)
	if oldFluentBit(t) {
		// It would admit a client that shows no certificate.
		if replicas[0].launch().Wait() == nil || !strings.Contains(replicas[0].Log(), "tls.verify_client_cert") {
			t.Fatal("Fluent Bit 3 did not refuse tls.mutual")
		}
		return
	}
	port := one[*core.Service](t, hub, "poslo-aggregator").Spec.Ports[0]
	c.addresses["logs.example:443"] = replicas[0].start().port(port.TargetPort.StrVal)

	const outside = `
aggregator: {enabled: false}
audit: {enabled: false}
edge: {upstream: ["logs.example:443"], kubernetesMetadata: false}
tls: {enabled: true, clientSecret: client, serverName: poslo-aggregator.logging.svc}`
	c.containerLog("stranger", appNamespace, "web", "nginx").write("stdout", "with no certificate")
	stranger := c.edge(c.install(outside), "stranger").start()
	stranger.WaitLog(t, "tls_cert_file")

	c.containerLog("device", appNamespace, "web", "nginx").write("stdout", "with a certificate")
	lines := []line{{node: "device", stream: "stdout", text: "with a certificate"}}
	device := c.edge(c.install(outside, "tls: {mutual: true}"), "device").start()
	c.awaitHandedOn(replicas, lines)
	c.stop(stranger, device)
	c.drain(hub, replicas)
	c.wantArchived(c.bucket.Location("logs"), lines)
	c.wantIntact(hub, "frequent", len(lines))
}

func TestSharedKeyKeepsOthersOut(t *testing.T) {
	c := newCluster(t)
	c.secrets["shared"], c.secrets["guessed"] = files{"key": "open sesame"}, files{"key": "open barley"}
	startAll(c.aggregators(c.install(`{sharedKeySecret: shared, aggregator: {replicas: 1}}`)))
	c.containerLog("stranger", appNamespace, "web", "nginx").write("stdout", "a line")
	c.edge(c.install(`{sharedKeySecret: guessed, aggregator: {replicas: 1}}`), "stranger").start().WaitLog(t, "wrong shared_key")
}
