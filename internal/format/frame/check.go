package frame

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/series"
)

var errChecksum = errors.New("the frame's checksum is wrong")

// Checked is a frame that was verified against the key that it names. Whether
// to trust that key is the caller's question.
type Checked struct {
	Frame
	Batch *core.Batch // nil if the block does not decode
	// Cold and Links are empty, and Verifier nil, if the epochs could not be checked.
	Cold     core.Cold
	Verifier *core.Verifier
	// Links has the link of each epoch that verified, and zeros for the others.
	Links []core.Hash
	// Fault says what is wrong, and is nil if nothing is.
	Fault error
}

// Check parses and verifies a frame, on the CPU. The result refers to data and
// to the decoder's memory.
func Check(verifiers *series.Verifiers, decoder *block.Decoder, data []byte, umbrellaSize int) (c *Checked) {
	c = new(Checked)
	// A frame that trips a bug is a faulty frame: it is kept, and its reader lives.
	defer func() {
		if r := recover(); r != nil {
			c.Fault = fmt.Errorf("internal error, please report it: %v\n%s", r, debug.Stack())
		}
	}()
	c.Fault = c.check(verifiers, decoder, data, umbrellaSize)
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
	cold, links, err := c.Verifier.DistillLinks(core.Fastest(), c.Batch, c.Signature, umbrellaSize)
	if err == nil && len(cold.Invalid) > 0 && !c.Damaged { // no kernel has the last word on that
		cold, links, err = c.Verifier.DistillLinks(core.Portable(), c.Batch, c.Signature, umbrellaSize)
	}
	if err != nil {
		return err
	}
	if c.Cold, c.Links = *cold, links; len(cold.Invalid) > 0 {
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

// Sound reports whether the batch's i-th epoch verified as a whole.
func (c *Checked) Sound(i int) bool { return i < len(c.Links) && c.Links[i] != core.Hash{} }

// SoundRecord reports whether a record verified with its epoch or, in the fine
// variant, does so by its own signature.
func (c *Checked) SoundRecord(i, j int) bool {
	return c.Sound(i) || c.Verifier != nil && c.Certificate.Key.Variant() == core.Fine &&
		c.Verifier.VerifyRecord(c.Signature, i, j, c.Batch.Headers[i], c.Batch.Record(i, j)) == nil
}
