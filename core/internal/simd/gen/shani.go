package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// shaNI writes SHA-256 on the SHA extensions, with AVX for the rest. One chain
// leaves the SHA unit idle half of the time, so two are interleaved.
func shaNI() {
	k, swap := roundConstants(), byteSwap()
	hasSHANI()
	seedsSHANI(k, swap)
	pairSHANI(k, swap)
	classSHANI(k, swap)
}

func hasSHANI() {
	TEXT("hasSHANI", NOSPLIT, "func() bool")
	MOVL(U32(7), EAX)
	XORL(ECX, ECX)
	CPUID()
	BTL(U8(29), EBX)
	SETCS(AL)
	Store(AL, ReturnIndex(0))
	RET()
}

// shaChain is one chain's registers, with the state in the order that
// SHA256RNDS2 wants. X0 is that instruction's implicit operand.
type shaChain struct {
	abef, cdgh VecPhysical
	w          [4]VecPhysical
}

var (
	shaChains = [2]shaChain{
		{X1, X2, [4]VecPhysical{X3, X4, X5, X6}},
		{X7, X8, [4]VecPhysical{X9, X10, X11, X12}},
	}
	shaTemp, shaSwap = X13, X14
)

// shaRounds runs the 64 rounds on both chains, without the feed-forward.
func shaRounds(k Register) {
	for i := range 16 {
		for _, c := range shaChains {
			w := func(n int) VecPhysical { return c.w[(i+n)%4] }
			VPADDD(Mem{Base: k, Disp: 16 * i}, w(0), X0)
			SHA256RNDS2(X0, c.abef, c.cdgh)
			VPSHUFD(U8(0x0e), X0, X0)
			SHA256RNDS2(X0, c.cdgh, c.abef)
			if i < 12 {
				SHA256MSG1(w(1), w(0))
				VPALIGNR(U8(4), w(2), w(3), shaTemp)
				VPADDD(shaTemp, w(0), w(0))
				SHA256MSG2(w(3), w(0))
			}
		}
	}
}

// load reads a state that is laid out as a digest.
func (c shaChain) load(digest Mem) {
	for i, v := range []VecPhysical{shaTemp, c.cdgh} {
		VMOVDQU(digest.Offset(16*i), v)
		VPSHUFB(shaSwap, v, v)
	}
	VSHUFPS(U8(0x11), shaTemp, c.cdgh, c.abef)
	VSHUFPS(U8(0xbb), shaTemp, c.cdgh, c.cdgh)
}

// store writes the first halves of the state, one or two, as a digest.
func (c shaChain) store(digest Mem, halves int) {
	for i, order := range []uint8{0xbb, 0x11}[:halves] {
		VSHUFPS(U8(order), c.cdgh, c.abef, shaTemp)
		VPSHUFB(shaSwap, shaTemp, shaTemp)
		VMOVDQU(shaTemp, digest.Offset(16*i))
	}
}

func (c shaChain) save(to Mem) {
	VMOVDQA(c.abef, to)
	VMOVDQA(c.cdgh, to.Offset(16))
}

func (c shaChain) feedForward(saved Mem) {
	VPADDD(saved, c.abef, c.abef)
	VPADDD(saved.Offset(16), c.cdgh, c.cdgh)
}

func seedsSHANI(constants, swap Mem) {
	// The words of label || seed || index || padding, less the first three.
	frame := table("prfBlock", 0, 0, endMarker<<48, 0, 0, 0, 0, 21*8<<32)
	// From the seed to words 0 to 3; from its last byte and the index to 4 and 5.
	spread := table("prfSpread", 0x03040506_80000102, 0x0b0c0d0e_0708090a, 0x01808080_00040302, 0x80808080_80808080)

	TEXT("seedsSHANI", NOSPLIT, "func(ms []struct{}, data []byte, start *[32]byte, label uint32)")
	k, start, data := address(constants), alignedLocal(32), Load(Param("data").Base(), GP64())
	VMOVDQU(swap, shaSwap)
	shaChains[0].load(Mem{Base: Load(Param("start"), GP64())})
	shaChains[0].save(start)
	VMOVD(Load(Param("label"), GP32()), X15)
	VPSLLD(U8(24), X15, X15)
	eachBatch(2, func(ms Register) {
		prefetch(ms, data, 2)
		for i, c := range shaChains {
			VMOVDQA(start, c.abef)
			VMOVDQA(start.Offset(16), c.cdgh)
			VMOVDQU(field(ms, i, 0), c.w[0])
			VMOVD(field(ms, i, offIndex), c.w[1])
			VPALIGNR(U8(15), c.w[0], c.w[1], c.w[1])
			for n, w := range c.w[:2] {
				VPSHUFB(spread.Offset(16*n), w, w)
				VPOR([]Op{X15, frame.Offset(16)}[n], w, w)
			}
			VMOVDQU(frame.Offset(32), c.w[2])
			VMOVDQU(frame.Offset(48), c.w[3])
		}
		shaRounds(k)
		for i, c := range shaChains {
			c.feedForward(start)
			c.store(field(ms, i, 0), 1)
			MOVL(U32(endMarker), field(ms, i, offIndex))
		}
	})
	RET()
}

