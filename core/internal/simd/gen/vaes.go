package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// vaes writes the aes suite on 512-bit registers. Message 4k+q of a group is in
// quarter q of the k-th register of a kind.
func vaes() {
	t := newAESTables()
	seedsVAES(t)
	hashVAES(t)
}

func wideMMO(p *pool, t aesTables) mmo {
	r := p.take(5)
	VBROADCASTI32X4(t.rotate, r[0])
	VBROADCASTI32X4(t.carry, r[1])
	return mmo{
		rotate: r[0], carry: r[1], temp: [2]VecPhysical(r[2:]),
		rcon: func(round int) Op {
			VPBROADCASTD(t.rcon.Offset(16*round), r[4])
			return r[4]
		},
		xor:  VPXORD,
		xor3: func(a, b, into VecPhysical) { VPTERNLOGD(xor3, a, b, into) },
	}
}

func seedsVAES(t aesTables) {
	TEXT("seedsVAES", NOSPLIT, "func(ms []struct{}, data []byte)")
	p, data := newPool(), Load(Param("data").Base(), GP64())
	m, index, label := wideMMO(p, t), p.get(), p.get()
	VBROADCASTI32X4(t.index, index)
	VBROADCASTI32X4(t.label, label)
	eachBatch(lanes, func(ms Register) {
		prefetch(ms, data, lanes)
		keys, in, out := p.loadHalves(ms, evenQuarters), p.loadHalves(ms, oddQuarters), p.take(4)
		for _, v := range in {
			VPSHUFB(index, v, v)
			VPORD(label, v, v)
		}
		m.step(keys, in, out)
		storeSeeds(ms, out)
	})
	VZEROUPPER()
	RET()
}

// mdc2 is a group's MDC-2 states: the first halves, then the second.
type mdc2 struct {
	mmo
	state, in, out []VecPhysical
	saved          Mem
}

// busy holds, for each register of a kind, the 64-bit words that take part in
// a step.
var busy = [4]OpmaskPhysical{K1, K2, K3, K4}

// absorb takes in one block in the busy lanes.
func (d mdc2) absorb() {
	for i, v := range d.state {
		VMOVDQA64(v, d.saved.Offset(64*i))
	}
	d.step(d.state, append(d.in[:4:4], d.in...), d.out)
	for i, v := range d.state {
		VMOVDQA64(d.saved.Offset(64*i), v)
		VSHUFPD(U8(0xaa), d.out[i^4], d.out[i], busy[i%4], v)
	}
}

// jumpIfIdle jumps unless some lane is busy.
func jumpIfIdle(label string) {
	KORW(K1, K2, K5)
	KORW(K3, K4, K6)
	KORTESTW(K5, K6)
	JZ(LabelRef(label))
}

// hashVAES takes a group through its whole blocks and then through its tails,
// of two blocks or three, with one copy of the cipher.
func hashVAES(t aesTables) {
	tails := tailMasks(16)
	bigEndian := table("bigEndian", 0x8080808080808080, 0x0001020304050607)

	TEXT("hashVAES", 0, "func(ms []struct{}, data []byte, out [][32]byte, start *[32]byte)")
	data, local, p := Load(Param("data").Base(), GP64()), alignedLocal(20*64), newPool()
	sizes, second, third := local, local.Offset(4*64), local.Offset(8*64)
	d := mdc2{mmo: wideMMO(p, t), state: p.take(8), out: p.take(8), saved: local.Offset(12 * 64)}
	tmp := d.out // free between blocks
	splat64 := func(c uint32, v VecPhysical) {
		r := GP64()
		MOVL(U32(c), r.As32())
		VPBROADCASTQ(r, v)
	}

	eachBatch(lanes, func(ms Register) {
		Comment("Keep each size in both 64-bit words of its quarter.")
		d.in = p.loadHalves(ms, oddQuarters)
		for k, v := range d.in {
			VPSHUFD(U8(0xaa), v, v)
			VPSRLQ(U8(32), v, v)
			VMOVDQA64(v, sizes.Offset(64*k))
		}
		start := Mem{Base: Load(Param("start"), GP64())}
		for i, v := range d.state {
			VBROADCASTI32X4(start.Offset(i/4*16), v)
		}
		end, tailBlocks := GP64(), GP32() // of the next whole block; absorbed so far
		XORL(end.As32(), end.As32())
		XORL(tailBlocks, tailBlocks)

		Label("whole")
		ADDQ(U8(16), end)
		VPBROADCASTQ(end, tmp[0])
		for k := range busy {
			VPCMPUQ(U8(2), sizes.Offset(64*k), tmp[0], busy[k])
		}
		jumpIfIdle("tail")
		Comment("An idle lane reads the first block of data, which a busy lane proves to exist.")
		first := GP32()
		MOVL(U32(16), first)
		for i := range lanes {
			at, v := GP64(), d.in[i/4]
			MOVL(field(ms, i, offStart), at.As32())
			ADDL(end.As32(), at.As32())
			CMPL(end.As32(), field(ms, i, offSize))
			CMOVLHI(first, at.As32())
			if block := (Mem{Base: data, Index: at, Scale: 1, Disp: -16}); i%4 == 0 {
				VMOVDQU32(block, v.AsX())
			} else {
				VINSERTI32X4(U8(i%4), block, v, v)
			}
		}
		JMP(LabelRef("absorb"))

		Label("tail")
		masks := address(tails)
		VBROADCASTI32X4(bigEndian, tmp[4])
		splat64(32, tmp[5]) // the label block and the seed
		splat64(8, tmp[6])
		for k, v := range d.in {
			for q := range 4 {
				loadTail(ms, data, masks, 4*k+q, 16, tmp[q].AsY())
			}
			VINSERTI64X4(U8(1), tmp[1].AsY(), tmp[0], tmp[0])
			VINSERTI64X4(U8(1), tmp[3].AsY(), tmp[2], tmp[2])
			evenQuarters(tmp[2], tmp[0], v)
			oddQuarters(tmp[2], tmp[0], tmp[0])
			Comment("The length ends the second block if 7 bytes or fewer are left, or else a third.")
			VPADDQ(sizes.Offset(64*k), tmp[5], tmp[1])
			VPTESTNMQ(tmp[6], tmp[1], K5)
			VPSLLQ(U8(3), tmp[1], tmp[1])
			VPSHUFB(tmp[4], tmp[1], tmp[1])
			VPORQ(tmp[1], tmp[0], K5, tmp[0])
			VMOVDQA64(tmp[0], second.Offset(64*k))
			VMOVDQA64(tmp[1], third.Offset(64*k))
			KXNORW(busy[k], busy[k], busy[k])
		}
		INCL(tailBlocks)

		Label("absorb")
		d.absorb()
		CMPL(tailBlocks, U8(1))
		JB(LabelRef("whole"))
		JA(LabelRef("third"))
		for k, v := range d.in {
			VMOVDQA64(second.Offset(64*k), v)
		}
		INCL(tailBlocks)
		JMP(LabelRef("absorb"))

		Label("third")
		CMPL(tailBlocks, U8(3))
		JE(LabelRef("done"))
		splat64(8, tmp[0])
		for k, v := range d.in {
			VPTESTMQ(sizes.Offset(64*k), tmp[0], busy[k])
			VMOVDQA64(third.Offset(64*k), v)
		}
		jumpIfIdle("done")
		INCL(tailBlocks)
		JMP(LabelRef("absorb"))

		Label("done")
		storeDigests(ms, Load(Param("out").Base(), GP64()), d.state[:4], d.state[4:])
	})
	VZEROUPPER()
	RET()
}
