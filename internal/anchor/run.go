package anchor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

var errMore = errors.New("there are more chunks to log")

// run takes the anchor's steps in order. Each attempt begins with what is on the shelf.
type run struct {
	shelf     store.Shelf
	policy    *anchors.Policy
	log       *slog.Logger
	now       func() time.Time
	states    stateFile
	witnesses witnesses
	archive   *archive
	added     int
}

// start is where an attempt starts: a state that extends the checkpoint.
type start struct {
	state
	tree   *storedTree
	last   published
	stored storedState
	// logged has the short ids of all chunks if the state was rebuilt, and is nil if not.
	logged map[uint64]bool
}

// isRecovered reports whether the state was rebuilt for a log that was there.
func (s start) isRecovered() bool { return s.stored.doubt != "" && !s.isNewLog() }

func (s start) isNewLog() bool { return s.stored.version == "" && s.last.version == "" }

func (r *run) attempt(ctx context.Context) (none anchors.Checkpoint, err error) {
	from, err := r.open(ctx)
	if err != nil {
		return none, err
	}
	if err := from.tree.mendEdge(ctx, from.last.N); err != nil {
		return none, err
	}
	damaged, err := from.tree.checkBundles(ctx, bundlesDue(from.tree.Size, from.Damaged, r.now()))
	if err != nil {
		return none, err
	}
	next, err := r.plan(ctx, from)
	if err != nil {
		return none, err
	}
	tree, err := r.commit(ctx, from, next, damaged.bundles)
	if err != nil {
		return none, err
	}
	if next.more {
		return none, errMore
	}
	checkpoint, err := r.publish(ctx, tree, from.last)
	if errors.Is(err, store.ErrChanged) {
		return none, err
	}
	if from.Malformed > 0 {
		r.log.Warn("the log has entries that no anchor writes, and the witnesses have signed them", "count", from.Malformed)
	}
	return checkpoint, errors.Join(err, damaged.err())
}

func (r *run) open(ctx context.Context) (o start, err error) {
	// The checkpoint comes first, so that it cannot be ahead of the state.
	o.last, err = loadPublished(ctx, r.shelf, r.policy, r.now())
	if err != nil {
		return o, err
	}
	o.stored, err = r.states.load(ctx)
	if err != nil {
		return o, err
	}
	other := o.stored.Origin
	if other != "" && other != r.policy.Origin && o.last.isOf(other) {
		return o, fmt.Errorf("the log there is %.200q, and not %q", other, r.policy.Origin)
	}
	if o.stored.doubt == "" {
		o.state = o.stored.state
		o.tree = openTree(grow(o.Before, o.Batch), r.shelf, r.log)
		o.stored.doubt, err = doubtOf(ctx, o.tree, o.last)
	}
	if err != nil || o.stored.doubt == "" {
		return o, err
	}
	o.state, o.logged, err = rebuild(ctx, r.shelf, r.policy, o.last.Tree, r.archive.objects, r.now())
	if err != nil {
		return o, fmt.Errorf("the log's %s file must be rebuilt, as %s, but %w", stateName, o.stored.doubt, err)
	}
	o.tree = openTree(tree{frontier: o.Before}, r.shelf, r.log)
	return o, nil
}

func (r *run) plan(ctx context.Context, from start) (batch, error) {
	// Only now are all ids of a rebuilt log at hand, so every object is matched with them now.
	limit := maxBatch
	if len(from.logged) > 0 {
		limit = math.MaxInt
	}
	objects, err := r.archive.survey(ctx, from.inventory, limit, r.now())
	if err != nil {
		return batch{}, err
	}
	isRebuilt := from.logged != nil
	if !isRebuilt && len(objects.found) == 0 && !from.Undated {
		return batch{inventory: objects.kept}, nil
	}
	logged := from.logged
	if !isRebuilt {
		logged = from.ids()
	}
	// State and checkpoint may both be old. Only the witnesses can tell, before the log forks.
	sizes, err := r.witnesses.sizes(ctx, from.tree)
	if err != nil {
		return batch{}, err
	}
	var adopted [][]byte
	if slices.Max(sizes) > from.size() || from.stored.size() > from.size() {
		objects, err = r.archive.survey(ctx, from.inventory, math.MaxInt, r.now())
		if err != nil {
			return batch{}, err
		}
		adopted, err = r.adopt(ctx, from, objects, logged, sizes)
		if err != nil {
			return batch{}, err
		}
	}
	if err := checkMayAppend(r.policy, from, from.size()+int64(len(adopted)), sizes); err != nil {
		return batch{}, r.refuse(ctx, from, err)
	}
	return nextBatch(from.state, from.last, adopted, objects, logged), nil
}

