//go:build simulate

package simulate

import (
	"os"
	"testing"
)

func TestKeep(t *testing.T) {
	must(os.WriteFile("/tmp/sim", get(os.ReadFile(build(t, quicker()))), 0o755))
}
