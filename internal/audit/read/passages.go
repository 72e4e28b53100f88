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

// harvest is the words of one umbrella.
type harvest struct {
	set        words.Set
	filter     *words.Filter // in the set's place, if it is a passage by itself
	opensGroup bool
}

func (h *harvest) add(b *core.Batch) {
	var tag []byte
	for i := range b.Len() {
		header, _ := series.ParseHeader(b.Headers[i]) // it counts as far as it parses
		if !bytes.Equal(header.Tag, tag) {
			tag = header.Tag
			h.set.AddText(tag)
		}
		for j := range b.Count(i) {
			record := b.Record(i, j)
			h.set.Add(record)
			kind, _ := event.Peek(record)
			if kind != event.Log {
				h.opensGroup = kind == event.GroupStart
			}
		}
	}
}

func (h *harvest) finish() {
	if h.set.Len() >= passageWords {
		h.set, h.filter = words.Set{}, new(h.set.Filter())
	}
	h.set.Shrink()
}

// passagesOf is given the harvest of each of a chunk's umbrellas.
func passagesOf(harvests []*harvest) (passages []facts.Passage) {
	var shared words.Set
	for i, h := range harvests {
		if h.filter != nil {
			passages = append(passages, facts.Passage{End: i + 1, Words: *h.filter})
			continue
		}
		shared.Take(&h.set)
		isLast := i+1 == len(harvests) || harvests[i+1].filter != nil
		if isLast || shared.Len() >= passageWords {
			passages = append(passages, facts.Passage{End: i + 1, Words: shared.Filter()})
			shared = words.Set{}
		}
	}
	return passages
}
