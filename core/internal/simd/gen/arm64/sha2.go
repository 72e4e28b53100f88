package main

import (
	"fmt"
	"math"
	"math/big"
)

// chain is one message's registers. A chain's rounds wait for each other, so two are interleaved.
type chain struct {
	state, saved [2]vector // abcd and efgh
	w            [4]vector
	sum, copied  vector // the words with their constants, and abcd as the round found it
}

var chains = [2]chain{
	{[2]vector{0, 1}, [2]vector{2, 3}, [4]vector{4, 5, 6, 7}, 8, 9},
	{[2]vector{10, 11}, [2]vector{12, 13}, [4]vector{14, 15, 16, 17}, 18, 19},
}

const (
	constant  vector = 20
	constants        = "R6"
)

var start = [2]vector{21, 22}

// roundConstants are the fractions of the cube roots of the first primes.
func roundConstants() (k []uint32) {
	for n := int64(2); len(k) < 64; n++ {
		if big.NewInt(n).ProbablyPrime(0) {
			_, fraction := math.Modf(math.Cbrt(float64(n)))
			k = append(k, uint32(fraction*(1<<32)))
		}
	}
	return k
}

func sha2() {
	k := table("k256", roundConstants()...)
	seedsSHA2(k)
	pairSHA2(k)
	classSHA2(k)
}

// rounds runs the 64 rounds on both chains, and adds a state to each.
func rounds(before func(chain) [2]vector) {
	for i := range 16 {
		emit("FMOVQ", at(constants, 16*i), constant.whole())
		for _, c := range chains {
			w := func(n int) string { return c.w[(i+n)%4].words() }
			emit("VADD", constant.words(), w(0), c.sum.words())
			emit("VMOV", c.state[0].bytes(), c.copied.bytes())
			emit("SHA256H", c.sum.words(), c.state[1].String(), c.state[0].String())
			emit("SHA256H2", c.sum.words(), c.copied.String(), c.state[1].String())
			if i < 12 {
				emit("SHA256SU0", w(1), w(0))
				emit("SHA256SU1", w(3), w(2), w(0))
			}
		}
	}
	for _, c := range chains {
		for half, v := range c.state {
			emit("VADD", before(c)[half].words(), v.words(), v.words())
		}
	}
}

// absorb takes the next block of each input.
func absorb() {
	for i, c := range chains {
		emit("VLD1.P", at(inputs[i], 64), fmt.Sprintf("[%s, %s, %s, %s]", c.w[0].bytes(), c.w[1].bytes(), c.w[2].bytes(), c.w[3].bytes()))
		for _, w := range c.w {
			emit("VREV32", w.bytes(), w.bytes())
		}
		assign(c.saved, c.state)
	}
	rounds(func(c chain) [2]vector { return c.saved })
}

func assign(to, from [2]vector) {
	for half := range to {
		emit("VMOV", from[half].bytes(), to[half].bytes())
	}
}

// load reads a state that is laid out as a digest.
func load(state [2]vector, base string, offset int) {
	for half, v := range state {
		emit("FMOVQ", at(base, offset+16*half), v.whole())
		emit("VREV32", v.bytes(), v.bytes())
	}
}

// store writes halves of a state as a digest, and destroys them.
func store(halves []vector, base string, offset int) {
	for half, v := range halves {
		emit("VREV32", v.bytes(), v.bytes())
		emit("FMOVQ", v.whole(), at(base, offset+16*half))
	}
}

func seedsSHA2(k string) {
	// The words of label || seed || index || padding, less the first three. Then where their
	// bytes lie in a message, whose index is little-endian; an index past it gives a zero.
	prf := table("prfBlock",
		0, 0, 0, 0, 0, endMarker<<16, 0, 0, 0, 0, 0, 21*8,
		0xff000102, 0x03040506, 0x0708090a, 0x0b0c0d0e, 0x0f131211, 0x10ffffff, 0xffffffff, 0xffffffff)
	frame, spread, message := [3]vector{23, 24, 25}, [2]vector{26, 27}, [2]vector{28, 29}
	text("seedsSHA2", 0, 60)
	emit("MOVD", k, constants)
	emit("MOVD", prf, scratch)
	for i, v := range append(frame[:], spread[:]...) {
		emit("FMOVQ", at(scratch, 16*i), v.whole())
	}
	emit("MOVWU", "label+56(FP)", scratch)
	emit("LSL", "$24", scratch)
	emit("FMOVS", scratch, frame[0].whole())
	emit("MOVD", "start+48(FP)", scratch)
	load(start, scratch, 0)
	eachBatch(2, func() {
		prefetch(2)
		for i, c := range chains {
			assign(c.state, start)
			emit("FMOVQ", field(i, 0), message[0].whole())
			emit("FMOVQ", field(i, offIndex), message[1].whole())
			for n, w := range c.w[:2] {
				emit("VTBL", spread[n].bytes(), fmt.Sprintf("[%s, %s]", message[0].bytes(), message[1].bytes()), w.bytes())
				emit("VORR", frame[n].bytes(), w.bytes(), w.bytes())
			}
			emit("VMOVI", "$0", c.w[2].bytes())
			emit("VMOV", frame[2].bytes(), c.w[3].bytes())
		}
		rounds(func(chain) [2]vector { return start })
		for i, c := range chains {
			store(c.state[:1], messages, i*messageSize)
		}
		markEnds(2)
	})
	emit("RET")
}

