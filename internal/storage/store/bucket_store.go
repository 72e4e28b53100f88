package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

const pageSize = 1000

// bucketStore is an archive in a bucket. Usage counts every HTTP request, retries too,
// and the bytes of objects' content.
type bucketStore struct {
	*bucket
	prefix string // empty, or ends in a slash
	suffix string // of the names that it holds
	class  string
	leftovers
}

func (s *bucketStore) List(ctx context.Context) ([]Object, error) {
	var objects []Object
	for token, more := "", true; more; more = token != "" {
		var page []Object
		err := s.retry(ctx, true, func() (err error) {
			var next string
			if page, next, err = s.list(ctx, s.prefix, token, pageSize); err == nil {
				token = next
			}
			return err
		})
		if err != nil {
			return nil, s.fail(ctx, "list", s.prefix, err)
		}
		for _, obj := range page {
			name, isInside := strings.CutPrefix(obj.Name, s.prefix)
			if isInside && strings.HasSuffix(name, s.suffix) && !s.passes(name) {
				objects = append(objects, Object{name, obj.Size, obj.Version})
			}
		}
	}
	sortObjects(objects)
	return objects, nil
}

func (s *bucketStore) Read(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	if err := checkRange(obj, offset, length); err != nil {
		return nil, err
	}
	obj.Name = s.prefix + obj.Name
	d := s.download(ctx, obj, offset, length)
	start := d.open
	if length == 0 {
		start = d.checkLive
	}
	if err := s.retry(ctx, true, start); err != nil {
		return nil, s.fail(ctx, "read", obj.Name, err)
	}
	return objectReader{d}, nil
}

// objectReader is a download whose errors are worded for callers.
type objectReader struct{ *download }

func (r objectReader) Read(p []byte) (int, error) {
	n, err := r.download.Read(p)
	if r.err != nil {
		err = r.bucket.fail(r.ctx, "read", r.object.Name, r.err)
	}
	return n, err
}

func (s *bucketStore) Put(ctx context.Context, name string, data *io.SectionReader) error {
	if err := checkName(name, s.suffix); err != nil {
		return err
	}
	if err := s.retry(ctx, false, func() error { return s.create(ctx, s.prefix+name, data) }); err != nil {
		return s.fail(ctx, "upload", s.prefix+name, err)
	}
	return nil
}

func (s *bucketStore) Remove(ctx context.Context, name string) error {
	if err := checkName(name, s.suffix); err != nil {
		return err
	}
	err := s.retry(ctx, false, func() error { return s.remove(ctx, s.prefix+name) })
	if err != nil && status(err) != http.StatusNotFound {
		return s.fail(ctx, "delete", s.prefix+name, err)
	}
	return nil
}

// create makes one attempt at Put. After any failure it looks at what is
// stored, since a lost reply can hide a success, and a denial or a broken
// connection can hide that the object exists.
func (s *bucketStore) create(ctx context.Context, name string, data *io.SectionReader) error {
	uploadErr := s.put(ctx, name, "", s.class, data)
	if uploadErr == nil {
		return nil
	}
	stored, err := s.stat(ctx, name)
	if err != nil && status(uploadErr) == http.StatusPreconditionFailed {
		return fmt.Errorf("the object exists and cannot be compared: %w", err)
	}
	if stored == nil {
		return uploadErr
	}
	same, err := s.holds(ctx, stored, data)
	switch {
	case errors.Is(err, ErrChanged):
		return errors.New("the object changed while it was compared")
	case err == nil && !same:
		return ErrConflict
	}
	return err
}
