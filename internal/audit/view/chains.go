package view

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

const rollbackAdvice = "Restore it from a copy, and find out who can delete or overwrite in the archive."

// A chunk can hold records of any age, so all these findings reach back without a bound.

func chunkRange(m judge.MissingChunks) string {
	if m.End == m.First+1 {
		return fmt.Sprint("chunk ", m.First)
	}
	return fmt.Sprint("chunks ", m.First, " to ", m.End-1)
}

func missingID(m judge.MissingChunks, first, end uint64) string {
	return report.ID(report.MissingChunk, m.Distiller, m.Chain, fmt.Sprint(first, end))
}

func describeMissing(m judge.MissingChunks) Finding {
	f := Finding{concern: anything.until(m.Arrived)}
	f.ID = missingID(m, m.First, m.End)
	f.aliases = []string{f.ID, missingID(m, m.Whole.First, m.Whole.End)}
	// Anyone can choose a name, so its id must not fit the chunk that later takes that number.
	nameID := report.ID(report.MissingChunk, m.Distiller, m.Chain, m.Name)
	if m.Name != "" && m.End == m.First+1 {
		f.aliases = append(f.aliases, nameID)
	}
	if m.ByName {
		f.ID = nameID
		f.aliases = append(f.aliases, missingID(m, m.Kept.First, m.Kept.End)) // an earlier release's
	}
	f.Kind, f.Extent = report.MissingChunk, period(m.From, m.To)
	f.Object = cmp.Or(m.Object, fmt.Sprintf("*-%s-%010d-*.poslo", m.Chain, m.End-1))
	advice := "Restore what was deleted; if a lifecycle rule did it, give the audit that retention."
	if m.Namesake != "" {
		advice = renamedAdvice(m.Namesake, m.Distiller)
	}
	f.Message = fmt.Sprintf("The archive lacks %s of the aggregator %q %v, named %s. %s", chunkRange(m), m.Distiller, f.Extent, f.Object, advice)
	return f
}

func sortedIDs(chunks []*judge.Object) (ids []string) {
	for _, o := range chunks {
		ids = append(ids, o.Chunk.String())
	}
	slices.Sort(ids)
	return ids
}

func describeChainFork(fork judge.ChainFork) Finding {
	first, second := fork.Chunks[0], fork.Chunks[1]
	f := Finding{concern: anything}
	f.ID, f.Kind, f.Object = report.ID(report.Fork, sortedIDs(fork.Chunks)...), report.Fork, second.Name
	f.Extent = period(first.Place.PreviousClosed, second.Place.Closed)
	f.Message = fmt.Sprintf("The aggregator %q signed two different chunks with the number %d: %s and %s. "+
		"Find out whether its state folder was restored or copied; if not, its key is in other hands.", first.Distiller, first.Place.Number, first.Name, second.Name)
	return f
}

func describeBrokenLink(link judge.BrokenLink) Finding {
	o, other := link.Chunk, link.Before[0]
	f := Finding{concern: anything}
	f.ID = report.ID(report.Tampered, o.Distiller, o.Place.Chain, o.Place.Previous.String(), fmt.Sprint(o.Place.PreviousClosed, sortedIDs(link.Before)))
	if link.MayHaveExpired { // until then the two were a fork
		rivals := append(sortedIDs(link.Before), o.Place.Previous.String())
		slices.Sort(rivals)
		f.aliases = []string{report.ID(report.Fork, rivals...)}
	}
	f.Kind, f.Object, f.Extent = report.Tampered, other.Name, period(other.Place.PreviousClosed, other.Place.Closed)
	f.Message = fmt.Sprintf("%s is not the chunk that %s names as the one before it, so one of them was replaced and signed again. "+
		"Treat the key of the aggregator %q and its host as compromised.", other.Name, o.Name, o.Distiller)
	return f
}

// idsWhileMissing returns those that a chunk had until its chain no longer showed the loss.
func idsWhileMissing(c judge.LostChunk) []string {
	if c.Hole == nil {
		return nil
	}
	hole := *c.Hole
	ids := []string{missingID(hole, c.Number, c.Number+1), missingID(hole, hole.First, hole.End)}
	if hole.ByName {
		ids = append(ids, missingID(hole, hole.Kept.First, hole.Kept.End))
	}
	return ids
}

func describeLost(lost judge.LostChunks) Finding {
	first, last := lost.Chunks[0], lost.Chunks[len(lost.Chunks)-1]
	var ids []string
	arrived := int64(0)
	for _, c := range lost.Chunks {
		ids = append(ids, c.ID.String())
		arrived = max(arrived, c.Arrived, c.Closed)
	}
	what, evidence := last.Object, "An earlier audit saw"
	if len(ids) > 1 {
		what = fmt.Sprintf("%d chunks, from %s to %s", len(ids), first.Object, last.Object)
	}
	if last.Logged {
		evidence = "The witnessed log has"
	}
	f := Finding{concern: anything.until(arrived)}
	for _, c := range lost.Chunks {
		f.parts = append(f.parts, idsWhileMissing(c))
	}
	f.ID, f.Kind, f.Object, f.Extent = report.ID(report.Rollback, ids...), report.Rollback, last.Object, period(first.PreviousClosed, last.Closed)
	f.Message = fmt.Sprintf("%s %s, which the archive has lost or replaced. %s", evidence, what, rollbackAdvice)
	return f
}

func describeLostEnd(lost judge.LostEnd) Finding {
	was, now := lost.Was, lost.Now
	f := Finding{concern: anything.of(was.Source).until(lost.Arrived, was.Time)}
	from := func(first uint64) string { return report.ID(report.Rollback, lost.Stream, fmt.Sprint(first, was.End)) }
	first := max(now.End, lost.ExpiredEnd)
	upToEnd := report.ID(report.Rollback, lost.Stream, fmt.Sprint("up to ", was.End))
	f.ID, f.Kind, f.aliases = from(first), report.Rollback, []string{from(first), from(now.End), upToEnd}
	if lost.GoesOn { // the id must not follow another branch
		f.ID = upToEnd
	}
	f.Source, f.Object, f.Stream = was.Source, was.Object, lost.Stream
	f.Extent = report.NewExtent(first, was.End, now.Time, was.Time)
	f.Message = fmt.Sprintf("The archive has lost the end of the log of source %q, %v, which an earlier audit saw. %s", was.Source, f.Extent, rollbackAdvice)
	return f
}
