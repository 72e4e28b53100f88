package simd

import "encoding/binary"

// pairKernel absorbs n bytes at a into state[0] and n at b into state[1]; n is
// a positive multiple of the block size. A state is laid out as its digest.
type pairKernel func(state *[2][32]byte, a, b *byte, n int)

// classKernel digests a positive, even number of messages of one class, with no Go between them. Each has
// wholeBytes in whole blocks of 64, and an end that it pads to tailBytes, with extraBits more in its length.
// It reads 64 bytes from where that end begins.
type classKernel func(ms []message, data []byte, out [][32]byte, start *[32]byte, wholeBytes, tailBytes, extraBits uint64)

// pairing is a hash on 128-bit registers. They have no masked loads, so the ends of
// the messages are padded apart, and the kernels see whole blocks only.
type pairing struct {
	kernel     pairKernel
	class      classKernel // may be nil
	start      [32]byte    // the state after the label block
	block      uint32      // 16 or 64 bytes
	suffix     uint32      // bytes of a message's suffix before its end marker
	unlabelled uint32      // the size of a block, if start has absorbed none
}

// tail is room for a message's padded end, and for what pad spills beyond it.
type tail [63 + 16 + 64]byte

// pairScratch is the part of a queue that a pairing works in.
type pairScratch struct {
	tails [depth]tail
	state [2][32]byte
	ends  [depth]uint32
}

// hash digests an even number of messages, at most depth.
func (p *pairing) hash(q *queue, ms []message) {
	for p.class != nil && len(ms) > 0 {
		n := p.alike(ms, len(q.data))
		if n == 0 {
			n = 2
			p.hashAny(q, ms[:n])
		} else {
			p.hashClass(q, ms[:n])
		}
		ms = ms[n:]
	}
	p.hashAny(q, ms)
}

// alike returns how many of the first messages the classKernel can take.
func (p *pairing) alike(ms []message, dataSize int) (n int) {
	slack := p.suffix + 8
	first := class(ms[0].size, 6, slack)
	for i := range ms {
		m := &ms[i]
		if class(m.size, 6, slack) != first || uint64(m.start)+uint64(m.size|63) >= uint64(dataSize) {
			return i &^ 1
		}
	}
	return len(ms)
}

func (p *pairing) hashClass(q *queue, ms []message) {
	size := uint64(ms[0].size)
	tailBytes := (size&63 + uint64(p.suffix) + 8 + 64) &^ 63
	p.class(ms, q.data, q.out, &p.start, size&^63, tailBytes, 8*uint64(64-p.unlabelled+p.suffix))
}

// hashAny takes messages of any sizes, wherever they lie.
func (p *pairing) hashAny(q *queue, ms []message) {
	s := &q.pairs
	// Padding all first lets the small stores land before a kernel loads them.
	for i := range ms {
		s.ends[i] = p.pad(&s.tails[i], &ms[i], q.data)
	}
	for i := 0; i+1 < len(ms); i += 2 {
		a, b := &ms[i], &ms[i+1]
		s.state[0], s.state[1] = p.start, p.start
		p.absorb(&s.state, q.data[a.start:][:a.size&-p.block], q.data[b.start:][:b.size&-p.block])
		p.absorb(&s.state, s.tails[i][:s.ends[i]], s.tails[i+1][:s.ends[i+1]])
		q.out[a.out], q.out[b.out] = s.state[0], s.state[1]
	}
}

// alone digests one message of any size.
func (p *pairing) alone(q *queue, m *message) { p.hashAny(q, []message{*m, *m}) }

// pad writes what follows m's whole blocks to t, and returns its length. It
// moves fixed sizes, which need no branch and no call.
func (p *pairing) pad(t *tail, m *message, data []byte) uint32 {
	left := m.size & (p.block - 1) & 63
	if rest := data[m.start+m.size-left:]; len(rest) >= 64 {
		block := [64]byte(rest)
		*(*[64]byte)(t[:]) = block
	} else {
		copy(t[:], rest)
	}
	*(*[64]byte)(t[64:]) = [64]byte{}
	*(*[64]byte)(t[left+16:]) = [64]byte{}
	*(*[16]byte)(t[left:]) = m.seed
	t[left+16] = byte(m.index)
	end := (left + p.suffix + 8 + p.block) & -p.block
	binary.BigEndian.PutUint64(t[end-8:], 8*(uint64(m.size)+uint64(p.block-p.unlabelled+p.suffix)))
	return end
}

// absorb feeds whole blocks to both states.
func (p *pairing) absorb(state *[2][32]byte, a, b []byte) {
	n := min(len(a), len(b))
	if n > 0 && n == len(a) && n == len(b) && n <= maxLaneSize {
		p.kernel(state, &a[0], &b[0], n)
	} else if len(a)+len(b) > 0 {
		p.absorbUneven(state, a, b)
	}
}

// absorbUneven works in pieces, between which the scheduler can run. Once one
// input has ended, its lane shadows the other and is then restored.
func (p *pairing) absorbUneven(state *[2][32]byte, a, b []byte) {
	for len(a) > 0 && len(b) > 0 {
		n := min(len(a), len(b), maxLaneSize)
		p.kernel(state, &a[0], &b[0], n)
		a, b = a[n:], b[n:]
	}
	done, rest := &state[1], a
	if len(b) > 0 {
		done, rest = &state[0], b
	}
	kept := *done
	p.absorb(state, rest, rest)
	*done = kept
}
