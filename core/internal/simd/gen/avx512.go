package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// avx512 writes SHA-256 on 16 lanes, with AVX-512 F, BW and VL alone. Each
// kernel comes for one group at a time and for two.
func avx512() {
	t := wideTables{k: roundConstants(), swap: byteSwap(), tails: tailMasks(64), spills: spillMasks()}
	compressAVX512(t)
	for groups := 1; groups <= 2; groups++ {
		seedsAVX512(t, groups)
		hashAVX512(t, groups)
	}
}

type wideTables struct{ k, swap, tails, spills Mem }

// group returns a register that points at group g of the messages.
func group(ms Register, g int) Register { return address(field(ms, lanes*g, 0)) }

func compressAVX512(t wideTables) {
	TEXT("compressAVX512", 0, "func(state *[2][8][16]uint32, block *[16][2][16]uint32, n int)")
	state, block := Mem{Base: Load(Param("state"), GP64())}, Mem{Base: Load(Param("block"), GP64())}
	n, local := Load(Param("n"), GP64()), alignedLocal(16*64+2*scheduleSize)
	move := func(from, to Mem, rows int) {
		for i := range rows {
			VMOVDQU32(from.Offset(64*i), Z0)
			VMOVDQU32(Z0, to.Offset(64*i))
		}
	}
	c := compressor{pool: newPool(), groups: 2, words: local.Offset(16 * 64)}
	saved := func(g, i int) Mem { return local.Offset(64 * (8*g + i)) }
	move(state, local, 16)
	move(block, c.words, 32)
	Label("block")
	c.rounds(t.k, func(g, i int, v VecPhysical) { VMOVDQA32(saved(g, i), v) })
	for g := range c.state {
		for i, v := range c.state[g] {
			VPADDD(saved(g, i), v, v)
			VMOVDQA32(v, saved(g, i))
		}
	}
	DECQ(n)
	JG(LabelRef("block"))
	move(local, state, 16)
	VZEROUPPER()
	RET()
}

func seedsAVX512(t wideTables, groups int) {
	TEXT(fmt.Sprint("seedsAVX512x", groups), 0, "func(ms []struct{}, data []byte, start *[8]uint32)")
	data, start := Load(Param("data").Base(), GP64()), Mem{Base: Load(Param("start"), GP64())}
	p := newPool()
	c, swap := compressor{pool: p, groups: groups, words: alignedLocal(groups * scheduleSize)}, p.get()
	Comment("Words 6 to 15 are the same in every block.")
	VPXORD(swap, swap, swap)
	for i := 6; i < 16; i++ {
		if i == 15 {
			splat(21*8, swap)
		}
		for g := range groups {
			VMOVDQA32(swap, c.word(g, i))
		}
	}
	VBROADCASTI32X4(t.swap, swap)
	eachBatch(groups*lanes, func(ms Register) {
		for g := range groups {
			loadPRFBlock(&c, g, group(ms, g), swap)
		}
		// Spread over the rounds, the prefetches never wait for each other.
		ahead := group(ms, 0)
		c.between = func(i int) {
			if i%(4/groups) == 0 {
				prefetch(ahead, data, 1)
				ADDQ(U8(messageSize), ahead)
			}
		}
		c.rounds(t.k, func(_, i int, v VecPhysical) { VPBROADCASTD(start.Offset(4*i), v) })
		for g, state := range c.state {
			for i, v := range state[:4] {
				VPADDD_BCST(start.Offset(4*i), v, v)
				VPSHUFB(swap, v, v)
			}
			storeSeeds(group(ms, g), p.transposeWords(state[:4]))
		}
	})
	VZEROUPPER()
	RET()
}

// loadPRFBlock sets the first six words of label || seed || index || padding.
// They are those of seed || index || marker, moved right by a byte.
func loadPRFBlock(c *compressor, g int, ms Register, swap VecPhysical) {
	seed := c.transposeWords(c.loadHalves(ms, evenQuarters))
	for _, v := range seed {
		VPSHUFB(swap, v, v)
	}
	numbers, t := c.transposeWords(c.loadHalves(ms, oddQuarters)), c.take(3)
	carry, marker, word := t[0], t[1], t[2]
	splat(labelRecordSeed<<24, carry)
	splat(endMarker<<24, marker)
	for i, v := range append(seed[:4:4], numbers[0], marker) {
		VPSRLD(U8(8), v, word)
		VPORD(carry, word, word)
		VMOVDQA32(word, c.word(g, i))
		if v != marker {
			VPSLLD(U8(24), v, carry)
		}
	}
	c.put(append(append(seed, numbers...), t...)...)
}
