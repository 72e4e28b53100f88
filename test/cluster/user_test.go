//go:build cluster && linux

package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// user has a shell, a folder with a link to the chart, and a namespace.
type user struct {
	t                          *testing.T
	product                    flbtest.Product
	kubeconfig, dir, namespace string
	env                        []string
	enter                      []string // the command that leads into the cluster's network, if any
	// values has the blocks of values.yaml. Those of the place come after the guide's.
	values, place []string
	// site is set once poslo init has written the values that come first.
	site bool
	// archive and audits take the place of the guide's buckets.
	archiveURL, auditsURL string
}

func newUser(t *testing.T, kubeconfig, namespace string) user {
	u := user{t: t, product: flbtest.Build(t), kubeconfig: kubeconfig, dir: t.TempDir(), namespace: namespace, env: os.Environ()}
	must(t, os.Symlink(filepath.Join(u.product.Root, "helm"), filepath.Join(u.dir, "helm")))
	return u
}

// try runs commands as the guide writes them, but in the user's namespace.
func (u *user) try(format string, args ...any) (string, error) {
	script := fmt.Sprintf(format, args...)
	if u.namespace != "" {
		script = regexp.MustCompile(`\blogging\b`).ReplaceAllString(script, u.namespace)
	}
	script = strings.NewReplacer("gs://example-logs/prod", u.archiveURL, "gs://example-audits/prod", u.auditsURL).Replace(script)
	files := ""
	if u.site {
		files = " -f site/cluster/values.yaml"
	}
	for i, block := range slices.Concat(u.values, u.place) {
		name := fmt.Sprintf("values-%d.yaml", i)
		write(u.t, filepath.Join(u.dir, name), []byte(block))
		files += " -f " + name
	}
	script = "PATH=" + filepath.Dir(u.product.Command) + ":$PATH\n" + regexp.MustCompile(` -f \S*values.yaml`).ReplaceAllLiteralString(script, files)
	argv := append(slices.Clone(u.enter), "bash", "-eo", "pipefail", "-c", script)
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = u.dir, append(slices.Clone(u.env), "KUBECONFIG="+u.kubeconfig)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (u *user) sh(format string, args ...any) string {
	u.t.Helper()
	out, err := u.try(format, args...)
	if err != nil {
		u.t.Fatalf("%s\n%v\n%s", fmt.Sprintf(format, args...), err, out)
	}
	return out
}

// until repeats commands until they succeed.
func (u *user) until(format string, args ...any) {
	u.t.Helper()
	eventually(u.t, fmt.Sprintf(format, args...), func() (bool, string) {
		out, err := u.try(format, args...)
		return err == nil, out
	})
}

func (u *user) apply(format string, args ...any) {
	u.t.Helper()
	u.sh("kubectl apply -f - <<'EOF'\n%s\nEOF", fmt.Sprintf(format, args...))
}

func (u *user) upgrade(flags string) string {
	u.t.Helper()
	return u.sh("helm upgrade poslo helm/poslo -n logging -f values.yaml %s", flags)
}

// follow takes the blocks of the guide that come after a mark, up to the next mark or heading.
// It adds those in YAML to the values, and runs the others.
func (u *user) follow(mark string) (output string) {
	u.t.Helper()
	docs := filepath.Join(u.product.Root, "docs")
	guides := slices.Concat(read(u.t, filepath.Join(docs, "kubernetes.md")), read(u.t, filepath.Join(docs, "upgrading.md")))
	_, text, found := strings.Cut(string(guides), "<!-- test: "+mark+" -->")
	text = regexp.MustCompile(`<!-- test|\n##`).Split(text, 2)[0]
	blocks := regexp.MustCompile("(?s)```(sh|yaml)\n(.*?)```").FindAllStringSubmatch(text, -1)
	if !found || blocks == nil {
		u.t.Fatalf("the guide has nothing marked %q", mark)
	}
	for _, block := range blocks {
		if block[1] == "yaml" {
			u.values = append(u.values, block[2])
		} else {
			output += u.sh("%s", block[2])
		}
	}
	return output
}

// step names a part of a test that the later ones stand on.
func (u *user) step(name string, do func()) {
	u.t.Helper()
	began := time.Now()
	defer func() {
		u.t.Logf("%s: %v", name, time.Since(began).Round(time.Second))
		if u.t.Failed() {
			out, _ := u.try(`kubectl -n logging get pods -o wide; kubectl -n logging get events --field-selector type=Warning | tail -20
				kubectl -n logging logs -l app.kubernetes.io/name=poslo --all-containers --prefix --ignore-errors --tail 8`)
			u.t.Log(out)
		}
	}()
	do()
}

func (u *user) want(text string, parts ...string) {
	u.t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			u.t.Fatalf("want %q in:\n%s", part, text)
		}
	}
}

// install follows the guide from poslo init to the first audit.
func (u *user) install() {
	u.t.Helper()
	u.site = true
	u.want(u.follow("install"), "\nOK: ")
}

func (u *user) trust() string {
	if u.site {
		return "site/trust"
	}
	return "keys"
}
