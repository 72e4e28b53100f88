package store

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/poslo-log/poslo/internal/storage/disk"
)

// unfitVersion begins the version of what was not read. That of a file is a hash of its content.
const unfitVersion = "unfit "

type dirShelf struct {
	fsys disk.FS
	root string
}

// NewDirShelf returns the shelf in a directory. All may read its files.
func NewDirShelf(fsys disk.FS, dir string) Shelf { return dirShelf{fsys, dir} }

func (d dirShelf) cell(name string) fileCell {
	return fileCell{d.fsys, filepath.Join(d.root, filepath.FromSlash(name)), filepath.Join(d.root, "lock"), 0o644}
}

func (d dirShelf) Load(ctx context.Context, name string) ([]byte, string, error) {
	return d.LoadAtMost(ctx, name, maxShelved)
}

func (d dirShelf) LoadAtMost(ctx context.Context, name string, limit int64) ([]byte, string, error) {
	if err := ctx.Err(); err != nil {
		return nil, "", err
	}
	path := d.cell(name).path
	info, err := d.fsys.Lstat(path)
	if absent(err) {
		return nil, "", d.checkRoot()
	}
	if err != nil {
		return nil, "", err
	}
	target := info
	if info.Mode&fs.ModeSymlink != 0 {
		target, err = d.fsys.Stat(path)
	}
	if err != nil && !absent(err) {
		return nil, "", err
	}
	if err != nil || !target.Mode.IsRegular() || target.Size > limit {
		return nil, unfitVersion + info.Version, fmt.Errorf("%s: %w", name, ErrUnfit)
	}
	data, err := disk.ReadFile(d.fsys, path, limit)
	if err != nil {
		return nil, "", err
	}
	return data, fmt.Sprintf("%x", sha256.Sum256(data)), nil
}

func (d dirShelf) checkRoot() error {
	info, err := d.fsys.Stat(d.root)
	if err == nil && !info.Mode.IsDir() {
		return fmt.Errorf("%s is no folder", d.root)
	}
	return err
}

func (d dirShelf) Swap(ctx context.Context, name, version string, data []byte) error {
	cell := d.cell(name)
	if err := checkCellSize(cell.path, int64(len(data))); err != nil {
		return err
	}
	if err := d.fsys.MkdirAll(filepath.Dir(cell.path), 0o755); err != nil {
		return err
	}
	lock, err := cell.lock(ctx)
	if err != nil {
		return err
	}
	defer lock.Close()
	// Only a version that is a hash needs the content.
	limit := int64(maxCellSize)
	replacesUnfit := strings.HasPrefix(version, unfitVersion)
	if version == "" || replacesUnfit {
		limit = -1
	}
	_, current, err := d.LoadAtMost(ctx, name, limit)
	if err != nil && !errors.Is(err, ErrUnfit) {
		return err
	}
	if current != version {
		return fmt.Errorf("%s: %w", cell.path, ErrChanged)
	}
	if replacesUnfit {
		if err := d.moveFolderAside(cell.path); err != nil {
			return err
		}
	}
	return disk.WriteFileMode(d.fsys, cell.path, data, cell.perm)
}

// moveFolderAside frees a path that a folder has, since no file can be renamed over one.
func (d dirShelf) moveFolderAside(path string) error {
	info, err := d.fsys.Lstat(path)
	if err != nil || !info.Mode.IsDir() {
		return err
	}
	return d.fsys.Rename(path, path+".was-"+rand.Text())
}

func (dirShelf) Close() error { return nil }
