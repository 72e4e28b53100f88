package query

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

const (
	// MaxContext is the most records on either side of a match.
	MaxContext = 1000
	// maxHeld bounds the bytes that wait for a match. Past it, the tags that were quiet longest are forgotten.
	maxHeld = 64 << 20
	// heldOverhead is about what a record or a tag takes beside its bytes.
	heldOverhead = 256
)

// neighbours passes matches on, and with each the records of its stream and tag that lie next to it.
// A tag is one file or container, so its records belong together however they were interleaved.
type neighbours struct {
	width int
	visit func(evidence.Record) error

	stream series.StreamID
	branch int
	tags   map[string]*nearby
	held   int // bytes
	seen   uint64
}

// nearby is the state of one tag.
type nearby struct {
	before   []evidence.Record
	after    int // how many are still to be passed on
	lastSeen uint64
}

func heldSize(r evidence.Record) int {
	return len(r.Data) + len(r.Header.Tag) + len(r.Group) + heldOverhead
}

func (n *neighbours) add(r evidence.Record) error {
	near := n.of(r)
	switch {
	case !r.Context:
		for _, earlier := range near.before {
			n.held -= heldSize(earlier)
			if err := n.visit(earlier); err != nil {
				return err
			}
		}
		near.before, near.after = nil, n.width
		return n.visit(r)
	case near.after > 0:
		near.after--
		return n.visit(r)
	}
	r.Data, r.Header.Tag = bytes.Clone(r.Data), bytes.Clone(r.Header.Tag)
	near.before = append(near.before, r)
	n.held += heldSize(r)
	if len(near.before) > n.width {
		n.dropOldest(near)
	}
	return nil
}

func (n *neighbours) of(r evidence.Record) *nearby {
	if n.tags == nil || r.Certificate.Stream != n.stream || r.Branch != n.branch {
		n.stream, n.branch, n.tags, n.held = r.Certificate.Stream, r.Branch, map[string]*nearby{}, 0
	}
	if n.held > maxHeld {
		n.forget()
	}
	near := n.tags[string(r.Header.Tag)]
	if near == nil {
		near = new(nearby)
		n.tags[string(r.Header.Tag)] = near
		n.held += len(r.Header.Tag) + heldOverhead
	}
	n.seen++
	near.lastSeen = n.seen
	return near
}

func (n *neighbours) dropOldest(near *nearby) {
	n.held -= heldSize(near.before[0])
	near.before[0] = evidence.Record{}
	near.before = near.before[1:]
}

// forget frees a quarter of the room.
func (n *neighbours) forget() {
	quietestFirst := slices.SortedFunc(maps.Keys(n.tags), func(a, b string) int { return cmp.Compare(n.tags[a].lastSeen, n.tags[b].lastSeen) })
	for _, tag := range quietestFirst {
		for len(n.tags[tag].before) > 0 && n.held > maxHeld*3/4 {
			n.dropOldest(n.tags[tag])
		}
		if n.held <= maxHeld*3/4 {
			return
		}
		delete(n.tags, tag)
		n.held -= len(tag) + heldOverhead
	}
}
