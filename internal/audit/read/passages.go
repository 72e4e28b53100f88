package read

import (
	"bytes"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/words"
)

// passageWords is how many words end a passage. Umbrellas with fewer share one, as they share most of their words.
const passageWords = 2048

// umbrellaWords collects those of one umbrella.
type umbrellaWords struct {
	set        words.Set
	filter     *words.Filter // in the set's place, if it is a passage by itself
	opensGroup bool
}

func (w *umbrellaWords) add(b *core.Batch) {
	var tag []byte
	for i := range b.Len() {
		header, _ := series.ParseHeader(b.Headers[i]) // it counts as far as it parses
		if !bytes.Equal(header.Tag, tag) {
			tag = header.Tag
			w.set.AddText(tag)
		}
		for j := range b.Count(i) {
			record := b.Record(i, j)
			w.set.Add(record)
			kind, _ := event.Peek(record)
			if kind != event.Log {
				w.opensGroup = kind == event.GroupStart
			}
		}
	}
}

func (w *umbrellaWords) finish() {
	if w.set.Len() >= passageWords {
		w.set, w.filter = words.Set{}, new(w.set.Filter())
	}
	w.set.Shrink()
}

// passagesOf is given the words of each of a chunk's umbrellas.
func passagesOf(allWords []*umbrellaWords) (passages []facts.Passage) {
	var shared words.Set
	for i, w := range allWords {
		if w.filter != nil {
			passages = append(passages, facts.Passage{End: i + 1, Words: *w.filter})
			continue
		}
		shared.Take(&w.set)
		isLast := i+1 == len(allWords) || allWords[i+1].filter != nil
		if isLast || shared.Len() >= passageWords {
			passages = append(passages, facts.Passage{End: i + 1, Words: shared.Filter()})
			shared = words.Set{}
		}
	}
	return passages
}
