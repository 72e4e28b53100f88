package core

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// prove shows the chosen records, by epoch counted from the signature's first.
func (f fixture) prove(epochs []epoch, sig *Signature, chosen map[int][]int) []byte {
	f.t.Helper()
	b := batchOf(epochs)
	bodies, err := f.Bodies(Fastest(), b, sig.First(), sig.Seeds())
	must(f.t, err)
	var openings []Opening
	for i := range epochs {
		if chosen[i] != nil {
			o, err := f.Open(Fastest(), b.Slice(i, i+1), sig.First()+i, sig.Seeds(), chosen[i])
			must(f.t, err)
			openings = append(openings, o)
		}
	}
	proof, err := f.Prove(sig.Tag(), bodies, openings)
	must(f.t, err)
	return proof
}

func TestProofs(t *testing.T) {
	everyScheme(t, func(t *testing.T, f fixture) {
		f.sign(sample(1))
		epochs := sample(6)
		sig := f.sign(epochs)
		if f.chain.key.suite == AddQ {
			if _, err := f.Open(Portable(), batchOf(epochs[:1]), 1, sig.Seeds(), []int{0}); err == nil {
				t.Error("addq opens a record")
			}
			return
		}
		proof := f.prove(epochs, sig, map[int][]int{1: {0, 3}, 4: {1}})
		openings, err := f.CheckProof(proof)
		must(t, err)
		var got string
		for _, o := range openings {
			for _, r := range o.Records {
				got += fmt.Sprintf("%d.%d %s %s; ", o.Epoch, r.Index, o.Header, r.Data)
			}
		}
		if want := "2.0 header 1 record 0 of 1; 2.3 header 1 record 3 of 1; 5.1 header 4 record 1 of 4; "; got != want {
			t.Errorf("got %q, want %q", got, want)
		}

		if bytes.Count(proof, []byte("record ")) != 3 || bytes.Count(proof, []byte("header ")) != 2 {
			t.Error("the proof holds other records or headers")
		}
		secret := sig.seeds.leaves(1, 7)
		prf := suite.NewPRF(suite.ID(f.chain.key.suite), secret[1])
		secret = append(secret, prf.At(suite.LabelRecordSeed, 1), prf.At(suite.LabelRecordSeed, 2))
		for _, n := range sig.seeds.nodes {
			secret = append(secret, n.seed)
		}
		for _, seed := range secret {
			if bytes.Contains(proof, seed[:]) {
				t.Error("the proof holds a seed that exposes a neighbour")
			}
		}

		everyByteCounts(t, proof, func(data []byte) bool {
			_, err := f.CheckProof(data)
			return err == nil
		})
	})
}

func TestAProofShowsSomething(t *testing.T) {
	f := newFixture(t, Params{Variant: Coarse, Suite: SHA256, Epochs: 2})
	sig := f.sign(sample(1))
	bodies, err := f.Bodies(Portable(), batchOf(sample(1)), 0, sig.Seeds())
	must(t, err)
	_, err = f.Prove(sig.Tag(), bodies, nil)
	mustFail(t, "no opening", err)
	for _, indices := range [][]int{nil, {3}, {1, 1}, {2, 0}} {
		if _, err := f.Open(Portable(), batchOf(sample(1)), 0, sig.Seeds(), indices); err == nil {
			t.Errorf("the indices %v open", indices)
		}
	}
}
