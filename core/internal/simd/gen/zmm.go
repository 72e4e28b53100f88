package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// Truth tables for VPTERNLOGD, whose destination is the first input.
const (
	xor3           = U8(0x96)
	majority       = U8(0xe8)
	chooseBySecond = U8(0xb8) // the third where the second is set, else the first
)

// pool hands out vector registers. avo's own allocator cannot keep 30 of them
// in place around a loop, so the kernels say what is free.
type pool []VecPhysical

func newPool() *pool {
	return &pool{
		Z0, Z1, Z2, Z3, Z4, Z5, Z6, Z7, Z8, Z9, Z10, Z11, Z12, Z13, Z14, Z15,
		Z16, Z17, Z18, Z19, Z20, Z21, Z22, Z23, Z24, Z25, Z26, Z27, Z28, Z29, Z30, Z31,
	}
}

func (p *pool) get() VecPhysical { return p.take(1)[0] }

func (p *pool) take(n int) []VecPhysical {
	taken := append([]VecPhysical(nil), (*p)[:n]...)
	*p = (*p)[n:]
	return taken
}

func (p *pool) put(rs ...VecPhysical) { *p = append(*p, rs...) }

// shuffle is a two-input permutation in Go's operand order: second, first, out.
type shuffle func(...Op)

func quarters(selector uint8) shuffle {
	return func(ops ...Op) { VSHUFI32X4(append([]Op{U8(selector)}, ops...)...) }
}

var evenQuarters, oddQuarters = quarters(0x88), quarters(0xdd)

// butterfly consumes a and b, and returns lo(a, b) and hi(a, b).
func (p *pool) butterfly(lo, hi shuffle, a, b VecPhysical) (VecPhysical, VecPhysical) {
	t := p.get()
	lo(b, a, t)
	hi(b, a, b)
	p.put(a)
	return t, b
}

// transposeWords consumes four registers and transposes the 4x4 words within
// each of their 128-bit quarters.
func (p *pool) transposeWords(v []VecPhysical) []VecPhysical {
	a, b := p.butterfly(VPUNPCKLDQ, VPUNPCKHDQ, v[0], v[1])
	c, d := p.butterfly(VPUNPCKLDQ, VPUNPCKHDQ, v[2], v[3])
	a, c = p.butterfly(VPUNPCKLQDQ, VPUNPCKHQDQ, a, c)
	b, d = p.butterfly(VPUNPCKLQDQ, VPUNPCKHQDQ, b, d)
	return []VecPhysical{a, c, b, d}
}

// transposeQuarters consumes four registers and transposes their 4x4 quarters.
func (p *pool) transposeQuarters(v ...VecPhysical) []VecPhysical {
	a, b := p.butterfly(evenQuarters, oddQuarters, v[0], v[1])
	c, d := p.butterfly(evenQuarters, oddQuarters, v[2], v[3])
	a, c = p.butterfly(evenQuarters, oddQuarters, a, c)
	b, d = p.butterfly(evenQuarters, oddQuarters, b, d)
	return []VecPhysical{a, b, c, d}
}

// loadHalves loads one half of each message of a group: the seeds with
// evenQuarters, the four numbers with oddQuarters. Message 4k+q lands in
// quarter q of register k.
func (p *pool) loadHalves(ms Register, half shuffle) []VecPhysical {
	v := p.take(4)
	for k, r := range v {
		VMOVDQU32(field(ms, 4*k, 0), r)
		half(field(ms, 4*k+2, 0), r, r)
	}
	return v
}

func storeQuarter(v VecPhysical, q int, to Mem) {
	if q == 0 {
		VMOVDQU32(v.AsX(), to)
		return
	}
	VEXTRACTI32X4(U8(q), v, to)
}

// storeSeeds is the inverse of loadHalves for seeds, and ends each with the
// marker.
func storeSeeds(ms Register, v []VecPhysical) {
	for i := range lanes {
		storeQuarter(v[i/4], i%4, field(ms, i, 0))
		MOVL(U32(endMarker), field(ms, i, offIndex))
	}
}

// storeDigests writes each message's digest, given as two halves in the order
// of loadHalves, to its place in out.
func storeDigests(ms, out Register, first, second []VecPhysical) {
	for i := range lanes {
		at := GP64()
		MOVL(field(ms, i, offOut), at.As32())
		SHLQ(U8(5), at)
		to := Mem{Base: out, Index: at, Scale: 1}
		storeQuarter(first[i/4], i%4, to)
		storeQuarter(second[i/4], i%4, to.Offset(16))
	}
}

// splat sets every word of v to c.
func splat(c uint32, v VecPhysical) {
	r := GP32()
	MOVL(U32(c), r)
	VPBROADCASTD(r, v)
}

// tailMasks declares two byte masks for each count r of record bytes in a
// last block: one for the record and one for the suffix behind it.
func tailMasks(block int) Mem {
	var words []uint64
	for r := range block {
		words = append(words, 1<<r-1, suffixMask<<r)
	}
	return table("tailMasks", words...)
}

// loadTail loads into v what is left of message i after its whole blocks, then
// the suffix, then zeros. Masked loads touch no other byte.
func loadTail(ms, data, masks Register, i, block int, v Op) {
	at, r, suffix := GP64(), GP64(), GP64()
	MOVL(field(ms, i, offSize), at.As32())
	MOVL(at.As32(), r.As32())
	ANDL(U8(block-1), r.As32())
	SUBL(r.As32(), at.As32())
	ADDL(field(ms, i, offStart), at.As32())
	MOVQ(ms, suffix)
	SUBQ(r, suffix)
	ADDL(r.As32(), r.As32())
	KMOVQ(Mem{Base: masks, Index: r, Scale: 8}, K6)
	KMOVQ(Mem{Base: masks, Index: r, Scale: 8, Disp: 8}, K7)
	VMOVDQU8_Z(Mem{Base: data, Index: at, Scale: 1}, K6, v)
	VMOVDQU8(field(suffix, i, 0), K7, v)
}
