// Package tree tests the shape of the source tree, and the docs against the code.
package tree

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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

// layers are the folders of the product. Imports run down this list.
var layers = []string{
	"cmd", "plugin",
	"internal/setup", "internal/edge", "internal/distill", "internal/anchor", "internal/registrar", "internal/query", "internal/audit",
	"internal/host", "internal/storage", "internal/format", "internal/identity", "internal/text",
	"gpu", "core",
}

// layer returns -1 for a package outside them all, such as a test rig.
func layer(path string) int {
	return slices.IndexFunc(layers, func(folder string) bool { return strings.HasPrefix(path+"/", module+folder+"/") })
}

func TestImportsRunOneWay(t *testing.T) {
	for _, line := range goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./core/...", "./gpu/...", "./internal/...", "./cmd/...", "./plugin/...") {
		paths := strings.Fields(line)
		from := paths[0]
		if layer(from) < 0 {
			t.Errorf("%s lies in none of the layers", from)
			continue
		}
		for _, to := range paths[1:] {
			switch folder := layers[layer(from)]; {
			case strings.HasPrefix(to, module) && layer(to) < layer(from):
				t.Errorf("%s imports %s, which lies above it", from, to)
			case (folder == "core" || folder == "internal/format") && slices.Contains([]string{"os", "net", "log", "io/fs", "syscall"}, to):
				t.Errorf("%s imports %s, and %s does no I/O", from, to, folder)
			}
		}
	}
}

// The steps of reading an archive, in order. The first alone does I/O.
var steps = []string{"read", "date", "judge", "view"}

func TestEachStepKnowsOnlyThoseBeforeIt(t *testing.T) {
	for i, step := range steps {
		for _, dep := range goList(t, "-deps", "./internal/audit/"+step) {
			if slices.Contains(steps[i+1:], strings.TrimPrefix(dep, module+"internal/audit/")) {
				t.Errorf("%s depends on %s", step, dep)
			}
		}
	}
}

func TestTheJudgeDoesNoIO(t *testing.T) {
	pure := []string{"cmp", "encoding/hex", "fmt", "iter", "maps", "math", "path", "slices", "strings", "time"}
	values := []string{
		"core", "internal/audit/facts", "internal/audit/date", "internal/format/anchors", "internal/format/chunk", "internal/format/series",
		"internal/format/wire", "internal/format/words", "internal/identity",
	}
	// Those packages have a few functions that touch a clock, a terminal or a file.
	impure := regexp.MustCompile(`time\.(Now|Since|Until|Sleep|After|New\w+)\(|fmt\.(Print|Fprint|Scan)|identity\.Load|\.Reload\(|chunk\.Open\(`)
	for _, name := range []string{"facts", "date", "judge"} {
		for _, path := range goList(t, "-f", `{{join .Imports "\n"}}`, "./internal/audit/"+name) {
			if !slices.Contains(pure, path) && !slices.Contains(values, strings.TrimPrefix(path, module)) {
				t.Errorf("%s imports %s", name, path)
			}
		}
		calls := impure.FindAllString(read(t, "internal/audit/"+name+"/*.go"), -1)
		if calls != nil {
			t.Errorf("%s calls %v", name, calls)
		}
	}
}

func TestInternalStaysSmall(t *testing.T) {
	if entries, err := os.ReadDir(filepath.Join(root, "internal")); err != nil || len(entries) > 12 {
		t.Errorf("internal has %d entries (%v)", len(entries), err)
	}
}

func TestTheFourPackagesAreRequiredDirectly(t *testing.T) {
	linked := strings.Join(goList(t, "-deps", "./cmd/...", "./plugin/..."), "\n")
	for _, name := range []string{"github.com/fluent/fluent-bit-go", "github.com/cloudflare/circl", "github.com/klauspost/compress", "cloud.google.com/go/storage"} {
		indirect := goList(t, "-m", "-f", "{{.Indirect}}", name)
		if indirect[0] != "false" || !strings.Contains(linked, name) {
			t.Errorf("the product does not stand on %s", name)
		}
	}
}

func TestTheEdgePluginStaysSmall(t *testing.T) {
	deps := goList(t, "-deps", "./plugin/out_poslo")
	if !slices.Contains(deps, module+"core") {
		t.Fatalf("go list printed %v", deps)
	}
	for _, dep := range deps {
		for _, heavy := range []string{"cloud.google.com/", "github.com/aws/", module + "gpu", "github.com/ebitengine/purego"} {
			if strings.HasPrefix(dep, heavy) {
				t.Errorf("the edge plugin links %s", dep)
			}
		}
	}
}
