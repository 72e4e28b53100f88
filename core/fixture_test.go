package core

import (
	"errors"
	"fmt"
	"slices"
	"testing"
)

// epoch is the form in which tests write and doctor a batch.
type epoch struct {
	header  string
	records []string
}

func batchOf(epochs []epoch) *Batch {
	b := new(Batch)
	for _, e := range epochs {
		for _, r := range e.records {
			b.Append([]byte(r))
		}
		b.Seal([]byte(e.header))
	}
	return b
}

// sample returns n epochs of 3, 4, 0, 1, 2, 3, ... records.
func sample(n int) []epoch {
	epochs := make([]epoch, n)
	for i := range epochs {
		epochs[i].header = fmt.Sprint("header ", i)
		for j := range (i + 3) % 5 {
			epochs[i].records = append(epochs[i].records, fmt.Sprintf("record %d of %d", j, i))
		}
	}
	return epochs
}

type fixture struct {
	*Verifier
	t      testing.TB
	signer *Signer
}

func newFixture(t testing.TB, p Params) fixture {
	t.Helper()
	key, err := GenerateKey(p)
	must(t, err)
	signer, err := key.Signer([]byte("context"))
	must(t, err)
	public, err := ParsePublicKey(key.Public().Bytes())
	must(t, err)
	v, err := NewVerifier(public, []byte("context"))
	must(t, err)
	return fixture{v, t, signer}
}

// sign returns the signature as a receiver would parse it.
func (f fixture) sign(epochs []epoch) *Signature {
	f.t.Helper()
	sig, err := f.signer.Sign(Fastest(), batchOf(epochs))
	must(f.t, err)
	parsed, err := f.chain.key.ParseSignature(sig.Bytes())
	must(f.t, err)
	if !slices.Equal(parsed.Bytes(), sig.Bytes()) {
		f.t.Fatal("a parsed signature encodes differently")
	}
	return parsed
}

func (f fixture) verify(epochs []epoch, sig *Signature) error {
	return f.Verify(Portable(), batchOf(epochs), sig.Tag(), sig.Seeds())
}

func (f fixture) distill(epochs []epoch, sig *Signature, umbrellaSize int) *Cold {
	f.t.Helper()
	cold, err := f.Distill(Fastest(), batchOf(epochs), sig, umbrellaSize)
	must(f.t, err)
	return cold
}

func everyScheme(t *testing.T, test func(*testing.T, fixture)) {
	for _, s := range []Suite{SHA256, AES, AddQ} {
		for _, p := range []Params{{Variant: Coarse}, {Variant: Fine}, {Variant: Fine, BPV: true}} {
			p.Suite, p.Epochs = s, 32
			t.Run(fmt.Sprintf("%v/%v/bpv=%v", p.Variant, s, p.BPV), func(t *testing.T) { test(t, newFixture(t, p)) })
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustFail(t testing.TB, what string, err error) {
	t.Helper()
	if !errors.Is(err, ErrInvalid) {
		t.Errorf("%s: got %v, want ErrInvalid", what, err)
	}
}
