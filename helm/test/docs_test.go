package test

import (
	"path/filepath"
	"regexp"
	"testing"

	"github.com/poslo-log/poslo/internal/setup"
)

// Each block of YAML in the guide adds to the values that poslo init writes.
func TestTheManualsValuesRender(t *testing.T) {
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(read(t, "../../docs/kubernetes.md"), -1)
	if len(blocks) == 0 {
		t.Fatal("the page has no values")
	}
	for _, o := range []setup.Options{{}, {Archive: "gs://logs/prod", Audits: "gs://audits/prod"}} {
		o.For, o.Image, o.Dir = setup.Kubernetes, "registry.example/poslo:1", t.TempDir()
		_, err := setup.Write(o)
		must(t, err)
		written := read(t, filepath.Join(o.Dir, "cluster/values.yaml"))
		render(t, values(t, written))
		for _, block := range blocks {
			render(t, values(t, written, block[1]))
		}
	}
}
