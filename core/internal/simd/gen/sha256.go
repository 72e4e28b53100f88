package main

import (
	"math/big"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// roundConstants declares K of FIPS 180-4, section 4.2.2: the first 32 bits of
// the fractions of the cube roots of the first 64 primes.
func roundConstants() Mem {
	k := GLOBL("k256", RODATA|NOPTR)
	for i, p := 0, int64(2); i < 64; p++ {
		if !big.NewInt(p).ProbablyPrime(0) {
			continue
		}
		scaled, root := new(big.Int).Lsh(big.NewInt(p), 96), uint64(0)
		for bit := uint64(1) << 35; bit > 0; bit >>= 1 {
			if try := new(big.Int).SetUint64(root | bit); try.Exp(try, big.NewInt(3), nil).Cmp(scaled) <= 0 {
				root |= bit
			}
		}
		DATA(4*i, U32(uint32(root)))
		i++
	}
	return k
}

// byteSwap declares the shuffle that reverses the bytes of each word.
func byteSwap() Mem { return table("byteSwap", 0x0405060700010203, 0x0c0d0e0f08090a0b) }

// compressor writes the 64 rounds of SHA-256 on 16 lanes.
type compressor struct {
	*pool
	state, w []VecPhysical
	zero     [16]bool // words known to be zero, whose registers hold anything
}

// rounds leaves the working variables in state, without the feed-forward.
func (c *compressor) rounds(constants Mem) {
	k, passes := address(constants), 3
	if c.zero != [16]bool{} {
		c.sixteen(k, true)
		passes--
	}
	left := GP32()
	MOVL(U32(passes), left)
	Label("rounds")
	c.sixteen(k, true)
	DECL(left)
	JNZ(LabelRef("rounds"))
	c.sixteen(k, false)
}

func (c *compressor) sixteen(k Register, schedule bool) {
	for i := range 16 {
		c.round(i, Mem{Base: k, Disp: 4 * i})
		if schedule {
			c.schedule(i)
		}
	}
	if schedule {
		ADDQ(U8(64), k)
	}
}

func (c *compressor) round(i int, k Mem) {
	v := func(n int) VecPhysical { return c.state[(n-i)&7] }
	a, b, cc, d, e, f, g, h := v(0), v(1), v(2), v(3), v(4), v(5), v(6), v(7)
	t := c.take(2)
	defer c.put(t...)

	VPADDD_BCST(k, h, h)
	if !c.zero[i] {
		VPADDD(c.w[i], h, h)
	}
	c.sigma(e, t[0], VPRORD, 6, 11, 25)
	VMOVDQA32(e, t[1])
	VPTERNLOGD(choose, g, f, t[1])
	VPADDD(t[1], h, h)
	VPADDD(t[0], h, h)
	VPADDD(h, d, d)
	c.sigma(a, t[0], VPRORD, 2, 13, 22)
	VMOVDQA32(cc, t[1])
	VPTERNLOGD(majority, a, b, t[1])
	VPADDD(t[1], h, h)
	VPADDD(t[0], h, h)
}

// schedule replaces word i with word i+16.
func (c *compressor) schedule(i int) {
	t := c.get()
	defer c.put(t)
	add := func(term VecPhysical) {
		if c.zero[i] {
			VMOVDQA32(term, c.w[i])
		} else {
			VPADDD(term, c.w[i], c.w[i])
		}
		c.zero[i] = false
	}
	if j := (i + 1) % 16; !c.zero[j] {
		c.sigma(c.w[j], t, VPSRLD, 7, 18, 3)
		add(t)
	}
	if j := (i + 9) % 16; !c.zero[j] {
		add(c.w[j])
	}
	if j := (i + 14) % 16; !c.zero[j] {
		c.sigma(c.w[j], t, VPSRLD, 17, 19, 10)
		add(t)
	}
}

// sigma sets out to the xor of x rotated by r0, by r1, and moved by last.
func (c *compressor) sigma(x, out VecPhysical, last func(...Op), r0, r1, r2 uint8) {
	t := c.take(2)
	VPRORD(U8(r0), x, out)
	VPRORD(U8(r1), x, t[0])
	last(U8(r2), x, t[1])
	VPTERNLOGD(xor3, t[1], t[0], out)
	c.put(t...)
}
