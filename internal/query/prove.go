package query

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/proof"
)

// ErrNoMatch means that a proof would show nothing.
var ErrNoMatch = errors.New("no record that can be proved matches")

// prover collects a proof. With a record it shows the markers of its group, and
// the first of those may lie in an earlier umbrella.
type prover struct {
	proof.Builder
	decoder block.Decoder
	// shown has the records of each epoch to show, by their indices.
	shown map[*fetched]map[int][]int
}

// Disclosure is how many records a proof shows of each source.
type Disclosure map[string]int

// Total is how many it shows in all.
func (d Disclosure) Total() (total int) {
	for _, records := range d {
		total += records
	}
	return total
}

// Prove returns a proof of the selected records.
func (q *Query) Prove(ctx context.Context) (encoded []byte, records Disclosure, err error) {
	w, err := newWalker(q)
	if err != nil {
		return nil, nil, err
	}
	p, records := prover{shown: map[*fetched]map[int][]int{}}, Disclosure{}
	err = each(ctx, q, w.teller, func(f *fetched) error {
		err := w.walk(f, func(e epoch) error {
			for _, r := range e.records {
				if f.umbrella == nil {
					q.Damage(fmt.Errorf("%s: a record of source %q matches, but its epoch is damaged, so it has no proof", f.object.Name, f.cert.Source))
					break
				}
				p.show(place{f, e.index, r.Index})
				if r.group != nil && !r.group.shown {
					r.group.shown = true
					p.show(r.group.start)
				}
				records[f.cert.Source]++
			}
			for _, g := range e.closed {
				if g.shown {
					p.show(g.end)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		return p.finish(func(done *fetched) bool { return w.group == nil || w.group.start.in != done })
	})
	if err == nil {
		err = p.finish(func(*fetched) bool { return true })
	}
	if err == nil && len(records) == 0 {
		err = ErrNoMatch
	}
	return p.Bytes(), records, err
}

func (p *prover) show(at place) {
	if at.in.umbrella == nil {
		return
	} else if p.shown[at.in] == nil {
		p.shown[at.in] = map[int][]int{}
	}
	p.shown[at.in][at.epoch] = append(p.shown[at.in][at.epoch], at.record)
}

// finish makes the parts of those umbrellas to which no more can be added.
func (p *prover) finish(done func(*fetched) bool) error {
	for f, epochs := range p.shown {
		if !done(f) {
			continue
		}
		delete(p.shown, f)
		var openings []core.Opening
		index := f.umbrella.Tag.First()
		err := chunk.Blocks(f.data, &p.decoder, func(b *core.Batch) error {
			for i := range b.Len() {
				indices := epochs[index]
				if len(indices) > 0 {
					slices.Sort(indices)
					o, err := f.verifier.Open(core.Fastest(), b.Slice(i, i+1), index, f.umbrella.Seeds, indices)
					if err != nil {
						return err
					}
					openings = append(openings, o)
				}
				index++
			}
			return nil
		})
		if err != nil {
			return err
		}
		part, err := f.verifier.Prove(f.umbrella.Tag, f.bodies, openings)
		if err == nil {
			err = p.Add(f.cert, openings[0].Epoch, part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
