package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// avx512 writes SHA-256 on 16 lanes, with AVX-512 F, BW and VL alone.
func avx512() {
	k, swap := roundConstants(), byteSwap()
	compressAVX512(k)
	seedsAVX512(k, swap)
	hashAVX512(k, swap)
}

// messageIn returns the message in a lane, as loadHalves and transposeWords
// leave them.
func messageIn(lane int) int { return lane%4*4 + lane/4 }

func compressAVX512(k Mem) {
	TEXT("compressAVX512", NOSPLIT, "func(state *[8][16]uint32, block *[16][16]uint32, n int)")
	state, block := Mem{Base: Load(Param("state"), GP64())}, Mem{Base: Load(Param("block"), GP64())}
	n, p := Load(Param("n"), GP64()), newPool()
	c := compressor{pool: p, state: p.take(8), w: p.take(16)}
	for i, v := range c.state {
		VMOVDQU32(state.Offset(64*i), v)
	}
	Label("block")
	for i, v := range c.w {
		VMOVDQU32(block.Offset(64*i), v)
	}
	c.rounds(k)
	for i, v := range c.state {
		VPADDD(state.Offset(64*i), v, v)
		VMOVDQU32(v, state.Offset(64*i))
	}
	DECQ(n)
	JG(LabelRef("block"))
	VZEROUPPER()
	RET()
}

func seedsAVX512(k, swapBytes Mem) {
	TEXT("seedsAVX512", NOSPLIT, "func(ms []struct{}, data []byte, start *[8]uint32)")
	data, start := Load(Param("data").Base(), GP64()), Mem{Base: Load(Param("start"), GP64())}
	p := newPool()
	swap := p.get()
	VBROADCASTI32X4(swapBytes, swap)
	eachBatch(lanes, func(ms Register) {
		prefetch(ms, data, lanes)

		Comment("The block is label || seed || index: their words, moved right by a byte.")
		seed := p.transposeWords(p.loadHalves(ms, evenQuarters))
		for _, v := range seed {
			VPSHUFB(swap, v, v)
		}
		numbers := p.transposeWords(p.loadHalves(ms, oddQuarters))
		p.put(numbers[1:]...)
		c := compressor{pool: p, w: append(append(seed, numbers[0]), p.take(11)...)}
		splat(endMarker<<24, c.w[5])
		carry, t := p.get(), p.get()
		splat(labelRecordSeed<<24, carry)
		for _, v := range c.w[:6] {
			VPSRLD(U8(8), v, t)
			VPORD(carry, t, t)
			VPSLLD(U8(24), v, carry)
			VMOVDQA32(t, v)
		}
		p.put(carry, t)
		for i := 6; i < 15; i++ {
			c.zero[i] = true
		}
		splat(21*8, c.w[15])

		c.state = p.take(8)
		for i, v := range c.state {
			VPBROADCASTD(start.Offset(4*i), v)
		}
		c.rounds(k)
		for i, v := range c.state[:4] {
			VPADDD_BCST(start.Offset(4*i), v, v)
			VPSHUFB(swap, v, v)
		}
		storeSeeds(ms, p.transposeWords(c.state[:4]))
	})
	VZEROUPPER()
	RET()
}

