//go:build cluster && linux

package cluster

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

const lastRelease = "760104c"

var programs = strings.Fields(`helm kubectl kube-apiserver kube-controller-manager kube-scheduler kubelet kube-proxy etcd coredns minio
	containerd ctr runc /usr/lib/cni/bridge /usr/sbin/iptables busybox unshare nsenter ip openssl`)

// local is a cluster on this machine, with MinIO. It has no route out.
type local struct {
	user
	released flbtest.Product
	control  *machine
	nodes    map[string]*node
	started  int    // nodes, in all
	secret   string // that each token begins with
}

type node struct {
	*machine
	number int
}

// localValues are what any release needs there. Its times are short.
const localValues = `
image: {pullPolicy: Never}
edge: {options: {heartbeat: 1s}}
aggregator:
  options: {chunk_age: 2s}
  nodeSelector: &base {base: "true"}
  env: &s3
    - {name: AWS_ENDPOINT_URL, value: "http://10.9.0.1:9000"}
    - {name: AWS_ACCESS_KEY_ID, value: minioadmin}
    - {name: AWS_SECRET_ACCESS_KEY, value: minioadmin}
    - {name: AWS_EC2_METADATA_DISABLED, value: "true"}
audit:
  options: {settle: 20s, max_silence: 30s}
  nodeSelector: *base
  env: *s3
`

func startLocal(t *testing.T) *local {
	if os.Getenv("POSLO_KUBECONFIG") != "" {
		t.Skip("another cluster is named")
	}
	t.Parallel()
	flbtest.Binary(t)
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			flbtest.Skip(t, "needs "+program+" on PATH: .ci/run installs it")
		}
	}
	if cgroups(t)["pids"] == "" || exec.Command(unshare[0], append(unshare[1:], "true")...).Run() != nil {
		flbtest.Skip(t, "needs root, new namespaces and cgroups of version 1")
	}
	dir, err := os.MkdirTemp("", "poslo") // the paths of its sockets must be short
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	must(t, os.Chmod(dir, 0o755))
	c := &local{released: flbtest.BuildCommit(t, lastRelease), nodes: map[string]*node{}, secret: rand.Text()}
	c.user = newUser(t, filepath.Join(dir, "admin.conf"), "")
	c.env = append(plainEnvironment(), "HOME="+dir, "AWS_ENDPOINT_URL=http://10.9.0.1:9000", "AWS_ACCESS_KEY_ID=minioadmin", "AWS_SECRET_ACCESS_KEY=minioadmin")

	c.writeCredentials(dir)
	for _, bucket := range []string{"example-logs", "example-audits"} {
		must(t, os.MkdirAll(filepath.Join(dir, "buckets", bucket), 0o755))
	}
	script, err := filepath.Abs("testdata/control.sh")
	must(t, err)
	control := exec.Command(unshare[0], slices.Concat(unshare[1:], []string{"sh", script, dir})...)
	control.Env = c.env
	c.control = start(t, dir, control)
	c.enter = []string{"nsenter", "--net", "--target", strconv.Itoa(c.control.pid)}

	writeImages(t, dir, c.product, c.released)
	must(t, os.Mkdir(filepath.Join(dir, "seed"), 0o755))
	out, err := nodeCommand(t, dir, filepath.Join(dir, "seed")).CombinedOutput()
	if err != nil {
		t.Fatalf("unpacking the images: %v\n%s", err, out)
	}
	c.addNode("base")
	c.sh("kubectl label node base base=true")
	for i := range 8 {
		c.addVolume(fmt.Sprint("disk-", i))
	}
	return c
}

// writeCredentials gives each node that there can be a token, since the API server reads them once.
func (c *local) writeCredentials(dir string) {
	ca := flbtest.Issue(c.t, nil)
	api := flbtest.Issue(c.t, ca, "10.9.0.1", "10.96.0.1", "kubernetes.default.svc")
	for name, path := range map[string]string{"ca.crt": ca.Cert, "api.crt": api.Cert, "api.key": api.Key} {
		write(c.t, filepath.Join(dir, name), read(c.t, path))
	}
	tokens := fmt.Sprintf("%sadmin,admin,admin,system:masters\n", c.secret)
	for _, name := range nodeNames {
		tokens += fmt.Sprintf("%s%s,system:node:%[2]s,%[2]s,system:nodes\n", c.secret, name)
	}
	write(c.t, filepath.Join(dir, "tokens.csv"), []byte(tokens))
	write(c.t, c.kubeconfig, c.kubeconfigOf("admin"))
}

var nodeNames = strings.Fields("base a b c d e f g h")

func (c *local) kubeconfigOf(name string) []byte {
	return fmt.Appendf(nil, `{"apiVersion": "v1", "kind": "Config", "current-context": "test",
		"clusters": [{"name": "test", "cluster": {"server": "https://10.9.0.1:6443", "certificate-authority": %q}}],
		"users": [{"name": "test", "user": {"token": %q}}],
		"contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}]}`,
		filepath.Join(filepath.Dir(c.kubeconfig), "ca.crt"), c.secret+name)
}

// addNode starts a new machine, with an empty disk, and waits until it is ready.
func (c *local) addNode(name string) {
	c.t.Helper()
	c.started++
	dir, number := c.control.home, c.started+1
	home := filepath.Join(dir, fmt.Sprint("node", number))
	write(c.t, filepath.Join(home, "node.conf"), c.kubeconfigOf(name))
	// It shares the images' files, and has databases of its own.
	c.sh(`mkdir -p %[1]s/var && cp -al %[2]s/seed/var/lib %[1]s/var/lib && find %[1]s/var/lib -name '*.db' -exec sh -c 'cp "$0" "$0.new" && mv "$0.new" "$0"' {} \;`, home, dir)
	n := &node{start(c.t, home, nodeCommand(c.t, dir, home, name, strconv.Itoa(number))), number}
	c.nodes[name] = n
	c.sh(`ip link add node%[1]d type veth peer name eth0 netns %[2]d && ip link set node%[1]d master lan up && ip route add 10.244.%[1]d.0/24 via 10.9.0.%[1]d`, number, n.pid)
	c.until(`kubectl wait node/%s --for=condition=ready --timeout=1m`, name)
}

// removeNode pulls a node's plug, and deletes it as a cloud's controller would.
func (c *local) removeNode(name string) {
	c.t.Helper()
	c.nodes[name].pullPlug()
	delete(c.nodes, name)
	c.sh("kubectl delete node %s", name)
	// The garbage collector does the same, 40 s later.
	c.sh("kubectl delete pods --all-namespaces --field-selector spec.nodeName=%s --force", name)
}

// addVolume makes one that every node can reach, as a network disk is.
func (c *local) addVolume(name string) {
	path := filepath.Join(c.control.home, name)
	must(c.t, os.Mkdir(path, 0o755))
	c.apply(`{"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": %q}, "spec": {
		"capacity": {"storage": "50Gi"}, "accessModes": ["ReadWriteOnce"], "local": {"path": %q},
		"nodeAffinity": {"required": {"nodeSelectorTerms": [{"matchExpressions": [{"key": "kubernetes.io/os", "operator": "Exists"}]}]}}}}`, name, path)
}

// onNode returns where a node's file lies on this machine.
func (c *local) onNode(name, path string) string { return filepath.Join(c.nodes[name].home, path) }
