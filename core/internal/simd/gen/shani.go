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
	// The words of label || seed || index || padding, less seed and index.
	frame := table("prfBlock", labelRecordSeed<<24, 0, endMarker<<48, 0, 0, 0, 0, 21*8<<32)
	// From the seed to words 0 to 3; from its last byte and the index to 4 and 5.
	spread := table("prfSpread", 0x03040506_80000102, 0x0b0c0d0e_0708090a, 0x01808080_00040302, 0x80808080_80808080)

	TEXT("seedsSHANI", NOSPLIT, "func(ms []struct{}, data []byte, start *[32]byte)")
	k, start, data := address(constants), alignedLocal(32), Load(Param("data").Base(), GP64())
	VMOVDQU(swap, shaSwap)
	shaChains[0].load(Mem{Base: Load(Param("start"), GP64())})
	shaChains[0].save(start)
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
				VPOR(frame.Offset(16*n), w, w)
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
	eachBlock(64, func(blocks [2]Mem) {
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
	})
	for i, c := range shaChains {
		c.store(state.Offset(32*i), 2)
	}
	RET()
}
