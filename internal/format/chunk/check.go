package chunk

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/series"
)

// Checker verifies sections. It is safe for concurrent use, and works on as
// many blocks at once as it has decoders, which bounds its memory.
type Checker struct {
	decoders chan *block.Decoder
	keep     func() *block.Decoder
}

// Keeper returns a Checker that decodes each block with the next of a caller's decoders.
func Keeper(next func() *block.Decoder) *Checker { return &Checker{keep: next} }

// NewChecker returns a Checker with that many decoders.
func NewChecker(decoders int) *Checker {
	c := &Checker{decoders: make(chan *block.Decoder, decoders)}
	for range decoders {
		c.decoders <- new(block.Decoder)
	}
	return c
}

// With lends f a decoder.
func (c *Checker) With(f func(*block.Decoder)) {
	decoder := <-c.decoders
	defer func() { c.decoders <- decoder }()
	f(decoder)
}

// Hashed is an umbrella's section, hashed and not yet checked against a tag.
type Hashed struct {
	Bodies  []core.Hash
	Summary series.Summary
	// Damage says why the section does not hold the umbrella's epochs.
	Damage error
	// Altered is set if its bytes are not those that the manifest lists.
	Altered bool
	// Batches are those of the decoders that a Keeper was given.
	Batches []*core.Batch
}

// Hash reads an umbrella's section from r, one block at a time, through the
// buffer buf. With no verifier it only compares the bytes with the manifest.
// The error is r's or the engine's.
func (c *Checker) Hash(e core.Engine, v *core.Verifier, u *Umbrella, r io.Reader, buf *[]byte) (Hashed, error) {
	return c.HashEach(e, v, u, r, buf, nil)
}

// HashEach is Hash, and shows each block that it has hashed to visit, unless that is nil.
func (c *Checker) HashEach(e core.Engine, v *core.Verifier, u *Umbrella, r io.Reader, buf *[]byte, visit func(*core.Batch)) (h Hashed, err error) {
	add := func(decoder *block.Decoder) {
		var b *core.Batch
		b, err = h.add(e, v, u, decoder, *buf)
		if c.keep != nil {
			h.Batches = append(h.Batches, b)
		}
		if visit != nil && err == nil && h.Damage == nil {
			visit(b)
		}
	}
	sum := sha256.New()
	section := &io.LimitedReader{R: io.TeeReader(r, sum), N: u.Section.Size}
	for v != nil && section.N > 0 && h.Damage == nil && err == nil {
		h.Damage, err = readBlock(section, buf)
		switch {
		case h.Damage != nil || err != nil:
		case c.keep != nil:
			add(c.keep())
		default:
			c.With(add)
		}
	}
	if err == nil && section.N > 0 {
		_, err = io.CopyN(io.Discard, section, section.N)
	}
	if want := u.Tag.End() - u.Tag.First(); v != nil && h.Damage == nil && len(h.Bodies) != want {
		h.Damage = fmt.Errorf("%d of its %d epochs are there", len(h.Bodies), want)
	}
	h.Altered = core.Hash(sum.Sum(nil)) != u.Section.Hash
	return h, err
}

func readBlock(section *io.LimitedReader, buf *[]byte) (damage, err error) {
	var header [block.HeaderSize]byte
	if section.N < block.HeaderSize {
		return errors.New("a block is cut short"), nil
	}
	if _, err := io.ReadFull(section, header[:]); err != nil {
		return nil, err
	}
	size, damage := block.Size(header)
	if damage != nil {
		return damage, nil
	} else if int64(size-len(header)) > section.N {
		return errors.New("a block reaches past its section"), nil
	}
	*buf = append(slices.Grow((*buf)[:0], size), header[:]...)[:size]
	_, err = io.ReadFull(section, (*buf)[len(header):])
	return nil, err
}

func (h *Hashed) add(e core.Engine, v *core.Verifier, u *Umbrella, decoder *block.Decoder, data []byte) (*core.Batch, error) {
	b, damage := decoder.Decode(data)
	if h.Damage = damage; damage != nil {
		return b, nil
	}
	bodies, err := v.Bodies(e, b, u.Tag.First()+len(h.Bodies), u.Seeds)
	if errors.Is(err, core.ErrInvalid) {
		h.Damage = err
		return b, nil
	} else if err != nil {
		return b, err
	}
	summary := series.Summarize(b)
	if h.Bodies == nil {
		h.Summary, h.Bodies = summary, bodies
	} else {
		h.Summary, h.Bodies = h.Summary.Then(summary), append(h.Bodies, bodies...)
	}
	return b, nil
}

// Verify checks the section against its umbrella's tag, and returns the links.
func (h *Hashed) Verify(v *core.Verifier, u *Umbrella) ([]core.Hash, error) {
	if h.Damage != nil {
		return nil, h.Damage
	}
	links, err := v.Check(u.Tag, h.Bodies)
	if err != nil {
		return nil, err
	}
	return links, h.Matches(u, links)
}

// NeedsSecondOpinion reports whether only an engine's digests say that a section is wrong. Hash it again with the
// portable engine then: the standard library has hashed its bytes, and they are those that the distiller verified.
func (h *Hashed) NeedsSecondOpinion(e core.Engine, fault error) bool {
	return errors.Is(fault, core.ErrInvalid) && !h.Altered && e != core.Portable()
}

// Matches compares what the manifest says of an umbrella with its verified
// epochs.
func (h *Hashed) Matches(u *Umbrella, links []core.Hash) error {
	if h.Summary != u.Summary || links[len(links)-1] != u.Last {
		return errors.New("the manifest's count, times or last link are not those of the records")
	}
	return nil
}

// Blocks calls visit with each block of a section that is in memory and has
// passed Hash.
func Blocks(section []byte, decoder *block.Decoder, visit func(*core.Batch) error) error {
	for len(section) > 0 {
		size, err := block.Size([block.HeaderSize]byte(section))
		if err != nil {
			return err
		}
		b, err := decoder.Decode(section[:size])
		if err != nil {
			return err
		}
		if err := visit(b); err != nil {
			return err
		}
		section = section[size:]
	}
	return nil
}

// PlainSize returns what the blocks of a section claim to hold, as far as they parse.
func PlainSize(section []byte) (total int64) {
	for len(section) >= block.HeaderSize {
		size, err := block.Size([block.HeaderSize]byte(section))
		if err != nil {
			break
		}
		total, section = total+int64(block.PlainSize(section))+block.Overhead, section[min(size, len(section)):]
	}
	return total
}
