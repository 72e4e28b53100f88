package journal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

const (
	stateName    = "state"
	lockName     = "lock"
	maxStateSize = 64 << 10
)

// Claim makes the folder and locks it against other users.
func (d *Dir) Claim() (io.Closer, error) {
	if err := d.FS.MkdirAll(d.Path, 0o700); err != nil {
		return nil, err
	}
	lock, err := d.FS.Lock(filepath.Join(d.Path, lockName))
	if err != nil {
		return nil, fmt.Errorf("the state folder %s: %w", d.Path, err)
	}
	return lock, nil
}

// Empty removes all files of a folder that is claimed. The lock goes last, as it keeps others out until then.
func (d *Dir) Empty() error {
	names, err := d.FS.List(d.Path)
	for _, name := range names {
		if name != lockName {
			err = errors.Join(err, d.FS.Remove(filepath.Join(d.Path, name)))
		}
	}
	return errors.Join(err, d.FS.Remove(filepath.Join(d.Path, lockName)), d.FS.SyncDir(d.Path))
}

// LoadState hands the folder's state file to read, and reports whether there is
// one. A damaged one is an error, never a fresh start.
func (d *Dir) LoadState(kind wire.Kind, read func(*wire.Reader)) (found bool, err error) {
	path := filepath.Join(d.Path, stateName)
	data, err := disk.ReadFile(d.FS, path, maxStateSize)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if data, err = kind.Unseal(data); err == nil {
		r := wire.NewReader(data)
		read(r)
		err = r.Finish(kind.String())
	}
	if err != nil {
		return false, fmt.Errorf("%s: %w", path, err)
	}
	// The process that renamed it into place may have died before this.
	return true, d.FS.SyncDir(d.Path)
}

// SaveState replaces the state file, atomically and durably.
func (d *Dir) SaveState(kind wire.Kind, payload []byte) error {
	return disk.WriteFile(d.FS, filepath.Join(d.Path, stateName), kind.Seal(payload))
}
