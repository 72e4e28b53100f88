package facts

import (
	"iter"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/anchors"
)

// Log is what a witnessed log holds, up to a checkpoint with a quorum. Times are
// nanoseconds since 1970. An audit's state keeps it as JSON, and its chunks apart,
// as they would take JSON seconds.
type Log struct {
	Policy   string   `json:"policy"` // its digest
	Origin   string   `json:"origin,omitempty"`
	Size     int64    `json:"size"`
	Frontier [][]byte `json:"frontier"` // the roots of the perfect subtrees
	Began    int64    `json:"began"`    // the time of the first quorum
	Lacked   int64    `json:"lacked"`   // and of the last
	Batches  []Batch  `json:"batches"`

	Malformed Malformed `json:"malformed,omitzero"`
	// Abandoned are the trees that earlier audits saw with a quorum, and that this log does not extend.
	Abandoned []Tree `json:"abandoned,omitempty"`
	// BadTiles names the first few tiles of hashes that are missing or wrong.
	BadTiles []string `json:"bad_tiles,omitempty"`

	// Broken says why the log that is there now does not verify. All above is then
	// what an earlier audit read, if any did.
	Broken string `json:"-"`
	// Until is the time of the present checkpoint's quorum, and Witnesses are its signers.
	Until     time.Time `json:"-"`
	Witnesses []string  `json:"-"`

	index map[core.Hash]int32
}

// Malformed sums up the entries that no anchor of this release writes.
type Malformed struct {
	Count int64 `json:"count"`
	Last  int64 `json:"last"`            // the index of the last
	Newer bool  `json:"newer,omitempty"` // one claims a later format version
}

// Tree is a log at one size.
type Tree struct {
	Size int64 `json:"size"`
	Root Hash  `json:"root"`
	// Missed is when an audit first found that the log does not extend it.
	Missed int64 `json:"missed"`
}

// Batch is the chunks that were logged between two quorums.
type Batch struct {
	// Lacked is the time of the last quorum without them, or 0 under the first one.
	// Covered is that of the first with them.
	Lacked  int64  `json:"lacked"`
	Covered int64  `json:"covered"`
	Size    int    `json:"size"` // of Chunks
	Chunks  []byte `json:"-"`
}

// All yields the batch's entries.
func (b *Batch) All() iter.Seq[anchors.Chunk] {
	return func(yield func(anchors.Chunk) bool) {
		for at := 0; at+anchors.ChunkSize <= len(b.Chunks); at += anchors.ChunkSize {
			if !yield(anchors.ReadChunk(b.Chunks[at:])) {
				return
			}
		}
	}
}

// Index prepares Find. Call it once the batches are complete.
func (l *Log) Index() {
	count := 0
	for _, b := range l.Batches {
		count += len(b.Chunks) / anchors.ChunkSize
	}
	l.index = make(map[core.Hash]int32, count)
	for i := len(l.Batches) - 1; i >= 0; i-- {
		for entry := range l.Batches[i].All() {
			l.index[entry.ID] = int32(i)
		}
	}
}

// Find returns the first batch with a chunk, or nil.
func (l *Log) Find(id Hash) *Batch {
	i, found := l.index[core.Hash(id)]
	if !found {
		return nil
	}
	return &l.Batches[i]
}
