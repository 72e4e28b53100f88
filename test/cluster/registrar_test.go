//go:build cluster && linux

package cluster

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

func (c *local) refusals() {
	c.addNode("a")
	c.until("kubectl -n logging wait pod -l app.kubernetes.io/component=edge --field-selector spec.nodeName=a --for=condition=ready")
	for _, secret := range []string{"poslo-issuer", "poslo-registrar-tls"} {
		out, _ := c.try("kubectl --kubeconfig %s -n logging get secret %s", c.onNode("a", "node.conf"), secret)
		c.want(out, "Forbidden")
	}
	podOf := func(part string) string {
		return strings.TrimSpace(c.sh("kubectl -n logging get pod -l app.kubernetes.io/component=%s --field-selector spec.nodeName=base -o jsonpath='{.items[0].metadata.name}'", part))
	}
	token := func(account, audience string) string {
		return strings.TrimSpace(c.sh("kubectl -n logging create token poslo-%s --audience %s --bound-object-kind Pod --bound-object-name %s", account, audience, podOf(account)))
	}
	good := token("edge", "poslo-registrar")
	address := c.sh("kubectl -n logging get pod %s -o jsonpath='{.status.podIP}'", podOf("registrar"))
	write(c.t, filepath.Join(c.dir, "hosts"), fmt.Appendf(nil, "%s poslo-registrar.%s.svc\n", address, c.namespace))
	for i, attempt := range []struct{ token, source, answer string }{
		{good, "base", "is enrolled as"},
		{good, "a", `the token is of the node "base"`},
		{token("aggregator", "poslo-registrar"), "base", "not of the edge's account"},
		{token("edge", "another"), "base", "is invalid for the target audiences"},
		{c.expired(good), "base", "has expired"},
	} {
		write(c.t, filepath.Join(c.dir, "token"), []byte(attempt.token))
		out, _ := c.try(`unshare --mount sh -ec 'mount --bind hosts /etc/hosts
			timeout 60 poslo enrol --state state-%d --source %s --registrar https://poslo-registrar.logging.svc:8443 --token token --ca registrar.crt'`, i, attempt.source)
		c.want(out, attempt.answer)
	}
	c.removeNode("a")
}

// expired returns a token of this cluster's own making that ended an hour ago. The API gives none for less than ten minutes.
func (c *local) expired(token string) string {
	parts := strings.Split(token, ".")
	claims, err := base64.RawURLEncoding.DecodeString(parts[1])
	must(c.t, err)
	claims = regexp.MustCompile(`"exp":\d+`).ReplaceAll(claims, fmt.Appendf(nil, `"exp":%d`, time.Now().Add(-time.Hour).Unix()))
	signed := parts[0] + "." + base64.RawURLEncoding.EncodeToString(claims)
	block, _ := pem.Decode(read(c.t, filepath.Join(c.control.home, "api.key")))
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	must(c.t, err)
	digest := sha256.Sum256([]byte(signed))
	r, s, err := ecdsa.Sign(rand.Reader, key.(*ecdsa.PrivateKey), digest[:])
	must(c.t, err)
	return signed + "." + base64.RawURLEncoding.EncodeToString(append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...))
}

func (c *local) registrarDown() {
	c.upgrade("--set registrar.replicas=0")
	c.sh("kubectl -n logging wait pod -l app.kubernetes.io/component=registrar --for=delete --timeout=1m")
	c.sh("kubectl -n logging delete pod -l app.kubernetes.io/component=edge; kubectl -n logging rollout status daemonset/poslo-edge --timeout=1m")
	c.addNode("b")
	c.startWriter("early", "b")
	c.until(`kubectl -n logging logs -l app.kubernetes.io/component=edge -c enrol | grep 'waiting for the registrar'`)
	c.upgrade("--wait")
	c.sh("kubectl delete pod early")
	c.awaitAllLines(c.archive(), "early")
	c.removeNode("b")
	c.wantOK()
}
