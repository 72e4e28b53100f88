package query

import (
	"bytes"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/block"
	"github.com/poslo-log/poslo/internal/chunk"
	"github.com/poslo-log/poslo/internal/event"
	"github.com/poslo-log/poslo/internal/frame"
	"github.com/poslo-log/poslo/internal/series"
)

// walker yields each selected record once, however often it was archived.
type walker struct {
	*Query
	decoder block.Decoder
	stream  string
	done    map[uint64]*epochDone // the epochs of the stream that later items can hold again
	group   []byte
}

// epochDone is what was yielded of one epoch: all records under these links, and
// single records of damaged copies.
type epochDone struct {
	links   []core.Hash
	singles map[single]bool
}

type single struct {
	series core.Hash
	index  int
}

// epoch is one epoch of a fetched item, with the records of it to yield.
type epoch struct {
	batch   *core.Batch // holds it alone
	index   int         // in its series
	records []Record
}

func (w *walker) walk(f *fetched, visit func(epoch) error) error {
	if f.stream() != w.stream {
		w.stream, w.done = f.stream(), map[uint64]*epochDone{}
	}
	if w.done[f.first-1] == nil && w.done[f.first] == nil {
		w.group = nil // its end may lie in what was skipped
	}
	maps.DeleteFunc(w.done, func(number uint64, _ *epochDone) bool { return number < f.first })
	if f.umbrella == nil {
		c := frame.Check(&w.verifiers, &w.decoder, f.invalid, 1)
		for i, sound := 0, c.Soundness(); i < c.Batch.Len(); i++ {
			e := w.choose(f, c.Batch.Slice(i, i+1), c.Signature.First()+i, nil, func(j int) bool { return sound.Record(i, j) })
			if err := visit(e); err != nil {
				return err
			}
		}
		return nil
	}
	n := 0
	return chunk.Blocks(f.data, &w.decoder, func(b *core.Batch) error {
		for i := range b.Len() {
			if err := visit(w.choose(f, b.Slice(i, i+1), f.umbrella.Tag.First()+n, &f.links[n], nil)); err != nil {
				return err
			}
			n++
		}
		return nil
	})
}

// choose picks the records of an epoch that verified with that link, or else
// those of a damaged one that are sound.
func (w *walker) choose(f *fetched, b *core.Batch, index int, link *core.Hash, sound func(j int) bool) epoch {
	e, number := epoch{batch: b, index: index}, f.cert.Epoch(index)
	done := w.done[number]
	if done == nil {
		done = &epochDone{}
		w.done[number] = done
	}
	if link == nil && len(done.links) > 0 || link != nil && slices.Contains(done.links, *link) {
		return e
	}
	if link != nil {
		done.links = append(done.links, *link)
	} else if done.singles == nil {
		done.singles = map[single]bool{}
	}
	header, _ := series.ParseHeader(b.Headers[0])
	for j := range b.Count(0) {
		data, one := b.Record(0, j), single{f.verifier.KeyID(), j}
		if link == nil && !sound(j) {
			continue
		}
		switch kind, at := event.Peek(data); {
		case kind == event.GroupStart:
			w.group = bytes.Clone(data)
		case kind == event.GroupEnd:
			w.group = nil
		case w.within(at, at) && !done.singles[one]:
			if e.records = append(e.records, Record{f.cert, f.identity, number, j, header, data, w.group}); link == nil {
				done.singles[one] = true
			}
		}
	}
	return e
}
