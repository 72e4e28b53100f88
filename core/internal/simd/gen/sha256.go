package main

import (
	"math/big"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// roundConstants declares K of FIPS 180-4, section 4.2.2: the first 32 bits of
// the fractions of the cube roots of the first 64 primes. A zero follows.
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
	DATA(4*64, U32(0))
	return k
}

// byteSwap declares the shuffle that reverses the bytes of each word.
func byteSwap() Mem { return table("byteSwap", 0x0405060700010203, 0x0c0d0e0f08090a0b) }

// compressor writes the 64 rounds of SHA-256 for one or two groups of 16 lanes.
// One group waits on its own results where vector instructions take two cycles,
// as on Zen 5. Two fill the registers with their states, so the message
// schedule lives in memory. The rounds are loops of eight, so that the PRF and
// the record hash fit the instruction cache together.
type compressor struct {
	*pool
	groups int
	words  Mem             // the schedule: 64 words, each with a row for every group
	state  [][]VecPhysical // the working variables a to h, by group
	next   []VecPhysical   // h plus the coming round's constant, by group

	// between, if set, writes work to go after round i of each eight.
	between func(i int)
}

// scheduleSize is the room that words needs, in bytes for each group.
const scheduleSize = 64 * 64

func (c *compressor) word(group, i int) Mem { return c.words.Offset(64 * (c.groups*i + group)) }

// rounds takes registers for the state, sets each with load, and leaves the
// working variables there, without the feed-forward. It keeps the block.
func (c *compressor) rounds(constants Mem, load func(group, i int, v VecPhysical)) {
	k := address(constants)
	c.state, c.next = nil, c.take(c.groups)
	for g := range c.groups {
		c.state = append(c.state, c.take(8))
		for i, v := range c.state[g] {
			load(g, i, v)
		}
		VPADDD_BCST(Mem{Base: k}, c.state[g][7], c.next[g])
	}
	window := *c
	window.words = Mem{Base: address(c.words)}
	repeat("scheduled", 6, func() { window.eight(k, true) })
	repeat("last", 2, func() { window.eight(k, false) })
	for g, state := range c.state {
		c.put(state[7])
		state[7] = c.next[g] // the constant after the last is zero
	}
}

func repeat(label string, n int, body func()) {
	left := GP32()
	MOVL(U32(n), left)
	Label(label)
	body()
	DECL(left)
	JNZ(LabelRef(label))
}

// eight writes eight rounds, and moves k and words on by as many.
func (c *compressor) eight(k Register, schedule bool) {
	for i := range 8 {
		for g := range c.groups {
			c.round(g, i, Mem{Base: k, Disp: 4 * (i + 1)})
			if schedule {
				c.schedule(g, i)
			}
		}
		if c.between != nil {
			c.between(i)
		}
	}
	ADDQ(U8(8*4), k)
	ADDQ(U32(8*64*c.groups), c.words.Base)
}

// round adds the next round's constant to g early, so that Ch can overwrite g.
func (c *compressor) round(group, i int, nextK Mem) {
	v := func(n int) VecPhysical { return c.state[group][(n-i)&7] }
	a, b, cc, d, e, f, g, h := v(0), v(1), v(2), v(3), v(4), v(5), v(6), v(7)
	next, t := c.next[group], c.take(3)
	defer c.put(t...)

	VPADDD(c.word(group, i), next, h)
	VPADDD_BCST(nextK, g, next)
	c.sigma(e, t[0], VPRORD, 6, 11, 25)
	VPTERNLOGD(chooseBySecond, f, e, g)
	c.sigma(a, t[1], VPRORD, 2, 13, 22)
	VMOVDQA32(cc, t[2])
	VPTERNLOGD(majority, a, b, t[2])
	VPADDD(g, h, h)
	VPADDD(t[0], h, h)
	VPADDD(t[1], t[2], t[2])
	VPADDD(h, d, d)
	VPADDD(t[2], h, h)
}

// schedule computes word i+16.
func (c *compressor) schedule(group, i int) {
	t := c.take(3)
	defer c.put(t...)
	VMOVDQA32(c.word(group, i+1), t[2])
	c.sigma(t[2], t[0], VPSRLD, 7, 18, 3)
	VPADDD(c.word(group, i), t[0], t[0])
	VPADDD(c.word(group, i+9), t[0], t[0])
	VMOVDQA32(c.word(group, i+14), t[2])
	c.sigma(t[2], t[1], VPSRLD, 17, 19, 10)
	VPADDD(t[1], t[0], t[0])
	VMOVDQA32(t[0], c.word(group, i+16))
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
