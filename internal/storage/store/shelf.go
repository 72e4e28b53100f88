package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/poslo-log/poslo/internal/storage/disk"
)

// ErrUnfit means that what has a file's name on a shelf is too large, or is no file.
var ErrUnfit = errors.New("it is too large, or no file")

// Shelf is small files by name, each of which is a Cell. It is safe for concurrent use.
type Shelf interface {
	// Load is Cell.Load, in one request. A shelf that does not exist gives fs.ErrNotExist.
	Load(ctx context.Context, name string) (data []byte, version string, err error)
	// LoadAtMost is Load for a file of at most limit bytes, and reads no more than that.
	// Beside ErrUnfit it returns a version with which Swap replaces what is there.
	LoadAtMost(ctx context.Context, name string, limit int64) (data []byte, version string, err error)
	Swap(ctx context.Context, name, version string, data []byte) error
	Close() error
}

// maxShelved is the largest file that Load returns.
const maxShelved = 64 << 20

// OpenShelf returns the shelf in a directory or under a bucket's prefix. Like Open,
// it fails only with ErrLocation.
func OpenShelf(location string) (Shelf, error) {
	bucket, path, err := parseLocation(location)
	if err != nil {
		return nil, err
	} else if bucket == nil {
		return NewDirShelf(disk.OS, path), nil
	}
	return bucketShelf{bucket, prefixOf(path)}, nil
}

type bucketShelf struct {
	*bucket
	prefix string
}

func (b bucketShelf) Load(ctx context.Context, name string) ([]byte, string, error) {
	return b.LoadAtMost(ctx, name, maxShelved)
}

func (b bucketShelf) LoadAtMost(ctx context.Context, name string, limit int64) (data []byte, version string, err error) {
	object := b.prefix + name
	err = b.retry(ctx, true, func() (err error) {
		data, version, err = b.loadStart(ctx, object, limit+1)
		return err
	})
	if err != nil {
		return nil, "", b.fail(ctx, "read", object, err)
	}
	if int64(len(data)) > limit {
		return nil, version, fmt.Errorf("%s: %w", name, ErrUnfit)
	}
	return data, version, nil
}

// loadStart returns up to so many of an object's first bytes.
func (b bucketShelf) loadStart(ctx context.Context, object string, length int64) ([]byte, string, error) {
	body, version, err := b.fetch(ctx, object)
	if status(err) == http.StatusNotFound {
		_, err = b.listFrom(ctx, object) // is it the bucket that is missing?
		return nil, "", err
	}
	if err != nil {
		return nil, "", err
	}
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, length))
	return data, version, err
}

func (b bucketShelf) Swap(ctx context.Context, name, version string, data []byte) error {
	return (&bucketCell{b.bucket, b.prefix + name}).Swap(ctx, version, data)
}