func pairSHA2(k string) {
	text("pairSHA2", 0, 32)
	emit("MOVD", k, constants)
	emit("MOVD", "state+0(FP)", scratch)
	for i, c := range chains {
		load(c.state, scratch, 32*i)
	}
	eachBlock(64, absorb)
	for i, c := range chains {
		store(c.state[:], scratch, 32*i)
	}
	emit("RET")
}

// The registers of classSHA2.
const (
	digests, wholeBytes, tailBytes, extraBits = "R7", "R8", "R9", "R10"
	tails, nextTails, left, size              = "R11", "R12", "R13", "R14"
)

// pad writes the ends of two messages from the first on, as pairing.pad does.
func pad(first int, to string) {
	const zero, a, b, c, d vector = 23, 24, 25, 26, 27
	pair := func(x, y vector) string { return fmt.Sprintf("(%s, %s)", x.whole(), y.whole()) }
	emit("VMOVI", "$0", zero.bytes())
	for i := range 2 {
		emit("MOVWU", field(first+i, offStart), scratch)
		emit("MOVWU", field(first+i, offSize), size)
		emit("AND", "$63", size, left)
		emit("ADD", data, scratch)
		emit("ADD", size, scratch)
		emit("SUB", left, scratch)
		emit("FLDPQ", at(scratch, 0), pair(a, b))
		emit("FLDPQ", at(scratch, 32), pair(c, d))
		emit("FSTPQ", pair(a, b), at(to, i*tailSize))
		emit("FSTPQ", pair(c, d), at(to, i*tailSize+32))
		emit("FMOVQ", field(first+i, 0), a.whole())
		emit("FMOVS", field(first+i, offIndex), b.whole())
		emit("ADD", left, to, scratch)
		emit("FSTPQ", pair(a, b), at(scratch, i*tailSize))
		emit("FSTPQ", pair(zero, zero), at(scratch, i*tailSize+32))
		emit("FMOVQ", zero.whole(), at(scratch, i*tailSize+64))
		emit("ADD", size+"<<3", extraBits, size)
		emit("REV", size, size)
		emit("ADD", tailBytes, to, scratch)
		emit("MOVD", size, at(scratch, i*tailSize-8))
	}
}

// classSHA2 pads each pair while the one before is hashed, so that its small stores have landed when it is loaded.
func classSHA2(k string) {
	text("classSHA2", 4*tailSize+16, 104)
	for i, parameter := range []string{"ms_base+0", "ms_len+8", "data_base+24", "out_base+48", "start+72", "wholeBytes+80", "tailBytes+88", "extraBits+96"} {
		emit("MOVD", parameter+"(FP)", []string{messages, count, data, digests, scratch, wholeBytes, tailBytes, extraBits}[i])
	}
	emit("MOVD", k, constants)
	load(start, scratch, 0)
	emit("ADD", "$16", "RSP", tails) // past the link register
	emit("ADD", number(2*tailSize), tails, nextTails)
	pad(0, tails)

	label("pair")
	emit("CMP", "$2", count)
	emit("BEQ", "padded")
	pad(2, nextTails)
	label("padded")
	for i, c := range chains {
		assign(c.state, start)
		emit("MOVWU", field(i, offStart), inputs[i])
		emit("ADD", data, inputs[i])
	}
	emit("ADD", wholeBytes, tailBytes, left)

	label("block")
	emit("CMP", tailBytes, left)
	emit("BNE", "absorb")
	emit("MOVD", tails, inputs[0])
	emit("ADD", number(tailSize), tails, inputs[1])
	label("absorb")
	absorb()
	emit("SUBS", "$64", left)
	emit("BGT", "block")

	for i, c := range chains {
		emit("MOVWU", field(i, offOut), scratch)
		emit("ADD", scratch+"<<5", digests, scratch)
		store(c.state[:], scratch, 0)
	}
	emit("MOVD", tails, scratch)
	emit("MOVD", nextTails, tails)
	emit("MOVD", scratch, nextTails)
	emit("ADD", number(2*messageSize), messages)
	emit("SUBS", "$2", count)
	emit("BGT", "pair")
	emit("RET")
}
