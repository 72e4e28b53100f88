package view

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

func streamID(kind report.Kind, stream judge.StreamName, facts string) string {
	return report.ID(kind, stream.Identity, stream.ID, facts)
}

func streamFinding(kind report.Kind, stream judge.StreamName, source, object string, extent report.Extent) Finding {
	return Finding{Finding: report.Finding{Kind: kind, Source: source, Object: object, Stream: stream.ID, Extent: extent}}
}

// numberedIDs sets the ids of a finding whose facts are numbers of epochs. In a stream that
// has forked those fit several branches, so there its id covers a link too. Either id
// accepts it, as a fork can come and expire.
func (f *Finding) numberedIDs(stream judge.StreamName, numbers string, link facts.Hash) {
	plain := streamID(f.Kind, stream, numbers)
	f.ID, f.exactID = plain, streamID(f.Kind, stream, numbers+" "+link.String())
	if stream.Forked {
		f.ID = f.exactID
	}
	f.aliases, f.loose = append(f.aliases, f.exactID), append(f.loose, plain)
}

func spanExtent(s judge.Span) report.Extent { return report.NewExtent(s.First, s.End, s.From, s.To) }

// holeExtent returns the epochs that are known to be missing.
func holeExtent(h judge.Hole) report.Extent {
	if h.Unsure {
		return report.NewExtent(h.After.First-1, h.After.First, 0, h.After.Previous)
	}
	return report.NewExtent(h.Before.End, h.After.First, h.Before.To, h.After.Previous)
}

// Lacks names what is missing in a hole, for a sentence.
func Lacks(h judge.Hole) string {
	source := h.After.Source
	switch {
	case h.After.FollowsLoss():
		return fmt.Sprintf("what source %q signed before %s and then lost from its outbox", source, timeText(h.After.From))
	case h.Unsure:
		return fmt.Sprintf("%v, and perhaps earlier ones, on one branch of source %q", holeExtent(h), source)
	case h.HidesLoss():
		return fmt.Sprintf("what source %q signed in %v, whose numbers jump as it lost its outbox", source, holeExtent(h))
	}
	return fmt.Sprintf("%s of source %q, in %v", report.Count(h.Records(), "record"), source, holeExtent(h))
}

// describeGap is accepted by the id that any branch gives it, as several can begin at its end.
func describeGap(gap judge.Gap) Finding {
	f := streamFinding(report.Gap, gap.Stream, gap.After.Source, gap.After.FirstObject, holeExtent(gap.Hole))
	for _, start := range append(slices.Clone(gap.EarlierStarts), gap.Start()) {
		for _, series := range append(slices.Clone(gap.OtherSeries), gap.After.Number) {
			f.addGapIDs(gap, start, series)
		}
	}
	f.concern, f.Records = holeConcern(gap.Hole, gap.Arrived), gap.Records()
	f.Message = fmt.Sprintf("The archive lacks %s.", Lacks(gap.Hole))
	return f
}

// addGapIDs adds those that a gap has with one start and one series after it, and makes one of them the finding's.
func (f *Finding) addGapIDs(gap judge.Gap, start judge.Start, series uint64) {
	id := func(facts ...string) string { return streamID(report.Gap, gap.Stream, strings.Join(facts, " ")) }
	first, end := fmt.Sprint(start.Epochs), fmt.Sprint(gap.After.First)
	if gap.After.Evolving { // or a thief could go on from the end of a gap that was accepted
		end += fmt.Sprint(" series ", series)
	}
	if gap.After.FollowsLoss() {
		f.ID = id("lost after", start.Link.String(), "before", end)
		if start.Unsure { // or it would be the id of a stream that has nothing left before it
			f.ID = id("lost on a branch before", end)
		}
		f.exactID, f.outdated = f.ID, true
		f.aliases, f.loose = append(f.aliases, f.ID), append(f.loose, id("lost before", end))
		return
	}
	f.numberedIDs(gap.Stream, first+" "+end, gap.After.Enter)
	// A gap whose start is unknown is numbered as its last epoch alone, and may be that one after a further loss.
	if !start.Unsure && start.Epochs+1 == gap.After.First {
		alone := id("only", first, end, gap.After.Enter.String())
		f.aliases = append(f.aliases, alone)
		if gap.Stream.Forked || gap.ClockWentBack {
			f.ID = alone
		}
	}
	for _, former := range gap.FormerStarts {
		f.aliases = append(f.aliases, id(fmt.Sprint(former), end))
	}
}

