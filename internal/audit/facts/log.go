package facts

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/chunk"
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

	index []position // of each entry, by its chunk's id and then in the log's order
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
	// Dropped is set if an earlier audit has read these, and found them expired and gone.
	Dropped bool `json:"-"`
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

// position is where a log has an entry.
type position struct{ batch, offset int32 }

func (l *Log) idAt(p position) []byte { return l.Batches[p.batch].Chunks[p.offset:][:len(Hash{})] }

func (l *Log) entryAt(p position) anchors.Chunk {
	return anchors.ReadChunk(l.Batches[p.batch].Chunks[p.offset:])
}

// Index prepares Find, Only and Crowded. Call it once the batches are complete.
func (l *Log) Index() {
	count := 0
	for _, b := range l.Batches {
		count += len(b.Chunks) / anchors.ChunkSize
	}
	l.index = make([]position, 0, count)
	for i, b := range l.Batches {
		for at := 0; at+anchors.ChunkSize <= len(b.Chunks); at += anchors.ChunkSize {
			l.index = append(l.index, position{int32(i), int32(at)})
		}
	}
	slices.SortFunc(l.index, func(a, b position) int {
		return cmp.Or(slices.Compare(l.idAt(a), l.idAt(b)), cmp.Compare(a.batch, b.batch))
	})
}

func (l *Log) search(id Hash) (at int, found bool) {
	return slices.BinarySearchFunc(l.index, id[:], func(p position, id []byte) int { return slices.Compare(l.idAt(p), id) })
}

// Find returns the first batch with a chunk, or nil.
func (l *Log) Find(id Hash) *Batch {
	at, found := l.search(id)
	if !found {
		return nil
	}
	return &l.Batches[l.index[at].batch]
}

// Only returns a chunk's entry, if it has exactly one.
func (l *Log) Only(id Hash) (entry anchors.Chunk, ok bool) {
	at, found := l.search(id)
	if !found || at+1 < len(l.index) && Hash(l.idAt(l.index[at+1])) == id {
		return entry, false
	}
	return l.entryAt(l.index[at]), true
}

// Crowded returns the slots that have several entries.
func (l *Log) Crowded() map[chunk.Slot]bool {
	numbers := map[chunk.ChainID][]uint64{}
	for i := range l.Batches {
		for entry := range l.Batches[i].All() {
			numbers[entry.Chain] = append(numbers[entry.Chain], entry.Number)
		}
	}
	crowded := map[chunk.Slot]bool{}
	for chain, list := range numbers {
		slices.Sort(list)
		for i := 1; i < len(list); i++ {
			if list[i] == list[i-1] {
				crowded[chunk.Slot{Chain: chain, Number: list[i]}] = true
			}
		}
	}
	return crowded
}

// NoCheckpoint is why a log is broken that no anchor may have written yet.
const NoCheckpoint = "it has no checkpoint"
