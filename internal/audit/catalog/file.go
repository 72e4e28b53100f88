package catalog

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/klauspost/compress/zstd"

	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	// maxPart is far more than a file holds, even with the largest chunk.
	maxPart = 256 << 20
	// trailerSize is that of the index's length and the magic.
	trailerSize = 4 + wire.MagicSize
	// The first request takes so many of a file's last bytes, or all of a small one.
	tailSize  = 8 << 10
	smallFile = 64 << 10
)

var (
	compressor = sync.OnceValues(func() (*zstd.Encoder, error) {
		return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithLowerEncoderMem(true), zstd.WithWindowSize(128<<10), zstd.WithAllLitEntropyCompression(true))
	})
	decompressor = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxPart))
	})
)

// damage says that a file is not as it was written.
type damage struct{ error }

func isDamage(err error) bool { return errors.As(err, new(damage)) }

func asDamage(err error) error {
	if err == nil {
		return nil
	}
	return damage{err}
}

// index is the part of a file that says what the others are.
type index struct {
	replaces []string
	tables   string // that its words were made with

	wordsAt          [words.Shards]wire.Extent
	streams          []streamIndex
	linksAt, tableAt wire.Extent
}

type streamIndex struct {
	id      series.StreamID
	sources []string
	at      wire.Extent
}

func (x *index) bytes() []byte {
	b := wire.Short(appendTexts(wire.Count(nil, read.Version), x.replaces), x.tables)
	for _, at := range x.wordsAt {
		b = at.Append(b)
	}
	b = wire.Count(b, len(x.streams))
	for _, s := range x.streams {
		b = s.at.Append(appendTexts(append(b, s.id[:]...), s.sources))
	}
	return x.tableAt.Append(x.linksAt.Append(b))
}

func appendTexts(b []byte, texts []string) []byte {
	b = wire.Count(b, len(texts))
	for _, text := range texts {
		b = wire.Short(b, text)
	}
	return b
}

func readTexts(r *wire.Reader) (texts []string) {
	for n := r.Length(); n > 0 && r.OK(); n-- {
		texts = append(texts, string(r.Short()))
	}
	return texts
}

func parseIndex(data []byte) (x index, err error) {
	r := wire.NewReader(data)
	version := r.Count()
	if version > read.Version {
		return index{}, fmt.Errorf("a later release has made its facts: %w", wire.ErrVersion)
	}
	if version < read.Version {
		return index{}, damage{errors.New("an earlier release has made its facts")}
	}
	x.replaces, x.tables = readTexts(r), string(r.Short())
	for i := range x.wordsAt {
		x.wordsAt[i] = r.Extent()
	}
	for n := r.Length(); n > 0 && r.OK(); n-- {
		var s streamIndex
		r.Fill(s.id[:])
		s.sources, s.at = readTexts(r), r.Extent()
		x.streams = append(x.streams, s)
	}
	x.linksAt, x.tableAt = r.Extent(), r.Extent()
	if err := r.Finish("index"); err != nil {
		return index{}, damage{err}
	}
	return x, nil
}

// file is one of a catalog's, and what has been read of it.
type file struct {
	stored store.Object
	label

	mu   sync.Mutex
	from store.Store
	index
	hasIndex bool
	// fault says why it is of no use.
	fault error
	contents
	size  atomic.Int64 // of the contents
	links []links
	// found has whether each row was looked up. It is nil until the table was read.
	found []bool
}

func (f *file) readIndex(ctx context.Context) (index, error) {
	tail, end := int64(tailSize), f.stored.Size-trailerSize
	if f.stored.Size <= smallFile {
		tail = f.stored.Size
	}
	f.from = store.WithTail(f.from, tail)
	if end < wire.MagicSize {
		return index{}, damage{errors.New("it is cut short")}
	}
	trailer, err := store.ReadExtents(ctx, f.from, f.stored, wire.Extent{Offset: end, Size: trailerSize})
	if err != nil {
		return index{}, err
	}
	r := wire.NewReader(trailer[0])
	size := int64(r.U32())
	err = wire.Catalog.CheckMagic(r.Rest())
	if errors.Is(err, wire.ErrVersion) {
		return index{}, err
	}
	if err != nil {
		return index{}, damage{errors.New("it is cut short, or its end was changed")}
	}
	parts, err := f.readParts(ctx, wire.Extent{Offset: end - size, Size: size})
	if err != nil {
		return index{}, err
	}
	x, err := parseIndex(parts[0])
	if err == nil && f.kind == ofWords && x.tables != words.Tables {
		err = damage{fmt.Errorf("its words are those of %q", x.tables)}
	}
	return x, err
}

// readParts returns them decompressed. Each is a zstd frame, which has a checksum.
func (f *file) readParts(ctx context.Context, extents ...wire.Extent) ([][]byte, error) {
	for _, e := range extents {
		if e.Offset < 0 || e.End() > f.stored.Size || e.Size > maxPart {
			return nil, damage{errors.New("a part lies outside it")}
		}
	}
	decoder, err := decompressor()
	if err != nil {
		return nil, err
	}
	parts, err := store.ReadExtents(ctx, f.from, f.stored, extents...)
	if err != nil {
		return nil, err
	}
	for i := range parts {
		parts[i], err = decoder.DecodeAll(parts[i], nil)
		if err != nil {
			return nil, damage{fmt.Errorf("a part is damaged (%w)", err)}
		}
	}
	return parts, nil
}
