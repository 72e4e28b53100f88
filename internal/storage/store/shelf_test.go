package store_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/storetest"
)

func replacesUnfit(t *testing.T, shelf store.Shelf, name string) {
	t.Helper()
	data, version, err := shelf.LoadAtMost(t.Context(), name, 4)
	if !errors.Is(err, store.ErrUnfit) || data != nil {
		t.Fatalf("%s: %q, %v", name, data, err)
	}
	if err := shelf.Swap(t.Context(), name, "", []byte("new")); !errors.Is(err, store.ErrChanged) {
		t.Errorf("%s counts as missing: %v", name, err)
	}
	if err := shelf.Swap(t.Context(), name, version, []byte("four")); err != nil {
		t.Fatal(err)
	}
	data, _, err = shelf.LoadAtMost(t.Context(), name, 4)
	if err != nil || string(data) != "four" {
		t.Errorf("%s: %q, %v", name, data, err)
	}
}

func TestAShelfReplacesWhatIsTooLargeOrNoFile(t *testing.T) {
	dir := t.TempDir()
	shelf, err := store.OpenShelf(dir)
	err = errors.Join(err, os.WriteFile(filepath.Join(dir, "large"), []byte("large"), 0o644), os.MkdirAll(filepath.Join(dir, "folder", "inner"), 0o755))
	if err != nil {
		t.Fatal(err)
	}
	replacesUnfit(t, shelf, "large")
	replacesUnfit(t, shelf, "folder")
	if os.Symlink("nowhere", filepath.Join(dir, "link")) == nil {
		replacesUnfit(t, shelf, "link")
	}
	_, version, err := shelf.Load(t.Context(), "large/below")
	if err != nil || version != "" {
		t.Errorf("a name below a file: %q, %v", version, err)
	}
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) {
		shelf, err := store.OpenShelf(server.Location("log"))
		if err != nil {
			t.Fatal(err)
		}
		server.Put("log/large", []byte("large"))
		replacesUnfit(t, shelf, "large")
	})
}
