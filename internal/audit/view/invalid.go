package view

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

const invalidAdvice = "Look at the path from the device to the aggregator, and at who else can reach that port."

func entryID(kind report.Kind, chunk facts.Hash, entry int) string {
	return report.ID(kind, fmt.Sprint(chunk, "invalid", entry))
}

// entryIDs returns those that accept an entry of an invalid set: its own and, past the
// first hundred, the one that earlier releases gave to all the rest.
func entryIDs(chunk facts.Hash, entry, entries int) []string {
	ids := []string{entryID(report.InvalidOnArrival, chunk, entry)}
	if entry < maxListed {
		return ids
	}
	rest := ""
	for i := maxListed; i < entries; i++ {
		rest = report.ID(report.InvalidOnArrival, rest, entryID(report.InvalidOnArrival, chunk, i))
	}
	return append(ids, rest)
}

// describeInvalid puts the oldest first.
func describeInvalid(list []judge.InvalidFrames) (described []Finding) {
	slices.SortStableFunc(list, func(a, b judge.InvalidFrames) int { return cmp.Compare(a.Object, b.Object) })
	for _, frames := range list {
		described = append(described, describeFrames(frames))
	}
	return described
}

// limitInvalid lists the oldest open findings on invalid frames, and has one more stand for
// the rest. Anyone who has seen a certificate can send more.
func limitInvalid(findings []Finding) []Finding {
	var open []Finding
	end := 0 // of the findings on invalid frames
	for i, f := range findings {
		_, isInvalid := f.Fact.(judge.InvalidFrames)
		if isInvalid && f.Accepted == "" {
			open, end = append(open, f), i+1
		}
	}
	if len(open) <= maxListed+1 {
		return findings
	}
	slices.SortStableFunc(open, func(a, b Finding) int { return cmp.Compare(a.Object, b.Object) })
	first, last := open[maxListed], open[len(open)-1]
	rest := Finding{Fact: first.Fact}
	rest.Kind, rest.Object = report.InvalidOnArrival, first.Object
	inRest := map[string]bool{}
	for _, f := range open[maxListed:] {
		rest.IDs, inRest[f.ID] = append(rest.IDs, f.ID), true
	}
	rest.ID = report.ID(report.InvalidOnArrival, rest.IDs...)
	rest.Message = fmt.Sprintf("There are %d more findings of this kind, from %s to %s. To accept them, take their ids from the JSON report. %s",
		len(rest.IDs), first.Object, last.Object, invalidAdvice)
	return slices.DeleteFunc(slices.Insert(findings, end, rest), func(f Finding) bool { return inRest[f.ID] })
}

func describeFrames(frames judge.InvalidFrames) Finding {
	f := Finding{Finding: stretchFinding(report.InvalidOnArrival, frames.Stretch), Fact: frames, concern: stretchConcern(frames.Stretch)}
	f.aliases = entryIDs(frames.Chunk, frames.Entry, frames.Entries)
	f.ID = f.aliases[0]
	what := "a frame that claims"
	if frames.Frames > 1 {
		what = report.Count(frames.Frames, "frame") + " that claim"
	}
	if frames.Source == "" {
		what += " several sources"
	} else {
		what += fmt.Sprintf(" the source %q", frames.Source)
	}
	if f.Epochs != nil {
		what += " and " + epochsAndTimes(f.Finding)
	}
	why, advice := cmp.Or(frames.Cause, "it verifies now, so doubt the aggregator"), invalidAdvice
	if frames.Cause == "" && frames.Unsupported {
		why, advice = "it is of an enrolled device, and the aggregator was too old to read that", "Upgrade the aggregator."
	}
	if frames.Sound > 0 {
		why += fmt.Sprintf("; %d of its records verify all the same", frames.Sound)
	}
	f.Message = fmt.Sprintf("The aggregator refused %s (%s). It is kept in %s. %s", what, why, frames.Object, advice)
	return f
}

// NoiseID is that of all noise. Earlier releases gave it one in each chunk.
var NoiseID = report.ID(report.InvalidOnArrival, "noise")

// describeNoise has one id for good, so a stranger who keeps sending can be accepted.
func describeNoise(noise judge.Noise) Finding {
	f := Finding{concern: anything}
	f.ID, f.Kind, f.Object = NoiseID, report.InvalidOnArrival, noise.Objects[0].Name
	count, last, arrived := noise.Elided.Messages, "", int64(0)
	for _, o := range noise.Objects {
		count += o.Noise
		f.Object, last = min(f.Object, o.Name), max(last, o.Name)
		arrived = max(arrived, o.Arrival.At, o.Arrival.Lacked)
		if o.Distiller == "" {
			arrived = date.Never
		}
		f.parts = append(f.parts, entryIDs(o.Chunk, o.FirstNoise, o.Entries))
	}
	f.concern.to = arrived
	where := f.Object
	if last != f.Object {
		where = fmt.Sprintf("%s, from %s to %s", report.Count(len(noise.Objects)+noise.Elided.Chunks, "chunk"), f.Object, last)
	}
	f.Message = fmt.Sprintf("The aggregator refused noise that no trusted key has signed: %s, kept in %s. "+
		"Look at who can reach the aggregator's port. If a device's frames were garbled on the way, there is a gap too.", report.Count(count, "message"), where)
	return f
}
