// Package block compresses consecutive epochs. Frames and chunks hold the same
// blocks, so that a distiller can archive most without compressing them again.
package block

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/wire"
)

// The limits of one block. They bound the memory that reading one takes.
const (
	MaxPlain   = 20 << 20 // bytes, once decompressed
	MaxEpochs  = 4096
	MaxRecords = 1 << 19
	MaxSize    = MaxPlain + 64<<10 // bytes, as stored

	// HeaderSize is the length of the two sizes that begin a block.
	HeaderSize = 8
)

// Encoder compresses batches. Its zero value is ready. It is not safe for
// concurrent use.
type Encoder struct {
	zstd  *zstd.Encoder
	plain []byte
}

// Append appends the block of b's epochs, which must be within the limits.
func (e *Encoder) Append(out []byte, b *core.Batch) ([]byte, error) {
	if e.zstd == nil {
		var err error
		// The signatures make zstd's checksum redundant. Set before the level, the window
		// keeps zstd's own blocks at full size, so a reader builds half as many tables.
		e.zstd, err = zstd.NewWriter(nil, zstd.WithWindowSize(4<<20), zstd.WithEncoderLevel(zstd.SpeedFastest),
			zstd.WithEncoderCRC(false), zstd.WithEncoderConcurrency(1), zstd.WithLowerEncoderMem(true))
		if err != nil {
			return nil, err
		}
	}
	offsets := b.Records[b.Epochs[0] : b.Epochs[b.Len()]+1]
	plain := wire.U32(e.plain[:0], uint32(b.Len()))
	for i, header := range b.Headers {
		plain = wire.Bytes(wire.U32(plain, uint32(b.Count(i))), header)
	}
	for r, end := range offsets[1:] {
		plain = binary.AppendUvarint(plain, uint64(end-offsets[r]))
	}
	plain = append(plain, b.Data[offsets[0]:offsets[len(offsets)-1]]...)
	if e.plain = plain; cap(plain) > MaxPlain/2 {
		e.plain = nil // one huge record must not cost memory for good
	}
	if len(plain) > MaxPlain || b.Len() > MaxEpochs || len(offsets) > MaxRecords+1 {
		return nil, fmt.Errorf("%d epochs, %d records and %d bytes are too much for one block", b.Len(), len(offsets)-1, len(plain))
	}
	start := len(out)
	out = e.zstd.EncodeAll(plain, wire.U32(wire.U32(out, 0), uint32(len(plain))))
	binary.BigEndian.PutUint32(out[start:], uint32(len(out)-start))
	return out, nil
}

// CopyEpoch appends the i-th epoch of one batch to another, which then does not
// refer to the first.
func CopyEpoch(to, from *core.Batch, i int) {
	for j := range from.Count(i) {
		to.Append(from.Record(i, j))
	}
	to.Seal(slices.Clone(from.Headers[i]))
}

// Size returns the stored size of the block that begins with header.
func Size(header [HeaderSize]byte) (int, error) {
	size, plain := binary.BigEndian.Uint32(header[:]), binary.BigEndian.Uint32(header[4:])
	if size <= HeaderSize || size > MaxSize || plain > MaxPlain {
		return 0, fmt.Errorf("a block claims %d bytes that hold %d, and the limit is %d", size, plain, MaxPlain)
	}
	return int(size), nil
}

// PlainSize returns the decompressed size of a block that Size accepts.
func PlainSize(block []byte) int { return int(binary.BigEndian.Uint32(block[4:])) }

var decompressor = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(2*MaxPlain))
})

// slack is room past the output that lets zstd copy in wide steps.
const slack = 256 << 10

// Overhead is the memory that a Decoder takes beyond a block's plain size.
const Overhead = slack

// Decoder reads blocks into memory that it keeps. Its zero value is ready. It
// is not safe for concurrent use.
type Decoder struct {
	plain []byte
	batch core.Batch
}

