// Package ledger reads an archive's witnessed log, and says which chunks it holds
// and between which times the witnesses show each to have come.
package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Request says which log to read, and what is known of it.
type Request struct {
	Shelf  store.Shelf
	Policy *anchors.Policy
	// Earlier is from the auditor's state, and may be nil. Read does not modify it,
	// but its result shares the bytes of Earlier's chunks.
	Earlier *facts.Log
	// Whole reads all of the log again, even if Earlier has it.
	Whole bool
	Now   time.Time
}

// brokenError is a clause that says why the log does not verify.
type brokenError string

func (b brokenError) Error() string { return string(b) }

const errWrongRoot brokenError = "its entries are not those that the witnesses signed"

// Read always returns an indexed Log. If the log that is there does not verify, that is a
// copy of Earlier with Broken set. The error is only for a store that cannot be reached,
// and comes with a copy of Earlier.
func Read(ctx context.Context, r Request) (*facts.Log, error) {
	log, err := read(ctx, r)
	if err != nil {
		log = copyOf(r.Earlier)
	}
	if errors.As(err, new(brokenError)) || tilestore.IsDamage(err) {
		log.Broken, err = err.Error(), nil
	}
	log.Index()
	return log, err
}

func read(ctx context.Context, r Request) (*facts.Log, error) {
	checkpoint, err := loadCheckpoint(ctx, r.Shelf, r.Policy, r.Now)
	if err != nil {
		return nil, err
	}
	past := pastOf(r.Earlier, r.Policy)
	found, err := scanSince(ctx, r, past, checkpoint)
	if err != nil {
		return nil, err
	}
	badTiles, err := checkTiles(ctx, r.Shelf, found, past.BadTiles)
	if err != nil {
		return nil, err
	}
	log := merge(past, found, r.Now)
	log.Policy, log.Origin, log.BadTiles = r.Policy.Digest, r.Policy.Origin, badTiles
	log.Until, log.Witnesses = checkpoint.Last, checkpoint.Witnesses
	return log, nil
}

func loadCheckpoint(ctx context.Context, shelf store.Shelf, policy *anchors.Policy, now time.Time) (none anchors.Checkpoint, err error) {
	data, version, err := shelf.LoadAtMost(ctx, anchors.CheckpointName, anchors.MaxCheckpoint)
	switch {
	case errors.Is(err, store.ErrUnfit):
		return none, brokenError("its checkpoint is too large, or no file")
	case err != nil:
		return none, err
	case version == "":
		return none, brokenError(facts.NoCheckpoint)
	}
	c, err := policy.Open(data, now)
	switch {
	case err != nil:
		return none, brokenError("its checkpoint is wrong: " + err.Error())
	case !c.Signed:
		return none, brokenError("no log of the policy signed its checkpoint")
	case !c.HasQuorum():
		return none, brokenError("its checkpoint lacks a quorum: it has " + c.Cosigners())
	}
	return c, nil
}

// scanSince reads only what the log has gained, where it may and the log extends the past.
func scanSince(ctx context.Context, r Request, past past, checkpoint anchors.Checkpoint) (*scan, error) {
	// A state with no origin is from a release that did not count malformed entries.
	resumable := !r.Whole && past.samePolicy && past.Origin != "" && past.tree != nil && past.Size <= checkpoint.N
	if resumable {
		found, err := scanFrom(ctx, r, past.tree, checkpoint, past.sizes())
		if err == nil && found.has(past.Size, past.root) {
			return found, nil
		}
		if err != nil && !errors.Is(err, errWrongRoot) {
			return nil, err
		}
	}
	return scanFrom(ctx, r, ranges.NewEmptyRange(0), checkpoint, past.sizes())
}
