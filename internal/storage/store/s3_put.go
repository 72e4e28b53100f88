package store

import (
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"
)

var errConditionRefused = errors.New("the store refuses If-Match with the object's own ETag, in quotes and without, so nothing in it can be replaced safely")

// put learns from a refusal what S3's relatives want otherwise than S3 does.
func (a *amazon) put(ctx context.Context, name, version, class string, data *io.SectionReader) error {
	bare := a.wantsBareETag.Load()
	err := a.putOnce(ctx, name, version, class, data, bare)
	if status(err) == http.StatusBadRequest && strings.Contains(strings.ToLower(err.Error()), "content-md5") && !a.wantsMD5.Swap(true) {
		err = a.putOnce(ctx, name, version, class, data, bare)
	}
	if status(err) == http.StatusNotImplemented {
		return &replyError{http.StatusNotImplemented, err.Error() + "; poslo needs a store that takes If-None-Match and If-Match on a write"}
	}
	if !a.isWronglyRefused(ctx, name, version, err) {
		return err
	}
	err = a.putOnce(ctx, name, version, class, data, !bare)
	if err == nil {
		a.wantsBareETag.Store(!bare)
	}
	if a.isWronglyRefused(ctx, name, version, err) {
		return errConditionRefused
	}
	return err
}

// isWronglyRefused reports whether a write failed on a condition that holds.
func (a *amazon) isWronglyRefused(ctx context.Context, name, version string, failure error) bool {
	if status(failure) != http.StatusPreconditionFailed || version == "" || version == unheldVersion {
		return false
	}
	live, _, err := a.head(ctx, name)
	return err == nil && a.sameContent(live.Version, version)
}

func (a *amazon) putOnce(ctx context.Context, name, version, class string, data *io.SectionReader, bareETag bool) error {
	client, err := a.connect(ctx)
	if err != nil {
		return err
	}
	in := &s3.PutObjectInput{
		Bucket: a.bucket, Key: &name, Body: io.NewSectionReader(data, 0, data.Size()), ContentLength: aws.Int64(data.Size()),
		ContentType: aws.String(contentType(name)), StorageClass: types.StorageClass(class),
	}
	if err := a.addChecksum(ctx, in, data); err != nil {
		return err
	}
	if a.kmsKey != "" {
		in.ServerSideEncryption, in.SSEKMSKeyId = types.ServerSideEncryptionAwsKms, &a.kmsKey
	}
	switch {
	case version == "":
		in.IfNoneMatch = aws.String("*")
	case bareETag:
		in.IfMatch = aws.String(strings.Trim(etagOf(version), `"`))
	default:
		in.IfMatch = aws.String(etagOf(version))
	}
	_, err = client.PutObject(ctx, in)
	// If-Match on a key that is gone gives a 404, as a missing bucket does.
	refusal, refused := errors.AsType[smithy.APIError](err)
	if refused && version != "" && refusal.ErrorCode() == "NoSuchKey" {
		return &replyError{http.StatusPreconditionFailed, refusal.ErrorMessage()}
	}
	return s3Error(err)
}

// addChecksum adds one, as Object Lock demands, and no second, which R2 refuses. S3 keeps a SHA-256.
func (a *amazon) addChecksum(ctx context.Context, in *s3.PutObjectInput, data *io.SectionReader) error {
	hash, field := sha256.New(), &in.ChecksumSHA256
	if a.wantsMD5.Load() {
		hash, field = md5.New(), &in.ContentMD5
	} else {
		in.ChecksumAlgorithm = types.ChecksumAlgorithmSha256
	}
	err := digest(ctx, data, hash)
	*field = aws.String(base64.StdEncoding.EncodeToString(hash.Sum(nil)))
	return err
}
