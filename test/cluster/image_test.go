//go:build cluster && linux

package cluster

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"testing"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// The images that each node has.
const (
	toolsImage    = "registry.example/tools:1" // a shell, which pauses by default
	productImage  = "registry.example/poslo:1"
	releasedImage = "registry.example/poslo:released"
)

// layer is the content of files, by their paths.
type layer map[string][]byte

func (l layer) archive(t *testing.T) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(l)) {
		must(t, w.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: int64(len(l[name]))}))
		_, err := w.Write(l[name])
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

// withLibraries adds what a program links to.
func (l layer) withLibraries(t *testing.T, programs ...string) layer {
	listed, err := exec.Command("ldd", programs...).Output()
	must(t, err)
	for _, match := range regexp.MustCompile(`(/\S+) \(0x`).FindAllSubmatch(listed, -1) {
		l[string(match[1][1:])] = read(t, string(match[1]))
	}
	return l
}

// writeImage writes what docker save would.
func writeImage(t *testing.T, path, name, command string, files layer) {
	content := files.archive(t)
	config := fmt.Appendf(nil, `{"architecture": %q, "os": "linux", "config": {"Cmd": [%s]}, "rootfs": {"type": "layers", "diff_ids": ["sha256:%x"]}}`,
		runtime.GOARCH, command, sha256.Sum256(content))
	manifest := fmt.Appendf(nil, `[{"Config": "config.json", "RepoTags": [%q], "Layers": ["layer.tar"]}]`, name)
	write(t, path, layer{"manifest.json": manifest, "config.json": config, "layer.tar": content}.archive(t))
}

// writeImages lays the product out as the Dockerfile does, on this machine's Fluent Bit.
func writeImages(t *testing.T, dir string, product, released flbtest.Product) {
	busybox, err := exec.LookPath("busybox")
	must(t, err)
	writeImage(t, filepath.Join(dir, "tools.tar"), toolsImage, `"/busybox", "sh", "-c", "trap exit TERM; /busybox sleep 86400 & wait"`, layer{"busybox": read(t, busybox)})
	host := flbtest.Binary(t)
	for name, p := range map[string]flbtest.Product{productImage: product, releasedImage: released} {
		files := layer{
			"fluent-bit/bin/fluent-bit":   read(t, host),
			"fluent-bit/etc/parsers.conf": []byte("[PARSER]\n    name json\n    format json\n"),
			"usr/bin/poslo":               read(t, p.Command),
		}
		for _, plugin := range []string{p.Output, p.Filter} {
			files["usr/lib/poslo/"+filepath.Base(plugin)] = read(t, plugin)
		}
		writeImage(t, filepath.Join(dir, filepath.Base(name)+".tar"), name, `"/fluent-bit/bin/fluent-bit"`, files.withLibraries(t, host, p.Command, p.Output, p.Filter))
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, data, 0o600))
}
