package query

import (
	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

// unverified returns the selected records of the i-th epoch of a batch, but for
// those that verify after all.
func (w *walker) unverified(f *fetched, b *core.Batch, i, index int, sound func(j int) bool) epoch {
	e := epoch{index: index}
	w.group = nil
	header, _ := series.ParseHeader(b.Headers[i])
	takesTag := w.query.matcher.TakesTag(header.Tag)
	for j := range b.Count(i) {
		data := b.Record(i, j)
		kind, at := event.Peek(data)
		if kind != event.Log || sound(j) {
			continue
		}
		wanted, asContext := w.wants(data, at, takesTag)
		if wanted {
			e.records = append(e.records, selected{Record: evidence.Record{
				Certificate: f.cert, Identity: f.identity, Epoch: f.cert.Epoch(index), Index: j, Header: header, Data: data, Branch: int(f.branch),
				Unverified: true, Context: asContext,
			}})
		}
	}
	return e
}

// salvage yields what still decodes of an umbrella that does not count.
func (w *walker) salvage(f *fetched, visit func(epoch) error) error {
	index := f.umbrella.Tag.First()
	for b := range w.decoder.Salvage(f.data) {
		for i := range b.Len() {
			if err := visit(w.unverified(f, b, i, index, func(int) bool { return false })); err != nil {
				return err
			}
			index++
		}
	}
	return nil
}
