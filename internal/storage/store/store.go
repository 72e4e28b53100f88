// Package store keeps an archive's objects, its catalog, and the auditor's state, in a
// directory, or a bucket of Cloud Storage or S3.
package store

import (
	"context"
	"errors"
	"io"
)

var (
	// ErrChanged means that an object is gone, or is no longer the version
	// that was listed or loaded.
	ErrChanged = errors.New("the object changed or is gone")
	// ErrConflict means that an object of that name holds other bytes.
	ErrConflict = errors.New("an object of that name holds other bytes")
	// ErrCold means that an object is there, and cannot be read as it is stored.
	ErrCold = errors.New("it is in a Glacier class or tier, and must be restored before it can be read")
)

// Parallel is how many requests to keep under way, so that a bucket's latency hardly counts.
const Parallel = 32

// Object is one stored version of an object.
type Object struct {
	Name    string // relative to the archive, with slashes
	Size    int64
	Version string // changes whenever the object is written
}

// Usage counts what a Store has asked of its storage.
type Usage struct {
	Requests  int64
	BytesRead int64
}

// Store is an archive. It is safe for concurrent use.
type Store interface {
	// List returns the objects whose names end in chunk.Suffix, at any depth,
	// sorted by name, but for Leftovers. It is no snapshot. A folder that does not exist, and a
	// bucket that does not, give an error that wraps fs.ErrNotExist.
	List(ctx context.Context) ([]Object, error)
	// Read returns exactly length bytes of that very version, from offset on.
	// Both it and the reader fail with ErrChanged where the version is gone.
	// The reader reports a cut download as an error, never as a clean end.
	Read(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error)
	// Put durably creates an object, whole or not at all, and never replaces
	// one. Repeating it with the same bytes succeeds; with others it fails
	// with ErrConflict.
	Put(ctx context.Context, name string, data *io.SectionReader) error
	Usage() Usage
	Close() error
}

// FolderSuffix ends the name of each file of a Folder.
const FolderSuffix = ".catalog"

// Folder is a Store of files that end in FolderSuffix, and can be removed.
type Folder interface {
	Store
	// Remove succeeds too if the file is gone.
	Remove(ctx context.Context, name string) error
}

// Cell is one small file or object that several writers may update.
type Cell interface {
	// Load returns the content and its version. A cell that was never
	// written has the version "".
	Load(ctx context.Context) (data []byte, version string, err error)
	// Swap replaces the content atomically and durably if the cell still has
	// that version, and fails with ErrChanged if not.
	Swap(ctx context.Context, version string, data []byte) error
	Close() error
}
