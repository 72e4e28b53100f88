package simd

import (
	"encoding/binary"
	"math/bits"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// addQ returns the addq suite on the PRF of aes. Its records are all of one
// class.
func addQ(aes *hashing) *hashing {
	return &hashing{shift: 5, width: 1, seeds: aes.seeds, hash: addAll, alone: addOne}
}

// markers holds, for each size, the number 2^(8*size) and that less one: the
// record's length marker and the mask of its bytes.
var markers = func() (t [suite.MaxAddQRecord + 1]struct{ one, mask [4]uint64 }) {
	for size := range t {
		for limb := range size / 8 {
			t[size].mask[limb] = 1<<64 - 1
		}
		t[size].one[size/8] = 1 << (size % 8 * 8)
		t[size].mask[size/8] = 1<<(size%8*8) - 1
	}
	return t
}()

func addAll(q *queue, ms []message) {
	for i := range ms {
		addOne(q, &ms[i])
	}
}

// addOne reads 32 bytes and masks them, which is much faster than a copy of
// the record's own length.
func addOne(q *queue, m *message) {
	record := q.data[m.start:]
	if len(record) < 32 {
		var padded [32]byte
		copy(padded[:], record)
		record = padded[:]
	}
	le, t, out := binary.LittleEndian, &markers[m.size], &q.out[m.out]
	limb := func(i int) uint64 { return le.Uint64(record[8*i:])&t.mask[i] | t.one[i] }
	d0, d1, d2, d3 := limb(0), limb(1), limb(2), limb(3)
	d0, carry := bits.Add64(d0, le.Uint64(m.seed[:]), 0)
	d1, carry = bits.Add64(d1, le.Uint64(m.seed[8:]), carry)
	d2, carry = bits.Add64(d2, 0, carry)
	le.PutUint64(out[0:], d0)
	le.PutUint64(out[8:], d1)
	le.PutUint64(out[16:], d2)
	le.PutUint64(out[24:], d3+carry)
}
