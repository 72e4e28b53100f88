package flbtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/gofrs/flock"
)

// Product is the built command and plugins, and the checkout they came from.
type Product struct {
	Root                           string
	Command, Output, Filter, Input string
}

// Build makes the product with the Makefile, once for each test process, in a
// folder that test processes share. POSLO_BIN names a folder that holds it already.
func Build(t testing.TB) Product {
	t.Helper()
	p, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// Root returns the checkout's folder. It asks Go once for each test process.
var Root = sync.OnceValues(func() (string, error) {
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/poslo-log/poslo").Output()
	if err != nil {
		return "", fmt.Errorf("finding the checkout: %w", err)
	}
	return strings.TrimSpace(string(out)), nil
})

var build = sync.OnceValues(func() (Product, error) {
	root, err := Root()
	if err != nil {
		return Product{}, err
	}
	bin := os.Getenv("POSLO_BIN")
	if bin == "" {
		bin = filepath.Join(root, "bin", "test")
		err = runMake(root, bin)
	}
	in := func(name string) string { return filepath.Join(bin, name) }
	return Product{root, in("poslo"), in("out_poslo.so"), in("flb-filter_poslo_distill.so"), in("in_poslo_verify.so")}, err
})

func runMake(root, bin string) error {
	if err := os.MkdirAll(bin, 0o755); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(bin, "lock"))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	if out, err := exec.Command("make", "-C", root, "build", "BIN=bin/test", "VERSION=test").CombinedOutput(); err != nil {
		return fmt.Errorf("make build: %w\n%s", err, out)
	}
	return nil
}
