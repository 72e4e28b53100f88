package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/gofrs/flock"
)

// OS is the file system of the operating system.
var OS FS = osFS{}

var errNotRegular = errors.New("not a regular file")

type osFS struct{}

type osFile struct{ *os.File }

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (osFS) Create(path string, perm fs.FileMode) (File, error) {
	return openRegular(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC, perm)
}

func (osFS) Open(path string) (File, error) { return openRegular(path, os.O_RDONLY, 0) }
func (osFS) Edit(path string) (File, error) { return openRegular(path, os.O_RDWR, 0) }

// openRegular opens without blocking, as a FIFO would until it had a writer.
func openRegular(path string, flag int, perm fs.FileMode) (File, error) {
	f, err := os.OpenFile(path, flag|syscall.O_NONBLOCK, perm)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = &fs.PathError{Op: "open", Path: path, Err: errNotRegular}
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return osFile{f}, nil
}

func (osFS) List(dir string) ([]string, error) {
	f, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	names, err := f.Readdirnames(-1)
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	return names, nil
}

func (o osFS) MkdirAll(dir string, perm fs.FileMode) error {
	dir = filepath.Clean(dir)
	parent := filepath.Dir(dir)
	info, err := os.Stat(dir)
	switch {
	case err == nil && info.IsDir():
		// Its maker may have died before syncing. The parent need not be
		// ours to open, so a failure here is none.
		_ = o.SyncDir(parent)
		return nil
	case err == nil:
		return &fs.PathError{Op: "mkdir", Path: dir, Err: errors.New("not a directory")}
	case !errors.Is(err, fs.ErrNotExist) || parent == dir:
		return err
	}
	if err := o.MkdirAll(parent, perm); err != nil {
		return err
	}
	if err := os.Mkdir(dir, perm); err != nil {
		if info, statErr := os.Stat(dir); statErr != nil || !info.IsDir() {
			return err
		}
	}
	return o.SyncDir(parent)
}

func (osFS) Stat(path string) (Info, error)  { return describe(path, os.Stat) }
func (osFS) Lstat(path string) (Info, error) { return describe(path, os.Lstat) }

func describe(path string, stat func(string) (fs.FileInfo, error)) (Info, error) {
	info, err := stat(path)
	if err != nil {
		return Info{}, err
	}
	inode, changed, err := identify(path, info)
	if err != nil {
		return Info{}, err
	}
	// The device number is left out: it differs from one mount to the next.
	version := strconv.AppendUint(make([]byte, 0, 80), inode, 16)
	for _, n := range [...]int64{info.Size(), info.ModTime().UnixNano(), changed} {
		version = strconv.AppendInt(append(version, '-'), n, 16)
	}
	return Info{Mode: info.Mode(), Size: info.Size(), Version: string(version)}, nil
}

func (osFS) Rename(from, to string) error { return os.Rename(from, to) }
func (osFS) Remove(path string) error     { return os.Remove(path) }
func (osFS) SyncDir(dir string) error     { return syncDir(dir) }

func (osFS) RenameNew(from, to string) error {
	err := renameNew(from, to)
	if unsupported(err) {
		return linkNew(from, to)
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return nil
}

// linkNew is RenameNew where the file system has no such call, as on NFS.
// Where it has no hard links either, a look precedes a plain rename, and two
// writers that race for one name can both succeed.
func linkNew(from, to string) error {
	err := os.Link(from, to)
	if err == nil {
		return os.Remove(from)
	}
	if !unsupported(err) && !errors.Is(err, syscall.EPERM) {
		return err
	}
	if _, err := os.Lstat(to); err == nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: fs.ErrExist}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.Rename(from, to)
}

func unsupported(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL)
}

// Lock relies on locks that belong to an open file and not to a process, so
// it also keeps apart two plugins that each have their own Go runtime.
func (osFS) Lock(path string) (io.Closer, error) {
	// NFS grants an exclusive lock only on a file that is open for writing.
	lock := flock.New(path, flock.SetFlag(os.O_CREATE|os.O_RDWR))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	if !locked {
		return nil, fmt.Errorf("%s is %w", path, ErrLocked)
	}
	return lock, nil
}