// adopt returns the entries that must come next.
func (r *run) adopt(ctx context.Context, from start, objects survey, logged map[uint64]bool, sizes []int64) ([][]byte, error) {
	a := adoption{shelf: r.shelf, policy: r.policy, now: r.now(), log: from.tree, logged: logged, real: map[anchors.Chunk]bool{}}
	for _, obj := range objects.found {
		a.real[obj.entry] = true
	}
	a.witnessed = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(sizes))), func(size int64) bool { return size <= from.size() })
	return a.entries(ctx, from.stored.state)
}

// refuse returns the error of an attempt that must not append.
func (r *run) refuse(ctx context.Context, from start, cause error) error {
	if r.isOvertaken(ctx, from.size()) {
		return store.ErrChanged
	}
	if from.isNewLog() {
		// With an empty state, an audit finds a log that is broken, and not a folder that cannot be reached.
		return errors.Join(cause, r.states.save(ctx, from.state, ""))
	}
	return cause
}

// isOvertaken reports whether another job has committed a larger log.
func (r *run) isOvertaken(ctx context.Context, size int64) bool {
	present, err := r.states.load(ctx)
	return err == nil && present.doubt == "" && present.size() > size
}

// commit saves the next state if it differs, then writes its tiles, and returns its tree.
func (r *run) commit(ctx context.Context, from start, next batch, damaged []int64) (*storedTree, error) {
	s := from.state
	s.inventory, s.Damaged = next.inventory, damaged
	if len(next.entries) > 0 {
		s.Before, s.Batch, s.Undated = from.tree.frontier, next.entries, next.undated
	}
	// Records of objects that are gone do no harm, and go with the next change.
	changed := len(next.entries) > 0 || next.matched || from.stored.doubt != "" || !slices.Equal(damaged, from.Damaged)
	if !changed {
		return from.tree, nil
	}
	if err := r.states.save(ctx, s, from.stored.version); err != nil {
		return nil, err
	}
	r.added += next.chunks
	if from.isRecovered() {
		r.log.Warn("rebuilt the log's state file from the tiles and the checkpoint", "cause", from.stored.doubt)
	}
	if next.adopted > 0 {
		r.log.Warn("took over entries that lie beyond the checkpoint, after checking each", "count", next.adopted)
	}
	if len(next.entries) == 0 {
		return from.tree, nil
	}
	tree := openTree(grow(s.Before, s.Batch), r.shelf, r.log)
	return tree, tree.writeBatch(ctx, s.Before)
}

// publish has the witnesses cosign the tree, and replaces the last checkpoint if they make a quorum.
func (r *run) publish(ctx context.Context, tree *storedTree, last published) (none anchors.Checkpoint, err error) {
	data, err := r.witnesses.cosign(ctx, tree, last.N)
	if err != nil {
		return none, err
	}
	c, err := r.policy.Open(data, r.now())
	if err != nil {
		return none, fmt.Errorf("the new checkpoint is unusable: %w", err)
	}
	if !c.HasQuorum() {
		if r.isOvertaken(ctx, tree.Size) {
			return none, store.ErrChanged
		}
		return none, fmt.Errorf("there is no quorum: it has %s", c.Cosigners())
	}
	if err := r.shelf.Swap(ctx, anchors.CheckpointName, last.version, data); err != nil {
		return none, err
	}
	if last.version != "" && !last.believed {
		r.log.Warn("replaced a checkpoint that neither a log key of the policy nor a quorum had signed")
	}
	return c, nil
}