func adviseOnGap(gap judge.Gap) string {
	advice := "Look for a deleted chunk, an aggregator that is down or lost its spool, or a damaged outbox."
	before, named := chunk.SlotOf(gap.Before.LastObject)
	if named { // a device stays with one aggregator for as long as that answers
		advice += fmt.Sprintf(" The epoch before came through the aggregator that logs chain=%s at its start.", before.Chain)
	}
	if gap.Namesake != "" {
		advice = renamedAdvice(gap.Namesake, gap.Stream.Identity)
	}
	switch {
	case gap.Settling > 0:
		return fmt.Sprintf("Another aggregator may still hold them, so this is no finding for another %v.", gap.Settling.Round(time.Second))
	case gap.After.FollowsLoss():
		return "The device's log says which file was gone when it started. Find out who deleted it."
	case gap.NeedsState:
		return advice + " The device's clock was not set, so only audits with a state can tell whether they have expired or are still on their way."
	}
	return advice
}

// renamedAdvice is for a hole in what one state folder wrote under two names.
func renamedAdvice(other, name string) string {
	return fmt.Sprintf("The same state folder also signed as %q. If the key of %q replaced that one, give both trust lines one name; if not, the folder was copied.", other, name)
}

// describeRevokedGap keeps the ids that the gap had before the key was revoked, as aliases.
func describeRevokedGap(gap judge.RevokedGap) Finding {
	before := gap.Before
	f := streamFinding(report.Gap, gap.Stream, before.Source, before.LastObject, period(before.To, 0))
	f.concern = holeConcern(gap.Hole, gap.Arrived).of(before.Source)
	f.Message = fmt.Sprintf("Source %q is revoked from series %d on, and the archive lacks what it signed from epoch %d up to that series.", before.Source, gap.Series, before.End)
	if gap.After.End > 0 {
		f = describeGap(gap.Gap)
		f.aliases = append(f.aliases, f.ID)
		f.Message += fmt.Sprintf(" Its key is revoked only from series %d on.", gap.Series)
	}
	f.ID = streamID(report.Gap, gap.Stream, fmt.Sprint(before.End, " revoked ", gap.Series))
	return f
}

func describeSkip(skip judge.SkippedSeries) Finding {
	s := skip.Span
	f := streamFinding(report.Gap, skip.Stream, s.Source, s.FirstObject, period(s.Previous, s.From))
	f.ID, f.concern = streamID(report.Gap, skip.Stream, "series "+s.Series.String()), anything.of(s.Source).until(skip.Arrived, s.From)
	f.Message = fmt.Sprintf("Source %q goes on with series %d at epoch %d, and leaves out the series before that one. "+
		"Someone with a copy of its state folder has cut out part of its past: revoke its key.", s.Source, s.Number, s.First)
	return f
}

// describeFork makes its id of the branch's first series alone, so that it lasts while the
// branches grow and their chunks expire.
func describeFork(fork judge.Fork) Finding {
	branch, other := fork.Branch, fork.Other
	extent := report.NewExtent(branch.First, fork.End, branch.From, max(branch.To, other.To))
	f := streamFinding(report.Fork, fork.Stream, branch.Source, branch.FirstObject, extent)
	id := func(facts string) string { return streamID(report.Fork, fork.Stream, facts) }
	beforeSpan := func(s judge.Span) string { return id(fmt.Sprint(s.First, s.Enter.String())) }
	if fork.FirstClash != nil { // format 1's audit had no other id
		series := []string{fork.FirstClash.Series[0].String(), fork.FirstClash.Series[1].String()}
		slices.Sort(series)
		f.ID = id(fmt.Sprint(fork.FirstClash.Epoch, fmt.Sprint(series, fork.FirstClash.Branches)))
		f.aliases = []string{f.ID}
	}
	switch fork.Where {
	case judge.AtSeries:
		f.ID = id("branch " + branch.Series.String())
	case judge.WithinSeries:
		f.ID = id("within " + branch.Series.String())
	case judge.BeforeSpan:
		f.ID = beforeSpan(branch)
	}
	for _, h := range fork.Holes { // it may have been accepted before the branches overlapped
		f.aliases = append(f.aliases, beforeSpan(h.After))
	}
	f.concern = anything.of(branch.Source, other.Source).since(branch.From, branch.FirstOldest, other.From, other.FirstOldest)
	f.Message = fmt.Sprintf("Source %q signed two different versions of %v: one is in %s, the other in %s.", f.Source, f.Extent, other.LastObject, f.Object)
	return f
}

