package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

// ErrLocation means that a location or a storage class is malformed, so that
// no retry can help.
var ErrLocation = errors.New("bad storage location")

// storageClasses has those of each scheme, without the legacy ones.
var storageClasses = map[string][]string{
	"gs": {"STANDARD", "NEARLINE", "COLDLINE", "ARCHIVE"},
	"s3": {"STANDARD", "STANDARD_IA", "ONEZONE_IA", "INTELLIGENT_TIERING", "GLACIER_IR", "GLACIER", "DEEP_ARCHIVE"},
}

const maxBucketName = 222

var (
	// A scheme has two letters or more: one is a Windows drive.
	schemePattern = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]+):/`)
	bucketPattern = regexp.MustCompile(`^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$`)
)

// Open returns the archive in a directory or at gs:// or s3://bucket/prefix. New objects
// in a bucket get storageClass, or the bucket's default if that is empty.
//
// Open touches neither the storage nor the credentials, so it fails only with
// ErrLocation, and the Store outlives the context.
func Open(_ context.Context, location, storageClass string) (Store, error) {
	bucket, path, err := parseLocation(location)
	if err != nil {
		return nil, err
	}
	if bucket == nil {
		return NewDir(disk.OS, path), nil
	}
	class := strings.ToUpper(strings.TrimSpace(storageClass))
	if classes := storageClasses[bucket.url[:2]]; class != "" && !slices.Contains(classes, class) {
		return nil, fmt.Errorf("%w: the storage class %q is none of %s",
			ErrLocation, storageClass, strings.Join(classes, ", "))
	}
	return &bucketStore{bucket: bucket, prefix: prefixOf(path), suffix: chunk.Suffix, class: class}, nil
}

// OpenFolder is Open for a Folder.
func OpenFolder(location string) (Folder, error) {
	bucket, path, err := parseLocation(location)
	if err != nil {
		return nil, err
	}
	if bucket == nil {
		return NewDirFolder(disk.OS, path), nil
	}
	return &bucketStore{bucket: bucket, prefix: prefixOf(path), suffix: FolderSuffix}, nil
}

// prefixOf returns what the names under a bucket's path begin with.
func prefixOf(path string) string { return strings.TrimPrefix(strings.Trim(path, "/")+"/", "/") }

// OpenCell returns the cell in a file or in a bucket. Like Open, it
// fails only with ErrLocation.
func OpenCell(_ context.Context, location string) (Cell, error) {
	bucket, path, err := parseLocation(location)
	if err != nil {
		return nil, err
	}
	if path == "" || strings.HasSuffix(path, "/") || (bucket == nil && os.IsPathSeparator(path[len(path)-1])) {
		return nil, fmt.Errorf("%w: %q names a folder, not a file or an object", ErrLocation, location)
	}
	if bucket != nil {
		return &bucketCell{bucket, path}, nil
	}
	// Replace the target of a link, and not the link.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return NewFileCell(disk.OS, path), nil
}

// parseLocation returns no bucket for a path of the operating system.
func parseLocation(location string) (_ *bucket, path string, err error) {
	if strings.TrimSpace(location) == "" {
		return nil, "", fmt.Errorf("%w: it is empty", ErrLocation)
	}
	match := schemePattern.FindStringSubmatch(location)
	if match == nil {
		return nil, location, nil
	}
	// The rest of a foreign URL may hold a password, so it is not shown.
	scheme := strings.ToLower(match[1])
	if storageClasses[scheme] == nil {
		return nil, "", fmt.Errorf("%w: %s:// is not supported; give a local path, gs://bucket/path or s3://bucket/path", ErrLocation, match[1])
	}
	location, settings, err := cutSettings(scheme, location)
	if err != nil {
		return nil, "", err
	}
	rest, ok := strings.CutPrefix(location[len("gs:"):], "//")
	bucket, path, _ := strings.Cut(rest, "/")
	if !ok || bucket == "" {
		return nil, "", fmt.Errorf("%w: %q names no bucket; write %s://bucket/path", ErrLocation, location, scheme)
	}
	if len(bucket) > maxBucketName || !bucketPattern.MatchString(bucket) {
		return nil, "", fmt.Errorf("%w: %q is no bucket name, which has lower-case letters and digits, "+
			"with dots, dashes or underscores between them", ErrLocation, bucket)
	}
	if inner := strings.Trim(path, "/"); inner != "" && (!validName(inner) || strings.ContainsAny(inner, "\r\n")) {
		return nil, "", fmt.Errorf(`%w: the path in %q must be one line of UTF-8 with no empty, "." or ".." part`,
			ErrLocation, location)
	}
	return openBucket(scheme, bucket, settings), path, nil
}

// InBucket reports whether a location is no local path.
func InBucket(location string) bool { return schemePattern.MatchString(location) }

func validName(name string) bool { return fs.ValidPath(name) && name != "." }

// checkName admits the names that Put takes: they stay inside the archive, and
// List returns them.
func checkName(name, suffix string) error {
	if !validName(name) || !strings.HasSuffix(name, suffix) {
		return fmt.Errorf("%q is no object name: it must be a relative path that ends in %s", name, suffix)
	}
	return nil
}

func checkRange(obj Object, offset, length int64) error {
	if offset < 0 || length < 0 || offset > obj.Size || length > obj.Size-offset {
		return fmt.Errorf("%q has %d bytes: cannot read %d from offset %d", obj.Name, obj.Size, length, offset)
	}
	return nil
}

func sortObjects(objects []Object) {
	slices.SortFunc(objects, func(a, b Object) int { return strings.Compare(a.Name, b.Name) })
}

// Inside reports whether one location lies within another.
func Inside(inner, outer string) bool {
	full := func(location string) string {
		if InBucket(location) {
			return strings.TrimRight(withoutSettings(location), "/") + "/"
		}
		path, _ := filepath.Abs(location)
		for there, rest := path, ""; there != filepath.Dir(there); there, rest = filepath.Dir(there), filepath.Join(filepath.Base(there), rest) {
			if target, err := filepath.EvalSymlinks(there); err == nil {
				path = filepath.Join(target, rest)
				break
			}
		}
		return filepath.ToSlash(path) + "/"
	}
	return strings.HasPrefix(full(inner), full(outer))
}

// Probe finds out what it can of whether an archive would take a chunk, and leaves
// nothing behind. Only an upload would show the right to write to a bucket.
func Probe(ctx context.Context, s Store) error {
	switch s := s.(type) {
	case *bucketStore:
		_, err := s.stat(ctx, s.prefix+"probe")
		if err != nil {
			return s.fail(ctx, "reach", s.prefix, err)
		}
	case *dirStore:
		dir := s.root
		for _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) && dir != filepath.Dir(dir); _, err = os.Stat(dir) {
			dir = filepath.Dir(dir)
		}
		f, err := os.CreateTemp(dir, ".probe-*")
		if err != nil {
			return err
		}
		return errors.Join(f.Close(), os.Remove(f.Name()))
	}
	return nil
}
