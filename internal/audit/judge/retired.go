package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
)

// retiredSeries is zero for a span of a trusted key.
func (s Span) retiredSeries() facts.Hash {
	if s.Retired == 0 {
		return facts.Hash{}
	}
	return s.Series
}

// vouchesFor reports whether s, which holds or follows the end of a retired key's
// span, shows that the span is older than the retirement. A link covers all before
// it, so it does if its first epoch is older itself: by the closing time of its
// chunk, or by the word of its own key, which is still trusted.
func (s Span) vouchesFor(retired Span) bool {
	archivedInTime := 0 < s.Opened && s.Opened < retired.Retired
	signedInTime := date.Plausible(s.From) && s.From < retired.Retired
	return s.Retired == 0 && (archivedInTime || signedInTime)
}

// wentOnInTime reports whether any epoch that rests on a retired key's span was archived before
// the retirement. It looks at all branches, as the order of reading decides which is joined to
// what they share. Where it cannot tell what rests on the span, it says no.
func (t *tree) wentOnInTime(retired Span, held nodeSet) bool {
	mayHaveRival := slices.ContainsFunc(t.overlaps, func(o Overlap) bool { return len(o.Clashes) > 0 && o.First < retired.End })
	if mayHaveRival {
		return false
	}
	reach, inTime := retired.End, false
	for _, later := range t.Spans {
		switch {
		case later.First < retired.End || later.First > reach:
		case !held[later.start()]: // it is of a branch that began in a hole
			return false
		default:
			reach = max(reach, later.End)
			inTime = inTime || later.Retired == 0 && 0 < later.Since && later.Since < retired.Retired
		}
	}
	return inTime
}

// sortOutRetired goes backwards, as an epoch vouches for those before it. Copies of a
// series share the fate of the one that reaches furthest, so a copy changes no verdict.
func (t *tree) sortOutRetired(held, vouched nodeSet) {
	if !slices.ContainsFunc(t.Spans, func(s Span) bool { return s.Retired != 0 }) {
		t.counted = t.Spans
		return
	}
	byEnd := slices.SortedStableFunc(slices.Values(t.Spans), func(a, b Span) int { return cmp.Compare(b.End, a.End) })
	for _, span := range byEnd {
		isCopy := func(other Span) bool {
			return other.Retired != 0 && other.Series == span.Series && other.First < span.End
		}
		vouches := func(next Span) bool {
			return next.start() == span.end() && (next.Retired != 0 || next.vouchesFor(span))
		}
		switch {
		case span.Retired != 0 && slices.ContainsFunc(t.refused, isCopy):
			t.refused = append(t.refused, span)
		case span.Retired == 0, vouched[span.end()], slices.ContainsFunc(t.counted, isCopy), slices.ContainsFunc(t.counted, vouches):
			t.counted = append(t.counted, span)
		case t.wentOnInTime(span, held):
			t.counted = append(t.counted, span)
			t.vouchedFromAfar = true
		default:
			t.refused = append(t.refused, span)
		}
	}
	slices.SortFunc(t.counted, byEpochs)
	slices.SortFunc(t.refused, byEpochs)
}

// refuses reports whether a span is of a retired key, and does not count.
func (t *tree) refuses(s Span) bool { return Refuses(t.refused, s) }

// Refuses reports whether a span is of a retired key, and lies in one of the refused spans of its stream.
func Refuses(refused []Span, s Span) bool {
	return s.Retired != 0 && slices.ContainsFunc(refused, func(r Span) bool { return r.Series == s.Series && r.meets(s.First, s.End) })
}

// judgeRetired sorts the refused spans. What followed a late frame may have expired
// first, so one that claims to be that old is left out without an alarm.
func judgeRetired(s *JudgedStream, clock date.Clock) {
	for _, span := range s.Refused {
		last := span // of its series, as copies share one fate
		for _, other := range s.Refused {
			endsItFirst := other.End > last.End || other.End == last.End && other.Heard < last.Heard
			if other.Series == span.Series && endsItFirst {
				last = other
			}
		}
		if last.To < last.Retired && clock.Expired(clock.Believed(last.To, last.Heard)) {
			s.excuse(ClaimsToBeOld, LateRecords{Stream: s.Name, Span: span})
		} else {
			s.unvouched = append(s.unvouched, span)
		}
	}
}
