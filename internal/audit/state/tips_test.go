package state

import (
	"testing"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
)

func TestAReleasesTipGetsItsOwnChunkOfTwoWithOneName(t *testing.T) {
	old, young := facts.Hash{1}, facts.Hash{2}
	for name, c := range map[string]struct {
		tip          judge.Tip
		judged, want facts.Hash
	}{
		"it is in the copy":            {judge.Tip{To: 9}, old, old},
		"it is in the original":        {judge.Tip{To: 19}, young, young},
		"the copy has replaced it":     {judge.Tip{To: 19}, old, young},
		"it had gone before the audit": {judge.Tip{To: 9, Gone: 30}, old, young},
		"there is no verdict":          {judge.Tip{To: 9}, facts.Hash{}, young},
	} {
		c.tip.Object = "name"
		stream := &judge.StreamMemory{Tips: []judge.Tip{c.tip}}
		memory := &judge.Memory{
			Chunks: map[facts.Hash]judge.SeenChunk{
				old:   {Object: "name", Sighting: date.Sighting{Retained: 10}},
				young: {Object: "name", Sighting: date.Sighting{Retained: 20}},
			},
			Streams: map[judge.StreamKey]*judge.StreamMemory{{}: stream},
		}
		convertTips(memory, map[string]verdict{"name": {Chunk: c.judged}})
		got := stream.Tips[0].Chunk
		if got != c.want {
			t.Errorf("%s: got the chunk %v, want %v", name, got, c.want)
		}
	}
}
