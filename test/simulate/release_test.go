//go:build simulate

package simulate

import (
	"os/exec"
	"strings"
	"testing"
)

const lastRelease = "760104c"

func git(args ...string) string {
	cmd := exec.Command("git", args...)
	cmd.Dir = "../.."
	return string(get(cmd.Output()))
}

// withRelease adds the release's audit to the checkout, with its state left uncompressed as in quicker.
func withRelease() []edit {
	moved := strings.NewReplacer("internal/audit", "internal/released/audit")
	edits := []edit{added("test/simulate/with_release_test.go", "testdata/release_test.go")}
	for file := range strings.FieldsSeq(git("ls-tree", "-r", "--name-only", lastRelease, "internal/audit")) {
		if !strings.HasSuffix(file, "_test.go") {
			edits = append(edits, edit{moved.Replace(file), "", moved.Replace(git("show", lastRelease+":"+file))})
		}
	}
	return append(edits,
		edit{"internal/released/audit/memory.go", "encoder.EncodeAll(plain, nil)", "encoder.EncodeAll(nil, plain)[:len(plain)]"},
		edit{"internal/released/audit/memory.go", "decoder.DecodeAll(data, nil)", "decoder.DecodeAll(nil, data)"},
		edit{"internal/released/audit/report/html.go", "//go:embed page.html", ""},
	)
}

// TestAgainstTheRelease upgrades at each audit. The verdict may change only where the release was wrong.
func TestAgainstTheRelease(t *testing.T) {
	out, err := runEdited(t, withRelease(), "Upgrades|Random", "POSLO_HISTORIES=50000")
	t.Log("\n" + out)
	if err != nil {
		t.Fatal(err)
	}
}