func adviseOnFork(fork judge.Fork) string {
	how := "Both went on signing, so find out whether its state folder was copied"
	switch {
	case fork.Hidden:
		how = "Find out whether its state folder was restored or copied"
	case fork.Restored:
		how = "The first had ended when the second began, so find out whether its state folder was restored"
	}
	return how + ". If not, its key is in other hands."
}

func describeTwins(t judge.Twins) Finding {
	f := streamFinding(report.Fork, t.Later, t.First.Source, t.First.FirstObject, period(t.First.From, t.End.To))
	f.ID = report.ID(report.Fork, min(t.Earlier.ID, t.Later.ID), max(t.Earlier.ID, t.Later.ID))
	f.concern = anything.of(f.Source)
	f.Message = fmt.Sprintf("Two enrolled keys have signed as source %q at once, in the streams %s and %s. If one is not yours, revoke its issuer.", f.Source, t.Earlier.ID, t.Later.ID)
	return f
}

func describeSilence(s judge.Silence, rules judge.Rules) Finding {
	end := s.End
	f := streamFinding(report.Silent, s.Stream, end.Source, end.LastObject, report.NewExtent(end.End-1, end.End, end.To, end.To))
	f.numberedIDs(s.Stream, fmt.Sprint(end.End), end.Last)
	f.concern = anything.of(end.Source).since(end.To, end.LastOldest, end.Heard)
	who, clause := fmt.Sprintf("Source %q", end.Source), "has not stopped cleanly, and"
	if s.OneOfSeveral {
		who = fmt.Sprintf("One branch of source %q", end.Source)
	}
	if s.Expected {
		clause = "is expected, and"
	}
	if s.OnRoster {
		clause = "was found silent while on the roster:"
	}
	f.Message = fmt.Sprintf("%s %s nothing new of it was archived in the last %v, since %s. "+
		"Check the device and the aggregator; if both are well, the end of its log was cut off or withheld.",
		who, clause, rules.MaxSilence, timeText(end.Heard))
	if s.Lags {
		f.Message = fmt.Sprintf("%s %s is more than %v behind: the newest of it was signed at %s. "+
			"Check the device's clock and its outbox; if both are well, its records are being held back.",
			who, clause, rules.MaxLag, timeText(end.To))
	}
	return f
}

func describeUnheard(e judge.Unheard) Finding {
	f := Finding{concern: anything.of(e.Source)}
	f.ID, f.Kind, f.Source, f.Stream = report.ID(report.Silent, e.Source), report.Silent, e.Source, e.Stream
	who := fmt.Sprintf("Source %q", e.Source)
	if e.Stream != "" {
		f.ID, who = report.ID(report.Silent, e.Source, e.Stream), fmt.Sprintf("Stream %s of source %q", e.Stream, e.Source)
	}
	f.Message = who + " is expected, and nothing of it verifies. Check that it runs, that its key is trusted, and how its name is spelled."
	return f
}

func describeAbsent(a judge.Absent) Finding {
	f := Finding{concern: anything.of(a.Source)}
	f.ID, f.Kind, f.Source, f.Extent = report.ID(report.Silent, "roster", a.Roster, a.Source, fmt.Sprint(a.Since)), report.Silent, a.Source, period(a.Since, 0)
	f.Message = fmt.Sprintf("Source %q came on the roster of %q by %s, and was found silent there, with no stream of that stay. "+
		"Check that its edge has started and is enrolled, and that it signs under that name.", a.Source, a.Roster, timeText(a.Since))
	return f
}

func describeDeparture(s judge.Silence) (report.Excuse, concern) {
	f := describeSilence(s, judge.Rules{})
	f.Message = fmt.Sprintf("Source %q has departed from the roster without a clean stop. It was last heard at %s, and ends in %v.", f.Source, timeText(s.End.Heard), f.Extent)
	return report.NewExcuse(report.Departed, f.Finding), f.concern
}
