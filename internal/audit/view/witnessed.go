package view

import (
	"fmt"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
)

const logAdvice = "find out who can write to the log, and who holds the anchor's key."

// describeLog is for the findings on the witnessed log. No id accepts one without a fresh
// quorum: whoever kept that checkpoint could show it again, and cut off all that came after.
func describeLog(fact judge.Finding, rules judge.Rules) Finding {
	f := Finding{concern: anything}
	f.Kind = report.Unanchored
	switch fact := fact.(type) {
	case judge.BrokenLog:
		f.ID, f.unacceptable = report.ID(f.Kind, "broken", fact.Cause), true
		f.Message = fmt.Sprintf("Nothing shows that the archive's end is there, since the witnessed log does not verify: %s. "+
			"If poslo anchor has run, check the policy, and find out who can write to the log. This finding cannot be accepted.", fact.Cause)
		if fact.Cause == facts.NoCheckpoint {
			f.Message = "Nothing shows that the archive's end is there, since the witnessed log has no checkpoint. Run poslo anchor, and audit again. " +
				"If it has had a quorum before, the checkpoint was deleted. This finding cannot be accepted."
		}
	case judge.StaleQuorum:
		f.ID, f.unacceptable = report.ID(f.Kind, "stale", fact.Until.String()), true
		f.Message = fmt.Sprintf("The witnesses last signed the archive's log at %s, over %v ago. "+
			"Check poslo anchor; if it is well, the archive and the log were cut back. This finding cannot be accepted.", report.TimeText(fact.Until), rules.MaxAnchorAge)
	case judge.AbandonedLog:
		f.Kind = report.Rollback
		f.ID = report.ID(f.Kind, "log", fmt.Sprint(fact.Size), fact.Root.String())
		f.Message = fmt.Sprintf("An earlier audit saw the witnessed log with %d entries, and the log has since lost or replaced some of them. "+
			"Run poslo anchor; if that does not mend it, the witnesses have gone back too, so ask their operators why.", fact.Size)
	case judge.MalformedEntries:
		f.ID = report.ID(f.Kind, "malformed", fmt.Sprint(fact.Count, fact.Last))
		advice := "Accept this, and " + logAdvice
		if fact.Newer {
			advice = "If the anchor is newer than this program, upgrade poslo; if not, " + logAdvice
		}
		f.Message = fmt.Sprintf("The witnessed log has %s that no anchor writes, up to entry %d. %s", report.Count(fact.Count, "item"), fact.Last, advice)
	case judge.BadTiles:
		f.ID = report.ID(f.Kind, append([]string{"tiles"}, fact.Names...)...)
		f.Message = fmt.Sprintf("These files of the witnessed log are missing or changed, so other tools cannot verify it: %s. Run poslo anchor, and %s",
			strings.Join(fact.Names, ", "), logAdvice)
	case judge.FalseEntries:
		f.ID, f.Object = report.ID(f.Kind, append([]string{"entries"}, sortedIDs(fact.Chunks)...)...), fact.Chunks[0].Name
		f.Message = fmt.Sprintf("The witnessed log gives %s a place or a closing time that is not theirs, %s first. Keep those chunks, and %s",
			report.Count(len(fact.Chunks), "chunk"), f.Object, logAdvice)
	case judge.Unlogged:
		o := fact.Chunk
		f.ID, f.Object, f.Extent = report.ID(f.Kind, o.Chunk.String()), o.Name, period(0, o.Place.Closed)
		f.Message = fmt.Sprintf("%s should be in the witnessed log by now, and is not. Unless the next run of poslo anchor adds it, it was slipped into the archive.", o.Name)
	}
	return f
}
