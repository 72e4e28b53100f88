// Package query reads records back out of an archive. It examines the archive as an audit
// does, so it sees the same holes, and then fetches and verifies only the records that it yields.
package query

import (
	"context"
	"errors"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/format/words"
)

// Query selects records. Trust, Archive and Damage are required.
type Query struct {
	// Of these it heeds the scope, the witnesses, the retention, the acceptances and the catalog.
	audit.Options
	// Contains is texts that a record must all hold, in its strings.
	Contains []string
	// Word is texts that it must all hold with no letter or digit next to them: in its strings and
	// numbers, its metadata, or its group's attributes.
	Word []string
	// Unverified also selects what does not verify, as far as it decodes.
	Unverified bool
	// Damage is told of all that may hide a selected record.
	Damage func(error)
	// Note and Warn, if set, are told of what is amiss and does not spoil the answer.
	Note, Warn func(string)

	known sourceTimes // of the last answer
}

// examine fails unless it could finish.
func (q *Query) examine(ctx context.Context, mode core.Mode, c audit.Collector) (*audit.Examination, error) {
	o := q.Options
	o.Mode, o.Engine, o.Settle, o.Words = mode, engine.CPU(), 0, q.keys()
	e, err := audit.Examine(ctx, o, c)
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
func (q *Query) keys() (keys []words.Key) {
	for _, word := range q.Word {
		keys = append(keys, words.Of(word)...)
	}
	for _, text := range q.Contains {
		keys = append(keys, words.Inside(text)...)
	}
	slices.Reverse(keys) // the end of an address is rarer than its start
	return keys
}
