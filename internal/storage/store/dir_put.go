package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
)

const tempSuffix = ".tmp"

// Put writes a hidden temporary file and renames it without replacing.
func (d *dirStore) Put(ctx context.Context, name string, data *io.SectionReader) error {
	if err := checkName(name, d.suffix); err != nil {
		return err
	}
	if !filepath.IsLocal(filepath.FromSlash(name)) {
		return fmt.Errorf("%q is not inside the archive", name)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	d.requests.Add(1)
	target := d.path(name)
	folder, tempPrefix := filepath.Dir(target), "."+filepath.Base(target)+"."
	if err := d.fsys.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	err := d.compare(ctx, target, data)
	if errors.Is(err, fs.ErrNotExist) {
		err = d.create(ctx, target, filepath.Join(folder, tempPrefix+rand.Text()+tempSuffix), data)
	}
	if err != nil {
		return err
	}
	// A writer that still races for this name finds the object instead.
	d.sweep(folder, func(temp string) bool { return strings.HasPrefix(temp, tempPrefix) })
	// This is due for a file that was there too: its writer may have died first.
	return d.fsys.SyncDir(folder)
}

func (d *dirStore) create(ctx context.Context, target, temp string, data *io.SectionReader) error {
	if err := d.write(ctx, temp, data); err != nil {
		_ = d.fsys.Remove(temp)
		return err
	}
	err := d.fsys.RenameNew(temp, target)
	if err == nil {
		return nil
	}
	_ = d.fsys.Remove(temp)
	// Another writer may have won, or the rename took effect after all.
	if verdict := d.compare(ctx, target, data); verdict == nil || errors.Is(verdict, ErrConflict) {
		return verdict
	}
	return err
}

func (d *dirStore) write(ctx context.Context, path string, data *io.SectionReader) error {
	f, err := d.fsys.Create(path, 0o644)
	if err != nil {
		return err
	}
	err = eachBlock(ctx, data, func(block []byte, offset int64) error {
		_, err := f.WriteAt(block, offset)
		return err
	})
	if err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	return err
}

// compare succeeds if the file at path holds data.
func (d *dirStore) compare(ctx context.Context, path string, data *io.SectionReader) error {
	f, err := d.fsys.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return err
	}
	same := size == data.Size()
	if same {
		d.bytesRead.Add(size)
		if same, err = sameBytes(ctx, io.NewSectionReader(f, 0, size), data); err != nil {
			return fmt.Errorf("compare %s: %w", path, err)
		}
	}
	if !same {
		return fmt.Errorf("%s: %w", path, ErrConflict)
	}
	return nil
}

// Remove also clears away what crashed writers left of names that sort before this one.
func (d *dirStore) Remove(_ context.Context, name string) error {
	if err := checkName(name, d.suffix); err != nil {
		return err
	}
	d.requests.Add(1)
	target := d.path(name)
	d.sweep(filepath.Dir(target), func(temp string) bool {
		return temp < "."+filepath.Base(target) && strings.Contains(temp, d.suffix+".")
	})
	if err := d.fsys.Remove(target); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// sweep removes the temporary files that a crashed Put left behind. Others may belong to
// another replica, and stay. A folder is listed once, so that the cost of a Put does not
// grow with the archive.
func (d *dirStore) sweep(folder string, isLeft func(temp string) bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	temps, listed := d.drafts[folder]
	if !listed {
		names, err := d.fsys.List(folder)
		if err != nil {
			return
		}
		for _, name := range names {
			if strings.HasPrefix(name, ".") && strings.HasSuffix(name, tempSuffix) {
				temps = append(temps, name)
			}
		}
	}
	d.drafts[folder] = slices.DeleteFunc(temps, func(name string) bool {
		return isLeft(name) && d.fsys.Remove(filepath.Join(folder, name)) == nil
	})
}
