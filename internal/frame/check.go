package frame

import (
	"errors"
	"fmt"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/block"
	"github.com/poslo-log/poslo/internal/guard"
	"github.com/poslo-log/poslo/internal/series"
)

var errChecksum = errors.New("the frame's checksum is wrong")

// Checked is a frame that was verified against the key that it names. Whether
// to trust that key is the caller's question.
type Checked struct {
	Frame
	Batch *core.Batch // nil if the block does not decode
	// Cold is empty, and Verifier nil, if the epochs could not be checked.
	Cold     core.Cold
	Verifier *core.Verifier
	// Fault says what is wrong, and is nil if nothing is.
	Fault error
}

// Check parses and verifies a frame, on the CPU. The result refers to data and
// to the decoder's memory.
func Check(verifiers *series.Verifiers, decoder *block.Decoder, data []byte, umbrellaSize int) *Checked {
	c := new(Checked)
	// A frame that trips a bug is a faulty frame: it is kept, and the host lives.
	c.Fault = guard.Do(func() error { return c.check(verifiers, decoder, data, umbrellaSize) })
	return c
}

func (c *Checked) check(verifiers *series.Verifiers, decoder *block.Decoder, data []byte, umbrellaSize int) (err error) {
	if c.Frame, err = Parse(data); err != nil {
		return err
	}
	if c.Batch, err = decoder.Decode(c.Block); err != nil {
		return err
	}
	if c.Batch.Len() != c.Signature.Len() {
		return fmt.Errorf("the frame has %d epochs and signatures for %d", c.Batch.Len(), c.Signature.Len())
	}
	if c.Verifier, err = verifiers.For(c.Certificate); err != nil {
		return err
	}
	cold, err := c.Verifier.Distill(core.Fastest(), c.Batch, c.Signature, umbrellaSize)
	if err != nil {
		return err
	}
	if c.Cold = *cold; len(cold.Invalid) > 0 {
		return errors.New("the records do not match the signature")
	} else if c.Damaged {
		return errChecksum
	}
	return nil
}

// Source returns the source that the frame claims, if it parses that far.
func (f Frame) Source() string {
	if f.Certificate == nil {
		return ""
	}
	return f.Certificate.Source
}

// Soundness says which records of a checked frame verify.
type Soundness struct {
	c      *Checked
	sealed []bool
}

// Soundness returns the verdicts on the frame's records.
func (c *Checked) Soundness() Soundness {
	s := Soundness{c: c}
	if c.Verifier != nil {
		s.sealed = make([]bool, c.Batch.Len())
	}
	for _, run := range c.Cold.Runs {
		for i := run.Tag.First(); i < run.Tag.End(); i++ {
			s.sealed[i-c.Signature.First()] = true
		}
	}
	return s
}

// Epoch reports whether the batch's i-th epoch verified as a whole.
func (s Soundness) Epoch(i int) bool { return s.sealed != nil && s.sealed[i] }

// Record reports whether a record verified with its epoch or, in the fine
// variant, does so by its own signature.
func (s Soundness) Record(i, j int) bool {
	c := s.c
	return s.Epoch(i) || c.Verifier != nil && c.Certificate.Key.Variant() == core.Fine &&
		c.Verifier.VerifyRecord(c.Signature, i, j, c.Batch.Headers[i], c.Batch.Record(i, j)) == nil
}
