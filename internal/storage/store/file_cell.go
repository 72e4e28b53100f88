package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/poslo-log/poslo/internal/storage/disk"
)

const (
	maxCellSize = 2_000_000_000
	lockWait    = 30 * time.Second
	lockPoll    = 5 * time.Millisecond
)

type fileCell struct {
	fsys           disk.FS
	path, lockPath string
	perm           fs.FileMode
}

// NewFileCell returns the cell in a file of at most 2 GB. Its version is a
// hash of the content. Writers take turns by the lock file path + ".lock".
func NewFileCell(fsys disk.FS, path string) Cell { return fileCell{fsys, path, path + ".lock", 0o600} }

func (c fileCell) Close() error { return nil }

func (c fileCell) Load(ctx context.Context) ([]byte, string, error) {
	if err := ctx.Err(); err != nil {
		return nil, "", err
	}
	// Lstat, since a broken link is a state that was lost and no fresh start.
	if _, err := c.fsys.Lstat(c.path); errors.Is(err, fs.ErrNotExist) {
		return nil, "", nil
	} else if err != nil {
		return nil, "", err
	}
	data, err := disk.ReadFile(c.fsys, c.path, maxCellSize)
	if err != nil {
		return nil, "", err
	}
	return data, fmt.Sprintf("%x", sha256.Sum256(data)), nil
}

func (c fileCell) Swap(ctx context.Context, version string, data []byte) error {
	if err := checkCellSize(c.path, int64(len(data))); err != nil {
		return err
	}
	if err := c.fsys.MkdirAll(filepath.Dir(c.path), 0o755); err != nil {
		return err
	}
	lock, err := c.lock(ctx)
	if err != nil {
		return err
	}
	defer lock.Close()
	_, current, err := c.Load(ctx)
	if err != nil {
		return err
	}
	if current != version {
		return fmt.Errorf("%s: %w", c.path, ErrChanged)
	}
	return disk.WriteFileMode(c.fsys, c.path, data, c.perm)
}

func (c fileCell) lock(ctx context.Context) (io.Closer, error) {
	for start := time.Now(); ; {
		lock, err := c.fsys.Lock(c.lockPath)
		if !errors.Is(err, disk.ErrLocked) || time.Since(start) > lockWait {
			return lock, err
		}
		if err := sleep(ctx, lockPoll); err != nil {
			return nil, err
		}
	}
}

func checkCellSize(name string, size int64) error {
	if size > maxCellSize {
		return fmt.Errorf("%s: %d bytes are over the limit of %d", name, size, maxCellSize)
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
