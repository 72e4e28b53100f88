package simulate

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/poslo-log/poslo/internal/storage/store"
)

var versions atomic.Int64

type file struct {
	data    []byte // it is never changed
	version string
}

// files is an archive, a catalog, a shelf or the cell of a state, and is cheap to copy.
type files struct {
	mu     sync.Mutex
	byName map[string]file
	served int64 // bytes
	// keepsAll refuses to remove any. With cut, all changes fail once it is down to 1.
	keepsAll bool
	cut      int
}

func newFiles() *files { return &files{byName: map[string]file{}} }

func (f *files) clone() *files { return &files{byName: maps.Clone(f.byName), keepsAll: f.keepsAll} }

func (f *files) set(name string, data []byte) {
	f.byName[name] = file{data, strconv.FormatInt(versions.Add(1), 10)}
}

func (f *files) List(context.Context) (objects []store.Object, _ error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(f.byName)) {
		objects = append(objects, store.Object{Name: name, Size: int64(len(f.byName[name].data)), Version: f.byName[name].version})
	}
	return objects, nil
}

func (f *files) Read(_ context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	stored := f.byName[obj.Name]
	if stored.version != obj.Version {
		return nil, store.ErrChanged
	}
	return io.NopCloser(bytes.NewReader(stored.data[offset : offset+length])), nil
}

func (f *files) Put(_ context.Context, name string, data *io.SectionReader) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.isCutOff() {
		return errCutOff
	}
	content := get(io.ReadAll(io.NewSectionReader(data, 0, data.Size())))
	stored, taken := f.byName[name]
	if taken && !bytes.Equal(stored.data, content) {
		return store.ErrConflict
	}
	f.set(name, content)
	return nil
}

var errCutOff = errors.New("the job is killed")

func (f *files) isCutOff() bool {
	if f.cut > 1 {
		f.cut--
		return false
	}
	return f.cut == 1
}

func (f *files) Remove(_ context.Context, name string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.keepsAll {
		return fs.ErrPermission
	}
	if f.isCutOff() {
		return errCutOff
	}
	delete(f.byName, name)
	return nil
}

func (f *files) Usage() store.Usage { return store.Usage{} }
func (f *files) Close() error       { return nil }

func (f *files) Load(ctx context.Context, name string) ([]byte, string, error) {
	return f.LoadAtMost(ctx, name, 1<<30)
}

func (f *files) LoadAtMost(_ context.Context, name string, limit int64) ([]byte, string, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	stored := f.byName[name]
	if int64(len(stored.data)) > limit {
		return nil, stored.version, store.ErrUnfit
	}
	f.served += int64(len(stored.data))
	return slices.Clip(stored.data), stored.version, nil
}

func (f *files) Swap(_ context.Context, name, version string, data []byte) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byName[name].version != version {
		return store.ErrChanged
	}
	f.set(name, bytes.Clone(data))
	return nil
}

// cell is the one file of a state.
type cell struct{ *files }

func (c cell) Load(ctx context.Context) ([]byte, string, error) { return c.files.Load(ctx, "state") }

func (c cell) Swap(ctx context.Context, version string, data []byte) error {
	return c.files.Swap(ctx, "state", version, data)
}

// lastCell is a cell that no later audit will load.
type lastCell struct{ cell }

// IsNeverRead lets make simulate leave out the saving.
func (lastCell) IsNeverRead() {}
