// Package view is the last step of reading an archive. It narrows a verdict to what was
// asked, applies acceptances, and makes ids and words. It does not know how anything was read.
package view

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

// Request is what a user wants to see of a verdict.
type Request struct {
	Scope
	Acceptances
	// Rules are those of the verdict.
	Rules judge.Rules
	// ChunksOnly leaves out all that concerns streams.
	ChunksOnly bool
	// Removed has what earlier audits said of the objects that no chain holds, by name.
	Removed map[string][]report.Finding
}

// View is a verdict as a user sees it.
type View struct {
	Findings, Pending []Finding
	// Outside are the findings that concern a source that is asked for, at other times.
	Outside []Finding
	Excused []report.Excuse
	Notices []report.Notice
	Streams []report.Stream
	// Unread names the objects that could not be read, and may have what is asked for.
	Unread []string
	// LeftOut says what could not be judged.
	LeftOut []string
	// Pins are those that this view adds to the request's.
	Pins map[string][]string
}

// Finding is one of the judge's, in words.
type Finding struct {
	report.Finding
	// Fact is the judge's, or the first of several.
	Fact judge.Finding

	concern concern
	acceptance
}

// Render makes the view.
func Render(v *judge.Verdict, r Request) *View {
	view := &View{Pins: map[string][]string{}}
	all := judge.Findings{Open: slices.Clone(v.Open), Excused: slices.Clone(v.Excused), Undecided: slices.Clone(v.Undecided)}
	if r.ChunksOnly {
		all.Open = slices.DeleteFunc(all.Open, concernsStreams)
	} else {
		for _, s := range v.Streams {
			all.Open = append(all.Open, s.Open...)
			all.Pending = append(all.Pending, s.Pending...)
			all.Excused = append(all.Excused, s.Excused...)
			all.Undecided = append(all.Undecided, s.Undecided...)
		}
		view.Streams = listStreams(v.Streams, r.Scope)
		view.Notices = noticeSuccessions(v, r.Scope)
		view.LeftOut = clockless(v.Streams, r)
	}
	view.addFindings(describeAll(all.Open, r), r)
	view.Findings, view.Outside = limitInvalid(view.Findings), limitInvalid(view.Outside)
	view.addPending(all.Pending, r)
	view.addExcuses(all.Excused, r)
	view.noticeOutside()
	view.Unread = unreadThatMatter(v.Unread, describeAll(all.Undecided, r), r)
	slices.SortStableFunc(view.Excused, func(a, b report.Excuse) int {
		return cmp.Or(cmp.Compare(b.Reason, a.Reason), cmp.Compare(a.Source, b.Source))
	})
	return view
}

func concernsStreams(f judge.Finding) bool {
	switch f.(type) {
	case judge.LostEnd, judge.Twins, judge.Silence, judge.Unheard, judge.Absent:
		return true
	}
	return false
}

func (v *View) addFindings(findings []Finding, r Request) {
	for _, f := range sorted(findings) {
		if !f.concern.hasSourceIn(r.Scope) {
			continue
		}
		reason, looseID := r.reasonFor(f)
		f.ID, f.Accepted = r.usableID(f), reason
		if looseID != "" {
			v.Pins[looseID] = append(v.Pins[looseID], f.exactID)
		}
		if looseID != "" && f.outdated {
			v.Notices = append(v.Notices, report.Notice{Kind: report.OutdatedID, ID: f.ID, Source: f.Source, Message: fmt.Sprintf(
				"The accepted id %s does not say where its gap begins, so it could cover later losses too. Put %s in its place.", looseID, f.ID)})
		}
		if !f.concern.meets(r.Scope) {
			v.Outside = append(v.Outside, f)
			continue
		}
		v.Findings = append(v.Findings, f)
		if f.Accepted != "" {
			v.Excused = append(v.Excused, report.NewExcuse(report.Accepted, f.Finding))
		}
	}
}

func (v *View) addPending(gaps []judge.Gap, r Request) {
	var pending []Finding
	for _, gap := range gaps {
		pending = append(pending, describe(gap, r.Rules))
	}
	for _, f := range sorted(pending) {
		switch {
		case f.concern.meets(r.Scope):
			v.Pending = append(v.Pending, f)
			v.Excused = append(v.Excused, report.NewExcuse(report.Settling, f.Finding))
		case f.concern.hasSourceIn(r.Scope):
			v.Outside = append(v.Outside, f)
		}
	}
}

func (v *View) addExcuses(excuses []judge.Excuse, r Request) {
	for _, e := range excuses {
		excuse, concern := describeExcuse(e)
		if concern.meets(r.Scope) {
			v.Excused = append(v.Excused, excuse)
		}
	}
}

// noticeOutside names what the scope passes over, as a record of any age can be signed at any time.
func (v *View) noticeOutside() {
	for _, f := range v.Outside {
		state := "lies outside the time that was asked for, unless older records were signed late"
		if f.Accepted != "" {
			state = "is accepted, and " + state
		}
		message := fmt.Sprintf("The finding %s %s %s: %s", f.Kind, f.ID, state, f.Message)
		v.Notices = append(v.Notices, report.Notice{Kind: report.Outside, ID: f.ID, Source: f.Source, Message: message})
	}
}

// sorted puts findings in the order of their gravity, and drops repeated ones.
func sorted(findings []Finding) (unique []Finding) {
	seen := map[string]bool{}
	for _, f := range findings {
		if !seen[f.ID] {
			unique = append(unique, f)
		}
		seen[f.ID] = true
	}
	slices.SortStableFunc(unique, func(a, b Finding) int {
		return cmp.Or(slices.Index(report.Kinds, a.Kind)-slices.Index(report.Kinds, b.Kind), cmp.Compare(a.Source, b.Source))
	})
	return unique
}

// Plain returns findings as a report has them.
func Plain(findings []Finding) []report.Finding {
	plain := make([]report.Finding, len(findings))
	for i, f := range findings {
		plain[i] = f.Finding
	}
	return plain
}
