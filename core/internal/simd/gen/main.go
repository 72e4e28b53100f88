// Command gen writes the assembly of package simd. Its argument names the
// kernels to write; the flags are avo's. The Go declarations, with the
// contracts, are in ../kernels_amd64.go.
package main

import (
	"flag"
	"log"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The layout of simd's message, and its group size.
const (
	messageSize = 32
	offIndex    = 16
	offStart    = 20
	offSize     = 24
	offOut      = 28

	lanes = 16
	// tailSize is room for a message's padded end, and for what padding spills beyond it.
	tailSize = 192

	// suffixMask has a bit for each byte of a message's seed and end marker.
	suffixMask = 1<<17 - 1
	endMarker  = 0x80

	labelRecordSeed = 3 // suite.LabelRecordSeed
)

func main() {
	flag.Parse()
	write, ok := map[string]func(){
		"avx512": avx512,
		"shani":  shaNI,
		"vaes":   vaes,
		"aesni":  aesNI,
	}[flag.Arg(0)]
	if !ok {
		log.Fatalf("no kernels are named %q", flag.Arg(0))
	}
	ConstraintExpr("!purego")
	write()
	Generate()
}

// field addresses the field at offset off of message i.
func field(messages Register, i, off int) Mem {
	return Mem{Base: messages, Disp: i*messageSize + off}
}

// table declares read-only 64-bit words.
func table(name string, words ...uint64) Mem {
	m := GLOBL(name, RODATA|NOPTR)
	for i, w := range words {
		DATA(8*i, U64(w))
	}
	return m
}

// address returns a register that points at m.
func address(m Mem) GPVirtual {
	r := GP64()
	LEAQ(m, r)
	return r
}

// alignedLocal returns size bytes of stack that start on a cache line.
func alignedLocal(size int) Mem {
	r := address(AllocLocal(size + 64).Offset(63))
	ANDQ(I8(-64), r)
	return Mem{Base: r}
}

// eachBatch repeats body over the parameter ms, n messages at a time.
func eachBatch(n int, body func(ms Register)) {
	ms, left := Load(Param("ms").Base(), GP64()), Load(Param("ms").Len(), GP64())
	JMP(LabelRef("more"))
	Label("batch")
	body(ms)
	ADDQ(U32(n*messageSize), ms)
	Label("more")
	SUBQ(U8(n), left)
	JGE(LabelRef("batch"))
}

// pairSignature is that of simd's pairKernel.
const pairSignature = "func(state *[2][32]byte, a, b *byte, n int)"

// eachBlock repeats body over the blocks of a pairKernel's two inputs.
func eachBlock(size int, body func(blocks [2]Mem)) {
	a, b, left := Load(Param("a"), GP64()), Load(Param("b"), GP64()), Load(Param("n"), GP64())
	Label("block")
	body([2]Mem{{Base: a}, {Base: b}})
	ADDQ(U8(size), a)
	ADDQ(U8(size), b)
	SUBQ(U8(size), left)
	JG(LabelRef("block"))
}

// prefetch asks for the first lines of n records, which then arrive
// while the PRF runs. A prefetch neither faults nor reads.
func prefetch(ms, data Register, n int) {
	for i := range n {
		start := GP64()
		MOVL(field(ms, i, offStart), start.As32())
		for line := range 3 {
			PREFETCHT0(Mem{Base: data, Index: start, Scale: 1, Disp: 64 * line})
		}
	}
}
