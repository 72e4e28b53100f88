package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"os"
	"strconv"
	"strings"
)

// gcs speaks the few calls of Cloud Storage's JSON API that an archive needs. A
// version is a generation. Google's own client links gRPC and OpenTelemetry, which
// would slow the start of every command, and retries in ways that cannot be bounded.
type gcs struct {
	bucket, endpoint string
	transport        *transport
	credentials      *googleCredentials // nil for an emulator
}

func newGCS(bucket string, t *transport) *gcs {
	g := &gcs{bucket: bucket, transport: t, endpoint: strings.TrimSuffix(os.Getenv("STORAGE_EMULATOR_HOST"), "/")}
	if g.endpoint == "" {
		g.endpoint, g.credentials = "https://storage.googleapis.com", new(googleCredentials)
	} else if !strings.Contains(g.endpoint, "://") {
		g.endpoint = "http://" + g.endpoint
	}
	return g
}

// gcsObject is the API's resource, as far as it is used.
type gcsObject struct {
	Name         string `json:"name"`
	Size         int64  `json:"size,string,omitempty"`
	Generation   string `json:"generation,omitempty"`
	CRC32C       []byte `json:"crc32c,omitempty"`
	StorageClass string `json:"storageClass,omitempty"`
	ContentType  string `json:"contentType,omitempty"`
	CacheControl string `json:"cacheControl,omitempty"`
}

type gcsPage struct {
	Items         []gcsObject `json:"items"`
	NextPageToken string      `json:"nextPageToken"`
}

func (g *gcs) url(api, object string, query url.Values) string {
	if object != "" {
		object = "/" + url.PathEscape(object)
	}
	return g.endpoint + api + "/storage/v1/b/" + g.bucket + "/o" + object + "?" + query.Encode()
}

func (g *gcs) do(ctx context.Context, method, target string, header http.Header, body *sized) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, target, nil)
	if err != nil {
		return nil, err
	}
	req.Header = header
	if body != nil {
		req.Body, req.ContentLength = io.NopCloser(body), body.size
	}
	if g.credentials != nil {
		if err := g.credentials.authorize(ctx, header); err != nil {
			return nil, err
		}
	}
	resp, err := g.transport.RoundTrip(req)
	if err != nil || resp.StatusCode/100 == 2 {
		return resp, err
	}
	defer resp.Body.Close()
	var refusal struct{ Error struct{ Message string } }
	reply, _ := io.ReadAll(io.LimitReader(resp.Body, 1<<16)) // the status is enough
	_ = json.Unmarshal(reply, &refusal)
	return nil, &replyError{resp.StatusCode, cmp.Or(refusal.Error.Message, string(reply))}
}

type sized struct {
	io.Reader
	size int64
}

// maxReply is far more than a page of a listing.
const maxReply = 16 << 20

func getJSON[T gcsObject | gcsPage](ctx context.Context, g *gcs, object string, query url.Values) (value T, err error) {
	resp, err := g.do(ctx, http.MethodGet, g.url("", object, query), http.Header{}, nil)
	if err != nil {
		return value, err
	}
	defer resp.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(resp.Body, maxReply))
	if err == nil {
		err = json.Unmarshal(reply, &value)
	}
	return value, err
}

func (g *gcs) list(ctx context.Context, prefix, token string, limit int) (page []Object, next string, err error) {
	query := url.Values{"prefix": {prefix}, "maxResults": {strconv.Itoa(limit)}, "fields": {"nextPageToken,items(name,size,generation)"}}
	if token != "" {
		query.Set("pageToken", token)
	}
	got, err := getJSON[gcsPage](ctx, g, "", query)
	for _, o := range got.Items {
		page = append(page, Object{o.Name, o.Size, o.Generation})
	}
	return page, got.NextPageToken, err
}

func (g *gcs) head(ctx context.Context, name string) (Object, []byte, error) {
	o, err := getJSON[gcsObject](ctx, g, name, url.Values{"fields": {"name,size,generation"}})
	return Object{name, o.Size, o.Generation}, nil, err
}

func (g *gcs) sameContent(a, b string) bool { return a == b }

func isGeneration(version string) bool {
	generation, err := strconv.ParseInt(version, 10, 64)
	return err == nil && generation > 0
}

func (g *gcs) get(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	if !isGeneration(obj.Version) {
		return nil, ErrChanged
	}
	// Asking by precondition and not by generation notices a replacement in a bucket that
	// keeps old versions. Accepting gzip gets the stored bytes, whatever their Content-Encoding.
	resp, err := g.do(ctx, http.MethodGet, g.url("", obj.Name, url.Values{"alt": {"media"}, "ifGenerationMatch": {obj.Version}}),
		http.Header{"Range": {byteRange(offset, length)}, "Accept-Encoding": {"gzip"}}, nil)
	if err != nil {
		return nil, err
	}
	if got := resp.Header.Get("X-Goog-Generation"); got != "" && got != obj.Version {
		return nil, cmp.Or(resp.Body.Close(), ErrChanged)
	}
	return checkRangeReply(resp.Body, resp.Header.Get("Content-Range"), resp.ContentLength, obj, offset, length)
}

func (g *gcs) fetch(ctx context.Context, name string) (io.ReadCloser, string, error) {
	resp, err := g.do(ctx, http.MethodGet, g.url("", name, url.Values{"alt": {"media"}}), http.Header{"Accept-Encoding": {"gzip"}}, nil)
	if err != nil {
		return nil, "", err
	}
	return resp.Body, cmp.Or(resp.Header.Get("X-Goog-Generation"), "unknown"), nil
}

func (g *gcs) remove(ctx context.Context, name string) error {
	resp, err := g.do(ctx, http.MethodDelete, g.url("", name, nil), http.Header{}, nil)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

func (g *gcs) put(ctx context.Context, name, version, class string, data *io.SectionReader) error {
	if version != "" && !isGeneration(version) {
		return ErrChanged
	}
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	if err := digest(ctx, data, sum); err != nil {
		return err
	}
	// The content goes between what is written before and after it. No write to a buffer fails.
	var envelope bytes.Buffer
	parts := multipart.NewWriter(&envelope)
	attributes, _ := parts.CreatePart(textproto.MIMEHeader{"Content-Type": {"application/json"}})
	_ = json.NewEncoder(attributes).Encode(gcsObject{Name: name, CRC32C: sum.Sum(nil), StorageClass: class, ContentType: contentType, CacheControl: "no-store"})
	_, _ = parts.CreatePart(textproto.MIMEHeader{"Content-Type": {contentType}})
	before := envelope.Len()
	_ = parts.Close()
	body := io.MultiReader(bytes.NewReader(envelope.Bytes()[:before]), io.NewSectionReader(data, 0, data.Size()), bytes.NewReader(envelope.Bytes()[before:]))

	query := url.Values{"uploadType": {"multipart"}, "name": {name}, "ifGenerationMatch": {cmp.Or(version, "0")}}
	resp, err := g.do(ctx, http.MethodPost, g.url("/upload", "", query), http.Header{"Content-Type": {fmt.Sprint("multipart/related; boundary=", parts.Boundary())}},
		&sized{body, int64(envelope.Len()) + data.Size()})
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	return Drain(io.LimitReader(resp.Body, maxReply))
}
