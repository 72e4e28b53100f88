package view

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

// maxRivals is how many streams a notice names.
const maxRivals = 10

func listStreams(streams []judge.JudgedStream, scope Scope) (listed []report.Stream) {
	for i := range streams {
		s := &streams[i]
		spans := slices.Concat(s.Counted, s.Refused, s.Failed)
		if len(spans) == 0 {
			continue
		}
		stream := report.Stream{Source: spans[0].Source, Identity: s.Name.Identity, ID: s.Name.ID, State: report.Open, Spans: timeline(s)}
		if len(s.Live) > 0 {
			newest := slices.MaxFunc(s.Live, func(a, b judge.Span) int { return cmp.Compare(a.Heard, b.Heard) })
			stream.Source, stream.Heard = newest.Source, report.Time(newest.Heard)
		}
		if len(s.Live) > 0 && !slices.ContainsFunc(s.Live, func(end judge.Span) bool { return !end.Closing }) {
			stream.State = report.Stopped
		}
		if scope.Selects(stream.Source) {
			listed = append(listed, stream)
		}
	}
	slices.SortStableFunc(listed, func(a, b report.Stream) int { return cmp.Compare(a.Source, b.Source) })
	return listed
}

func timeline(s *judge.JudgedStream) (spans []report.Span) {
	reach := uint64(0)
	for _, span := range s.Counted {
		last := len(spans) - 1
		switch {
		case last < 0 || span.First > reach:
			spans = append(spans, report.Span{State: report.SpanVerified, Extent: spanExtent(span)})
		case span.End > reach:
			spans[last].Epochs.Last, spans[last].To = span.End-1, report.Time(span.To)
		}
		reach = max(reach, span.End)
	}
	addHole := func(state report.SpanState, f judge.Finding) {
		switch f := f.(type) {
		case judge.Gap:
			spans = append(spans, report.Span{State: state, Extent: holeExtent(f.Hole)})
		case judge.RevokedGap:
			if f.After.End > 0 {
				spans = append(spans, report.Span{State: state, Extent: holeExtent(f.Hole)})
			}
		}
	}
	for _, f := range s.Open {
		addHole(report.SpanMissing, f)
	}
	for _, gap := range s.Pending {
		addHole(report.SpanPending, gap)
	}
	for _, e := range s.Excused {
		addHole(report.SpanExpired, e.Finding)
	}
	slices.SortStableFunc(spans, func(a, b report.Span) int { return cmp.Compare(a.Epochs.First, b.Epochs.First) })
	for _, span := range slices.Concat(s.Failed, s.Refused) {
		spans = append(spans, report.Span{State: report.SpanTampered, Extent: spanExtent(span)})
	}
	return spans
}

// clockless names the sources whose lag cannot be judged.
func clockless(streams []judge.JudgedStream, r Request) (notes []string) {
	for _, s := range streams {
		for _, end := range s.Live {
			if r.Rules.MaxLag > 0 && end.To == 0 && !end.Closing && r.Selects(end.Source) {
				notes = append(notes, fmt.Sprintf("how far source %q lags, as it has no clock", end.Source))
			}
		}
	}
	return notes
}

func noticeSuccessions(v *judge.Verdict, scope Scope) (notices []report.Notice) {
	for _, e := range v.Enrolments {
		message := fmt.Sprintf("Source %q was enrolled again, and has signed as the stream %s since %s.", e.First.Source, e.Later.ID, timeText(e.First.Opened))
		if !e.End.Closing && !e.End.Revoked {
			message += " Its earlier stream did not stop cleanly."
		}
		message += " If you did not enrol it, the issuer's key is in other hands."
		notices = append(notices, report.Notice{Kind: report.EnrolledAgain, Source: e.First.Source, Streams: []string{e.Earlier.ID, e.Later.ID}, Message: message})
	}
	for _, r := range v.Rivals {
		names := strings.Join(r.Streams[max(0, len(r.Streams)-maxRivals):], ", ")
		notices = append(notices, report.Notice{Kind: report.Overlap, Source: r.Source, Streams: r.Streams, Message: fmt.Sprintf(
			"Source %q has %d streams of which one began before another had stopped cleanly: %s. If you run several signers under that name, "+
				"list each in the expect file as NAME stream=ID. If a state folder was lost, that explains it. If neither, its key is in other hands.",
			r.Source, len(r.Streams), names)})
	}
	return slices.DeleteFunc(notices, func(n report.Notice) bool { return !scope.Selects(n.Source) })
}
