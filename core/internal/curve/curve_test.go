package curve

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cloudflare/circl/ecc/fourq"
)

func toBig(le []byte) *big.Int {
	be := slices.Clone(le)
	slices.Reverse(be)
	return new(big.Int).SetBytes(be)
}

func scalarToBig(s Scalar) *big.Int {
	b := s.Bytes()
	return toBig(b[:])
}

// edgy fills b with limbs that favour carries and borrows.
func edgy(rng *rand.Rand, b []byte) {
	for i := 0; i < len(b); i += 8 {
		q := order[i/8%4]
		limb := []uint64{0, 1, 1<<64 - 1, 1<<63 - 1, 1 << 63, q, q - 1, rng.Uint64(), rng.Uint64(), rng.Uint64()}[rng.IntN(10)]
		for j := range 8 {
			b[i+j] = byte(limb >> (8 * j))
		}
	}
}

func randomScalar(rng *rand.Rand) Scalar {
	var b [64]byte
	edgy(rng, b[:])
	return ReduceWide(b)
}

func TestScalarsEqualBig(t *testing.T) {
	rng, q := rand.New(rand.NewPCG(1, 2)), fourq.Params().N
	for range 20000 {
		var narrow [32]byte
		var wide [64]byte
		edgy(rng, narrow[:])
		edgy(rng, wide[:])
		a, b := Reduce(narrow), ReduceWide(wide)
		x, y := toBig(narrow[:]), toBig(wide[:])
		for name, c := range map[string]struct {
			got  Scalar
			want *big.Int
		}{
			"Reduce":     {a, x},
			"ReduceWide": {b, y},
			"Add":        {a.Add(b), new(big.Int).Add(x, y)},
			"Sub":        {a.Sub(b), new(big.Int).Sub(x, y)},
			"Mul":        {a.Mul(b), new(big.Int).Mul(x, y)},
		} {
			if scalarToBig(c.got).Cmp(new(big.Int).Mod(c.want, q)) != 0 {
				t.Fatalf("%s is wrong for %x and %x", name, x, y)
			}
		}
		if _, ok := ParseScalar(narrow); ok != (x.Cmp(q) < 0) {
			t.Fatalf("ParseScalar(%x) = %v", x, ok)
		}
	}
	if _, ok := ParseScalar(order.Bytes()); ok {
		t.Error("q itself parses")
	}
}

func TestFieldEqualsBig(t *testing.T) {
	rng, p := rand.New(rand.NewPCG(3, 4)), fourq.Params().P
	value := func(a fp) *big.Int { return scalarToBig(Scalar{a.lo, a.hi}) }
	for range 20000 {
		var raw [32]byte
		edgy(rng, raw[:])
		l := limbs(raw[:])
		a, b := fp{l[0], l[1] & low63}, fp{l[2], l[3] & low63}
		for got, want := range map[fp]*big.Int{
			a.add(b): new(big.Int).Add(value(a), value(b)),
			a.neg():  new(big.Int).Neg(value(a)),
			a.mul(b): new(big.Int).Mul(value(a), value(b)),
		} {
			if diff := want.Sub(want, value(got)); got.hi > low63 || diff.Mod(diff, p).Sign() != 0 {
				t.Fatalf("wrong result for %x and %x", a, b)
			}
		}
	}
}

func TestIdentityIsTheLibrarys(t *testing.T) {
	var want fourq.Point
	if want.SetIdentity(); Identity().p != want {
		t.Fatalf("got %v, want %v", Identity().p, want)
	}
}

func TestMulLeavesOutTheCofactor(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 50 {
		a, b := randomScalar(rng), randomScalar(rng)
		if BaseMul(a).Mul(b).Encode() != BaseMul(a.Mul(b)).Encode() {
			t.Fatalf("b*(a*G) != (a*b)*G for %x and %x", a, b)
		}
	}
	if BaseMul(Scalar{}).Encode() != Identity().Encode() {
		t.Error("0*G is not the identity")
	}
}

func TestDecodeIsCanonical(t *testing.T) {
	identity := Identity().Encode()
	if _, ok := Decode(identity); !ok {
		t.Fatal("the identity does not decode")
	}
	signed, unreduced := identity, identity
	signed[31] |= 0x80 // x = -0
	for i := 16; i < 32; i++ {
		unreduced[i] = 0xff
	}
	unreduced[31] = 0x7f // the imaginary part of y is p
	for _, e := range []Encoding{signed, unreduced} {
		if _, ok := Decode(e); ok {
			t.Errorf("%x decodes", e)
		}
	}
}

func TestGenerates(t *testing.T) {
	if NewComb(BaseMul(Scalar{7})) == nil || NewComb(Identity()) != nil {
		t.Error("7*G must generate, and the identity must not")
	}
	minusOne := Point{fourq.Point{Y: fp2{re: fp{lo: 1}.neg()}.toCircl()}} // (0, -1) has the order 2
	if (NewComb(BaseMul(Scalar{7}).Add(minusOne)) != nil) {
		t.Error("a point of order 2q generates")
	}
}

func TestSumsEqualTheLibrarysAdd(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	points := []Point{Identity(), BaseMul(Scalar{1}), BaseMul(Scalar{}.Sub(Scalar{1}))}
	for range 13 {
		points = append(points, BaseMul(randomScalar(rng)))
	}
	for _, size := range []int{1, 2, 16} {
		indices := make([]uint16, 300*size)
		for i := range indices {
			indices[i] = uint16(rng.IntN(len(points)))
		}
		for i, got := range NewTable(points).Sums(indices, size) {
			want := Identity()
			for _, at := range indices[i*size : (i+1)*size] {
				want = want.Add(points[at])
			}
			if got != want.Encode() {
				t.Fatalf("the sum of %v differs", indices[i*size:(i+1)*size])
			}
		}
	}
}

func TestASumNeedsOneReduction(t *testing.T) {
	var numbers [][32]byte
	var want Scalar
	for i := range 5000 {
		if got := Sum(numbers); got != want {
			t.Fatalf("%d numbers give %x, and not %x", i, got, want)
		}
		next := [32]byte(bytes.Repeat([]byte{0xff, byte(0xff - i%3*i)}, 16))
		numbers, want = append(numbers, next), want.Add(Reduce(next))
	}
}
