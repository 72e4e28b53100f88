package test

import (
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"

	"github.com/poslo-log/poslo/test/rig/flbtest"
	"github.com/poslo-log/poslo/test/rig/storetest"
	"github.com/poslo-log/poslo/test/rig/witnesstest"
)

// The chart's defaults, on two nodes and a bucket.
func TestContainerLogsReachTheAudits(t *testing.T) {
	c := newCluster(t)
	const given = `{edge: {exclude: ["*_dev_*.log"]}, audit: {full: {shards: 3}, expect: [node-a, node-b]}}`
	r := c.install(toStdout, given)

	web, db := c.containerLog("node-a", appNamespace, "web", "nginx"), c.containerLog("node-b", appNamespace, "db-0", "postgres")
	lines := slices.Concat(
		web.write("stdout", "", "  spaces  ", `{"poslo": "text"}`, "zażółć \"日本語\"\t\\", strings.Repeat("split ", 3000), "after"),
		web.write("stderr", "an error"),
		db.write("stdout", numbered("query", 1000)...),
		unlabelled(c.containerLog("node-b", appNamespace, deletedPod, "main").write("stdout", "last words")),
		unlabelled(c.containerLog("node-a", namespace, "poslo-audit-full-1-0-x", "audit").write("stdout", "a report")),
	)
	c.containerLog("node-a", namespace, "poslo-edge-x7k2p", "edge").write("stderr", "left out")
	c.containerLog("node-a", namespace, "poslo-aggregator-0", "aggregator").write("stdout", "left out")
	c.containerLog("node-a", "dev", "web", "nginx").write("stdout", "left out")

	replicas := startAll(c.aggregators(r))
	a, b := c.edge(r, "node-a").start(), c.edge(r, "node-b").start()
	c.awaitHandedOn(replicas, lines)

	// A node's next pod goes on where the last one stopped, and follows a rotation.
	c.stop(a)
	lines = append(lines, web.write("stdout", "between two pods")...)
	a = c.edge(r, "node-a").start()
	c.awaitHandedOn(replicas, lines)
	db.rotate()
	lines = append(lines, db.write("stdout", "after a rotation")...)
	c.awaitHandedOn(replicas, lines)
	c.stop(a, b)

	// No chunk has closed, so the replicas' volumes hold the only copy.
	for _, replica := range replicas {
		replica.Kill()
	}
	if chunks := c.bucket.List("logs/"); len(chunks) > 0 {
		t.Fatalf("archived before chunk_age: %v", chunks)
	}
	c.drain(r, startAll(c.aggregators(r)))
	c.wantArchived(c.bucket.Location("logs"), lines)

	c.wantIntact(r, "frequent", len(lines))
	c.wantIntact(r, "frequent", 0)
	c.wantIntact(r, "full", len(lines))

	name := slices.MaxFunc(c.bucket.List("logs/"), func(a, b string) int { return len(c.bucket.Get(a)) - len(c.bucket.Get(b)) })
	chunk := c.bucket.Get(name)
	c.bucket.Put(name, damaged(chunk))
	c.wantFinding(r, "frequent", "tampered")
	var accept []string
	for _, id := range c.wantFinding(r, "full", "tampered") {
		accept = append(accept, fmt.Sprintf(`{id: %q, reason: "see ticket #12"}`, id))
	}
	accepting := c.install(toStdout, given, "audit: {accept: ["+strings.Join(accept, ",")+"]}")
	if j := c.audit(accepting, "full"); j.failed || !strings.Contains(j.output, "Accepted: see ticket #12") {
		t.Errorf("with its findings accepted:\n%s", j.output)
	}

	c.bucket.Put(name, chunk)
	c.wantFinding(c.install(`audit: {expect: ["node #3"]}`), "frequent", "silent")

	// Only the state can tell that the end of a replica's chain is gone.
	c.bucket.Delete(slices.Max(c.bucket.List("logs/")))
	c.wantFinding(c.install(), "frequent", "rollback")
}

func damaged(chunk []byte) []byte {
	chunk = slices.Clone(chunk)
	chunk[len(chunk)/4] ^= 1
	return chunk
}

