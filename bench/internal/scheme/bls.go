package scheme

import (
	"crypto/rand"
	"slices"

	"github.com/cloudflare/circl/ecc/bls12381"

	"github.com/poslo-log/poslo/core"
)

// blsDomain is that of the basic scheme with signatures in G1, the smaller group.
const blsDomain = "BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_"

// BLS aggregates a BLS12-381 signature on each record. All are by one key, so
// both sides add the records' hashes first. That leaves one multiplication for
// an epoch and two pairings for an aggregate, where circl's sign/bls spends one
// of each on every record. The signatures are the same.
func BLS() Scheme {
	return Scheme{Name: "BLS, aggregated", Sign: func(b *core.Batch) (Signed, error) {
		var secret bls12381.Scalar
		if err := secret.Random(rand.Reader); err != nil {
			return nil, err
		}
		s := new(aggregates)
		s.public.ScalarMult(&secret, bls12381.G2Generator())
		for i := range b.Len() {
			var signature bls12381.G1
			signature.ScalarMult(&secret, hashEpochs(b, i))
			s.list = append(s.list, aggregate{[]int{i}, signature.BytesCompressed()})
		}
		return s, nil
	}}
}

type aggregates struct {
	public bls12381.G2
	list   []aggregate
}

type aggregate struct {
	epochs    []int
	signature []byte
}

func hashEpochs(b *core.Batch, epochs ...int) *bls12381.G1 {
	var sum, point bls12381.G1
	var message []byte
	sum.SetIdentity()
	for _, i := range epochs {
		for j := range b.Count(i) {
			message = placed(message, b, i, j)
			point.Hash(message, []byte(blsDomain))
			sum.Add(&sum, &point)
		}
	}
	return &sum
}

// check returns the signature as a point, or nil if it does not verify.
func (s *aggregates) check(b *core.Batch, a aggregate) *bls12381.G1 {
	signature := new(bls12381.G1)
	if signature.SetBytes(a.signature) != nil {
		return nil
	}
	left := []*bls12381.G1{hashEpochs(b, a.epochs...), signature}
	if !bls12381.ProdPairFrac(left, []*bls12381.G2{&s.public, bls12381.G2Generator()}, []int{1, -1}).IsIdentity() {
		return nil
	}
	return signature
}

func (s *aggregates) Size() int { return len(s.list) * bls12381.G1SizeCompressed }

// Distill keeps one signature for all the sound epochs, and each other's own.
func (s *aggregates) Distill(b *core.Batch) (Stored, error) {
	kept := &aggregates{public: s.public}
	var sound []int
	var sum bls12381.G1
	sum.SetIdentity()
	for _, a := range s.list {
		if signature := s.check(b, a); signature != nil {
			sound = append(sound, a.epochs...)
			sum.Add(&sum, signature)
		} else {
			kept.list = append(kept.list, a)
		}
	}
	if len(sound) > 0 {
		kept.list = append(kept.list, aggregate{sound, sum.BytesCompressed()})
	}
	return kept, nil
}

func (s *aggregates) Verify(b *core.Batch) (failed []int, err error) {
	for _, a := range s.list {
		if s.check(b, a) == nil {
			failed = append(failed, a.epochs...)
		}
	}
	slices.Sort(failed)
	return failed, nil
}
