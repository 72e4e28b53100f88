//go:build cluster && linux

package cluster

import (
	"os"
	"path/filepath"
	"strings"
)

// upgradeFromTheRelease changes the chart with the same values, and then the image.
func (c *local) upgradeFromTheRelease() {
	c.begin("upgraded")
	c.sh(`poslo keygen keys/edge
		poslo keygen --role distiller keys/aggregator
		kubectl create namespace logging
		kubectl -n logging create secret generic poslo-edge --from-file=key=keys/edge.key
		kubectl -n logging create secret generic poslo-aggregator --from-file=key=keys/aggregator.key
		kubectl -n logging create configmap poslo-trust --from-file=keys/edge.pub --from-file=keys/aggregator.pub`)
	c.values = []string{`{image: {repository: registry.example/poslo, tag: released}, trust: {existingConfigMap: poslo-trust},
		edge: {keySecret: poslo-edge}, aggregator: {keySecret: poslo-aggregator}}`}
	c.sh("helm install poslo %s/helm/poslo -n logging -f values.yaml --wait", c.released.Root)
	c.startWriter("upgrade", "base")
	c.awaitLines(c.archive(), "upgrade")
	c.wantOK()

	c.upgrade("--wait")
	c.wantOK()

	c.values = append(c.values, `image: {tag: "1"}`)
	out, err := c.try("helm upgrade poslo helm/poslo -n logging -f values.yaml --set archive.url=s3://mistyped/logs --wait --timeout 25s")
	if err == nil {
		c.t.Fatalf("an upgrade to a bucket that does not exist succeeds:\n%s", out)
	}
	c.want(c.sh("kubectl -n logging logs poslo-aggregator-1"), "the archive cannot be written", "mistyped")
	c.upgrade("--wait")
	c.sh("kubectl delete pod upgrade")
	c.awaitAllLines(c.archive(), "upgrade")
	c.wantOK()
}

func (c *local) enrol() {
	c.place = append(c.place, registrarOnBase, "audit: {roster: fleet}")
	c.follow("move")
	c.startWriter("enrolled", "base")
	c.sh("kubectl delete pod enrolled")
	c.awaitAllLines(c.archive(), "enrolled")
	c.want(c.sh("kubectl -n logging logs daemonset/poslo-edge"), "enrolled=true")
	c.wantOK()
}

func (c *local) uninstall() {
	c.startWriter("last", "base")
	c.sh("kubectl delete pod last")
	outbox := c.onNode("base", "var/lib/poslo/upgraded/poslo/outbox")
	read(c.t, filepath.Join(outbox, "key"))
	c.follow("uninstall")
	left, err := os.ReadDir(outbox)
	if err != nil || len(left) > 0 {
		c.t.Errorf("the node keeps %v (%v)", left, err)
	}
	c.until(`[ -z "$(kubectl -n logging get pods,daemonsets,roles -o name)" ]`)
	c.awaitAllLines(c.archive(), "last")
	c.want(c.sh("poslo audit --trust keys --archive %s --source base --max-silence 1s --settle 0", c.archive()), `Stopped cleanly: "base"`)
}

// scaleDown takes the bucket away from the replicas, and then the replica that holds frames.
func (c *local) scaleDown() {
	const block = "iptables %s INPUT -p tcp --dport 9000 -s 10.244.0.0/16 -j REJECT --reject-with tcp-reset"
	c.sh("kubectl -n logging delete pod poslo-aggregator-0") // the edge goes to the other one, and stays
	c.sh("kubectl -n logging rollout status statefulset/poslo-aggregator")
	c.sh(block, "-A")
	c.startWriter("spooled", "base")
	c.sh("kubectl delete pod spooled; sleep 3")

	notes := c.upgrade("--set aggregator.replicas=1")
	c.want(notes, "WARNING: poslo-aggregator-1 is scaled away")
	c.sh("kubectl -n logging wait pod/poslo-aggregator-1 --for=delete --timeout=1m")
	if unbroken, _ := c.written(c.archive(), "spooled"); unbroken > 0 {
		c.t.Fatal("the lines were archived with no bucket")
	}
	c.sh(block, "-D")
	for line := range strings.Lines(notes) {
		if strings.Contains(line, "-spool-") {
			c.sh("%s", strings.Replace(line, "1h", "3m", 1))
		}
	}
	c.awaitAllLines(c.archive(), "spooled")
	c.upgrade("--wait")
	c.wantOK()
}

// raiseTheSpoolLimit wants the next upgrade to go through too. The volumes here are large already, and cannot grow.
func (c *local) raiseTheSpoolLimit() {
	c.follow("spool")
	c.upgrade("--wait")
	c.want(c.sh("kubectl -n logging get configmap poslo-aggregator -o yaml"), "spool_limit: 30G")
}
