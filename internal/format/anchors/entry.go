package anchors

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
)

const (
	// Height is that of a tile.
	Height = 8
	// Width is how many hashes or entries a full tile has.
	Width = 1 << Height
	// Bundles is the level of the tiles that hold entries.
	Bundles = -1
	// MaxEntry is the longest entry, in bytes.
	MaxEntry = 1<<16 - 1
	// MaxBundle is the longest bundle, in bytes.
	MaxBundle = Width * (2 + MaxEntry)
	// CheckpointName is the name of the published checkpoint.
	CheckpointName = "checkpoint"

	entryVersion = 1
)

// Chunk is the entry of a chunk.
type Chunk struct {
	ID core.Hash
	chunk.Slot
	Closed int64
}

// ChunkSize is the length of a Chunk's encoding.
const ChunkSize = 32 + 8 + 8 + 8

// Append appends the chunk's encoding.
func (c Chunk) Append(b []byte) []byte {
	return wire.U64(wire.U64(append(append(b, c.ID[:]...), c.Chain[:]...), c.Number), c.Closed)
}

// ReadChunk is the inverse of Chunk.Append.
func ReadChunk(b []byte) Chunk {
	slot := chunk.Slot{Chain: chunk.ChainID(b[32:]), Number: binary.BigEndian.Uint64(b[40:])}
	return Chunk{core.Hash(b), slot, int64(binary.BigEndian.Uint64(b[48:]))}
}

// Entry returns the chunk's entry.
func (c Chunk) Entry() []byte { return c.Append([]byte{entryVersion, 'c'}) }

// QuorumEntry returns the entry of an earlier checkpoint, with its cosignatures.
func QuorumEntry(checkpoint []byte) []byte { return append([]byte{entryVersion, 'q'}, checkpoint...) }

// ParseEntry returns an entry's chunk, or its checkpoint, as bytes. Both are nil for
// what no anchor writes.
func ParseEntry(entry []byte) (chunk, checkpoint []byte, err error) {
	switch {
	case len(entry) < 2 || entry[0] == 0:
	case entry[0] > entryVersion:
		err = fmt.Errorf("an entry has format version %d: %w", entry[0], wire.ErrVersion)
	case entry[1] == 'c' && len(entry) == 2+ChunkSize:
		chunk = entry[2:]
	case entry[1] == 'q':
		checkpoint = entry[2:]
	}
	return chunk, checkpoint, err
}

// AppendBundled appends an entry to a bundle.
func AppendBundled(bundle, entry []byte) []byte {
	return append(binary.BigEndian.AppendUint16(bundle, uint16(len(entry))), entry...)
}

// SplitBundle returns the entries of a bundle, which has at most Width.
func SplitBundle(bundle []byte) (entries [][]byte, err error) {
	for len(bundle) > 0 {
		if len(entries) == Width {
			return nil, fmt.Errorf("it has over %d entries", Width)
		}
		if len(bundle) < 2 || len(bundle) < 2+int(binary.BigEndian.Uint16(bundle)) {
			return nil, errors.New("an entry is cut short")
		}
		end := 2 + int(binary.BigEndian.Uint16(bundle))
		entries, bundle = append(entries, bundle[2:end]), bundle[end:]
	}
	return entries, nil
}

// TileOf returns the n-th tile of a level, as wide as it is in a log of that size.
func TileOf(level int, n, size int64) tlog.Tile {
	return tlog.Tile{H: Height, L: level, N: n, W: int(min(size>>(Height*max(level, 0))-n*Width, Width))}
}

// Path returns a tile's name, as C2SP's tlog-tiles has it.
func Path(t tlog.Tile) string {
	return strings.Replace(strings.Replace(t.Path(), "tile/8/", "tile/", 1), "/data/", "/entries/", 1)
}

// ParsePath is the inverse of Path for a tile of hashes.
func ParsePath(name string) (tlog.Tile, error) {
	return tlog.ParseTilePath(strings.Replace(name, "tile/", "tile/8/", 1))
}

// TileRoot returns the root above a run of hashes, whose count is a power of two.
func TileRoot(hashes []byte) tlog.Hash {
	if len(hashes) == tlog.HashSize {
		return tlog.Hash(hashes)
	}
	half := len(hashes) / 2
	return tlog.NodeHash(TileRoot(hashes[:half]), TileRoot(hashes[half:]))
}

// LeafHashes returns the tile of level 0 that belongs to a bundle's entries.
func LeafHashes(entries [][]byte) []byte {
	hashes := make([]byte, 0, len(entries)*tlog.HashSize)
	for _, entry := range entries {
		hash := tlog.RecordHash(entry)
		hashes = append(hashes, hash[:]...)
	}
	return hashes
}
