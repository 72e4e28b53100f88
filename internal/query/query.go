// Package query reads records back out of an archive. It examines the archive as an audit
// does, so it sees the same holes, and then fetches and verifies only the records that it yields.
package query

import (
	"context"
	"errors"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/query/filter"
)

// Query selects records. Trust, Archive and Damage are required.
type Query struct {
	// Of these it heeds the scope, the witnesses, the retention, the acceptances and the catalog.
	audit.Options
	filter.Filter
	// Context also selects that many records on either side of a match, with its stream and tag. It is not for a proof.
	Context int
	// Unverified also selects what does not verify, as far as it decodes.
	Unverified bool
	// Damage is told of all that may hide a selected record.
	Damage func(error)
	// Note and Warn, if set, are told of what is amiss and does not spoil the answer.
	Note, Warn func(string)
	// Stage, if set, is told as each part of the work begins, and returns where to count it.
	Stage func(doing string) *audit.Progress

	// Of the last answer:
	matcher   *filter.Matcher
	known     sourceTimes
	searched  int64  // records
	leftovers string // as was told
	ruledOut  bool   // by the catalog
}

func (q *Query) stage(doing string) *audit.Progress {
	if q.Stage == nil {
		return new(audit.Progress)
	}
	return q.Stage(doing)
}

// examine fails unless it could finish.
func (q *Query) examine(ctx context.Context, mode core.Mode, c audit.Collector) (*audit.Examination, error) {
	o := q.Options
	o.Mode, o.Engine, o.Settle, o.Words = mode, engine.Of(core.Fastest(), newTeller(q).warn), 0, q.keys()
	o.Progress = q.stage("looking through the archive")
	e, err := audit.Examine(ctx, o, c)
	leftovers := audit.Leftovers(q.Archive)
	if leftovers != q.leftovers && q.Note != nil {
		q.Note(leftovers)
		q.leftovers = leftovers
	}
	switch {
	case err != nil:
		return nil, err
	case len(e.Errors) > 0:
		return nil, e.Errors[0]
	case len(e.Survey.Objects)+len(e.View.Findings)+len(e.Verdict.Unread) == 0:
		return nil, errors.New("the archive holds no chunk")
	}
	return e, nil
}

// examineAll fails too if an object that may matter cannot be read.
func (q *Query) examineAll(ctx context.Context, c audit.Collector) (*audit.Examination, error) {
	e, err := q.examine(ctx, core.ModeUmbrella, c)
	if err != nil {
		return nil, err
	}
	t := newTeller(q)
	t.tellWarnings(e)
	q.known.with(e.Sources())
	return e, t.tellUnread(e.Unread)
}

// keys returns the words that each selected record holds.
func (q *Query) keys() []words.Key {
	if q.matcher == nil || q.Context > 0 {
		return nil
	}
	return q.matcher.Keys()
}
