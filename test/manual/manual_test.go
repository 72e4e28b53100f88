//go:build manual && linux

package manual

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// page is what a page's reader has done before, and what the blocks must print.
type page struct {
	before string
	needs  []string
	wants  []string
}

const (
	inCheckout = `cd "$CHECKOUT"`
	withLogs   = `. "$STAND_INS/site"`
	onMachine  = `. "$STAND_INS/machine"`
)

var pages = map[string]page{
	"README.md":           {inCheckout, nil, []string{"the changed byte and the lost end were found", "OK: 1 record"}},
	"install.md":          {inCheckout, nil, []string{"poslo "}},
	"microcontrollers.md": {inCheckout, []string{"avr-gcc"}, []string{"OK: 512 records"}},
	"setup.md":            {onMachine, []string{"fluent-bit"}, []string{"OK: 3 records", "OK: 3 records", "device-web-2/", "backup done"}},
	"auditing.md":         {withLogs, nil, []string{"OK: 2 records", "alice", "Accepted password", "OK: "}},
	"keys.md":             {withLogs, []string{"ssh-agent"}, []string{`enrolled as "db-1"`, `enrolled as "web-2"`}},
	"witnesses.md":        {withLogs, []string{"ssh-agent"}, []string{"OK: 1 chunk added", "OK: 2 records"}},
}

func TestEachPage(t *testing.T) {
	root, err := flbtest.Root()
	must(t, err)
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	must(t, err)
	for _, path := range append(paths, filepath.Join(root, "README.md")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			must(t, err)
			online, script := blocks(t, string(text))
			p, known := pages[filepath.Base(path)]
			if known != (script != "") {
				t.Fatalf("this test and the page disagree on whether it has commands to run:\n%s", script)
			}
			if known {
				t.Parallel()
				p.run(t, online, script)
			}
		})
	}
}

var token = regexp.MustCompile("(?s)<!-- test: (.*?) -->|```sh\n(.*?)```|\n##")

// blocks returns the commands that need the network, and the others.
func blocks(t *testing.T, text string) (online, script string) {
	mark, inCluster := "", false
	for _, match := range token.FindAllStringSubmatch(text, -1) {
		block := match[2]
		switch {
		case match[1] != "":
			mark = match[1]
			continue
		case block == "":
			inCluster = false
		case strings.HasPrefix(mark, "skip, "):
			t.Logf("not run, as %s:\n%s", strings.TrimPrefix(mark, "skip, "), block)
		case mark == "with the network":
			online += block
		case mark == "ten minutes pass":
			script += "ten-minutes\n" + block
		case mark != "" || inCluster:
			inCluster = true
		default:
			script += block
		}
		mark = ""
	}
	return online, script
}

func (p page) run(t *testing.T, online, script string) {
	product, home := flbtest.Build(t), t.TempDir()
	standIns := filepath.Join(product.Root, "test/manual/testdata")
	path := standIns + ":" + filepath.Dir(product.Command) + ":" + os.Getenv("PATH")
	for _, tool := range p.needs {
		if tool == "fluent-bit" {
			path = filepath.Dir(flbtest.Binary(t)) + ":" + path
		} else if _, err := exec.LookPath(tool); err != nil {
			flbtest.Skip(t, "needs "+tool)
		}
	}
	unshare := []string{"--user", "--map-root-user", "--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"}
	if out, err := exec.Command("unshare", append(unshare, "ip", "link", "set", "lo", "up")...).CombinedOutput(); err != nil {
		flbtest.Skip(t, "needs ip, and user namespaces: "+string(out))
	}
	modules, err := exec.Command("go", "env", "GOMODCACHE").Output()
	must(t, err)
	env := append(os.Environ(), cloudtest.Env(cloudtest.Nowhere)...)
	env = append(env, "PATH="+path, "STAND_INS="+standIns, "CHECKOUT="+product.Root, "WORLD="+home, "POSLO_CONFIG=",
		"GOPATH="+filepath.Join(home, "go"), "GOBIN=", "GOMODCACHE="+strings.TrimSpace(string(modules)),
		"SSH_ASKPASS="+filepath.Join(standIns, "passphrase"), "SSH_ASKPASS_REQUIRE=force")
	run := func(name string, args ...string) string {
		ctx, cancel := context.WithTimeout(t.Context(), 15*time.Minute)
		defer cancel()
		cmd := exec.CommandContext(ctx, name, args...)
		cmd.Dir, cmd.Env = home, env
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v:\n%s", err, out)
		}
		return string(out)
	}
	run("bash", "-ec", online)

	// With -e alone, a failure on the left of && would pass.
	script = strings.NewReplacer(" && ", "; ", " &&\n", "\n").Replace(script)
	out := run("unshare", append(unshare, "bash", "-eo", "pipefail", "-c", ". \"$STAND_INS/world\"\n"+p.before+"\n"+script)...)
	rest := out
	for _, want := range p.wants {
		var found bool
		_, rest, found = strings.Cut(rest, want)
		if !found {
			t.Fatalf("want %q, in its turn, in:\n%s", want, out)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
