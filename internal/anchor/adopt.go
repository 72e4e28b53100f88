package anchor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/audit/ledger/tilestore"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxAdoptedQuorumBytes bounds the quorum entries of one adoption.
const maxAdoptedQuorumBytes = 8 << 20

// adoption finds the entries that follow the believed log and that a witness may have seen, since
// a witness refuses for good a log that goes on otherwise. Anyone may have written them, so it takes
// only what the anchor could log now: the archive's real chunks, and real quorums of this log.
type adoption struct {
	shelf  store.Shelf
	policy *anchors.Policy
	now    time.Time
	log    *storedTree
	real   map[anchors.Chunk]bool
	logged map[uint64]bool
	// witnessed are the sizes beyond the log that witnesses say they have seen.
	witnessed []int64
}

// entries returns the longest run that holds: from the tiles up to a witnessed size, or from a state that is not believed.
func (a adoption) entries(ctx context.Context, unbelieved state) (best [][]byte, err error) {
	for _, size := range a.witnessed {
		run, err := a.follow(ctx, size, nil)
		if err != nil {
			return nil, err
		}
		if len(run) > len(best) {
			best = run
		}
	}
	inRange := unbelieved.Before.Size >= 0 && unbelieved.Before.Size <= anchors.MaxSize
	if !inRange || unbelieved.size() <= a.log.Size {
		return best, nil
	}
	run, err := a.follow(ctx, unbelieved.Before.Size, unbelieved.Batch)
	if len(run) > len(best) && slices.EqualFunc(run[:len(best)], best, bytes.Equal) {
		best = run
	}
	return best, err
}

var errRefused = errors.New("the entry is not adopted")

// follow goes through the bundles of a log of that size, and then a batch, up to the first entry that does not hold.
func (a adoption) follow(ctx context.Context, size int64, batch [][]byte) ([][]byte, error) {
	c := candidate{adoption: a, tip: a.log.frontier, seen: map[anchors.Chunk]int{}, roots: map[int64]tlog.Hash{}}
	var err error
	if size > a.log.Size {
		err = tilestore.Walk(ctx, a.shelf, a.log.Size/anchors.Width, size, func(bundle tlog.Tile, entries [][]byte) error {
			return c.take(ctx, bundle.N*anchors.Width, entries)
		})
	}
	if err == nil {
		err = c.take(ctx, size, batch)
	}
	if errors.Is(err, errRefused) || errors.Is(err, fs.ErrNotExist) || tilestore.IsDamage(err) {
		err = nil
	}
	return c.taken, err
}

// candidate is one run of entries under examination.
type candidate struct {
	adoption
	taken                [][]byte
	tip                  frontier
	roots                map[int64]tlog.Hash // by size, beyond the log
	seen                 map[anchors.Chunk]int
	quorums, quorumBytes int
}

// take adds those of the entries, which begin at that index, that lie beyond the log.
func (c *candidate) take(ctx context.Context, first int64, entries [][]byte) error {
	known := min(max(c.tip.Size-first, 0), int64(len(entries)))
	for _, entry := range entries[known:] {
		if err := c.check(ctx, entry); err != nil {
			return err
		}
		c.taken = append(c.taken, bytes.Clone(entry))
		c.tip = grow(c.tip, [][]byte{entry}).frontier
		c.roots[c.tip.Size] = c.tip.root()
	}
	return nil
}

func (c *candidate) check(ctx context.Context, entry []byte) error {
	encoded, signed, _ := anchors.ParseEntry(entry) // a newer one gives neither
	if encoded == nil {
		return c.checkQuorum(ctx, signed)
	}
	chunk := anchors.ReadChunk(encoded)
	c.seen[chunk]++
	// An earlier release logged a copy of a chunk again. Unless a witness has seen that, it only pads the log.
	isRepeat := c.logged[shortID(chunk)] || c.seen[chunk] > 1
	mayRepeat := c.seen[chunk] <= 2 && slices.ContainsFunc(c.witnessed, func(size int64) bool { return size > c.tip.Size })
	if !c.real[chunk] || isRepeat && !mayRepeat {
		return errRefused
	}
	return nil
}

func (c *candidate) checkQuorum(ctx context.Context, signed []byte) error {
	c.quorums++
	c.quorumBytes += len(signed)
	// The anchor logs one quorum before a batch of chunks, and one after it.
	tooMany := c.quorums > 2*(len(c.seen)+1) || c.quorumBytes > maxAdoptedQuorumBytes
	if tooMany || len(signed) > maxQuorum {
		return errRefused
	}
	quorum, err := c.policy.Open(signed, c.now)
	if err != nil || !quorum.HasQuorum() || quorum.N > c.tip.Size {
		return errRefused
	}
	then := tlog.Tree{N: quorum.N, Hash: c.roots[quorum.N]}
	if quorum.N <= c.log.Size {
		then, err = c.log.at(ctx, quorum.N)
	}
	if err == nil && then != quorum.Tree {
		return errRefused
	}
	return err
}

// checkMayAppend fails if entries after the first size ones might be written over a log
// that the witnesses know, and so lose it for good. sizes are those that they named.
func checkMayAppend(policy *anchors.Policy, from start, size int64, sizes []int64) error {
	var ahead, silent []*anchors.Witness
	for i, seen := range sizes {
		if seen > size {
			ahead = append(ahead, policy.Witnesses[i])
		} else if seen == noAnswer {
			silent = append(silent, policy.Witnesses[i])
		}
	}
	if len(ahead) > 0 && !policy.QuorumWithout(slices.Concat(ahead, silent)) {
		return fmt.Errorf("there is no quorum: witnesses have seen %d entries, and only %d can be verified here: restore the log", slices.Max(sizes), size)
	}
	if !from.isRecovered() {
		return nil
	}
	if !policy.QuorumWithout(silent) {
		return fmt.Errorf("there is no quorum: too few witnesses answer to rebuild the log's %s file, and %s", stateName, from.stored.doubt)
	}
	claimed, _ := policy.Tree(from.last.data) // none claims nothing
	if claimed.N > size && slices.Max(sizes) <= 0 {
		return errors.New("neither a log key nor a witness of the policy knows the log that is there: keep the old key's line in the policy for one run")
	}
	return nil
}
