package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

type dirStore struct {
	fsys   disk.FS
	root   string
	suffix string // of the names that it holds

	requests, bytesRead atomic.Int64
	leftovers

	mu     sync.Mutex
	drafts map[string][]string // by folder: temporary files seen at the first Put there
}

// NewDir returns the archive in a directory. Each call of List, Read or Put
// counts as one request.
//
// List follows symbolic links to files, and none to folders below dir. What has
// the name of a chunk but is no file, such as a FIFO or a broken link, is listed
// as an empty object, so that an audit reports it.
func NewDir(fsys disk.FS, dir string) Store {
	return &dirStore{fsys: fsys, root: dir, suffix: chunk.Suffix, drafts: map[string][]string{}}
}

// NewDirFolder is NewDir for a Folder.
func NewDirFolder(fsys disk.FS, dir string) Folder {
	return &dirStore{fsys: fsys, root: dir, suffix: FolderSuffix, drafts: map[string][]string{}}
}

func (d *dirStore) Usage() Usage {
	return Usage{Requests: d.requests.Load(), BytesRead: d.bytesRead.Load()}
}

func (d *dirStore) Close() error { return nil }

func (d *dirStore) path(name string) string { return filepath.Join(d.root, filepath.FromSlash(name)) }

func (d *dirStore) List(ctx context.Context) ([]Object, error) {
	d.requests.Add(1)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var objects []Object
	if err := d.walk(ctx, "", &objects); err != nil {
		return nil, err
	}
	sortObjects(objects)
	return objects, nil
}

func (d *dirStore) walk(ctx context.Context, folder string, objects *[]Object) error {
	entries, err := d.fsys.List(d.path(folder))
	if path.Base(folder) == "lost+found" && errors.Is(err, fs.ErrPermission) {
		return nil
	}
	if err != nil {
		return err
	}
	// A year's chunks lie in one folder, and each takes a system call.
	parts := slices.Collect(slices.Chunk(entries, max(len(entries)/Parallel, leastPart)))
	found, group := make([][]Object, len(parts)), new(errgroup.Group)
	for i, part := range parts {
		group.Go(func() error { return d.visitAll(ctx, folder, part, &found[i]) })
	}
	err = group.Wait()
	*objects = slices.Grow(*objects, len(entries))
	for _, part := range found {
		*objects = append(*objects, part...)
	}
	return err
}

// leastPart is how many names are worth a goroutine.
const leastPart = 1024

func (d *dirStore) visitAll(ctx context.Context, folder string, entries []string, objects *[]Object) error {
	*objects = slices.Grow(*objects, len(entries))
	for _, name := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if folder != "" {
			name = folder + "/" + name
		}
		// What vanishes under the walk is not listed.
		if err := d.visit(ctx, name, objects); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func (d *dirStore) visit(ctx context.Context, name string, objects *[]Object) error {
	info, err := d.fsys.Lstat(d.path(name))
	switch {
	case err != nil:
		return err
	case info.Mode.IsDir() && d.passes(name+"/"): // a server's snapshots can be hundreds of whole copies
		return nil
	case info.Mode.IsDir():
		return d.walk(ctx, name, objects)
	case !strings.HasSuffix(name, d.suffix) || d.passes(name):
		return nil
	}
	obj, err := d.describe(name, info)
	if err == nil {
		*objects = append(*objects, obj)
	}
	return err
}

// describe turns what Lstat says of a name into an object.
func (d *dirStore) describe(name string, info disk.Info) (Object, error) {
	if info.Mode&fs.ModeSymlink != 0 {
		target, err := d.fsys.Stat(d.path(name))
		if err == nil {
			info = target
		} else if !absent(err) {
			return Object{}, err
		}
	}
	if !info.Mode.IsRegular() {
		info.Size = 0
	}
	return Object{Name: name, Size: info.Size, Version: info.Version}, nil
}

// absent reports whether a path leads to nothing.
func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
}

// check fails unless obj is the current version. The loss of the whole archive,
// like that of a bucket, is no change of one object.
func (d *dirStore) check(obj Object) error {
	info, err := d.fsys.Lstat(d.path(obj.Name))
	var now Object
	if err == nil {
		now, err = d.describe(obj.Name, info)
	} else if absent(err) {
		_, err = d.fsys.Stat(d.root)
	}
	if err == nil && now != obj {
		return fmt.Errorf("%s: %w", d.path(obj.Name), ErrChanged)
	}
	return err
}

func (d *dirStore) Read(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	if !filepath.IsLocal(filepath.FromSlash(obj.Name)) {
		return nil, fmt.Errorf("%q is not inside the archive", obj.Name)
	}
	if err := checkRange(obj, offset, length); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	d.requests.Add(1)
	if err := d.check(obj); err != nil {
		return nil, err
	}
	if length == 0 {
		return io.NopCloser(strings.NewReader("")), nil
	}
	f, err := d.fsys.Open(d.path(obj.Name))
	if err != nil {
		if changed := d.check(obj); changed != nil {
			return nil, changed
		}
		return nil, err
	}
	return &fileReader{ctx: ctx, store: d, obj: obj, file: f, offset: offset, end: offset + length}, nil
}

// fileReader checks the version after every read, since a file can be rewritten
// in place. So every byte that it hands out is of the version asked for.
type fileReader struct {
	ctx         context.Context
	store       *dirStore
	obj         Object
	file        disk.File
	offset, end int64
}

func (r *fileReader) Read(p []byte) (int, error) {
	if r.offset == r.end {
		return 0, io.EOF
	}
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	p = p[:min(int64(len(p)), r.end-r.offset)]
	n, err := r.file.ReadAt(p, r.offset)
	r.store.bytesRead.Add(int64(n))
	if changed := r.store.check(r.obj); changed != nil {
		return 0, changed
	}
	if n < len(p) {
		if errors.Is(err, io.EOF) {
			err = fmt.Errorf("%s ends before its size", r.store.path(r.obj.Name))
		}
		return 0, err
	}
	r.offset += int64(n)
	return n, nil
}

func (r *fileReader) Close() error { return r.file.Close() }
