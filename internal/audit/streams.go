package audit

import (
	"context"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/catalog"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/format/series"
)

// streamChoice says which streams are judged: all of each that has ever had a source of the scope.
type streamChoice struct {
	scope view.Scope
	// whole has those that are known to have. It is nil if the scope has all sources.
	whole map[series.StreamID]bool
	// catalogued has the sources of each stream in the catalog.
	catalogued map[series.StreamID][]string
}

func chooseStreams(ctx context.Context, scope view.Scope, memory *judge.Memory, c *catalog.Catalog) streamChoice {
	if len(scope.Sources) == 0 {
		return streamChoice{}
	}
	choice := streamChoice{scope, memory.StreamsOf(scope.Selects), c.Streams(ctx)}
	for id, sources := range choice.catalogued {
		if slices.ContainsFunc(sources, scope.Selects) {
			choice.whole[id] = true
		}
	}
	return choice
}

// leaveOut marks the runs of the other streams.
func (c streamChoice) leaveOut(o *facts.Object) {
	if c.whole == nil {
		return
	}
	o.Runs = slices.Clone(o.Runs)
	for i := range o.Runs {
		run := &o.Runs[i]
		run.LeftOut = !c.whole[run.Stream] && !c.scope.Selects(run.Source)
	}
}

// streamsMet is what a scan has seen of each stream.
type streamsMet struct {
	taken, leftOut map[series.StreamID]bool
	sources        map[string]bool
}

func newStreamsMet(choice streamChoice) streamsMet {
	met := streamsMet{map[series.StreamID]bool{}, map[series.StreamID]bool{}, map[string]bool{}}
	for id, sources := range choice.catalogued {
		met.leftOut[id] = !choice.whole[id]
		for _, source := range sources {
			met.sources[source] = true
		}
	}
	return met
}

func (m streamsMet) add(o *facts.Object) {
	for i := range o.Runs {
		run := &o.Runs[i]
		m.sources[run.Source] = true
		if run.LeftOut {
			m.leftOut[run.Stream] = true
		} else {
			m.taken[run.Stream] = true
		}
	}
}

// widen adds the streams of which a scan has had only a part, and reports whether there are any.
func (c streamChoice) widen(met streamsMet) (some bool) {
	for id := range met.taken {
		if met.leftOut[id] {
			c.whole[id], some = true, true
		}
	}
	return some
}
