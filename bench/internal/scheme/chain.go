package scheme

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/poslo-log/poslo/core"
)

// Chain is a SHA-256 hash chain over epochs, with an Ed25519 signature on each
// link. The archive keeps every signature, and a verifier checks them all.
func Chain() Scheme { return chainScheme("Hash chain", 1) }

// DistilledChain is signed as Chain is. As a link fixes all before it, the
// archive keeps one signature wherever POSLO keeps an umbrella tag.
func DistilledChain() Scheme { return chainScheme("Hash chain, distilled", umbrellaSize) }

type chain struct {
	public   ed25519.PublicKey
	span     int // the most epochs that one stored signature covers
	segments []segment
}

// segment is consecutive epochs under the signature on their last link.
type segment struct {
	first, end int
	enter      core.Hash // the way back in after an invalid epoch
	signature  []byte
}

func chainScheme(name string, span int) Scheme {
	return Scheme{Name: name, Sign: func(b *core.Batch) (Signed, error) {
		public, private, err := ed25519.GenerateKey(nil)
		if err != nil {
			return nil, err
		}
		c, l := &chain{public, span, make([]segment, b.Len())}, linker{hash: sha256.New()}
		var enter core.Hash
		for i := range c.segments {
			link := l.link(b, i, enter)
			c.segments[i], enter = segment{i, i + 1, enter, ed25519.Sign(private, link[:])}, link
		}
		return c, nil
	}}
}

type linker struct {
	hash hash.Hash
	buf  []byte
}

// link hashes an epoch's lengths, and then its records in one piece, so that
// SHA-256 runs at its full speed and pads only once.
func (l *linker) link(b *core.Batch, i int, previous core.Hash) core.Hash {
	offsets := b.Records[b.Epochs[i] : b.Epochs[i+1]+1]
	head := binary.AppendUvarint(binary.AppendUvarint(append(l.buf[:0], previous[:]...), uint64(i)), uint64(b.Count(i)))
	for j, end := range offsets[1:] {
		head = binary.AppendUvarint(head, uint64(end-offsets[j]))
	}
	l.hash.Reset()
	l.hash.Write(head)
	l.hash.Write(b.Data[offsets[0]:offsets[len(offsets)-1]])
	l.buf = l.hash.Sum(head[:0])
	return core.Hash(l.buf)
}

func (c *chain) sound(l *linker, b *core.Batch, s segment) bool {
	link := s.enter
	for i := s.first; i < s.end; i++ {
		link = l.link(b, i, link)
	}
	return ed25519.Verify(c.public, link[:], s.signature)
}

func (c *chain) Size() int { return len(c.segments) * (sha256.Size + ed25519.SignatureSize) }

// Distill checks one signature for each span, and where that fails, each epoch's.
func (c *chain) Distill(b *core.Batch) (Stored, error) {
	if c.span == 1 {
		return c, nil
	}
	kept, l := &chain{public: c.public}, &linker{hash: sha256.New()}
	for first := 0; first < len(c.segments); first += c.span {
		epochs := c.segments[first:min(first+c.span, len(c.segments))]
		if whole := epochs[0].through(epochs[len(epochs)-1]); c.sound(l, b, whole) {
			kept.segments = append(kept.segments, whole)
			continue
		}
		extend := false
		for _, s := range epochs {
			sound := c.sound(l, b, s)
			if last := len(kept.segments) - 1; sound && extend {
				kept.segments[last] = kept.segments[last].through(s)
			} else {
				kept.segments = append(kept.segments, s)
			}
			extend = sound
		}
	}
	return kept, nil
}

func (s segment) through(last segment) segment {
	return segment{s.first, last.end, s.enter, last.signature}
}

func (c *chain) Verify(b *core.Batch) (failed []int, err error) {
	l := &linker{hash: sha256.New()}
	for _, s := range c.segments {
		if !c.sound(l, b, s) {
			failed = appendRange(failed, s.first, s.end)
		}
	}
	return failed, nil
}
