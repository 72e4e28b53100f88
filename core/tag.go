package core

import (
	"errors"

	"github.com/poslo-log/poslo/core/internal/curve"
)

// Tag is the aggregate signature of an unbroken run of epochs. Its size does
// not depend on the run's length. It is immutable.
type Tag struct {
	key          PublicKey
	first, count int
	enter        Hash
	s            curve.Scalar
	before       commitment // P_(first-1); Coarse only, and not for epoch 0
	last         commitment // the last epoch's P, or its seal's R
}

// First returns the index of the run's first epoch.
func (t *Tag) First() int { return t.first }

// End returns the index that follows the run's last epoch.
func (t *Tag) End() int { return t.first + t.count }

// Enter returns the link that enters the run. It is all zeros before epoch 0.
func (t *Tag) Enter() Hash { return t.enter }

// Aggregate returns the tag of a's run followed by b's. The result verifies if
// both do and b enters with a's last link.
func Aggregate(a, b *Tag) (*Tag, error) {
	if a.key != b.key || a.End() != b.first {
		return nil, errors.New("only an unbroken run of one key's epochs can be aggregated")
	}
	sum := *a
	sum.count, sum.s, sum.last = a.count+b.count, b.s, b.last
	if a.key.variant == Coarse {
		sum.s = a.s.Add(b.s)
	}
	return &sum, nil
}

// Bytes returns the tag's encoding.
func (t *Tag) Bytes() []byte { return t.appendTo(nil) }

func (t *Tag) appendTo(b []byte) []byte {
	b = appendHashes(appendNumbers(b, t.first, t.count), t.enter, t.s.Bytes())
	if t.key.variant == Coarse && t.first > 0 {
		b = appendHashes(appendHashes(b, t.before.point), t.before.path...)
	}
	return appendHashes(appendHashes(b, t.last.point), t.last.path...)
}

// ParseTag is the inverse of Tag.Bytes for a tag by k.
func (k PublicKey) ParseTag(data []byte) (*Tag, error) {
	r := reader{data: data}
	t := r.tag(k)
	if err := r.finish("tag"); err != nil {
		return nil, err
	}
	return t, nil
}

func (r *reader) tag(k PublicKey) *Tag {
	t := &Tag{key: k}
	t.first, t.count = r.span(k)
	t.enter, t.s = r.hash(), r.scalar()
	if k.variant == Fine {
		t.last.point = r.hash()
		return t
	}
	if t.first > 0 {
		t.before = commitment{r.hash(), r.hashes(int(k.depth))}
	}
	t.last = commitment{r.hash(), r.hashes(int(k.depth))}
	return t
}
