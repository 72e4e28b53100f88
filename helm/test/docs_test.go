package test

import (
	"regexp"
	"testing"
)

// The page's first block of YAML is values.yaml, and each later one adds to it.
func TestTheManualsValuesRender(t *testing.T) {
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(read(t, "../../docs/kubernetes.md"), -1)
	if len(blocks) == 0 {
		t.Fatal("the page has no values")
	}
	for _, block := range blocks {
		render(t, values(t, blocks[0][1], block[1]))
	}
}
