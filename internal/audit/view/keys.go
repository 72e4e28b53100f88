package view

import (
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

const trustAdvice = "If the key is yours, correct the trust; if not, find out who holds it."

// keyID stands for all that a key signs, so that one that keeps sending can be accepted.
func keyID(key string, retired bool) string {
	return report.ID(report.UntrustedKey, "key", key, fmt.Sprint(retired))
}

// describeUntrustedChunks makes one finding of a retired distiller's, as they keep their places
// in the chain. The name of any other can claim a place, so under another name it is other damage.
func describeUntrustedChunks(chunks []judge.UntrustedChunk) (described []Finding) {
	byKey, lastObject := map[string]int{}, map[string]string{}
	for _, c := range chunks {
		f := Finding{Fact: c, concern: anything}
		f.ID, f.Kind, f.Object = report.ID(report.UntrustedKey, c.Chunk.String()+c.Object), report.UntrustedKey, c.Object
		f.Message = fmt.Sprintf("%s is signed by a key that does not count: %s. %s", c.Object, c.Cause, trustAdvice)
		if !c.Retired {
			described = append(described, f)
			continue
		}
		f.Key, lastObject[c.Key.String()] = c.Key.String(), c.Object
		part := []string{f.ID}
		_, known := byKey[f.Key]
		if !known {
			f.ID, byKey[f.Key] = keyID(f.Key, false), len(described)
			described = append(described, f)
		}
		gathered := &described[byKey[f.Key]]
		gathered.parts = append(gathered.parts, part)
	}
	for key, at := range byKey {
		count := len(described[at].parts)
		if count > 1 {
			described[at].Message += fmt.Sprintf(" In all, that key signed %s, up to %s.", report.Count(count, "chunk"), lastObject[key])
		}
	}
	return described
}

func refusalConcern(r judge.Refusal) concern {
	if r.MoreSources {
		return stretchConcern(r.All).of()
	}
	return stretchConcern(r.All).of(r.Sources...)
}

// describeRefusals makes one finding of each key's. That has what lies in the scope, if any does.
func describeRefusals(refusals []judge.Refusal, scope Scope) (described []Finding) {
	var ids []string
	byID := map[string][]judge.Refusal{}
	for _, r := range refusals {
		id := keyID(r.Key.String(), r.Retired)
		if byID[id] == nil {
			ids = append(ids, id)
		}
		byID[id] = append(byID[id], r)
	}
	for _, id := range ids {
		list := byID[id]
		for _, asked := range []func(concern, Scope) bool{concern.hasSourceIn, concern.meets} {
			narrowed := slices.DeleteFunc(slices.Clone(list), func(r judge.Refusal) bool { return !asked(refusalConcern(r), scope) })
			if len(narrowed) > 0 {
				list = narrowed
			}
		}
		sum := list[0]
		sum.Places, sum.Late = slices.Clone(sum.Places), slices.Clone(sum.Late)
		for _, r := range list[1:] {
			sum = sum.With(r)
		}
		f := describeRefusal(sum)
		f.ID, f.concern = id, refusalConcern(list[0])
		described = append(described, f)
	}
	return described
}

func describeRefusal(r judge.Refusal) Finding {
	advice := trustAdvice
	switch {
	case r.Retired:
		advice = "If the device is yours, give it its new key; if not, find out who holds the old one."
	case r.Revoked:
		advice = "Clean the device, enrol it in a new folder, and accept this finding."
	}
	first := describeStretch(report.UntrustedKey, r.First, fmt.Sprintf("are signed by a key that does not count: %s. %s", r.Cause, advice))
	f := Finding{Finding: stretchFinding(report.UntrustedKey, r.All), Fact: r}
	f.Object, f.Source, f.Message = first.Object, first.Source, first.Message
	f.Key, f.Retired = r.Key.String(), r.Retired
	if r.Runs > 1 {
		sources := report.Count(len(r.Sources), "source")
		if r.MoreSources {
			sources = "over " + sources
		}
		f.Message += fmt.Sprintf(" In all, that key signed %s of %s, up to %s.", report.Count(r.All.Records, "record"), sources, r.LastObject)
	}
	if len(r.Places) == r.Runs { // format 1's audit had a finding for each
		for _, place := range r.Places {
			f.parts = append(f.parts, []string{placeID(report.UntrustedKey, place)})
		}
	}
	return f
}

func describeMoreStrangers(more judge.MoreStrangers) Finding {
	f := Finding{concern: anything.until(more.Arrived)}
	f.ID, f.Kind = report.ID(report.UntrustedKey, "more keys"), report.UntrustedKey
	f.Message = fmt.Sprintf("More than %d keys that nobody knows have signed records, and only the first have a finding each. "+
		"Look at who can reach the aggregator's port.", judge.MaxStrangers)
	return f
}

func describeLate(late judge.LateRecords) Finding {
	s := late.Span
	f := streamFinding(report.UntrustedKey, late.Stream, s.Source, s.FirstObject, spanExtent(s))
	f.concern, f.Records = anything.of(s.Source), s.Records
	f.Message = fmt.Sprintf("%s of source %q, in %v, reached the archive after their key was retired, and do not count.",
		report.Count(s.Records, "record"), s.Source, f.Extent)
	return f
}
