package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
)

// download reads a range of one version, while that is the live one. After a cut it
// resumes where it stopped, for as long as it makes progress.
type download struct {
	ctx         context.Context
	bucket      *bucket
	object      Object // by its whole name
	offset, end int64
	err         error         // final
	body        io.ReadCloser // of the request under way, if any
}

func (b *bucket) download(ctx context.Context, object Object, offset, length int64) *download {
	return &download{ctx: ctx, bucket: b, object: object, offset: offset, end: offset + length}
}

func byteRange(offset, length int64) string {
	return fmt.Sprintf("bytes=%d-%d", offset, offset+length-1)
}

var errWrongRange = errors.New("the server did not send the stored bytes of the range asked for")

// checkRangeReply returns the body if it is the range that was asked for.
func checkRangeReply(body io.ReadCloser, contentRange string, size int64, obj Object, offset, length int64) (io.ReadCloser, error) {
	if contentRange == fmt.Sprintf("bytes %d-%d/%d", offset, offset+length-1, obj.Size) || contentRange == "" && offset == 0 && size == obj.Size {
		return body, nil
	}
	return nil, errors.Join(errWrongRange, body.Close())
}

// open makes one attempt to request the rest of the range.
func (d *download) open() (err error) {
	d.body, err = d.bucket.get(d.ctx, d.object, d.offset, d.end-d.offset)
	switch code := status(err); code {
	case http.StatusPreconditionFailed, http.StatusNotFound, http.StatusRequestedRangeNotSatisfiable:
		if err := d.checkLive(); err != nil {
			return err
		}
		if code == http.StatusPreconditionFailed {
			return errors.New("the store refuses to read the very version that it lists")
		}
		return fmt.Errorf("%w: status %d for an object that exists", errCut, code)
	}
	return err
}

// checkLive makes one attempt to confirm that the version is the live one.
func (d *download) checkLive() error {
	live, err := d.bucket.stat(d.ctx, d.object.Name)
	if err == nil && (live == nil || !d.bucket.sameContent(live.Version, d.object.Version)) {
		return ErrChanged
	}
	return err
}

func (d *download) Read(p []byte) (n int, err error) {
	switch {
	case d.err != nil:
		return 0, d.err
	case d.offset == d.end:
		return 0, io.EOF
	case len(p) == 0:
		return 0, nil
	}
	p = p[:min(int64(len(p)), d.end-d.offset)]
	d.err = d.bucket.retry(d.ctx, true, func() (err error) {
		if d.body == nil {
			if err := d.open(); err != nil {
				return err
			}
		}
		if n, err = d.body.Read(p); err != nil {
			d.Close()
		}
		if n > 0 || err == nil { // what came before a cut is sound
			return nil
		}
		return fmt.Errorf("%w: the download was cut at byte %d: %s", errCut, d.offset, err.Error())
	})
	if d.err != nil {
		return 0, d.err
	}
	d.offset += int64(n)
	d.bucket.transport.bytesRead.Add(int64(n))
	return n, nil
}

func (d *download) Close() error {
	if d.body != nil {
		d.body.Close()
		d.body = nil
	}
	return nil
}