// Claims in the place of buckets, the Deployment, and a value for each option of a plugin.
func TestOptionsReachThePlugins(t *testing.T) {
	c := newCluster(t)
	c.issueCertificates()
	c.secrets["shared"] = files{"key": "open sesame #1"}
	r := c.install(claims, toStdout, `
tls: {enabled: true, serverSecret: server, clientSecret: client}
sharedKeySecret: shared
serviceMonitor: {enabled: true}
edge:
  options: {variant: fine, suite: aes, bpv: true, epoch_size: 8, heartbeat: 1d, outbox_limit: 1GiB}
  extraInputs: [{name: tail, tag: host, path: /var/log/host.log, read_from_head: true}]
  filters: [{name: grep, match: "*", exclude: log ^unsigned}]
aggregator:
  replicas: 1
  options: {umbrella_size: 1048576, storage_class: COLDLINE, on_invalid: drop, on_unsigned: drop, on_spool_full: block}
  filters: [{name: grep, match: "*", exclude: log ^quiet}]
audit:
  options: {retention: 400d, max_silence: 2d, max_lag: 2d}
  expect: [node-a]
  frequent: {kind: Deployment}`)

	web := c.containerLog("node-a", appNamespace, "web", "nginx")
	web.write("stdout", "unsigned")
	quiet, lines := web.write("stdout", "quiet"), web.write("stdout", numbered("request", 50)...)
	must(t, os.WriteFile(filepath.Join(c.folder("nodes/node-a/var/log"), "host.log"), []byte("of the node\n"), 0o640))
	lines = append(lines, line{node: "node-a", text: "of the node"})

	replicas, edge := startAll(c.aggregators(r)), c.edge(r, "node-a").start()
	c.awaitHandedOn(replicas, lines)
	edge.WaitLog(t, "variant=fine suite=aes bundle=true tls=true")
	c.scrape(r, edge, replicas[0])
	c.stop(edge)
	c.drain(r, replicas)
	archive := c.folder("claims/archive/chunks")
	lines = append(quiet, lines...)
	c.wantArchived(archive, lines)

	auditor := c.awaitSummary(r, "ok", len(lines))
	c.scrape(r, auditor)
	c.stop(auditor)
	c.stop(c.awaitSummary(r, "ok", 0))
	c.wantIntact(r, "full", len(lines))

	chunks, err := filepath.Glob(filepath.Join(archive, "*.poslo"))
	must(t, err)
	must(t, os.Remove(chunks[0]))
	// One finding is of the replica's chain, and one of the node's stream.
	c.awaitSummary(r, "failed", 0).await("metrics", "/metrics", `poslo_audit_findings{kind="rollback"} 2`)
}

// scrape asks pods for what the ServiceMonitor does.
func (c *cluster) scrape(r release, pods ...*pod) {
	c.t.Helper()
	for _, p := range pods {
		for _, endpoint := range one[*monitoring.ServiceMonitor](c.t, r, "poslo").Spec.Endpoints {
			p.await(endpoint.Port, endpoint.Path, "# TYPE ")
		}
	}
}

// awaitSummary starts the Deployment's pod, and checks the audit that it begins with.
func (c *cluster) awaitSummary(r release, status string, records int) *pod {
	c.t.Helper()
	type summary struct {
		Type, Status string
		Records      int
	}
	p := c.schedule(one[*apps.Deployment](c.t, r, "poslo-audit-frequent").Spec.Template.Spec, "", "auditor").start()
	var summaries []summary
	flbtest.Eventually(c.t, "an audit's summary", func() bool {
		summaries = slices.DeleteFunc(decode[summary](c, p.Stdout()), func(s summary) bool { return s.Type != "summary" })
		return len(summaries) > 0
	})
	if want := (summary{"summary", status, records}); summaries[0] != want {
		c.t.Fatalf("got %+v, want %+v", summaries[0], want)
	}
	return p
}

