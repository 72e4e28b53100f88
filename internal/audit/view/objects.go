package view

import (
	"fmt"
	"time"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

const (
	// maxListed bounds the tampered findings on one object, and those on invalid frames
	// in all. One more stands for the rest.
	maxListed = 100

	restoreAdvice = "Restore the object from a copy, and find out who can write to the archive."
)

// describeTampering is given the findings of each object in a row.
func describeTampering(list []judge.Tampered) (described []Finding) {
	for len(list) > 0 {
		n := 1
		for n < len(list) && list[n].Object == list[0].Object {
			n++
		}
		described = append(described, describeTamperedObject(list[:n])...)
		list = list[n:]
	}
	return described
}

func describeTamperedObject(list []judge.Tampered) (described []Finding) {
	for _, t := range list[:min(len(list), maxListed)] {
		described = append(described, describeTampered(t))
	}
	if len(list) > maxListed {
		rest := Finding{Fact: list[maxListed], concern: anything}
		rest.Kind, rest.Object = report.Tampered, list[0].Object
		for _, t := range list[maxListed:] {
			rest.ID = report.ID(report.Tampered, rest.ID, describeTampered(t).ID)
		}
		rest.Message = fmt.Sprintf("%s has %d more findings of this kind. poslo inspect lists all that it holds.", rest.Object, len(list)-maxListed)
		described = append(described, rest)
	}
	// An id covers these very bytes, so that accepting it covers no later damage.
	for i := range described {
		described[i].ID = report.ID(report.Tampered, described[i].ID, list[0].Object, list[0].Content)
	}
	return described
}

func describeTampered(t judge.Tampered) Finding {
	f := Finding{Fact: t, concern: anything}
	f.Kind, f.Object = report.Tampered, t.Object
	switch t.Part {
	case judge.Manifest:
		f.ID = report.ID(f.Kind, "manifest")
		f.Message = fmt.Sprintf("%s is not a chunk as an aggregator wrote it: %s. %s", t.Object, t.Cause, restoreAdvice)
	case judge.Ending:
		f.ID, f.concern = report.ID(f.Kind, "manifest"), anything.of(t.Sources...)
		if len(t.Sources) == 1 {
			f.Source = t.Sources[0]
		}
		f.Message = fmt.Sprintf("%s is not as its aggregator wrote it: %s. It holds %s of %s, and those that verify still count. %s",
			t.Object, t.Cause, report.Count(t.Records, "record"), report.Names("source", t.Sources), restoreAdvice)
	case judge.Magic:
		f.ID = report.ID(f.Kind, "magic")
		f.Message = fmt.Sprintf("The first bytes of %s were changed. %s", t.Object, restoreAdvice)
	case judge.Certificate: // its source is anyone's word
		f.Finding = describeStretch(report.Tampered, t.Stretch, fmt.Sprintf("do not verify: %s. %s", t.Cause, restoreAdvice))
	case judge.Records:
		f.Finding, f.concern = describeStretch(report.Tampered, t.Stretch, recordsPredicate(t)), anything.of(t.Source)
	case judge.InvalidEntry:
		f.ID, f.Source, f.concern = entryID(report.Tampered, t.Chunk, t.Entry), t.Source, anything.of(t.Source)
		f.Message = fmt.Sprintf("Entry %d of the invalid set in %s is not what the manifest lists. %s", t.Entry, t.Object, restoreAdvice)
	}
	return f
}

func recordsPredicate(t judge.Tampered) string {
	switch {
	case t.Cause == "":
		return "lie in bytes that were changed in storage. " + restoreAdvice
	case t.Altered:
		return "were changed in storage. " + restoreAdvice
	case t.SignedBy == "":
		return fmt.Sprintf("fail their check (%s). %s", t.Cause, restoreAdvice)
	}
	return fmt.Sprintf("fail their check (%s), yet the aggregator %q signed the chunk as it is. Treat that key and its host as compromised.", t.Cause, t.SignedBy)
}

func placeID(kind report.Kind, p judge.Place) string {
	return report.ID(kind, fmt.Sprint(p.Chunk, p.From, p.To))
}

// stretchFinding has all but an id and a message.
func stretchFinding(kind report.Kind, s judge.Stretch) report.Finding {
	f := report.Finding{Kind: kind, Object: s.Object, Source: s.Source, Stream: s.Stream, Extent: period(s.Began, s.Ended), Records: s.Records}
	if s.End > s.First {
		f.Epochs = &report.Epochs{First: s.First, Last: s.End - 1}
	}
	if s.Records > 0 {
		f.Oldest, f.Newest = time.Unix(0, s.Oldest).UTC(), time.Unix(0, s.Newest).UTC()
	}
	return f
}

func describeStretch(kind report.Kind, s judge.Stretch, predicate string) report.Finding {
	f := stretchFinding(kind, s)
	f.ID = placeID(kind, s.Place)
	f.Message = fmt.Sprintf("The records of source %q in %s, stored in %s, %s", s.Source, epochsAndTimes(f), s.Object, predicate)
	return f
}

// epochsAndTimes gives the records' own times where there are records.
func epochsAndTimes(f report.Finding) string {
	if f.Records == 0 {
		return f.String()
	}
	return fmt.Sprintf("%v (%s, logged from %s to %s)", report.Extent{Epochs: f.Epochs}, report.Count(f.Records, "record"), report.TimeText(f.Oldest), report.TimeText(f.Newest))
}

func describeRemoved(removed judge.RemovedDamage, earlier []report.Finding) (described []Finding) {
	for _, was := range earlier {
		f := Finding{Finding: was, Fact: removed, concern: anything}
		f.Message += " The object has since been removed or replaced."
		if was.Key != "" { // it may have been accepted as all of that key's
			f.aliases = []string{keyID(was.Key, was.Retired)}
		}
		described = append(described, f)
	}
	return described
}
