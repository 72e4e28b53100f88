package judge

import (
	"cmp"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// Rivals is streams of one source that did not plainly follow each other. That can be
// honest, as with two signers on one host. But one then passes for the other, and a
// thief with a new state folder looks just the same.
type Rivals struct {
	Source  string
	Streams []string
}

// Enrolment is a source that has gone on under a new evolving key.
type Enrolment struct {
	Earlier, Later StreamName
	End, First     Span // the last of the earlier, and the first of the later
}

// signer is the part of a stream that was signed under one source.
type signer struct {
	name  StreamName
	first Span
	ends  []Span
	since int64 // when any of it was first archived
}

func (s signer) last() Span {
	return slices.MaxFunc(s.ends, func(a, b Span) int {
		return cmp.Or(cmp.Compare(a.Heard, b.Heard), cmp.Compare(a.To, b.To), a.end().compare(b.end()))
	})
}

func heardLast(signers []signer) signer {
	return slices.MaxFunc(signers, func(a, b signer) int { return cmp.Compare(a.last().Heard, b.last().Heard) })
}

// endsBefore reports whether, by a plausible clock, a stream ends before another begins.
func (s signer) endsBefore(next signer) bool {
	end, first := s.last(), next.first
	return date.Plausible(end.To) && end.To <= first.From && first.From <= first.Opened+int64(date.Skew)
}

func signersBySource(streams []JudgedStream) map[string][]signer {
	bySource := map[string][]signer{}
	for _, stream := range streams {
		signers, furthest := map[string]signer{}, map[string]Span{}
		for _, span := range stream.Counted {
			s, known := signers[span.Source]
			if !known {
				s = signer{name: stream.Name, first: span, since: span.Since}
			}
			if span.First == s.first.First && byOpening(span, s.first) < 0 { // a copy or a branch that came earlier
				s.first = span
			}
			s.since = min(s.since, span.Since)
			signers[span.Source] = s
			was := furthest[span.Source]
			if cmp.Or(cmp.Compare(span.End, was.End), cmp.Compare(was.Heard, span.Heard), span.end().compare(was.end())) > 0 {
				furthest[span.Source] = span
			}
		}
		for source, s := range signers {
			s.ends = slices.DeleteFunc(slices.Clone(stream.Live), func(end Span) bool { return end.Source != source })
			if len(s.ends) == 0 { // the stream went on under another source
				s.ends = []Span{furthest[source]}
			}
			bySource[source] = append(bySource[source], s)
		}
	}
	return bySource
}

func (r Rules) hearsAny(signers []signer) bool { return slices.ContainsFunc(signers, r.hears) }

// hears reports whether a stream is alive, and on every branch. An end that is older than the
// retention does not count against it, as what followed there may have expired.
func (r Rules) hears(s signer) bool {
	isAlive := func(end Span) bool { return !r.silent(end) }
	isMissed := func(end Span) bool { return r.silent(end) && !r.Expired(end.Heard) }
	return slices.ContainsFunc(s.ends, isAlive) && !slices.ContainsFunc(s.ends, isMissed)
}

func (r Rules) silenceOf(s signer, end Span) Silence {
	return Silence{Stream: s.name, End: end, Lags: !r.quiet(end), OneOfSeveral: len(s.ends) > 1}
}

// judgeExpected wants each source to be heard.
func judgeExpected(bySource map[string][]signer, r Rules, out *Findings) {
	for _, e := range r.Expect {
		signers := slices.DeleteFunc(slices.Clone(bySource[e.Source]), func(s signer) bool { return e.Stream != "" && s.name.ID != e.Stream })
		if len(signers) == 0 {
			out.report(Unheard{e})
			continue
		}
		if r.hearsAny(signers) {
			continue
		}
		s := heardLast(signers)
		for _, end := range s.ends {
			if r.silent(end) {
				silence := r.silenceOf(s, end)
				silence.Expected = true
				out.report(silence)
			}
		}
	}
}

// judgeSuccessions holds the streams of each source against each other.
func judgeSuccessions(bySource map[string][]signer, r Rules, out *Findings) (rivals []Rivals, enrolments []Enrolment) {
	for _, source := range slices.Sorted(maps.Keys(bySource)) {
		signers := inOrder(bySource[source], r)
		var ids []string
		for i, later := range signers[1:] {
			earlier := signers[i]
			end := earlier.last()
			handedOver := end.Closing && end.To <= later.first.From && end.Heard <= later.first.Opened+int64(r.Settle)
			if end.Evolving && later.first.Evolving {
				enrolments = append(enrolments, Enrolment{earlier.name, later.name, end, later.first})
			} else if !handedOver {
				ids = append(ids, earlier.name.ID, later.name.ID)
			}
		}
		if len(ids) > 0 {
			rivals = append(rivals, Rivals{source, slices.Compact(ids)})
		}
		judgeTwins(signers, r, out)
	}
	return rivals, enrolments
}

// inOrder sorts streams by when they came. Replicas close their chunks in any order, so a
// short stream can be archived after its successor.
func inOrder(signers []signer, r Rules) []signer {
	slices.SortStableFunc(signers, func(a, b signer) int {
		return cmp.Or(cmp.Compare(a.since, b.since), cmp.Compare(a.first.From, b.first.From))
	})
	overtaken := func(i int) bool {
		// One that is still heard much later has a slow clock, and has not ended.
		late := signers[i].last().Heard - signers[i-1].since
		return signers[i].endsBefore(signers[i-1]) && late <= int64(max(r.Settle, date.LongestDelivery))
	}
	for next := range signers {
		for i := next; i > 0 && overtaken(i); i-- {
			signers[i], signers[i-1] = signers[i-1], signers[i]
		}
	}
	return signers
}

// judgeTwins wants a source to have one evolving key at a time. It holds each against
// the one before, and against the earlier one that was heard last.
func judgeTwins(signers []signer, r Rules, out *Findings) {
	enrolled := slices.DeleteFunc(slices.Clone(signers), func(s signer) bool { return !s.first.Evolving })
	latest := 0
	for i := 1; i < len(enrolled); i++ {
		later := enrolled[i]
		for _, at := range slices.Compact([]int{latest, i - 1}) {
			earlier := enrolled[at]
			if signedAtOnce(earlier, later, r) {
				out.report(Twins{Earlier: earlier.name, Later: later.name, End: earlier.last(), First: later.first})
			}
		}
		if later.last().Heard >= enrolled[latest].last().Heard {
			latest = i
		}
	}
}

// signedAtOnce goes by the devices' clocks where it can. The last frames of a node that
// died may come late, from a replica that was down.
func signedAtOnce(earlier, later signer, r Rules) bool {
	end, first := earlier.last(), later.first
	lateness := end.Heard - first.Opened
	mayBeBacklog := end.Closing || lateness <= int64(date.LongestDelivery)
	if earlier.endsBefore(later) && mayBeBacklog {
		return false
	}
	byDevices := date.Plausible(first.From) && end.To > first.From && lateness >= 0
	return byDevices || lateness > int64(r.Settle)
}
