package scheme

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/poslo-log/poslo/core"
)

// POSLO returns a variant and suite on the fastest CPU engine. Its key is the
// smallest that holds the batch, whatever p.Epochs says.
func POSLO(p core.Params) Scheme {
	s := Scheme{Name: fmt.Sprintf("POSLO %v, %v", p.Variant, p.Suite)}
	if p.BPV {
		s.Name += ", BPV"
	}
	if p.Suite == core.AddQ {
		s.MaxRecord = 30
	}
	s.Sign = func(b *core.Batch) (Signed, error) { return SignPOSLO(p, b) }
	return s
}

// Signature is a POSLO signature with its public key.
type Signature struct {
	*core.Signature
	Key  core.PublicKey
	size int
}

// SignPOSLO makes a key, signs the batch, and encodes the signature.
func SignPOSLO(p core.Params, b *core.Batch) (*Signature, error) {
	p.Epochs = 1 << bits.Len(uint(b.Len()-1))
	key, err := core.GenerateKey(p)
	if err != nil {
		return nil, err
	}
	signer, err := key.Signer(nil)
	if err != nil {
		return nil, err
	}
	sig, err := signer.Sign(core.Fastest(), b)
	if err != nil {
		return nil, err
	}
	return &Signature{sig, key.Public(), len(sig.Bytes())}, nil
}

// Size implements Signed.
func (s *Signature) Size() int { return s.size }

// Distill implements Signed.
func (s *Signature) Distill(b *core.Batch) (Stored, error) {
	v, err := core.NewVerifier(s.Key, nil)
	if err != nil {
		return nil, err
	}
	cold, err := v.Distill(core.Fastest(), b, s.Signature, umbrellaSize)
	return coldData{v, cold}, err
}

type coldData struct {
	verifier *core.Verifier
	cold     *core.Cold
}

// Size counts as a chunk's manifest does, where a run of one umbrella has no
// second tag.
func (c coldData) Size() (n int) {
	for _, run := range c.cold.Runs {
		for _, u := range run.Umbrellas {
			n += len(u.Bytes())
		}
		if len(run.Umbrellas) > 1 {
			n += len(run.Tag.Bytes())
		}
	}
	for _, bad := range c.cold.Invalid {
		n += len(bad.Signature.Bytes())
	}
	return n
}

func (c coldData) Verify(b *core.Batch) (failed []int, err error) {
	read := func(first, end int) (*core.Batch, error) { return b.Slice(first, end), nil }
	verdicts, err := c.verifier.Select(core.Fastest(), core.ModeAll, c.cold, read)
	for _, v := range verdicts {
		if v.Err != nil {
			failed = appendRange(failed, v.First, v.End)
		}
	}
	slices.Sort(failed)
	return slices.Compact(failed), err
}
