package store

import (
	"bytes"
	"context"
	"io"

	"github.com/poslo-log/poslo/internal/format/wire"
)

// maxSkipped is how many bytes cost about as much as a request.
const maxSkipped = 32 << 10

// ReadExtents returns ranges of an object, which are in order. It reads those that lie close
// together with one request.
func ReadExtents(ctx context.Context, s Store, obj Object, extents ...wire.Extent) (parts [][]byte, err error) {
	for len(extents) > 0 {
		n := 1
		for n < len(extents) && follows(extents[n], extents[n-1]) {
			n++
		}
		start, end := extents[0].Offset, extents[n-1].End()
		if err := checkRange(obj, start, end-start); err != nil {
			return nil, err
		}
		data := make([]byte, end-start)
		if _, err := ReaderAt(ctx, s, obj).ReadAt(data, start); err != nil {
			return nil, err
		}
		for _, e := range extents[:n] {
			parts = append(parts, data[e.Offset-start:e.End()-start:e.End()-start])
		}
		extents = extents[n:]
	}
	return parts, nil
}

func follows(next, e wire.Extent) bool {
	return e.End() <= next.Offset && next.Offset <= e.End()+maxSkipped
}

// ReaderAt reads one version of an object, with a request for each read.
func ReaderAt(ctx context.Context, s Store, obj Object) io.ReaderAt { return rangeReader{ctx, s, obj} }

type rangeReader struct {
	ctx   context.Context
	store Store
	obj   Object
}

func (o rangeReader) ReadAt(p []byte, offset int64) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	r, err := o.store.Read(o.ctx, o.obj, offset, int64(len(p)))
	if err != nil {
		return 0, err
	}
	defer r.Close()
	n, err := io.ReadFull(r, p)
	if err == nil {
		if err = Drain(r); err != nil {
			n = 0 // the bytes may be of two versions
		}
	}
	return n, err
}

// Drain reads past the end of a range, where a store reports that the object
// changed under the reader.
func Drain(r io.Reader) error {
	_, err := io.Copy(io.Discard, r)
	return err
}

// WithTail returns a view of a store for reading one object, from one goroutine. Its
// first read fetches that many of the object's last bytes, which serve all within them.
func WithTail(s Store, size int64) Store { return &tailed{Store: s, size: size} }

type tailed struct {
	Store
	size int64
	tail []byte
}

func (t *tailed) Read(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	start := max(obj.Size-t.size, 0)
	if offset < start || checkRange(obj, offset, length) != nil {
		return t.Store.Read(ctx, obj, offset, length)
	}
	if t.tail == nil {
		tail := make([]byte, obj.Size-start)
		if _, err := ReaderAt(ctx, t.Store, obj).ReadAt(tail, start); err != nil {
			return nil, err
		}
		t.tail = tail
	}
	return io.NopCloser(bytes.NewReader(t.tail[offset-start:][:length])), nil
}
