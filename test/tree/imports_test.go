// Package tree tests the shape of the source tree, and the docs against the code.
package tree

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	root   = "../.."
	module = "github.com/poslo-log/poslo/"
)

func goList(t *testing.T, args ...string) []string {
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir = root
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func TestImportsRunOneWay(t *testing.T) {
	layers := map[string]int{"core": 1, "gpu": 2, "internal": 3, "cmd": 4, "plugin": 4}
	layer := func(path string) int {
		top, _, _ := strings.Cut(strings.TrimPrefix(path, module), "/")
		return layers[top]
	}
	for _, line := range goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./core/...", "./gpu/...", "./internal/...", "./cmd/...", "./plugin/...") {
		paths := strings.Fields(line)
		from := paths[0]
		for _, to := range paths[1:] {
			switch ours := strings.HasPrefix(to, module); {
			case ours && layer(to) > layer(from):
				t.Errorf("%s imports %s, which lies above it", from, to)
			case strings.HasSuffix(to, "test") && ours && !strings.HasSuffix(from, "test"):
				t.Errorf("%s imports %s, which is for tests", from, to)
			case layer(from) == 1 && slices.Contains([]string{"os", "net", "log", "io/fs", "syscall"}, to):
				t.Errorf("%s imports %s, and core does no I/O", from, to)
			}
		}
	}
}

func TestTheEdgePluginStaysSmall(t *testing.T) {
	deps := goList(t, "-deps", "./plugin/out_poslo")
	if !slices.Contains(deps, module+"core") {
		t.Fatalf("go list printed %v", deps)
	}
	for _, dep := range deps {
		for _, heavy := range []string{"cloud.google.com/", "google.golang.org/api", module + "gpu", "github.com/ebitengine/purego"} {
			if strings.HasPrefix(dep, heavy) {
				t.Errorf("the edge plugin links %s", dep)
			}
		}
	}
}
