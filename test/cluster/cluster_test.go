//go:build cluster && linux

package cluster

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// TestANamedCluster does only what needs no power over nodes. It never looks for a kubeconfig.
func TestANamedCluster(t *testing.T) {
	kubeconfig, values := os.Getenv("POSLO_KUBECONFIG"), os.Getenv("POSLO_VALUES")
	archive, audits := os.Getenv("POSLO_ARCHIVE"), os.Getenv("POSLO_AUDITS")
	if kubeconfig == "" || values == "" || archive == "" || audits == "" {
		flbtest.Skip(t, "needs POSLO_KUBECONFIG, a file with the image in POSLO_VALUES, and empty prefixes in POSLO_ARCHIVE and POSLO_AUDITS")
	}
	u := newUser(t, kubeconfig, "poslo-test-"+strings.ToLower(rand.Text()[:8]))
	u.place, u.archiveURL, u.auditsURL = []string{string(read(t, values))}, archive, audits
	t.Cleanup(func() {
		u.sh("helm uninstall poslo -n logging --ignore-not-found; kubectl delete namespace logging --ignore-not-found")
	})
	u.step("the guide", u.install)
}

func TestTheLifeOfARelease(t *testing.T) {
	c := startLocal(t)
	c.step("an upgrade from the last release", c.upgradeFromTheRelease)
	c.step("the guide's change to the registrar", c.enrol)
	c.step("the registrar's refusals", c.refusals)
	c.step("a registrar that is down", c.registrarDown)
	c.step("a scale-down with no bucket", c.scaleDown)
	c.step("a larger spool", c.raiseTheSpoolLimit)
	c.step("an uninstall", c.uninstall)
}

func TestAFleet(t *testing.T) {
	c := startLocal(t)
	c.begin("fleet")
	c.place = append(c.place, registrarOnBase)
	c.step("the guide", c.install)
	c.step("nodes that come and go", c.churn)
	c.step("nodes that fall silent", c.silence)
}

const registrarOnBase = `registrar: {nodeSelector: {base: "true"}}`

// begin turns to a new namespace, archive and folder.
func (c *local) begin(namespace string) {
	next := newUser(c.t, c.kubeconfig, namespace)
	c.dir, c.namespace, c.values = next.dir, namespace, nil
	c.archiveURL, c.auditsURL = c.archive(), "s3://example-audits/"+namespace
	c.place = []string{localValues, fmt.Sprintf(`{archive: {url: %q}, audit: {state: {url: "%s/audit.state"}}}`, c.archiveURL, c.auditsURL)}
}

func (c *local) archive() string { return "s3://example-logs/" + c.namespace }

// churn drains every other node, and kills the rest. Each audit must pass.
func (c *local) churn() {
	var drained []string
	rounds := strings.Fields("a b a c a b d c e a")
	for i, name := range rounds {
		writer := fmt.Sprint("writer-", i)
		c.addNode(name)
		c.startWriter(writer, name)
		c.awaitLines(c.archive(), writer)
		if i%4 == 1 { // the others come and go between two audits
			c.wantOK()
		}
		if i%2 == 0 {
			c.sh("kubectl drain %s --ignore-daemonsets --force", name)
			time.Sleep(drainedFor)
			drained = append(drained, writer)
		}
		c.removeNode(name)
		if i%3 != 0 {
			c.wantOK()
		}
	}
	for _, writer := range drained {
		c.awaitAllLines(c.archive(), writer)
	}
	eventually(c.t, "each stream to be listed as departed", func() (bool, string) {
		report := c.wantOK()
		return strings.Count(report, "departed: ") == len(rounds), report
	})
}

// drainedFor is how long the guide wants a drained node to run on.
const drainedFor = 3 * time.Second

// silence leaves findings, so it comes last.
func (c *local) silence() {
	for _, name := range []string{"f", "g"} {
		c.addNode(name)
		c.startWriter("silent-"+name, name)
		c.awaitLines(c.archive(), "silent-"+name)
	}
	c.wantOK()

	// The edge of f is stopped cleanly, g loses its power, and h never gets an edge.
	c.sh(`kubectl -n logging patch daemonset poslo-edge -p '{"spec": {"updateStrategy": {"type": "OnDelete"}, "template": {"spec": {"affinity": {"nodeAffinity":
		{"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [{"matchExpressions":
		[{"key": "kubernetes.io/hostname", "operator": "NotIn", "values": ["f", "h"]}]}]}}}}}}}'`)
	c.nodes["g"].pullPlug()
	c.addNode("h")
	c.want(c.awaitFindings("silent f", "silent g", "silent h"), `Stopped cleanly: "f"`)

	for _, name := range []string{"f", "g", "h"} {
		c.removeNode(name)
	}
	c.awaitFindings("silent f", "silent g", "silent h")

	// MinIO keeps each object as a folder of its name.
	c.sh(`ls -d %s/buckets/example-audits/fleet/audit.state-reports/*-failed-*.{json,html}`, c.control.home)

	first := c.firstChunkOf("e")
	c.sh("rm -r %s/buckets/example-logs/fleet/%s", c.control.home, first)
	eventually(c.t, "a gap in a stream that has departed", func() (bool, string) {
		report := c.audit()
		return strings.Contains(strings.Join(findings(report), ","), "gap e") && strings.Contains(report, `departed: Source "e"`), report
	})
}

// firstChunkOf names the object with a source's first epoch, as an audit does when that source is not trusted.
func (c *local) firstChunkOf(source string) string {
	out, _ := c.try(`sed '/ issuer /s/$/ source=nobody/' site/trust >narrow.pub
		poslo audit --trust narrow.pub --archive %s --json 2>/dev/null`, c.archive())
	var r report.Report
	must(c.t, json.Unmarshal([]byte(out), &r))
	at := slices.IndexFunc(r.Findings, func(f report.Finding) bool { return f.Source == source })
	if at < 0 {
		c.t.Fatal(out)
	}
	return r.Findings[at].Object
}
