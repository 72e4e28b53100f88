package main

import "fmt"

// Four keys are at work at once: those of four seeds, or both halves of two states.
var (
	keys    = []vector{0, 1, 2, 3}
	results = []vector{4, 5, 6, 7}
	blocks  = []vector{8, 9, 10, 11}
	// Each key has two registers to work in.
	substituted = []vector{12, 13, 14, 15}
	shifted     = []vector{16, 17, 18, 19}
)

const (
	rotate        vector = 20 // shuffle: RotWord of the last word, in every word
	zero          vector = 21
	roundConstant vector = 22
)

func aes() {
	// After rotate come a shuffle from a message's index to the PRF's be32(index), and the rest of the PRF's block.
	shuffles := table("aesShuffles", 0x0c0f0e0d, 0x0c0f0e0d, 0x0c0f0e0d, 0x0c0f0e0d, 0xffffffff, 0xffffffff, 0xffffffff, 0x00010203, labelRecordSeed, 0, 0, 0)
	var repeated []uint32
	for _, c := range []uint32{1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36} {
		repeated = append(repeated, c, c, c, c)
	}
	rcon := table("rcon", repeated...)
	prepare := func() {
		emit("MOVD", rcon, constants)
		emit("MOVD", shuffles, scratch)
		emit("FMOVQ", at(scratch, 0), rotate.whole())
		emit("VMOVI", "$0", zero.bytes())
	}
	seedsAES(prepare)
	pairAES(prepare)
}

func xor(a, into vector) { emit("VEOR", a.bytes(), into.bytes(), into.bytes()) }

// step sets results[i] to AES(keys[i], in[i]) xor in[i], and destroys the keys. It expands them on the fly:
// on a register with four equal words ShiftRows changes nothing, so AESE with a zero key gives SubWord.
func step(in []vector) {
	for i := range keys {
		emit("VMOV", in[i].bytes(), results[i].bytes())
	}
	for round := range 10 {
		emit("FMOVQ", at(constants, 16*round), roundConstant.whole())
		for i, key := range keys {
			emit("VTBL", rotate.bytes(), fmt.Sprintf("[%s]", key.bytes()), substituted[i].bytes())
			emit("AESE", key.bytes(), results[i].bytes())
			if round < 9 { // next to AESE, with which it fuses
				emit("AESMC", results[i].bytes(), results[i].bytes())
			}
			emit("AESE", zero.bytes(), substituted[i].bytes())
			for _, by := range []int{4, 8} { // each word takes in those before it
				emit("VEXT", number(16-by), key.bytes(), zero.bytes(), shifted[i].bytes())
				xor(shifted[i], key)
			}
			xor(roundConstant, substituted[i])
			xor(substituted[i], key)
		}
	}
	for i, key := range keys {
		xor(in[i], results[i])
		xor(key, results[i])
	}
}

func seedsAES(prepare func()) {
	const index, frame vector = 23, 24
	text("seedsAES", 0, 48)
	prepare()
	emit("FMOVQ", at(scratch, 16), index.whole())
	emit("FMOVQ", at(scratch, 32), frame.whole())
	eachBatch(4, func() {
		prefetch(4)
		for i, block := range blocks {
			emit("FMOVQ", field(i, 0), keys[i].whole())
			emit("FMOVS", field(i, offIndex), block.whole())
			emit("VTBL", index.bytes(), fmt.Sprintf("[%s]", block.bytes()), block.bytes())
			emit("VORR", frame.bytes(), block.bytes(), block.bytes())
		}
		step(blocks)
		for i, result := range results {
			emit("FMOVQ", result.whole(), field(i, 0))
		}
		markEnds(4)
	})
	emit("RET")
}

func pairAES(prepare func()) {
	text("pairAES", 0, 32)
	prepare()
	emit("MOVD", "state+0(FP)", scratch)
	for i, key := range keys {
		emit("FMOVQ", at(scratch, 16*i), key.whole())
	}
	eachBlock(16, func() {
		for i, input := range inputs {
			emit("FMOVQ.P", at(input, 16), blocks[i].whole())
		}
		step([]vector{blocks[0], blocks[0], blocks[1], blocks[1]})
		for i, key := range keys { // the halves of a state exchange their last eight bytes
			emit("VMOV", results[i^1].bytes(), key.bytes())
			emit("VMOV", results[i].String()+".D[0]", key.String()+".D[0]")
		}
	})
	for i, key := range keys {
		emit("FMOVQ", key.whole(), at(scratch, 16*i))
	}
	emit("RET")
}
