package edge

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"runtime"
	"time"

	"github.com/poslo-log/poslo/internal/edge/outbox"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/journal"
)

// Folder is a state folder, as the home of an evolving key.
type Folder struct {
	FS   disk.FS
	Path string
}

// KeyFile is the name of that key in the folder.
const KeyFile = "key"

func (f Folder) keyPath() string { return filepath.Join(f.Path, KeyFile) }

// Key returns the folder's evolving key, or nil if it has none.
func (f Folder) Key() (*evolving.Key, error) {
	data, err := disk.ReadFile(f.FS, f.keyPath(), 1<<16)
	defer clear(data)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	key, err := evolving.ParseKey(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.keyPath(), err)
	}
	return key, nil
}

// save replaces the key's file, and then overwrites the old one, whose seeds would
// otherwise stay in the disk's free blocks.
func (f Folder) save(key *evolving.Key) error {
	data := key.Bytes()
	defer clear(data)
	if runtime.GOOS == "windows" { // it replaces no file that is open
		return disk.WriteFile(f.FS, f.keyPath(), data)
	}
	old, openErr := f.FS.Edit(f.keyPath())
	if openErr == nil {
		defer old.Close()
	}
	if err := disk.WriteFile(f.FS, f.keyPath(), data); err != nil || errors.Is(openErr, fs.ErrNotExist) {
		return err
	} else if openErr != nil {
		return openErr
	}
	return overwrite(old)
}

func overwrite(f disk.File) error {
	size, err := f.Size()
	if err == nil {
		_, err = f.WriteAt(make([]byte, size), 0)
	}
	if err != nil {
		return err
	}
	return f.Sync()
}

// Enrol makes a key for a source, unless the folder has one, and gives it the
// credential that issue returns, if that is not nil. No signer may be running.
func (f Folder) Enrol(source string, height uint8, issue func(evolving.Request) (evolving.Credential, error)) (*evolving.Key, error) {
	lock, err := (&journal.Dir{FS: f.FS, Path: f.Path}).Claim()
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	key, err := f.Key()
	switch {
	case err != nil:
		return nil, err
	case key == nil && source == "":
		return nil, fmt.Errorf("%w: %s has no key yet; make one with --source", ErrRefused, f.Path)
	case key == nil:
		key = evolving.Generate(source, height)
	case source != "" && source != key.Source:
		return nil, fmt.Errorf("%w: %s has a key for the source %q; another source takes a new folder", ErrRefused, f.Path, key.Source)
	}
	if issue != nil {
		if key.Credential, err = issue(key.Request); err != nil {
			return nil, err
		}
	}
	return key, f.save(key)
}

// Erase empties the folder, unless a signer has it or frames wait in it.
func (f Folder) Erase(log *slog.Logger) error {
	o, err := outbox.Open(f.FS, f.Path, defaultFileSize, log, time.Now)
	if err != nil {
		return err
	}
	waiting := o.Pending()
	if waiting > 0 {
		return errors.Join(fmt.Errorf("%s stays, as %d bytes of it have reached no aggregator: start the edge again to deliver them", f.Path, waiting), o.Close())
	}
	// The key goes first. With no state beside it, it would begin its stream anew.
	if err := f.eraseKey(); err != nil {
		return errors.Join(err, o.Close())
	}
	return o.Discard()
}

func (f Folder) eraseKey() error {
	key, err := f.FS.Edit(f.keyPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(overwrite(key), key.Close(), f.FS.Remove(f.keyPath()), f.FS.SyncDir(f.Path))
}
