package view

import (
	"fmt"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

// An id is a contract: accept files hold it. So the facts that each is made of stay as they are.

// describeAll gathers the findings that belong together, and puts all into words.
func describeAll(findings []judge.Finding, r Request) (described []Finding) {
	var (
		tampered []judge.Tampered
		chunks   []judge.UntrustedChunk
		refusals []judge.Refusal
		invalid  []judge.InvalidFrames
	)
	for _, f := range findings {
		switch f := f.(type) {
		case judge.Tampered:
			tampered = append(tampered, f)
		case judge.UntrustedChunk:
			chunks = append(chunks, f)
		case judge.Refusal:
			refusals = append(refusals, f)
		case judge.InvalidFrames:
			invalid = append(invalid, f)
		case judge.RemovedDamage:
			described = append(described, describeRemoved(f, r.Removed[f.Object])...)
		default:
			described = append(described, describe(f, r.Rules))
		}
	}
	gathered := describeTampering(tampered)
	gathered = append(gathered, describeUntrustedChunks(chunks)...)
	gathered = append(gathered, describeRefusals(refusals, r.Scope)...)
	gathered = append(gathered, describeInvalid(invalid)...)
	return append(gathered, described...)
}

// Object returns the findings on one object itself, to be said again if it is removed.
func Object(o *judge.Object) []report.Finding { return Plain(describeAll(o.Findings(), Request{})) }

func describe(fact judge.Finding, rules judge.Rules) (f Finding) {
	switch fact := fact.(type) {
	case judge.Noise:
		f = describeNoise(fact)
	case judge.MoreStrangers:
		f = describeMoreStrangers(fact)
	case judge.Gap:
		f = describeGap(fact)
		f.Message += " " + adviseOnGap(fact)
	case judge.RevokedGap:
		f = describeRevokedGap(fact)
		f.Message += " Look for a deleted chunk; if there is none, they were withheld before the theft was noticed."
	case judge.SkippedSeries:
		f = describeSkip(fact)
	case judge.Fork:
		f = describeFork(fact)
		f.Message += " " + adviseOnFork(fact)
	case judge.Twins:
		f = describeTwins(fact)
	case judge.Silence:
		f = describeSilence(fact, rules)
	case judge.Unheard:
		f = describeUnheard(fact)
	case judge.Absent:
		f = describeAbsent(fact)
	case judge.MissingChunks:
		f = describeMissing(fact)
	case judge.ChainFork:
		f = describeChainFork(fact)
	case judge.BrokenLink:
		f = describeBrokenLink(fact)
	case judge.LostChunks:
		f = describeLost(fact)
	case judge.LostEnd:
		f = describeLostEnd(fact)
	default:
		f = describeLog(fact, rules)
	}
	f.Fact = fact
	return f
}

var evidenceWords = map[judge.Evidence]string{
	judge.ByAudits:      "Earlier audits show that they are older than the retention.",
	judge.ByDevice:      "By the device's clock they are older than the retention.",
	judge.ByDistiller:   "By its clock that is longer ago than the retention.",
	judge.ByWitnesses:   "They are older than the retention.",
	judge.PartedLongAgo: "They parted longer ago than the retention.",
	judge.EndedLongAgo:  "That is longer ago than the retention, so what followed may have expired.",
	judge.ClaimsToBeOld: "They claim to be older than the retention, so what would vouch for them may have expired.",
}

func describeExcuse(e judge.Excuse) (report.Excuse, concern) {
	if e.Evidence == judge.LeftTheRoster {
		return describeDeparture(e.Finding.(judge.Silence))
	}
	var f Finding
	var chunks uint64
	switch fact := e.Finding.(type) {
	case judge.Gap:
		f = describeGap(fact)
	case judge.RevokedGap:
		f = describeRevokedGap(fact)
	case judge.Fork:
		f = describeFork(fact)
		f.concern = anything.of(fact.Branch.Source, fact.Other.Source) // no notice names it otherwise, and branches can have records of any time
	case judge.Silence:
		f = describeSilence(fact, judge.Rules{})
		f.Message = fmt.Sprintf("Source %q ends in %v without a clean stop.", f.Source, f.Extent)
	case judge.LateRecords:
		f = describeLate(fact)
	case judge.MissingChunks:
		f, chunks = describeMissing(fact), fact.End-fact.First
		f.Message = fmt.Sprintf("The archive lacks %s of the aggregator %q %v.", chunkRange(fact), fact.Distiller, f.Extent)
	case judge.ExpiredEntries:
		f, chunks = Finding{concern: anything.until(fact.To)}, fact.Chunks
		f.Kind, f.Extent = report.Rollback, period(fact.From, fact.To)
		f.Message = fmt.Sprintf("The archive no longer has %s of the witnessed log %v.", report.Count(chunks, "chunk"), f.Extent)
	case judge.AbandonedLog:
		f = describeLog(fact, judge.Rules{})
		f.Message = fmt.Sprintf("The witnessed log once had %d entries that it has since lost or replaced.", fact.Size)
	}
	f.Message += " " + evidenceWords[e.Evidence]
	excuse := report.NewExcuse(report.Retention, f.Finding)
	excuse.Chunks = chunks
	return excuse, f.concern
}

func period(from, to int64) report.Extent {
	return report.Extent{From: report.Time(from), To: report.Time(to)}
}

func timeText(nanos int64) string { return report.TimeText(report.Time(nanos)) }
