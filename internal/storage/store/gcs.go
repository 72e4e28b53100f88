package store

import (
	"cmp"
	"context"
	"errors"
	"hash/crc32"
	"io"
	"net/http"
	"os"
	"strconv"
	"sync"
	"time"

	"cloud.google.com/go/storage"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/iterator"
	"google.golang.org/api/option"
)

// An upload of more than one piece is resumable: a piece that fails is sent again, and not the whole.
const (
	pieceSize     = 8 << 20
	pieceAttempts = 4
	pieceWait     = 10 * time.Minute
)

// gcs is Cloud Storage, through Google's client. A version is a generation. The client's own
// retries go on until the context ends, so they are off, and the bucket's take their place.
type gcs struct {
	name, kmsKey string
	transport    *transport
	credentials  *googleCredentials // nil for an emulator

	mu     sync.Mutex
	bucket *storage.BucketHandle
}

func newGCS(name string, settings settings, t *transport) *gcs {
	g := &gcs{name: name, kmsKey: settings.kmsKey, transport: t}
	if os.Getenv("STORAGE_EMULATOR_HOST") == "" {
		g.credentials = defaultCredentials()
	}
	return g
}

// connect makes the client, once there are credentials.
func (g *gcs) connect(ctx context.Context) (*storage.BucketHandle, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.bucket != nil {
		return g.bucket, nil
	}
	options := []option.ClientOption{option.WithHTTPClient(&http.Client{Transport: g.transport})}
	if g.credentials != nil {
		var err error
		options, err = g.credentials.options(ctx, g.transport)
		if err != nil {
			return nil, credentialsError("Google", err, false)
		}
	}
	client, err := storage.NewClient(context.WithoutCancel(ctx), append(options, storage.WithJSONReads())...)
	if err != nil {
		return nil, err
	}
	client.SetRetry(storage.WithPolicy(storage.RetryNever))
	g.bucket = client.Bucket(g.name)
	return g.bucket, nil
}

// gcsError keeps a failure of the network as it is.
func gcsError(err error) error {
	refusal, refused := errors.AsType[*googleapi.Error](err)
	switch {
	case refused:
		return &replyError{refusal.Code, cmp.Or(refusal.Message, refusal.Body)}
	case errors.Is(err, storage.ErrObjectNotExist), errors.Is(err, storage.ErrBucketNotExist):
		return &replyError{http.StatusNotFound, err.Error()}
	}
	return err
}

func gcsObject(attrs *storage.ObjectAttrs) Object {
	return Object{attrs.Name, attrs.Size, strconv.FormatInt(attrs.Generation, 10)}
}

// conditions demand a version, or with "" that there is none.
func conditions(version string) (storage.Conditions, error) {
	generation, err := strconv.ParseInt(version, 10, 64)
	if version != "" && (err != nil || generation <= 0) {
		return storage.Conditions{}, ErrChanged
	}
	return storage.Conditions{GenerationMatch: generation, DoesNotExist: version == ""}, nil
}

func (g *gcs) sameContent(a, b string) bool { return a == b }

func (g *gcs) list(ctx context.Context, prefix, token string, limit int) (page []Object, next string, err error) {
	bucket, err := g.connect(ctx)
	if err != nil {
		return nil, "", err
	}
	query := &storage.Query{Prefix: prefix, Projection: storage.ProjectionNoACL}
	if err := query.SetAttrSelection([]string{"Name", "Size", "Generation"}); err != nil {
		return nil, "", err
	}
	var listed []*storage.ObjectAttrs
	next, err = iterator.NewPager(bucket.Objects(ctx, query), limit, token).NextPage(&listed)
	for _, attrs := range listed {
		page = append(page, gcsObject(attrs))
	}
	return page, next, gcsError(err)
}

func (g *gcs) head(ctx context.Context, name string) (Object, []byte, error) {
	bucket, err := g.connect(ctx)
	if err != nil {
		return Object{}, nil, err
	}
	attrs, err := bucket.Object(name).Attrs(ctx)
	if err != nil {
		return Object{}, nil, gcsError(err)
	}
	return gcsObject(attrs), nil, nil
}

func (g *gcs) get(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	bucket, err := g.connect(ctx)
	if err != nil {
		return nil, err
	}
	// Asking by precondition and not by generation notices a replacement in a bucket that keeps old versions.
	pinned, err := conditions(cmp.Or(obj.Version, "none"))
	if err != nil {
		return nil, err
	}
	r, err := openRange(ctx, bucket.Object(obj.Name).If(pinned), offset, length)
	if err != nil {
		return nil, err
	}
	switch got := r.Attrs; {
	case got.Generation > 0 && got.Generation != pinned.GenerationMatch:
		return nil, cmp.Or(r.Close(), ErrChanged)
	case got.StartOffset != offset || got.Size != obj.Size || got.Decompressed:
		return nil, errors.Join(errWrongRange, r.Close())
	}
	return r, nil
}

func (g *gcs) fetch(ctx context.Context, name string) (io.ReadCloser, string, error) {
	bucket, err := g.connect(ctx)
	if err != nil {
		return nil, "", err
	}
	r, err := openRange(ctx, bucket.Object(name), 0, -1)
	if err != nil {
		return nil, "", err
	}
	return r, strconv.FormatInt(r.Attrs.Generation, 10), nil
}

// gcsReader ends at a cut. The client's own would ask again without end.
type gcsReader struct {
	*storage.Reader
	ctx    context.Context
	cancel context.CancelCauseFunc
}

func openRange(ctx context.Context, object *storage.ObjectHandle, offset, length int64) (*gcsReader, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	r, err := object.NewRangeReader(asDownload(ctx, cancel), offset, length)
	if err != nil {
		cancel(nil)
		return nil, gcsError(err)
	}
	return &gcsReader{r, ctx, cancel}, nil
}

func (r *gcsReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = cmp.Or(context.Cause(r.ctx), err)
	}
	return n, err
}

func (r *gcsReader) Close() error {
	defer r.cancel(nil)
	return r.Reader.Close()
}

func (g *gcs) remove(ctx context.Context, name string) error {
	bucket, err := g.connect(ctx)
	if err != nil {
		return err
	}
	return gcsError(bucket.Object(name).Delete(ctx))
}

func (g *gcs) put(ctx context.Context, name, version, class string, data *io.SectionReader) error {
	bucket, err := g.connect(ctx)
	if err != nil {
		return err
	}
	expected, err := conditions(version)
	if err != nil {
		return err
	}
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	if err := digest(ctx, data, sum); err != nil {
		return err
	}
	object, piece := bucket.Object(name).If(expected), 0
	if data.Size() > pieceSize {
		mayPass := func(err error) bool { return transient(gcsError(err)) }
		object, piece = object.Retryer(storage.WithPolicy(storage.RetryAlways), storage.WithMaxAttempts(pieceAttempts), storage.WithErrorFunc(mayPass)), pieceSize
	}
	ctx, abort := context.WithCancel(ctx)
	defer abort()
	w := object.NewWriter(ctx)
	w.ChunkSize, w.ChunkRetryDeadline = piece, pieceWait
	w.CRC32C, w.SendCRC32C = sum.Sum32(), true
	w.StorageClass, w.KMSKeyName, w.ContentType, w.CacheControl = class, g.kmsKey, contentType(name), "no-store"
	_, err = io.Copy(w, io.NewSectionReader(data, 0, data.Size()))
	if err != nil {
		abort() // or Close would store the part
	}
	return gcsError(cmp.Or(err, w.Close()))
}
