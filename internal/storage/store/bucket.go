package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"path"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/text"
)

// service is one cloud's API for one bucket. Each call makes one attempt, and returns
// a refusal as a *replyError. Names are whole.
type service interface {
	list(ctx context.Context, prefix, token string, limit int) (page []Object, next string, err error)
	// head also returns the SHA-256 that the service computed, if it keeps one.
	head(ctx context.Context, name string) (obj Object, sum []byte, err error)
	// get returns a range of that version, if it is the live one.
	get(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error)
	// fetch returns all of the live version.
	fetch(ctx context.Context, name string) (body io.ReadCloser, version string, err error)
	// put stores data under a checksum, if the live version is that one, or with "" if there is none.
	put(ctx context.Context, name, version, class string, data *io.SectionReader) error
	remove(ctx context.Context, name string) error
	// sameContent compares two versions.
	sameContent(a, b string) bool
}

// replyError is a service's refusal.
type replyError struct {
	code    int
	message string
}

func (e *replyError) Error() string { return fmt.Sprintf("status %d: %s", e.code, e.message) }

func status(err error) int {
	if reply, ok := errors.AsType[*replyError](err); ok {
		return reply.code
	}
	return 0
}

// bucket is what the store and the cell share. It needs rights on objects and to
// list them, and none on the bucket's settings.
type bucket struct {
	service
	url       string // without a path
	transport *transport
	retries   retryPolicy
}

// retryPolicy bounds the tries of one step.
type retryPolicy struct {
	backoff time.Duration // doubles each time, up to maxPause
	// An audit that gives up must pay to read everything again, so it keeps trying for
	// patience. An upload is tried again by its caller, and a server that has never
	// answered is likely a wrong address. Those get only so many attempts.
	patience time.Duration
	attempts int
}

const maxPause = 10 * time.Second

// openBucket does no I/O. Settings and credentials are looked up on first use.
func openBucket(scheme, name string, s settings) *bucket {
	b := &bucket{url: scheme + "://" + name, transport: newTransport(), retries: retryPolicy{200 * time.Millisecond, 5 * time.Minute, 6}}
	if scheme == "s3" {
		b.service = newS3(name, s, b.transport)
	} else {
		b.service = newGCS(name, s, b.transport)
	}
	return b
}

func (b *bucket) Usage() Usage {
	return Usage{Requests: b.transport.requests.Load(), BytesRead: b.transport.bytesRead.Load()}
}

func (b *bucket) Close() error {
	b.transport.base.CloseIdleConnections()
	return nil
}

// retry runs step until it succeeds, fails for good, or has had its tries.
func (b *bucket) retry(ctx context.Context, patient bool, step func() error) error {
	var deadline time.Time
	for attempt, pause := 1, b.retries.backoff; ; attempt, pause = attempt+1, min(2*pause, maxPause) {
		err := step()
		if err == nil || !transient(err) {
			return err
		}
		if attempt == 1 {
			deadline = time.Now().Add(b.retries.patience)
		}
		spent := attempt >= b.retries.attempts && (!patient || !b.transport.answered.Load() || time.Now().After(deadline))
		// The result is not transient, so that nested retries do not multiply.
		if spent || sleep(ctx, pause/2+rand.N(pause/2)) != nil {
			return fmt.Errorf("gave up after %d attempts: %s", attempt, err.Error())
		}
	}
}

func transient(err error) bool {
	// S3 answers 409 to one of two writes that race.
	if code := status(err); code != 0 {
		return code >= 500 && code != http.StatusNotImplemented || slices.Contains([]int{http.StatusRequestTimeout, http.StatusConflict, http.StatusTooManyRequests}, code)
	}
	return errors.Is(err, errStalled) || errors.Is(err, errCut) || errors.As(err, new(*net.OpError))
}

// fail words the error of an operation. It wraps only what a caller may branch
// on: an io.EOF from the network must not pass for the end of an object, nor a
// missing credentials file for a missing archive.
func (b *bucket) fail(ctx context.Context, verb, object string, err error) error {
	what := fmt.Sprintf("%s %s/%s", verb, b.url, text.Safe(object))
	cause := text.Safe(fmt.Sprintf("%.600s", err.Error()))
	switch code := status(err); {
	case errors.Is(err, ErrChanged), errors.Is(err, ErrConflict), errors.Is(err, ErrCold):
		return fmt.Errorf("%s: %w", what, err)
	case ctx.Err() != nil && errors.Is(err, ctx.Err()):
		return fmt.Errorf("%s: %w", what, ctx.Err())
	case ctx.Err() != nil:
		return fmt.Errorf("%s: %w (%s)", what, ctx.Err(), cause)
	case code == http.StatusNotFound:
		return fmt.Errorf("%s: %w", what, noBucketError{})
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return fmt.Errorf("%s: %w: %s", what, fs.ErrPermission, cause)
	}
	return fmt.Errorf("%s: %s", what, cause)
}

type noBucketError struct{}

func (noBucketError) Error() string { return "the bucket does not exist" }
func (noBucketError) Unwrap() error { return fs.ErrNotExist }

// live is an object's live version.
type live struct {
	Object
	sum []byte
}

// stat returns nil if the bucket exists and the object does not. It makes one attempt.
func (b *bucket) stat(ctx context.Context, name string) (*live, error) {
	obj, sum, err := b.head(ctx, name)
	if err == nil {
		return &live{obj, sum}, nil
	} else if status(err) != http.StatusNotFound {
		return nil, err
	}
	// A missing bucket gives the same 404. A listing tells the two apart, and
	// its first entry is the object if that exists.
	page, err := b.listFrom(ctx, name)
	if err != nil || len(page) == 0 || page[0].Name != name {
		return nil, err
	}
	return &live{Object: page[0]}, nil
}

// listFrom lists the first object that begins with a name. A directory bucket lists
// only folders, so there it is the first of the name's folder.
func (b *bucket) listFrom(ctx context.Context, name string) ([]Object, error) {
	page, _, err := b.list(ctx, name, "", 1)
	if status(err) == http.StatusBadRequest {
		folder, _ := path.Split(name)
		page, _, err = b.list(ctx, folder, "", 1)
	}
	return page, err
}

// holds reports whether a stored object is data. The service's own hash saves a
// download, which the coldest classes would refuse.
func (b *bucket) holds(ctx context.Context, stored *live, data *io.SectionReader) (bool, error) {
	if stored.Size != data.Size() {
		return false, nil
	} else if stored.sum != nil {
		h := sha256.New()
		err := digest(ctx, data, h)
		return bytes.Equal(h.Sum(nil), stored.sum), err
	}
	r := b.download(ctx, stored.Object, 0, stored.Size)
	defer r.Close()
	return sameBytes(ctx, r, data)
}
