package curve

import (
	"encoding/binary"
	"math/bits"
)

// Scalar is an integer modulo the group's order q, fully reduced, in
// little-endian limbs. All its arithmetic takes constant time.
type Scalar [4]uint64

// With R = 2^256:
var (
	order       = Scalar{0x2fb2540ec7768ce7, 0xdfbd004dfe0f7999, 0xf05397829cbc14e5, 0x0029cbc14e5e0a72}
	radix       = Scalar{0xdbbd257a49e0f920, 0x9a5e224be13735bb, 0x0000000000000005, 0x0000000000000000} // R mod q
	radix2      = Scalar{0xc81db8795ff3d621, 0x173ea5aaea6b387d, 0x3d01b7c72136f61c, 0x0006a5f16ac8f9d3} // R^2 mod q
	cofactorInv = Scalar{0x19fbeb877b2691f3, 0x5b1f37c5a96f4350, 0xa61e1145d66ad5e2, 0x0023ee839264702a} // 1/392 mod q
)

const negOrderInv = 0xe12fe5f079bc3929 // -1/q mod 2^64

func limbs(b []byte) (s Scalar) {
	for i := range s {
		s[i] = binary.LittleEndian.Uint64(b[8*i:])
	}
	return s
}

// ParseScalar reads a little-endian scalar, and refuses one that is not below q.
func ParseScalar(b [32]byte) (Scalar, bool) {
	s := limbs(b[:])
	_, borrow := subtract(s, order)
	return s, borrow == 1
}

// Reduce returns a little-endian number modulo q.
func Reduce(b [32]byte) Scalar { return montgomery(radix, limbs(b[:])) }

// ReduceWide returns a little-endian 512-bit number modulo q.
func ReduceWide(b [64]byte) Scalar {
	return montgomery(radix, limbs(b[:32])).Add(montgomery(radix2, limbs(b[32:])))
}

// Sum returns that of some little-endian numbers modulo q, with one reduction.
func Sum(numbers [][32]byte) Scalar {
	var a, b, c, d, carried uint64
	le := binary.LittleEndian
	for i := range numbers {
		n := &numbers[i]
		var carry uint64
		a, carry = bits.Add64(a, le.Uint64(n[0:]), 0)
		b, carry = bits.Add64(b, le.Uint64(n[8:]), carry)
		c, carry = bits.Add64(c, le.Uint64(n[16:]), carry)
		d, carry = bits.Add64(d, le.Uint64(n[24:]), carry)
		carried += carry
	}
	return montgomery(radix, Scalar{a, b, c, d}).Add(montgomery(radix2, Scalar{carried}))
}

// Bytes returns the little-endian encoding.
func (s Scalar) Bytes() (b [32]byte) {
	for i, limb := range s {
		binary.LittleEndian.PutUint64(b[8*i:], limb)
	}
	return b
}

// Add returns s + t.
func (s Scalar) Add(t Scalar) Scalar { return add(s, t).Sub(order) }

// Sub returns s - t. It is right for any difference from -q to q-1.
func (s Scalar) Sub(t Scalar) Scalar {
	d, borrow := subtract(s, t)
	return add(d, Scalar{order[0] & -borrow, order[1] & -borrow, order[2] & -borrow, order[3] & -borrow})
}

// Mul returns s * t.
func (s Scalar) Mul(t Scalar) Scalar { return montgomery(montgomery(s, t), radix2) }

// add and subtract work modulo 2^256.
func add(a, b Scalar) (sum Scalar) {
	var carry uint64
	for i := range sum {
		sum[i], carry = bits.Add64(a[i], b[i], carry)
	}
	return sum
}

func subtract(a, b Scalar) (diff Scalar, borrow uint64) {
	for i := range diff {
		diff[i], borrow = bits.Sub64(a[i], b[i], borrow)
	}
	return diff, borrow
}

// montgomery returns a*b/R mod q, for a < q and any b. The running value stays
// below 2q, so with q below 2^246 its fifth limb never overflows.
func montgomery(a, b Scalar) Scalar {
	var t Scalar
	for _, limb := range b {
		top := mulAdd(&t, &a, limb)
		top += mulAdd(&t, &order, t[0]*negOrderInv)
		t = Scalar{t[1], t[2], t[3], top}
	}
	return t.Sub(order)
}

// mulAdd adds a*k to t, and returns the limb that is carried out.
func mulAdd(t, a *Scalar, k uint64) (carry uint64) {
	for i := range t {
		hi, lo := bits.Mul64(a[i], k)
		lo, c := bits.Add64(lo, carry, 0)
		hi += c
		t[i], c = bits.Add64(t[i], lo, 0)
		carry = hi + c
	}
	return carry
}
