package core

import (
	"errors"
	"slices"
)

// Mode selects the parts of the cold data that are checked.
type Mode uint8

// The modes of the paper's SeBVer. They combine with |.
const (
	ModeValid    Mode = 1 << iota // each run's tag
	ModeUmbrella                  // each umbrella's tag
	ModeInvalid                   // each invalid epoch, by its own signature
	ModeAll      = ModeValid | ModeUmbrella | ModeInvalid
)

// Verdict is the result of one check of Select.
type Verdict struct {
	Mode       Mode // the part that was checked
	First, End int  // its epochs
	Err        error
	// Records, for an invalid epoch that fails again, lists the records that
	// verify by their own signatures.
	Records []int
}

// Select checks the chosen parts of the cold data, hashing each record once.
// It calls read for the epochs of each umbrella, first to end-1. Its own error
// means that it could not finish.
func (v *Verifier) Select(e Engine, mode Mode, cold *Cold, read func(first, end int) (*Batch, error)) ([]Verdict, error) {
	var verdicts []Verdict
	for _, run := range cold.Runs {
		if mode&(ModeValid|ModeUmbrella) == 0 {
			break
		}
		bodies := make([][]Hash, len(run.Umbrellas))
		for i, u := range run.Umbrellas {
			b, err := read(u.Tag.first, u.Tag.End())
			if err == nil {
				bodies[i], err = v.Bodies(e, b, u.Tag.first, u.Seeds)
			}
			if err != nil && !errors.Is(err, ErrInvalid) {
				return nil, err
			}
			if mode&ModeUmbrella != 0 {
				verdicts = append(verdicts, v.verdict(ModeUmbrella, u.Tag, bodies[i]))
			}
		}
		if mode&ModeValid != 0 {
			verdicts = append(verdicts, v.verdict(ModeValid, run.Tag, slices.Concat(bodies...)))
		}
	}
	for _, bad := range cold.Invalid {
		if mode&ModeInvalid == 0 {
			break
		}
		more, err := v.selectInvalid(e, bad)
		if err != nil {
			return nil, err
		}
		verdicts = append(verdicts, more...)
	}
	return verdicts, nil
}

func (v *Verifier) verdict(mode Mode, tag *Tag, bodies []Hash) Verdict {
	_, err := v.Check(tag, bodies)
	return Verdict{Mode: mode, First: tag.first, End: tag.End(), Err: err}
}

func (v *Verifier) selectInvalid(e Engine, bad Invalid) ([]Verdict, error) {
	sig, tree := bad.Signature, bad.Signature.tree()
	verdicts := make([]Verdict, sig.Len())
	for i := range verdicts {
		tag := sig.tag(tree, i, i+1)
		if i >= bad.Batch.Len() {
			verdicts[i] = v.verdict(ModeInvalid, tag, nil)
			continue
		}
		bodies, err := v.Bodies(e, bad.Batch.Slice(i, i+1), tag.first, sig.seeds)
		if err != nil && !errors.Is(err, ErrInvalid) {
			return nil, err
		}
		if verdicts[i] = v.verdict(ModeInvalid, tag, bodies); verdicts[i].Err == nil || v.chain.key.variant != Fine {
			continue
		}
		for j := range bad.Batch.Count(i) {
			if v.VerifyRecord(sig, i, j, bad.Batch.Headers[i], bad.Batch.Record(i, j)) == nil {
				verdicts[i].Records = append(verdicts[i].Records, j)
			}
		}
	}
	return verdicts, nil
}
