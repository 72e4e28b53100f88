package wire

import (
	"encoding/binary"
	"errors"
	"math"
)

// The formats that hold a row for each chunk write their numbers as Go's varints.

// Count appends numbers that are mostly small, and never negative.
func Count[T ~int | ~int64 | ~uint32 | ~uint64](b []byte, numbers ...T) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

// Near appends times by their distance from another.
func Near(b []byte, base int64, times ...int64) []byte {
	for _, t := range times {
		b = binary.AppendVarint(b, t-base)
	}
	return b
}

// Short appends a field behind its length as a Count.
func Short[T string | []byte](b []byte, field T) []byte {
	return append(Count(b, len(field)), field...)
}

// Count is the inverse of the function.
func (r *Reader) Count() uint64 {
	n, size := binary.Uvarint(r.data)
	if size <= 0 {
		r.Fail(errors.New("a number is cut short, or too large"))
		return 0
	}
	r.data = r.data[size:]
	return n
}

// Below reads a Count that is less than a limit.
func (r *Reader) Below(limit int) int {
	n := r.Count()
	if n >= uint64(max(limit, 0)) {
		r.Fail(errors.New("a number is out of its range"))
		return 0
	}
	return int(n)
}

// Index reads a Count that fits an int on any machine.
func (r *Reader) Index() int { return r.Below(math.MaxInt32) }

// Length reads the Count of a list, of which each item takes a byte at least.
func (r *Reader) Length() int { return r.Below(len(r.data)) }

// Near is the inverse of the function, for one time.
func (r *Reader) Near(base int64) int64 {
	n := r.Count()
	return base + (int64(n>>1) ^ -int64(n&1))
}

// Short is the inverse of the function.
func (r *Reader) Short() []byte { return r.Take(r.Length()) }

// Extent is a range of a file's bytes.
type Extent struct{ Offset, Size int64 }

// End returns the offset after it.
func (e Extent) End() int64 { return e.Offset + e.Size }

// Append appends the extent's encoding.
func (e Extent) Append(b []byte) []byte { return Count(b, e.Offset, e.Size) }

// Extent is the inverse of Extent.Append.
func (r *Reader) Extent() Extent {
	offset, size := r.Count(), r.Count()
	if offset|size >= 1<<62 {
		r.Fail(errors.New("a range is too large"))
		return Extent{}
	}
	return Extent{int64(offset), int64(size)}
}
