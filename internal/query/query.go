// Package query reads records back out of an archive. It examines the archive as an audit
// does, so it sees the same holes, and then fetches and verifies only the records that it yields.
package query

import (
	"context"
	"errors"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/format/event"
)

// Query selects records. Trust, Archive and Damage are required.
type Query struct {
	// Of these it heeds the scope, the witnesses, the retention and the acceptances.
	audit.Options
	// Contains is texts that a record must all hold, in its strings.
	Contains []string
	// Unverified also selects what does not verify, as far as it decodes.
	Unverified bool
	// Damage is told of all that may hide a selected record.
	Damage func(error)
	// Note, if set, is told of what is amiss and does not spoil the answer.
	Note func(string)

	known sourceTimes // of the last answer
}

// examine fails unless every object could be read.
func (q *Query) examine(ctx context.Context, mode core.Mode, c audit.Collector) (*audit.Examination, error) {
	o := q.Options
	o.Mode, o.Engine, o.Settle = mode, engine.CPU(), 0
	e, err := audit.Examine(ctx, o, c)
	switch {
	case err != nil:
		return nil, err
	case len(e.Errors) > 0:
		return nil, e.Errors[0]
	case len(e.Survey.Objects)+len(e.View.Findings) == 0:
		return nil, errors.New("the archive holds no chunk")
	}
	return e, nil
}

// wants reports whether a record of that time is selected.
func (q *Query) wants(record []byte, at int64) bool {
	for _, text := range q.Contains {
		if !event.Contains(record, []byte(text)) {
			return false
		}
	}
	return !q.Timed() || q.Within(at, at)
}