// Decode returns the epochs of a block, of which there is at least one. They
// are valid until the next call.
func (d *Decoder) Decode(block []byte) (*core.Batch, error) {
	if len(block) < HeaderSize {
		return nil, errors.New("a block is cut short")
	}
	if size, err := Size([HeaderSize]byte(block)); err != nil {
		return nil, err
	} else if size != len(block) {
		return nil, fmt.Errorf("a block claims %d bytes and has %d", size, len(block))
	}
	decoder, err := decompressor()
	if err != nil {
		return nil, err
	}
	b, size := &d.batch, PlainSize(block)
	b.Reset()
	if cap(d.plain) < size+slack {
		// Unlike append, make leaves new pages untouched, so room to spare is free.
		d.plain = make([]byte, 0, min(2*size, MaxPlain)+slack)
	}
	b.Data, err = decoder.DecodeAll(block[HeaderSize:], d.plain[:0:size+slack])
	if err != nil {
		return nil, fmt.Errorf("a block does not decompress: %w", err)
	} else if len(b.Data) != size {
		return nil, fmt.Errorf("a block decompresses to %d bytes, not the %d it claims", len(b.Data), size)
	}
	if end, err := locate(b); err != nil {
		return nil, err
	} else if end != uint64(size) {
		return nil, fmt.Errorf("malformed block: its records end at byte %d of %d", end, size)
	}
	return b, nil
}

// locate fills a batch whose Data is a block's plain form, copying no record, and
// returns where the records claim to end.
func locate(b *core.Batch) (end uint64, err error) {
	rest, err := locateEpochs(b)
	if err != nil {
		return 0, err
	}
	records := b.Epochs[b.Len()]
	b.Records = slices.Grow(b.Records, int(records)+1)[:records+1]
	at, total, starts := 0, uint64(0), b.Records[:records]
	for i := range starts {
		length, width := shortUvarint(rest[at:])
		if width == 0 {
			length, width = uvarint(rest[at:])
		}
		if width == 0 {
			return 0, errors.New("malformed block: a record's length is cut short, padded or too large")
		}
		starts[i], at, total = uint32(total), at+width, total+length
	}
	start := uint32(len(b.Data) - len(rest) + at)
	b.Records[records] = uint32(total)
	offsets := b.Records
	for i := range offsets {
		offsets[i] += start
	}
	return uint64(start) + total, nil
}

// locateEpochs reads the counts and the headers, and returns what follows them. A node's logs have an
// epoch for every other record, so it does without a wire.Reader.
func locateEpochs(b *core.Batch) (rest []byte, err error) {
	cutShort := errors.New("malformed block: it is cut short")
	if len(b.Data) < 4 {
		return nil, cutShort
	}
	epochs, rest := binary.BigEndian.Uint32(b.Data), b.Data[4:]
	if epochs == 0 || epochs > MaxEpochs {
		return nil, fmt.Errorf("malformed block: it claims %d epochs", epochs)
	}
	ends, headers, records := append(b.Epochs, 0), b.Headers, uint64(0)
	for range epochs {
		if len(rest) < 8 {
			return nil, cutShort
		}
		records += uint64(binary.BigEndian.Uint32(rest))
		end := 8 + uint64(binary.BigEndian.Uint32(rest[4:]))
		switch {
		case records > MaxRecords:
			return nil, fmt.Errorf("malformed block: it claims more than %d records", MaxRecords)
		case end > uint64(len(rest)):
			return nil, cutShort
		}
		ends, headers, rest = append(ends, uint32(records)), append(headers, rest[8:end:end]), rest[end:]
	}
	b.Epochs, b.Headers = ends, headers
	return rest, nil
}

// shortUvarint is uvarint for one byte or two, and small enough to be inlined. Lines
// of either kind alternate at random, so it does not branch on which it is.
func shortUvarint(b []byte) (length uint64, width int) {
	if len(b) < 2 {
		return 0, 0
	}
	more, second := uint64(b[0]>>7), uint64(b[1])
	if (second-1)&-more >= 0x7f {
		return 0, 0
	}
	return uint64(b[0]&0x7f) | second<<7&-more, 1 + int(more)
}

// uvarint reads a length in its shortest form, of at most four bytes. The width
// is 0 for anything else.
func uvarint(b []byte) (length uint64, width int) {
	length, width = binary.Uvarint(b)
	if width <= 0 || width > 4 || width > 1 && b[width-1] == 0 {
		return 0, 0
	}
	return length, width
}
