package anchor

import (
	"bytes"
	"slices"

	"github.com/poslo-log/poslo/internal/format/anchors"
)

// maxBatch bounds the new chunks of one commitment, and so the size of the state.
const maxBatch = 1 << 16

// batch is the next commitment.
type batch struct {
	entries   [][]byte
	chunks    int // how many of the entries are chunks
	adopted   int // and how many were adopted
	undated   bool
	inventory inventory
	// matched is set if the inventory has gained objects.
	matched bool
	// more is set if chunks are left for another batch.
	more bool
}

// nextBatch returns what follows a state: the adopted entries, the last quorum if it
// dates some chunk, and the chunks that the log lacks. It adds those to logged.
func nextBatch(s state, last published, adopted [][]byte, objects survey, logged map[uint64]bool) batch {
	b := batch{inventory: objects.kept, adopted: len(adopted), matched: len(objects.found) > 0, more: objects.more}
	for _, entry := range adopted {
		encoded, _, _ := anchors.ParseEntry(entry)
		if encoded != nil {
			logged[shortID(anchors.ReadChunk(encoded))] = true
			b.chunks++
		}
	}
	var added [][]byte
	for _, obj := range objects.found {
		id := shortID(obj.entry)
		if !logged[id] && len(added) == maxBatch {
			b.more = true
			continue
		}
		if !logged[id] {
			added = append(added, obj.entry.Entry())
			logged[id] = true
		}
		b.inventory.Objects = appendRecord(b.inventory.Objects, obj.key, id)
	}
	b.chunks += len(added)

	quorum := last.entry()
	isFirstToCover := quorum != nil && s.Undated && last.N == s.size()
	isLastToLack := quorum != nil && b.chunks > 0 && last.N >= s.Before.Size
	isAdopted := slices.ContainsFunc(adopted, func(entry []byte) bool { return bytes.Equal(entry, quorum) })
	b.entries = slices.Clone(adopted)
	if (isFirstToCover || isLastToLack) && !isAdopted {
		b.entries = append(b.entries, quorum)
	}
	b.entries = append(b.entries, added...)
	b.undated = b.chunks > 0 || s.Undated && !isFirstToCover
	return b
}