// hashAVX512 takes a group through three phases that share one copy of the
// rounds: the whole blocks, the tail, and the block that a long tail spills
// into. K1 holds the lanes that take part in the block at hand.
func hashAVX512(k, swapBytes Mem) {
	tails := tailMasks(64)
	spills := GLOBL("spillMasks", RODATA|NOPTR)
	for r := range 64 {
		DATA(2*r, U16(uint64(suffixMask)>>(64-r)))
	}

	TEXT("hashAVX512", 0, "func(ms []struct{}, data []byte, out [][32]byte, start *[8]uint32, suffix uint32)")
	data, local := Load(Param("data").Base(), GP64()), alignedLocal(12*64)
	saved, next, left, offsets, bits := local, local.Offset(8*64), local.Offset(9*64), local.Offset(10*64), local.Offset(11*64)
	p := newPool()
	swap, blockSize := p.get(), p.get()
	VBROADCASTI32X4(swapBytes, swap)
	splat(64, blockSize)

	eachBatch(lanes, func(ms Register) {
		numbers, t := p.transposeWords(p.loadHalves(ms, oddQuarters)), p.get()
		VMOVDQA32(numbers[1], next)
		VMOVDQA32(numbers[2], left)
		VPBROADCASTD(Load(Param("suffix"), GP32()), t)
		VPADDD(t, numbers[2], t)
		VPADDD(blockSize, t, t)
		VPSLLD(U8(3), t, numbers[0])
		VMOVDQA32(numbers[0], bits)
		Comment("K2: the tail has room for the length. K3: it spills.")
		VPBROADCASTD(Load(Param("suffix"), GP32()), t)
		splat(63, numbers[0])
		VPANDD(numbers[0], numbers[2], numbers[2])
		VPADDD(t, numbers[2], t)
		splat(56, numbers[0])
		VPCMPUD(U8(1), numbers[0], t, K2)
		KNOTW(K2, K3)
		p.put(append(numbers, t)...)

		c := compressor{pool: p, state: p.take(8)}
		start := Mem{Base: Load(Param("start"), GP64())}
		for i, v := range c.state {
			VPBROADCASTD(start.Offset(4*i), v)
		}
		rows := p.take(16)

		Label("whole")
		Comment("An idle lane reads the first block of data, which a busy lane proves to exist.")
		VMOVDQA32(left, rows[0])
		VPCMPUD(U8(5), blockSize, rows[0], K1)
		KORTESTW(K1, K1)
		JZ(LabelRef("tail"))
		VPSUBD(blockSize, rows[0], K1, rows[0])
		VMOVDQA32(rows[0], left)
		VMOVDQA32_Z(next, K1, rows[0])
		VMOVDQA32(rows[0], offsets)
		VPADDD(blockSize, rows[0], rows[0])
		VMOVDQA32(rows[0], next)
		for lane, v := range rows {
			at := GP64()
			MOVL(offsets.Offset(4*lane), at.As32())
			VMOVDQU32(Mem{Base: data, Index: at, Scale: 1}, v)
			PREFETCHT0(Mem{Base: data, Index: at, Scale: 1, Disp: 128})
		}
		const inWhole, inTail, inSpill = 0, 1, 2
		phase := GP32()
		MOVL(U32(inWhole), phase)
		KXORW(K4, K4, K4)
		JMP(LabelRef("transpose"))

		Label("tail")
		masks := address(tails)
		for lane, v := range rows {
			loadTail(ms, data, masks, messageIn(lane), 64, v)
		}
		MOVL(U32(inTail), phase)
		KXNORW(K1, K1, K1)
		KMOVW(K2, K4)

		Label("transpose")
		c.w = transposeBlock(p, rows, swap)
		VMOVDQA32(bits, K4, c.w[15])

		Label("compress")
		for i, v := range c.state {
			VMOVDQA32(v, saved.Offset(64*i))
		}
		c.rounds(k)
		for i, v := range c.state {
			VMOVDQA32(saved.Offset(64*i), c.w[i])
			VPADDD(v, c.w[i], K1, c.w[i])
			VMOVDQA32(c.w[i], v)
		}
		CMPL(phase, U8(inTail))
		JB(LabelRef("whole"))
		JA(LabelRef("done"))
		KORTESTW(K3, K3)
		JZ(LabelRef("done"))

		loadSpill(p, ms, address(spills), swap, c.w)
		VMOVDQA32(bits, c.w[15])
		MOVL(U32(inSpill), phase)
		KMOVW(K3, K1)
		JMP(LabelRef("compress"))

		Label("done")
		for _, v := range c.state {
			VPSHUFB(swap, v, v)
		}
		storeDigests(ms, Load(Param("out").Base(), GP64()), p.transposeWords(c.state[:4]), p.transposeWords(c.state[4:]))
	})
	VZEROUPPER()
	RET()
}

// transposeBlock consumes a block for each lane and returns its 16 big-endian
// words, a register each.
func transposeBlock(p *pool, rows []VecPhysical, swap VecPhysical) []VecPhysical {
	var u [4][]VecPhysical
	for g := range u {
		for _, v := range rows[4*g:][:4] {
			VPSHUFB(swap, v, v)
		}
		u[g] = p.transposeWords(rows[4*g:])
	}
	w := make([]VecPhysical, 16)
	for k := range 4 {
		for q, v := range p.transposeQuarters(u[0][k], u[1][k], u[2][k], u[3][k]) {
			w[4*q+k] = v
		}
	}
	return w
}

// loadSpill sets w, but for the length, to the block after the tail: what did
// not fit of the suffix, 16 bytes at most, and zeros.
func loadSpill(p *pool, ms, masks Register, swap VecPhysical, w []VecPhysical) {
	v, t := p.take(4), w[0]
	for i := range lanes {
		r, suffix := GP64(), GP64()
		MOVL(field(ms, i, offSize), r.As32())
		ANDL(U8(63), r.As32())
		MOVQ(ms, suffix)
		SUBQ(r, suffix)
		KMOVW(Mem{Base: masks, Index: r, Scale: 2}, K7)
		if i%4 == 0 {
			VMOVDQU8_Z(field(suffix, i, 64), K7, v[i/4].AsX())
			continue
		}
		VMOVDQU8_Z(field(suffix, i, 64), K7, t.AsX())
		VINSERTI32X4(U8(i%4), t.AsX(), v[i/4], v[i/4])
	}
	v = p.transposeWords(v)
	for i := range v {
		VPSHUFB(swap, v[i], w[i])
	}
	p.put(v...)
	for _, zero := range w[4:15] {
		VPXORD(zero, zero, zero)
	}
}
