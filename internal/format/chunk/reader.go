package chunk

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

// Chunk is the end of a stored object, as far as it could be understood.
type Chunk struct {
	ID        core.Hash
	Distiller identity.ID
	Version   byte
	// Signed is set if that key signed the manifest.
	Signed bool
	// Manifest is nil if it does not parse.
	Manifest *Manifest
	// Damage is nil only if the manifest is signed and parses. It wraps
	// wire.ErrVersion for a signed chunk of a newer format.
	Damage error
	// Ending says what is wrong with the object's last bytes, if the manifest was
	// found and verified all the same.
	Ending error
}

// Open reads the manifest of a chunk of that size, in two reads if it is intact. The
// error is the reader's.
func Open(from io.ReaderAt, chunkSize int64) (*Chunk, error) {
	c, err := openAt(from, chunkSize, chunkSize, nil)
	if err != nil || c.Signed || chunkSize < trailerSize {
		return c, err
	}
	// Bytes may have been added, or the last magic changed or cut off.
	start := max(chunkSize-maxAppended, 0)
	tail, err := Section{Offset: start, Size: chunkSize - start}.Read(from)
	if err != nil {
		return nil, err
	}
	var first [wire.MagicSize]byte
	if _, err := from.ReadAt(first[:], 0); err != nil {
		return nil, err
	}
	magic, ends := first[:], []int64(nil)
	if wire.Chunk.CheckMagic(magic) != nil || bytes.HasSuffix(tail, magic) {
		return c, nil
	}
	for cut := range int64(wire.MagicSize + 1) {
		ends = append(ends, chunkSize+cut)
	}
	for at := bytes.LastIndex(tail, magic); at >= 0 && len(ends) < maxEnds; at = bytes.LastIndex(tail[:at], magic) {
		ends = append(ends, start+int64(at)+wire.MagicSize)
	}
	for _, end := range ends {
		found, err := openAt(from, end, chunkSize, magic)
		if err != nil {
			return nil, err
		} else if found.Damage != nil {
			continue
		}
		if found.Ending = errors.New("its last bytes were changed or cut off"); end < chunkSize {
			found.Ending = fmt.Errorf("it has grown by %d bytes", chunkSize-end)
			if end == chunkSize-1 {
				found.Ending = errors.New("it has grown by a byte")
			}
		}
		return found, nil
	}
	return c, nil
}

// maxAppended is how far before an object's end its trailer is looked for, and
// maxEnds in how many places.
const (
	maxAppended = 1 << 20
	maxEnds     = 16
)

// openAt takes the chunk to end there, and with that magic unless it is nil.
func openAt(from io.ReaderAt, chunkSize, stored int64, magic []byte) (*Chunk, error) {
	c, room := new(Chunk), chunkSize-trailerSize-wire.MagicSize
	if room < 0 {
		c.Damage = fmt.Errorf("its %d bytes are too few for a chunk", chunkSize)
		return c, nil
	}
	trailer, err := Section{Offset: chunkSize - trailerSize, Size: trailerSize - max(chunkSize-stored, 0)}.Read(from)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(trailer)
	size := int64(r.U32())
	r.Fill(c.Distiller[:])
	signature := r.Take(ed25519.SignatureSize)
	if magic == nil {
		magic = r.Rest()
	}
	version := wire.Chunk.CheckMagic(magic)
	if version != nil && !errors.Is(version, wire.ErrVersion) {
		c.Damage = errors.New("it does not end as a chunk does: it is cut short, extended, or no chunk at all")
		return c, nil
	} else if size == 0 || size > min(room, MaxManifest) {
		c.Damage = fmt.Errorf("it claims a manifest of %d bytes", size)
		return c, nil
	}
	start := chunkSize - trailerSize - size
	manifest, err := Section{Offset: start, Size: size}.Read(from)
	if err != nil {
		return nil, err
	}
	c.ID = hashID(magic, c.Distiller, manifest)
	if c.Damage = version; version == nil {
		c.Manifest, c.Damage = ParseManifest(manifest, start)
		if c.Version = magic[wire.MagicSize-1]; c.Damage == nil && slices.ContainsFunc(c.Manifest.Runs, func(r Run) bool { return r.Certificate.Version() > c.Version }) {
			c.Damage = errors.New("it holds a certificate that its version does not have")
		}
	} else if magic[wire.MagicSize-1] < wire.Version {
		c.Damage = errors.New("its format version never existed")
	}
	if c.Signed = c.Distiller.Verify(signed(c.ID), signature); !c.Signed {
		c.Damage = errors.New("the aggregator's signature on its manifest is wrong")
	}
	return c, nil
}

// Closed returns the time by which keys are judged: the signed closing time, or
// now where there is none.
func (c *Chunk) Closed(now time.Time) time.Time {
	if c.Damage != nil {
		return now
	}
	return time.Unix(0, c.Manifest.Closed)
}

// Read reads the section into memory.
func (s Section) Read(from io.ReaderAt) ([]byte, error) {
	data := make([]byte, s.Size)
	if n, err := from.ReadAt(data, s.Offset); n < len(data) {
		return nil, err
	}
	return data, nil
}
