package judge

import (
	"slices"

	"github.com/poslo-log/poslo/internal/identity"
)

// JudgedStream is what the archive holds of one stream.
type JudgedStream struct {
	Key  StreamKey
	Name StreamName
	// Credential is the one that names an enrolled stream.
	Credential Credential
	// Counted is the spans whose records count. Refused is those of a retired key that do not.
	Counted, Refused, Failed []Span
	// VouchedFromAfar is set if a retired key's span counts by a later epoch than the next, and so by all between.
	VouchedFromAfar bool
	// Live is the last spans of the branches that may go on.
	Live []Span
	// Findings are those that concern it alone.
	Findings

	count Count
	// unvouched is the refused spans that no retention excuses.
	unvouched   []Span
	expiredEnds []Span        // as in its tree
	next        *StreamMemory // nil if there is nothing to remember
}

// streamCase is what one stream is judged from.
type streamCase struct {
	key        StreamKey
	identity   string
	credential Credential
	namesake   string // another name under which its id is known
	stream     *Stream
	overlaps   []Overlap
	earlier    *StreamMemory
}

// judgeStream is given evidence that lacks the stream's own part.
func judgeStream(c streamCase, e evidence, trust *identity.Trust) JudgedStream {
	gone := goneTips(c.stream, c.earlier, e.inventory, e.Now)
	t := newTree(c.stream, c.overlaps, expiredEnds(gone, e.Clock))
	e.tree, e.earlier = t, c.earlier
	name := StreamName{Identity: c.identity, ID: c.key.ID.String(), Forked: t.clash != nil}
	s := JudgedStream{Key: c.key, Name: name, Credential: c.credential, Counted: t.counted, Refused: t.refused, Failed: t.Failed, Live: t.liveEnds()}
	s.VouchedFromAfar = t.vouchedFromAfar

	gap := Gap{Stream: name, Namesake: c.namesake}
	holes := judgeHoles(gap, e, &s.Findings)
	revokedFrom, _ := trust.RevokedFrom(identity.ID(c.credential.Root))
	if c.key.Evolving && revokedFrom > 0 {
		holes.past = append(holes.past, judgeRevocation(gap, revokedFrom, gone, e, &s.Findings)...)
	}
	for _, span := range t.skips() { // no honest signer skips a series without saying so
		s.report(SkippedSeries{Stream: name, Span: span, Arrived: e.inventory.arrived(span)})
	}
	judgeForks(name, t, e, holes.someExcused, &s.Findings)
	judgeSilence(&s, e)
	judgeRetired(&s, e.Clock)
	s.count, s.expiredEnds = countRecords(t), t.expiredEnds

	holes.past = append(holes.past, holesBeforeLoss(c.stream, c.earlier, gone, e.Clock)...)
	tips := nextTips(gone, needlessEnds(t, gone, holes.datedAfter), e)
	isNamed := c.stream.Naming != Naming{} // even if all that is there is damaged or revoked
	if isNamed || len(tips)+len(holes.past) > 0 {
		s.next = &StreamMemory{Identity: c.identity, Credential: c.credential, Tips: tips, Holes: holes.past, Forked: name.Forked}
	}
	return s
}

func countRecords(t *tree) (count Count) {
	for _, span := range t.counted {
		count = count.plus(span.count)
	}
	for _, o := range t.overlaps {
		for _, repeated := range o.copies {
			if !t.refuses(repeated) {
				count = count.minus(repeated.count)
			}
		}
	}
	return count
}

func judgeSilence(s *JudgedStream, e evidence) {
	for _, end := range s.Live {
		// One that went on under a retired key is in that key's finding.
		wentOn := slices.ContainsFunc(s.Refused, func(r Span) bool { return r.meets(end.End, end.End+1) })
		hasEnded := end.Closing || end.Revoked
		if hasEnded || wentOn || !e.silent(end) {
			continue
		}
		f := Silence{Stream: s.Name, End: end, Lags: !e.quiet(end), OneOfSeveral: len(e.tree.ends) > 1}
		if e.endIsOld(end) {
			s.excuse(EndedLongAgo, f)
		} else {
			s.report(f)
		}
	}
}
