package query

import (
	"errors"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Finding is damage that an audit reports too.
type Finding struct{ report.Finding }

func (f Finding) Error() string { return fmt.Sprintf("%s %s: %s", f.Kind, f.ID, f.Message) }

// teller tells a query of each finding once.
type teller struct {
	damage     func(error)
	note, warn func(string)
	// judgesStart is set if the options can tell an expired start from a deleted one.
	judgesStart bool
	told        map[string]bool
	// outside has those that were said to lie outside the scope. A closer look can move one inside.
	outside map[string]bool
	forks   []view.Finding
	// branched has the streams of which the answer has several branches.
	branched []judge.StreamKey
}

func newTeller(q *Query) *teller {
	t := &teller{damage: q.Damage, note: q.Note, warn: q.Warn, judgesStart: q.Retention > 0 || q.Policy != nil}
	t.told, t.outside = map[string]bool{}, map[string]bool{}
	if t.note == nil {
		t.note = func(string) {}
	}
	if t.warn == nil {
		t.warn = t.note
	}
	return t
}

func (t *teller) tellWarnings(e *audit.Examination) {
	for _, warning := range e.Warnings() {
		t.warn(warning)
	}
}

// tellUnread names each object that has to be restored, and returns an error if any could not be read.
func (t *teller) tellUnread(unread audit.Unread) error {
	for _, name := range unread.Names() {
		if errors.Is(unread[name], store.ErrCold) {
			t.warn("to restore: " + name)
		}
	}
	return audit.OneError(unread.Errors())
}

// isNews reports whether a finding is neither accepted nor told. From now on it is told.
func (t *teller) isNews(f view.Finding) bool {
	news := f.Accepted == "" && !t.told[f.ID]
	t.told[f.ID] = true
	return news
}

func (t *teller) tell(v *view.View) {
	for _, f := range slices.Concat(v.Findings, v.Outside) {
		_, isFork := f.Fact.(judge.Fork)
		if isFork {
			t.forks = append(t.forks, f)
		}
	}
	for _, f := range v.Findings {
		t.tellOne(f)
	}
	for _, stream := range t.branched {
		t.tellForks(stream)
	}
	for _, f := range v.Outside {
		expected := isMissingStart(f) && !t.judgesStart
		known := f.Accepted != "" || t.told[f.ID] || t.outside[f.ID]
		t.outside[f.ID] = true
		if f.Kind != report.Fork && !expected && !known {
			t.note(fmt.Sprintf("outside the time that was asked for, unless older records were signed late: %v", Finding{f.Finding}))
		}
	}
}

func (t *teller) tellOne(f view.Finding) {
	switch fact := f.Fact.(type) {
	case judge.Fork: // it spoils only an answer that has several branches
		return
	case judge.ChainFork, judge.BrokenLink, judge.Twins: // each record is its device's all the same
		if t.isNews(f) {
			t.note(Finding{f.Finding}.Error())
		}
		return
	case judge.Gap:
		if fact.AtStart() && !t.judgesStart && t.isNews(f) {
			t.note(fmt.Sprintf("the archive begins after %s; with --retention, poslo tells whether they have expired", view.Lacks(fact.Hole)))
		}
		f.Message += " poslo audit tells whether they may still arrive."
	}
	expected := isMissingStart(f) && !t.judgesStart
	if !expected && t.isNews(f) {
		t.damage(Finding{f.Finding})
	}
}

func isMissingStart(f view.Finding) bool {
	switch fact := f.Fact.(type) {
	case judge.Gap:
		return fact.AtStart()
	case judge.RevokedGap:
		return fact.AtStart()
	case judge.MissingChunks:
		return fact.From == 0
	}
	return false
}

// tellForks is for a stream of which the answer has several branches.
func (t *teller) tellForks(stream judge.StreamKey) {
	if !slices.Contains(t.branched, stream) {
		t.branched = append(t.branched, stream)
	}
	for _, f := range t.forks {
		if f.Stream == stream.ID.String() && t.isNews(f) {
			f.Message += " Each branch is shown in turn, and JSON numbers them."
			t.damage(Finding{f.Finding})
		}
	}
}

// tellManifests is for an answer that rests on manifests alone.
func (t *teller) tellManifests(v *view.View) {
	for _, f := range v.Findings {
		switch f.Fact.(type) {
		case judge.Tampered, judge.UntrustedChunk, judge.Refusal, judge.MoreStrangers:
			if !f.Retired && t.isNews(f) {
				t.damage(Finding{f.Finding})
			}
		}
	}
}