func TestAnIPv6ClusterWithS3(t *testing.T) {
	c := newCluster(t)
	if probe, err := net.Listen("tcp", "[::1]:0"); err != nil || probe.Close() != nil {
		flbtest.Skip(t, "needs IPv6 on loopback")
	}
	c.podIP, c.bucket = "::1", storetest.StartS3(t)
	r := c.install(toStdout, `{archive: {url: "s3://archive/logs"}, audit: {state: {url: "s3://archive/audits/state"}, catalog: true}, aggregator: {replicas: 1, options: {storage_class: GLACIER_IR}}}`)
	replicas, edge := startAll(c.aggregators(r)), c.edge(r, "node-a").start()
	edge.await("http", "/", "fluent-bit")

	// A pod that lives for two seconds.
	brief := c.containerLog("node-a", appNamespace, "job", "main")
	lines := brief.write("stdout", "done")
	time.Sleep(2 * time.Second)
	must(t, os.Remove(brief.path))
	c.awaitHandedOn(replicas, lines)
	c.stop(edge)
	c.drain(r, replicas)
	c.wantIntact(r, "frequent", 1)
	if files := c.bucket.List("audits/state-catalog/"); len(files) != 2 {
		t.Errorf("the catalog has %q", files)
	}
	if j := c.audit(r, "full"); j.failed || !strings.Contains(j.output, "from_scratch=on") || strings.Contains(j.output, "notice:") {
		t.Errorf("the full audit says:\n%s", j.output)
	}
}

func TestTheAnchorGivesAwayACutEnd(t *testing.T) {
	c := newCluster(t)
	w, key := witnesstest.New("w", time.Now), filepath.Join(c.folder("keys"), "anchor")
	server := httptest.NewServer(w)
	defer server.Close()
	policy := c.poslo("keygen", "--role", "anchor", "--name", "example.com/logs", key) + w.Line(server.URL) + "quorum w\n"
	c.secrets["poslo-anchor"] = files{"key": read(t, key+".key")}
	r := c.install(toStdout, fmt.Sprintf(`{anchor: {enabled: true, keySecret: poslo-anchor}, witnesses: {policy: %q, anchors: {existingClaim: log}}}`, policy))
	replicas, edge := startAll(c.aggregators(r)), c.edge(r, "node-a").start()
	c.awaitHandedOn(replicas, c.containerLog("node-a", appNamespace, "web", "main").write("stdout", "a line"))
	c.stop(edge)
	c.drain(r, replicas)
	job := one[*batch.CronJob](t, r, "poslo-anchor").Spec.JobTemplate.Spec.Template
	checkAdmission(t, "poslo-anchor", job)
	if out, code := c.schedule(job.Spec, "", "").run(0); code != 0 {
		t.Fatal(out)
	}
	c.bucket.Delete(c.bucket.List("logs/")[0])
	c.wantFinding(r, "full", "rollback")
}

// A node moves from the shared key to one of its own, and later starts without the issuer's Secret.
func TestNodesEnrolThemselves(t *testing.T) {
	c := newCluster(t)
	key := filepath.Join(c.folder("keys"), "issuer")
	c.configMaps["poslo-trust"]["issuer.pub"] = c.poslo("keygen", "--role", "issuer", key)
	c.secrets["poslo-issuer"] = files{"key": read(t, key+".key")}
	const enrolling = `edge: {issuerSecret: poslo-issuer, options: {series_age: 1s}}`
	enrolled := c.install(toStdout, enrolling)
	template := one[*apps.DaemonSet](t, enrolled, "poslo-edge").Spec.Template
	for _, mount := range template.Spec.Containers[0].VolumeMounts {
		if slices.ContainsFunc(template.Spec.Volumes, func(v core.Volume) bool { return v.Name == mount.Name && v.Secret != nil }) {
			t.Errorf("the edge mounts the Secret %s", mount.Name)
		}
	}
	replicas, web := startAll(c.aggregators(enrolled)), c.containerLog("node-a", appNamespace, "web", "main")
	var lines []line
	for i, values := range []string{"{}", enrolling, enrolling} {
		if i == 2 {
			delete(c.secrets, "poslo-issuer")
		}
		edge := c.edge(c.install(toStdout, values), "node-a").start()
		edge.WaitLog(t, fmt.Sprint("enrolled=", i > 0))
		lines = append(lines, web.write("stdout", fmt.Sprint("from pod ", i))...)
		c.awaitHandedOn(replicas, lines)
		c.stop(edge)
	}
	c.drain(enrolled, replicas)
	c.wantIntact(enrolled, "full", len(lines))
}
