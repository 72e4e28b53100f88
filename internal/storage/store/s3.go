package store

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"
)

// amazon is S3, or a service like it. A version is the ETag, a space, and the second
// of the write. It goes by the current version of each key, so a delete marker is a
// deletion, and a new version over a locked one is a change.
type amazon struct {
	bucket    *string
	transport *transport
	settings

	// What it has refused shows these:
	wantsBareETag, wantsMD5 atomic.Bool

	mu     sync.Mutex
	client *s3.Client
}

func newS3(bucket string, s settings, t *transport) *amazon {
	return &amazon{bucket: &bucket, settings: s, transport: t}
}

// connect reads AWS's settings, until that and the credentials have worked once.
func (a *amazon) connect(ctx context.Context) (*s3.Client, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.client != nil {
		return a.client, nil
	}
	cfg, err := config.LoadDefaultConfig(ctx, config.WithDefaultRegion("us-east-1"))
	if err == nil {
		_, err = cfg.Credentials.Retrieve(ctx)
	}
	if err != nil {
		return nil, credentialsError("AWS", err, false)
	}
	if theirs, ok := cfg.HTTPClient.(*awshttp.BuildableClient); ok { // it has AWS_CA_BUNDLE
		a.transport.base.TLSClientConfig = theirs.GetTransport().TLSClientConfig
		a.transport.base.TLSClientConfig.NextProtos = nil
	}
	a.client = s3.NewFromConfig(cfg, func(o *s3.Options) {
		o.HTTPClient, o.Retryer, o.Logger = a.transport, aws.NopRetryer{}, logging.Nop{}
		o.RequestChecksumCalculation, o.ResponseChecksumValidation = aws.RequestChecksumCalculationWhenRequired, aws.ResponseChecksumValidationWhenRequired
		o.UsePathStyle = a.addressing == "path" || a.addressing != "virtual" && o.BaseEndpoint != nil // as MinIO and Ceph want it
	})
	return a.client, nil
}

// isElsewhere reports whether the store is known to be another than AWS's own.
func (a *amazon) isElsewhere(ctx context.Context) bool {
	client, err := a.connect(ctx)
	return err == nil && client.Options().BaseEndpoint != nil
}

// s3Error keeps a failure of the network as it is.
func s3Error(err error) error {
	reply, _ := errors.AsType[*awshttp.ResponseError](err)
	refusal, refused := errors.AsType[smithy.APIError](err)
	if reply == nil || !refused {
		return err
	}
	e := &replyError{reply.HTTPStatusCode(), refusal.ErrorCode() + ": " + refusal.ErrorMessage()}
	switch region := reply.Response.Header.Get("X-Amz-Bucket-Region"); {
	case refusal.ErrorCode() == "InvalidObjectState":
		return ErrCold
	case refusal.ErrorCode() == "RequestTimeout":
		e.code = http.StatusRequestTimeout
	case region != "" && (e.code == http.StatusMovedPermanently || e.code == http.StatusBadRequest):
		e.message += "; set AWS_REGION=" + region
	}
	return e
}

func s3Version(etag *string, written *time.Time) string {
	return fmt.Sprint(quoted(etag), " ", aws.ToTime(written).Unix())
}

// quoted returns an ETag as S3 writes it. Some stores leave the quotes out, in some replies.
func quoted(etag *string) string {
	return `"` + strings.Trim(strings.TrimPrefix(aws.ToString(etag), "W/"), `"`) + `"`
}

func etagOf(version string) string {
	etag, _, _ := strings.Cut(version, " ")
	return etag
}

func (a *amazon) sameContent(x, y string) bool { return etagOf(x) == etagOf(y) }

func (a *amazon) list(ctx context.Context, prefix, token string, limit int) (page []Object, next string, err error) {
	client, err := a.connect(ctx)
	if err != nil {
		return nil, "", err
	}
	// XML cannot hold every key as it is.
	in := &s3.ListObjectsV2Input{Bucket: a.bucket, Prefix: &prefix, MaxKeys: aws.Int32(int32(limit)), EncodingType: types.EncodingTypeUrl}
	if token != "" {
		in.ContinuationToken = &token
	}
	out, err := client.ListObjectsV2(ctx, in)
	if err != nil {
		return nil, "", s3Error(err)
	}
	for _, o := range out.Contents {
		key := aws.ToString(o.Key)
		decoded, malformed := url.QueryUnescape(key)
		if out.EncodingType == types.EncodingTypeUrl && malformed == nil {
			key = decoded
		}
		page = append(page, Object{key, aws.ToInt64(o.Size), s3Version(o.ETag, o.LastModified)})
	}
	if next = aws.ToString(out.NextContinuationToken); aws.ToBool(out.IsTruncated) && next == "" {
		return nil, "", errors.New("the listing is cut short, with no token to go on from")
	}
	return page, next, nil
}

func (a *amazon) head(ctx context.Context, name string) (Object, []byte, error) {
	client, err := a.connect(ctx)
	if err != nil {
		return Object{}, nil, err
	}
	out, err := client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: a.bucket, Key: &name, ChecksumMode: types.ChecksumModeEnabled})
	if err != nil {
		return Object{}, nil, s3Error(err)
	}
	// That of an upload in parts ends in their count, and does not decode.
	sum, err := base64.StdEncoding.DecodeString(aws.ToString(out.ChecksumSHA256))
	if err != nil || len(sum) != sha256.Size {
		sum = nil
	}
	return Object{name, aws.ToInt64(out.ContentLength), s3Version(out.ETag, out.LastModified)}, sum, nil
}

func (a *amazon) get(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	client, err := a.connect(ctx)
	if err != nil {
		return nil, err
	}
	etag := etagOf(obj.Version)
	out, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: a.bucket, Key: &obj.Name, IfMatch: &etag, Range: aws.String(byteRange(offset, length))})
	if err != nil {
		return nil, s3Error(err)
	}
	if quoted(out.ETag) != etag {
		return nil, cmp.Or(out.Body.Close(), ErrChanged)
	}
	return checkRangeReply(out.Body, aws.ToString(out.ContentRange), aws.ToInt64(out.ContentLength), obj, offset, length)
}

func (a *amazon) fetch(ctx context.Context, name string) (io.ReadCloser, string, error) {
	client, err := a.connect(ctx)
	if err != nil {
		return nil, "", err
	}
	out, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: a.bucket, Key: &name})
	if err != nil {
		return nil, "", s3Error(err)
	}
	return out.Body, s3Version(out.ETag, out.LastModified), nil
}

func (a *amazon) remove(ctx context.Context, name string) error {
	client, err := a.connect(ctx)
	if err != nil {
		return err
	}
	_, err = client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: a.bucket, Key: &name})
	return s3Error(err)
}
