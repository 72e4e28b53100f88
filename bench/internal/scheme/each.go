package scheme

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"math/big"
	"slices"

	"github.com/cloudflare/circl/ecc/fourq"

	"github.com/poslo-log/poslo/core"
)

// signatureSize is that of both Ed25519 and Schnorr on FourQ.
const signatureSize = 64

// each is a signature for each record. There is nothing to distill.
type each struct {
	signatures []byte
	verify     func(message, signature []byte) bool
}

func signEach(b *core.Batch, sign func(message []byte) []byte, verify func(message, signature []byte) bool) *each {
	e := &each{make([]byte, 0, signatureSize*len(b.Records)), verify}
	var message []byte
	for i := range b.Len() {
		for j := range b.Count(i) {
			message = placed(message, b, i, j)
			e.signatures = append(e.signatures, sign(message)...)
		}
	}
	return e
}

func (e *each) Size() int                           { return len(e.signatures) }
func (e *each) Distill(*core.Batch) (Stored, error) { return e, nil }

func (e *each) Verify(b *core.Batch) (failed []int, err error) {
	var message []byte
	rest := e.signatures
	for i := range b.Len() {
		sound := true
		for j := range b.Count(i) {
			message = placed(message, b, i, j)
			sound = len(rest) > 0 && e.verify(message, rest[:signatureSize]) && sound
			rest = rest[min(signatureSize, len(rest)):]
		}
		if !sound {
			failed = append(failed, i)
		}
	}
	return failed, nil
}

// Ed25519 signs each record with crypto/ed25519.
func Ed25519() Scheme {
	return Scheme{Name: "Ed25519, each record", Sign: func(b *core.Batch) (Signed, error) {
		public, private, err := ed25519.GenerateKey(nil)
		if err != nil {
			return nil, err
		}
		return signEach(b,
			func(message []byte) []byte { return ed25519.Sign(private, message) },
			func(message, signature []byte) bool { return ed25519.Verify(public, message, signature) }), nil
	}}
}

// Schnorr signs each record on FourQ, with the curve library that POSLO uses.
func Schnorr() Scheme {
	return Scheme{Name: "Schnorr on FourQ, each record", Sign: func(b *core.Batch) (Signed, error) {
		key := newSchnorrKey()
		return signEach(b, key.sign, key.verify), nil
	}}
}

var order = fourq.Params().N

// schnorrKey signs with s = r - 392*e*y: the library's ScalarMult multiplies by
// the cofactor 392, so the verifier gets that factor for nothing.
type schnorrKey struct {
	nonceKey [32]byte
	y392     *big.Int
	public   fourq.Point
	encoded  [32]byte
}

func newSchnorrKey() *schnorrKey {
	k := new(schnorrKey)
	var random [64]byte
	rand.Read(random[:])
	rand.Read(k.nonceKey[:])
	y := reduce(random[:])
	k.public.ScalarBaseMult(littleEndian(y))
	k.public.Marshal(&k.encoded)
	k.y392 = y.Mul(y, big.NewInt(392))
	return k
}

func reduce(b []byte) *big.Int {
	n := new(big.Int).SetBytes(b)
	return n.Mod(n, order)
}

func littleEndian(n *big.Int) *[32]byte {
	var b [32]byte
	slices.Reverse(n.FillBytes(b[:]))
	return &b
}

func (k *schnorrKey) challenge(commitment, message []byte) *big.Int {
	sum := sha256.Sum256(slices.Concat(commitment, k.encoded[:], message))
	return reduce(sum[:])
}

func (k *schnorrKey) sign(message []byte) []byte {
	wide := sha512.Sum512(slices.Concat(k.nonceKey[:], message))
	r := reduce(wide[:])
	var point fourq.Point
	var commitment [32]byte
	point.ScalarBaseMult(littleEndian(r))
	point.Marshal(&commitment)
	e := k.challenge(commitment[:], message)
	s := r.Sub(r, e.Mul(e, k.y392))
	return slices.Concat(commitment[:], littleEndian(s.Mod(s, order))[:])
}

func (k *schnorrKey) verify(message, signature []byte) bool {
	var eY, sG, sum fourq.Point
	eY.ScalarMult(littleEndian(k.challenge(signature[:32], message)), &k.public)
	sG.ScalarBaseMult((*[32]byte)(signature[32:]))
	sum.Add(&eY, &sG)
	var commitment [32]byte
	sum.Marshal(&commitment)
	return commitment == [32]byte(signature)
}
