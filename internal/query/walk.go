package query

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/query/filter"
)

// walker yields each selected record once, however often it was archived.
type walker struct {
	query     *Query
	teller    *teller
	verifiers series.Verifiers
	decoder   block.Decoder
	stream    judge.StreamKey
	branch    int32
	done      map[uint64]*epochDone // the epochs of the stream that later items can hold again
	group     *group
	lacksText bool          // no record of the block at hand matches, other than through its group
	records   []selected    // of the epoch at hand
	header    series.Header // of the last epoch

	// The last frame of the invalid set, as its epochs come one by one:
	refused        *refusedFrame
	refusedDecoder block.Decoder
	checked        *frame.Checked
}

// epochDone is what was yielded of one epoch: all records under these links, and
// single records of damaged copies.
type epochDone struct {
	links   []core.Hash
	singles map[single]bool
	series  []core.Hash // of the singles
}

type single struct {
	series core.Hash
	index  int
}

// epoch is one epoch of a fetched item, with the records of it to yield.
type epoch struct {
	index   int // in its series
	records []selected
	closed  []*group // those that end in it
}

// selected is a record to yield.
type selected struct {
	evidence.Record
	group *group
}

// group is an OpenTelemetry group.
type group struct {
	marker     []byte
	meets      filter.Group
	start, end place
	shown      bool // in a proof
}

// place is where a record lies.
type place struct {
	in            *fetched
	epoch, record int
}

func newWalker(q *Query) (w *walker, err error) {
	q.searched = 0
	q.matcher, err = q.Compile()
	return &walker{query: q, teller: newTeller(q)}, err
}

// wants reports whether a record of that time, in the group at hand, is selected, and if only as context.
func (w *walker) wants(record []byte, at int64, takesTag bool) (wanted, asContext bool) {
	q := w.query
	if q.Timed() && !q.Within(at, at) {
		return false, false
	}
	q.searched++
	if !takesTag {
		return false, false
	}
	var matches bool
	if w.group != nil {
		matches = q.matcher.Matches(record, w.group.meets)
	} else {
		matches = !w.lacksText && q.matcher.Matches(record, nil)
	}
	return matches || q.Context > 0, !matches
}

func (w *walker) walk(f *fetched, visit func(epoch) error) error {
	if f.umbrella != nil && (f.fault != nil || f.refused) {
		return w.salvage(f, visit)
	}
	if w.done == nil || f.stream != w.stream || f.branch != w.branch {
		w.stream, w.branch, w.done = f.stream, f.branch, map[uint64]*epochDone{}
	}
	if w.done[f.first-1] == nil && w.done[f.first] == nil {
		w.group = nil // its end may lie in what was skipped
	}
	maps.DeleteFunc(w.done, func(number uint64, _ *epochDone) bool { return number < f.first })
	if f.umbrella == nil {
		if w.refused != f.invalid {
			w.refused, w.checked = f.invalid, frame.Check(&w.verifiers, &w.refusedDecoder, f.invalid.data, 1)
		}
		index := int(f.first - f.cert.Epoch(0))
		i := index - w.checked.Signature.First()
		sound := func(j int) bool { return !f.refused && w.checked.SoundRecord(i, j) }
		if w.query.Unverified {
			err := visit(w.unverified(f, w.checked.Batch, i, index, sound))
			if err != nil || f.refused {
				return err
			}
		}
		return visit(w.choose(f, w.checked.Batch.Slice(i, i+1), index, nil, sound))
	}
	n := 0
	defer func() { w.lacksText = false }()
	each := func(b *core.Batch) error {
		for i := range b.Len() {
			if err := visit(w.choose(f, b.Slice(i, i+1), f.umbrella.Tag.First()+n, &f.links[n], nil)); err != nil {
				return err
			}
			n++
		}
		return nil
	}
	for i, b := range f.batches {
		w.lacksText = f.lacks[i]
		if err := each(b); err != nil {
			return err
		}
	}
	if f.batches != nil {
		return nil
	}
	return chunk.Blocks(f.data, &w.decoder, each)
}

// noteSingle returns how many other series have signed the record's epoch. The audit
// joins no frames that were refused, so it has no finding for a fork among them.
func (w *walker) noteSingle(done *epochDone, s single, r evidence.Record) int {
	done.singles[s] = true
	at := slices.Index(done.series, s.series)
	if at >= 0 {
		return at
	}
	done.series = append(done.series, s.series)
	if len(done.series) > 1 {
		w.teller.damage(fmt.Errorf("source %q signed two different versions of epoch %d, in frames that were refused: both are shown, and JSON numbers them", r.Certificate.Source, r.Epoch))
	}
	return len(done.series) - 1
}

// choose picks the records of an epoch that verified with that link, or else
// those of a damaged one that are sound.
func (w *walker) choose(f *fetched, b *core.Batch, index int, link *core.Hash, sound func(j int) bool) epoch {
	e, number := epoch{index: index, records: w.records[:0]}, f.cert.Epoch(index)
	done := w.done[number]
	if done == nil {
		done = &epochDone{}
		w.done[number] = done
	}
	isCopy := len(done.links) > 0 && (link == nil || slices.Contains(done.links, *link))
	if isCopy {
		return e
	}
	if len(done.links) > 0 { // one series key signed two versions
		w.teller.tellForks(f.stream)
	}
	branch := int(f.branch) + len(done.links)
	if link != nil {
		done.links = append(done.links, *link)
	} else if done.singles == nil {
		done.singles = map[single]bool{}
	}
	header, _ := series.ParseHeader(b.Headers[0])
	if !evidence.OneFlush(w.header, header) {
		w.group, w.header = nil, series.Header{Time: header.Time, Tag: bytes.Clone(header.Tag)}
	}
	takesTag := w.query.matcher.TakesTag(header.Tag)
	for j := range b.Count(0) {
		data := b.Record(0, j)
		if link == nil && !sound(j) {
			w.group = nil // it may have been the group's end
			continue
		}
		kind, at := event.Peek(data)
		switch {
		case kind == event.GroupStart:
			w.group = &group{marker: bytes.Clone(data), meets: w.query.matcher.Group(data), start: place{f, index, j}}
		case kind == event.GroupEnd && w.group != nil:
			w.group.end, w.group, e.closed = place{f, index, j}, nil, append(e.closed, w.group)
		case kind == event.Log && (done.singles == nil || !done.singles[single{f.verifier.KeyID(), j}]):
			wanted, asContext := w.wants(data, at, takesTag)
			if !wanted {
				continue
			}
			r := selected{group: w.group, Record: evidence.Record{
				Certificate: f.cert, Identity: f.identity, Epoch: number, Index: j, Header: header, Data: data, Branch: branch, Context: asContext,
			}}
			if w.group != nil {
				r.Group = w.group.marker
			}
			if link == nil {
				r.Branch += w.noteSingle(done, single{f.verifier.KeyID(), j}, r.Record)
			}
			e.records = append(e.records, r)
		}
	}
	w.records = e.records
	if link == nil {
		w.group = nil // and so may a record that is gone
	}
	return e
}
