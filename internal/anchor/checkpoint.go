package anchor

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxQuorum is the longest checkpoint that fits an entry.
const maxQuorum = anchors.MaxEntry - 2

// published is the checkpoint that audits read. Its Checkpoint is zero unless a log key
// of the policy or a quorum signed it.
type published struct {
	anchors.Checkpoint
	believed bool
	data     []byte
	version  string
}

func loadPublished(ctx context.Context, shelf store.Shelf, policy *anchors.Policy, now time.Time) (p published, err error) {
	p.data, p.version, err = shelf.LoadAtMost(ctx, anchors.CheckpointName, anchors.MaxCheckpoint)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, store.ErrUnfit) {
		return p, err
	}
	c, err := policy.Open(p.data, now)
	if err == nil && (c.Signed || c.HasQuorum()) {
		p.Checkpoint, p.believed = c, true
	}
	return p, nil
}

// isOf reports whether the file names that origin.
func (p published) isOf(origin string) bool { return bytes.HasPrefix(p.data, []byte(origin+"\n")) }

// entry returns the checkpoint's quorum entry, or nil if it can have none.
func (p published) entry() []byte {
	if !p.HasQuorum() || len(p.data) > maxQuorum {
		return nil
	}
	return anchors.QuorumEntry(p.data)
}
