package chunk

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/store"
	"github.com/poslo-log/poslo/internal/wire"
)

// Source is the part of a store that chunks are read from.
type Source interface {
	Read(ctx context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error)
}

// Chunk is the end of a stored object, as far as it could be understood.
type Chunk struct {
	ID        core.Hash
	Distiller identity.ID
	// Signed is set if that key signed the manifest.
	Signed bool
	// Manifest is nil if it does not parse.
	Manifest *Manifest
	// Damage is nil only if the manifest is signed and parses. It wraps
	// wire.ErrVersion for a signed chunk of a newer format.
	Damage error
}

// Open reads an object's manifest, with two requests. The error is the store's.
func Open(ctx context.Context, from Source, obj store.Object) (*Chunk, error) {
	c, room := new(Chunk), obj.Size-trailerSize-wire.MagicSize
	if room < 0 {
		c.Damage = fmt.Errorf("its %d bytes are too few for a chunk", obj.Size)
		return c, nil
	}
	trailer, err := ReadRange(ctx, from, obj, obj.Size-trailerSize, trailerSize)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(trailer)
	size := int64(r.U32())
	r.Fill(c.Distiller[:])
	signature, magic := r.Take(ed25519.SignatureSize), r.Rest()
	version := wire.Chunk.CheckMagic(magic)
	if version != nil && !errors.Is(version, wire.ErrVersion) {
		c.Damage = errors.New("it does not end as a chunk does: it is cut short, extended, or no chunk at all")
		return c, nil
	} else if size == 0 || size > min(room, MaxManifest) {
		c.Damage = fmt.Errorf("it claims a manifest of %d bytes", size)
		return c, nil
	}
	start := obj.Size - trailerSize - size
	manifest, err := ReadRange(ctx, from, obj, start, size)
	if err != nil {
		return nil, err
	}
	c.ID = hashID(magic, c.Distiller, manifest)
	if c.Damage = version; version == nil {
		c.Manifest, c.Damage = ParseManifest(manifest, start)
	} else if magic[wire.MagicSize-1] < wire.Version {
		c.Damage = errors.New("its format version never existed")
	}
	if c.Signed = c.Distiller.Verify(signed(c.ID), signature); !c.Signed {
		c.Damage = errors.New("the distiller's signature on its manifest is wrong")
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

// ReadRange reads a part of an object into memory.
func ReadRange(ctx context.Context, from Source, obj store.Object, offset, size int64) ([]byte, error) {
	if size == 0 {
		return nil, nil
	}
	r, err := from.Read(ctx, obj, offset, size)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data := make([]byte, size)
	if _, err := io.ReadFull(r, data); err != nil {
		return nil, err
	}
	return data, Drained(r)
}

// Drained reads past the end of a range, where a store reports that the object
// changed under the reader.
func Drained(r io.Reader) error {
	_, err := io.Copy(io.Discard, r)
	return err
}
