package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// aesTables are the constants of AES-128 with the key expanded on the fly,
// 16 bytes each.
type aesTables struct {
	rotate Mem // shuffle: RotWord of the last word, in every word
	carry  Mem // shuffle: word 1 in words 2 and 3, zeros below
	rcon   Mem // ten round constants, each in every word
	index  Mem // shuffle: from a message's numbers to the PRF's be32(index)
	label  Mem // the rest of the PRF's block
}

func newAESTables() aesTables {
	var rcon []uint64
	for _, c := range []uint64{1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36} {
		rcon = append(rcon, c<<32|c, c<<32|c)
	}
	return aesTables{
		rotate: table("rotate", 0x0c0f0e0d0c0f0e0d, 0x0c0f0e0d0c0f0e0d),
		carry:  table("carry", 0x8080808080808080, 0x0706050407060504),
		rcon:   table("rcon", rcon...),
		index:  table("index", 0x8080808080808080, 0x0001020380808080),
		label:  table("label", labelRecordSeed, 0),
	}
}

// mmo writes Matyas-Meyer-Oseas steps on registers of any width.
type mmo struct {
	rotate, carry VecPhysical
	temp          [2]VecPhysical
	// rcon returns an operand with a round's constant.
	rcon func(round int) Op
	xor  func(...Op)
	xor3 func(a, b, into VecPhysical)
}

// step sets out[i] to AES(keys[i], in[i]) xor in[i], and destroys the keys.
//
// AESKEYGENASSIST is slow and has no wide form. On a register with four equal
// words ShiftRows changes nothing, so AESENCLAST gives SubWord xor rcon.
func (m mmo) step(keys, in, out []VecPhysical) {
	for i := range keys {
		m.xor(keys[i], in[i], out[i])
	}
	sub, t := m.temp[0], m.temp[1]
	for round := range 10 {
		rcon := m.rcon(round)
		for i, key := range keys {
			VPSHUFB(m.rotate, key, sub)
			VAESENCLAST(rcon, sub, sub)
			VPSLLQ(U8(32), key, t)
			m.xor(t, key, key)
			VPSHUFB(m.carry, key, t)
			m.xor3(t, sub, key)
			if round < 9 {
				VAESENC(key, out[i], out[i])
			} else {
				VAESENCLAST(key, out[i], out[i])
				m.xor(in[i], out[i], out[i])
			}
		}
	}
}

// aesNI writes the aes suite on 128-bit registers, four keys at a time.
func aesNI() {
	t := newAESTables()
	seedsAESNI(t)
	pairAESNI(t)
}

// narrowMMO takes X12 to X15.
func narrowMMO(t aesTables) mmo {
	VMOVDQU(t.rotate, X12)
	VMOVDQU(t.carry, X13)
	return mmo{
		rotate: X12, carry: X13, temp: [2]VecPhysical{X14, X15},
		rcon: func(round int) Op { return t.rcon.Offset(16 * round) },
		xor:  func(ops ...Op) { VPXOR(ops[0], ops[1], ops[2]) },
		xor3: func(a, b, into VecPhysical) {
			VPXOR(a, into, into)
			VPXOR(b, into, into)
		},
	}
}

func seedsAESNI(t aesTables) {
	TEXT("seedsAESNI", NOSPLIT, "func(ms []struct{}, data []byte)")
	m, data := narrowMMO(t), Load(Param("data").Base(), GP64())
	keys, in, out := []VecPhysical{X0, X1, X2, X3}, []VecPhysical{X4, X5, X6, X7}, []VecPhysical{X8, X9, X10, X11}
	eachBatch(4, func(ms Register) {
		prefetch(ms, data, 4)
		for i := range keys {
			VMOVDQU(field(ms, i, 0), keys[i])
			VMOVD(field(ms, i, offIndex), in[i])
			VPSHUFB(t.index, in[i], in[i])
			VPOR(t.label, in[i], in[i])
		}
		m.step(keys, in, out)
		for i := range out {
			VMOVDQU(out[i], field(ms, i, 0))
			MOVL(U32(endMarker), field(ms, i, offIndex))
		}
	})
	RET()
}

func pairAESNI(t aesTables) {
	TEXT("pairAESNI", NOSPLIT, pairSignature)
	m, state := narrowMMO(t), Mem{Base: Load(Param("state"), GP64())}
	keys, in, out := []VecPhysical{X0, X1, X2, X3}, []VecPhysical{X4, X4, X5, X5}, []VecPhysical{X8, X9, X10, X11}
	for i, key := range keys {
		VMOVDQU(state.Offset(16*i), key)
	}
	eachBlock(16, func(blocks [2]Mem) {
		VMOVDQU(blocks[0], in[0])
		VMOVDQU(blocks[1], in[2])
		m.step(keys, in, out)
		for i, key := range keys {
			VPBLENDW(U8(0xf0), out[i^1], out[i], key)
		}
	})
	for i, key := range keys {
		VMOVDQU(key, state.Offset(16*i))
	}
	RET()
}