func pairSHANI(constants, swap Mem) {
	TEXT("pairSHANI", NOSPLIT, pairSignature)
	k, saved := address(constants), alignedLocal(64)
	state := Mem{Base: Load(Param("state"), GP64())}
	VMOVDQU(swap, shaSwap)
	for i, c := range shaChains {
		c.load(state.Offset(32 * i))
	}
	eachBlock(64, func(blocks [2]Mem) { shaBlocks(k, saved, blocks) })
	for i, c := range shaChains {
		c.store(state.Offset(32*i), 2)
	}
	RET()
}

// shaBlocks absorbs one block into each chain.
func shaBlocks(k Register, saved Mem, blocks [2]Mem) {
	for i, c := range shaChains {
		c.save(saved.Offset(32 * i))
		for n, w := range c.w {
			VMOVDQU(blocks[i].Offset(16*n), w)
			VPSHUFB(shaSwap, w, w)
		}
	}
	shaRounds(k)
	for i, c := range shaChains {
		c.feedForward(saved.Offset(32 * i))
	}
}

// padder writes the ends of messages, as pairing.pad does.
type padder struct{ data, tailBytes, extraBits Register }

func (p padder) pair(ms, tails Register) {
	for i := range 2 {
		tail, from, size, left := Mem{Base: tails, Disp: i * tailSize}, GP64(), GP64(), GP64()
		MOVL(field(ms, i, offStart), from.As32())
		MOVL(field(ms, i, offSize), size.As32())
		MOVQ(size, left)
		ANDQ(U8(63), left)
		ADDQ(size, from)
		SUBQ(left, from)
		for n := range 4 {
			VMOVDQU(Mem{Base: p.data, Index: from, Scale: 1, Disp: 16 * n}, shaTemp)
			VMOVDQA(shaTemp, tail.Offset(16*n))
		}
		suffix := tail.Idx(left, 1)
		VMOVDQU(field(ms, i, 0), shaTemp)
		VMOVDQU(shaTemp, suffix)
		VMOVD(field(ms, i, offIndex), shaTemp)
		VMOVDQU(shaTemp, suffix.Offset(16))
		VPXOR(shaTemp, shaTemp, shaTemp)
		for n := range 3 {
			VMOVDQU(shaTemp, suffix.Offset(32+16*n))
		}
		LEAQ(Mem{Base: p.extraBits, Index: size, Scale: 8}, size)
		BSWAPQ(size)
		MOVQ(size, tail.Idx(p.tailBytes, 1).Offset(-8))
	}
}

// classSHANI pads each pair while the one before is hashed, when the units that store are idle.
func classSHANI(constants, swap Mem) {
	TEXT("classSHANI", 0, "func(ms []struct{}, data []byte, out [][32]byte, start *[32]byte, wholeBytes, tailBytes, extraBits uint64)")
	k, start := address(constants), alignedLocal(128+4*tailSize)
	p := padder{Load(Param("data").Base(), GP64()), Load(Param("tailBytes"), GP64()), Load(Param("extraBits"), GP64())}
	ms, pairs := Load(Param("ms").Base(), GP64()), Load(Param("ms").Len(), GP64())
	tails, nextTails := address(start.Offset(128)), address(start.Offset(128+2*tailSize))
	VMOVDQU(swap, shaSwap)
	shaChains[0].load(Mem{Base: Load(Param("start"), GP64())})
	shaChains[0].save(start)
	p.pair(ms, tails)

	Label("pair")
	CMPQ(pairs, U8(2))
	JE(LabelRef("padded"))
	p.pair(address(field(ms, 2, 0)), nextTails)
	Label("padded")
	at := [2]GPVirtual{GP64(), GP64()}
	for i, c := range shaChains {
		VMOVDQA(start, c.abef)
		VMOVDQA(start.Offset(16), c.cdgh)
		MOVL(field(ms, i, offStart), at[i].As32())
		ADDQ(p.data, at[i])
	}
	left := Load(Param("wholeBytes"), GP64())
	ADDQ(p.tailBytes, left)

	Label("block")
	CMPQ(left, p.tailBytes)
	JNE(LabelRef("absorb"))
	MOVQ(tails, at[0])
	LEAQ(Mem{Base: tails, Disp: tailSize}, at[1])
	Label("absorb")
	shaBlocks(k, start.Offset(32), [2]Mem{{Base: at[0]}, {Base: at[1]}})
	ADDQ(U8(64), at[0])
	ADDQ(U8(64), at[1])
	SUBQ(U8(64), left)
	JG(LabelRef("block"))

	out := Load(Param("out").Base(), GP64())
	for i, c := range shaChains {
		MOVL(field(ms, i, offOut), at[i].As32())
		SHLQ(U8(5), at[i])
		c.store(Mem{Base: out, Index: at[i], Scale: 1}, 2)
	}
	XCHGQ(tails, nextTails)
	ADDQ(U8(2*messageSize), ms)
	SUBQ(U8(2), pairs)
	JG(LabelRef("pair"))
	RET()
}
