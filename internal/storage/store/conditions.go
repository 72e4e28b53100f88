package store

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"
)

const (
	probeSuffix = ".probe"
	probeText   = "poslo writes this to see whether the store honours conditions. It can be deleted.\n"
	probeWait   = 5 * time.Second
	// unheldVersion is that of no object.
	unheldVersion = `"00000000000000000000000000000000" 0`
)

// CheckCell returns an error if a cell lies in a store that ignores the conditions on a write, so that
// of two writers at once one can undo the other. Where it cannot tell, it returns nil.
func CheckCell(ctx context.Context, c Cell) error {
	inBucket, isThere := c.(*bucketCell)
	if !isThere {
		return nil
	}
	return inBucket.checkConditions(ctx, inBucket.object+probeSuffix)
}

// CheckShelf is CheckCell for a shelf.
func CheckShelf(ctx context.Context, s Shelf) error {
	inBucket, isThere := s.(bucketShelf)
	if !isThere {
		return nil
	}
	return inBucket.checkConditions(ctx, inBucket.prefix+probeSuffix)
}

// checkConditions makes two writes that must be refused, to a small object of its own. It leaves that, as it may not
// delete, and others may be using it. The clouds' own stores are not asked.
func (b *bucket) checkConditions(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, probeWait)
	defer cancel()
	relative, isS3 := b.service.(*amazon)
	if !isS3 || !relative.isElsewhere(ctx) {
		return nil
	}
	isTaken := func(version string) bool {
		return b.put(ctx, name, version, "", io.NewSectionReader(strings.NewReader(probeText), 0, int64(len(probeText)))) == nil
	}
	var ignored []string
	wasMissing := isTaken("")
	if wasMissing && isTaken("") {
		ignored = append(ignored, "If-None-Match")
	}
	if isTaken(unheldVersion) {
		ignored = append(ignored, "If-Match")
	}
	if ignored == nil {
		return nil
	}
	return fmt.Errorf("the store of %s ignores %s on a write, so of two jobs that run at once one can undo the other: run one at a time, or use another store",
		b.url, strings.Join(ignored, " and "))
}
