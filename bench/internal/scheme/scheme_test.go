package scheme

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cloudflare/circl/sign/bls"

	"github.com/poslo-log/poslo/core"
)

func batch(epochs ...[]string) *core.Batch {
	b := new(core.Batch)
	for _, records := range epochs {
		for _, record := range records {
			b.Append([]byte(record))
		}
		b.Seal(nil)
	}
	return b
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestSchemesVerifyAndReject(t *testing.T) {
	schemes := []Scheme{Ed25519(), Schnorr(), BLS(), Chain(), DistilledChain()}
	for _, suite := range []core.Suite{core.SHA256, core.AES, core.AddQ} {
		schemes = append(schemes, POSLO(core.Params{Variant: core.Coarse, Suite: suite}), POSLO(core.Params{Variant: core.Fine, Suite: suite, BPV: true}))
	}
	first, second, third := []string{"a", "bc"}, []string{"de", "f"}, []string{"g", "hi"}
	for _, s := range schemes {
		t.Run(s.Name, func(t *testing.T) {
			honest := batch(first, second, third, first)
			signed := must(s.Sign(honest))
			stored := must(signed.Distill(honest))
			if err := Expect(stored, honest, nil); err != nil {
				t.Fatal(err)
			}
			for name, b := range map[string]*core.Batch{
				"changed":        batch(first, []string{"de", "x"}, third, first),
				"swapped":        batch(first, []string{"f", "de"}, third, first),
				"border moved":   batch(first, []string{"d", "ef"}, third, first),
				"epochs swapped": batch(first, third, second, first),
			} {
				if failed := must(stored.Verify(b)); !slices.Contains(failed, 1) {
					t.Errorf("%s: the failed epochs are %v", name, failed)
				}
			}

			Flip(honest, 1)
			stored = must(signed.Distill(honest))
			if err := Expect(stored, honest, []int{1}); err != nil {
				t.Errorf("invalid on arrival: %v", err)
			}
			if err := Rejects(stored, honest, 3); err != nil {
				t.Errorf("after an invalid epoch: %v", err)
			}
		})
	}
}

type credulous struct{ Stored }

func (credulous) Verify(*core.Batch) ([]int, error) { return nil, nil }

func TestChecksCatchAVerifierThatAcceptsAll(t *testing.T) {
	b := batch([]string{"a"})
	if Rejects(credulous{}, b, 0) == nil || Expect(credulous{}, b, []int{0}) == nil {
		t.Error("it passes")
	}
}

func TestDistilledChainKeepsOneSignatureForAnUmbrella(t *testing.T) {
	b := new(core.Batch)
	for i := range umbrellaSize + 3 {
		b.Append(fmt.Append(nil, i))
		b.Seal(nil)
	}
	signed := must(DistilledChain().Sign(b))
	Flip(b, umbrellaSize+1)
	stored := must(signed.Distill(b))
	if err := Expect(stored, b, []int{umbrellaSize + 1}); err != nil || stored.Size() != 4*96 {
		t.Errorf("got %d bytes, want 4 signatures with their links; error: %v", stored.Size(), err)
	}
}

func TestBLSAggregateVerifiesInCircl(t *testing.T) {
	b := batch([]string{"a", "b"}, []string{"a"})
	stored := must(must(BLS().Sign(b)).Distill(b)).(*aggregates)
	key := new(bls.PublicKey[bls.KeyG2SigG1])
	if err := key.UnmarshalBinary(stored.public.BytesCompressed()); err != nil {
		t.Fatal(err)
	}
	messages := [][]byte{placed(nil, b, 0, 0), placed(nil, b, 0, 1), placed(nil, b, 1, 0)}
	if len(stored.list) != 1 || !bls.VerifyAggregate([]*bls.PublicKey[bls.KeyG2SigG1]{key, key, key}, messages, stored.list[0].signature) {
		t.Error("it is no aggregate of the records' signatures")
	}
}
