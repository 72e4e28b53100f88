package report

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/poslo-log/poslo/internal/text"
)

// Count writes a number with its noun, as in "1 chunk" and "12,000 records".
func Count[T int | int64 | uint64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

// TimeText writes a time for a sentence.
func TimeText(t time.Time) string {
	if t.IsZero() {
		return "an unknown time"
	}
	return t.UTC().Format(time.RFC3339)
}

// String writes an extent as in "epochs 3 to 7 (2030-01-31T12:00:00Z)".
func (e Extent) String() string {
	var parts []string
	if e.Epochs != nil && e.Epochs.First == e.Epochs.Last {
		parts = append(parts, fmt.Sprint("epoch ", e.Epochs.First))
	} else if e.Epochs != nil {
		parts = append(parts, fmt.Sprint("epochs ", e.Epochs.First, " to ", e.Epochs.Last))
	}
	from, to := TimeText(e.From), TimeText(e.To)
	switch {
	case e.From.IsZero() && e.To.IsZero():
	case e.From.IsZero():
		parts = append(parts, "(up to "+to+")")
	case from == to:
		parts = append(parts, "("+from+")")
	default:
		parts = append(parts, "("+from+" to "+to+")")
	}
	return strings.Join(parts, " ")
}

// Verdict is the report in one sentence.
func (r *Report) Verdict() string {
	verified := Count(r.Records, "record") + " verified"
	if r.RecordsAsked != r.Records {
		verified = fmt.Sprintf("%s asked for, among %s that were read and verified", Count(r.RecordsAsked, "record"), humanize.Comma(int64(r.Records)))
	}
	if accepted := len(r.Findings) - r.Open(); accepted > 0 {
		verified += ", " + Count(accepted, "finding") + " accepted"
	}
	excused := ""
	if n := r.ExcusedRecords(); n > 0 {
		excused = "; " + Count(n, "record") + " excused"
	} else if len(r.Expired()) > 0 {
		excused = "; an unknown number of records excused"
	}
	if departed := len(r.Departures()); departed > 0 {
		excused += "; " + Count(departed, "stream") + " departed"
	}
	switch r.Status {
	case OK:
		return fmt.Sprintf("OK: %s, from %s in %s%s.", verified, Count(len(r.Streams), "stream"), Count(r.Chunks.Read, "chunk"), excused)
	case Failed:
		return fmt.Sprintf("FAILED: %s; %s%s.", Count(r.Open(), "finding"), verified, excused)
	default:
		return fmt.Sprintf("INCOMPLETE: the audit could not finish; %s so far%s.", verified, excused)
	}
}

// Covers says which period was asked for, and which the audit vouches for.
func (r *Report) Covers() string {
	asked := "all times"
	from, to := TimeText(r.Asked.From), TimeText(r.Asked.To)
	switch {
	case !r.Asked.From.IsZero() && !r.Asked.To.IsZero():
		asked = from + " to " + to
	case !r.Asked.From.IsZero():
		asked = "the time since " + from
	case !r.Asked.To.IsZero():
		asked = "the time until " + to
	}
	if r.Period.To.IsZero() {
		return fmt.Sprintf("Asked for %s, and covers none.", asked)
	}
	return fmt.Sprintf("Asked for %s, and covers %s to %s.", asked, TimeText(r.Period.From), TimeText(r.Period.To))
}

// Ending says on whose word the archive's end stands.
func (r *Report) Ending() string {
	switch r.End.By {
	case ByWitnesses:
		w := r.Witnessed
		return fmt.Sprintf("Witnessed until %s, by %s: %d of %s. The archive's end stands on their word.",
			TimeText(w.Until), strings.Join(w.By, ", "), w.Chunks, Count(r.Chunks.Listed, "chunk"))
	case ByState:
		return fmt.Sprintf("The archive's end stands on the word of the state, as of %s.", TimeText(r.End.Until))
	}
	return "The archive's end stands on nobody's word: only witnesses, or the state of an earlier audit, would show that it was cut off."
}

// Method says what ran, so that someone else can repeat it.
func (r *Report) Method() string {
	var options []string
	for _, name := range slices.Sorted(maps.Keys(r.Options)) {
		options = append(options, name+"="+text.Quote(r.Options[name]))
	}
	return fmt.Sprintf("Audited by poslo %s, with the trust %s and %s.", r.Version, r.Trust, strings.Join(options, " "))
}

// Names writes a list as in `the sources "a" and "b"`, and cuts a long one short.
func Names(noun string, names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), maxNamed)] {
		quoted = append(quoted, strconv.Quote(name))
	}
	if len(names) > maxNamed {
		quoted = append(quoted, fmt.Sprint(len(names)-maxNamed, " more"))
	}
	switch last := len(quoted) - 1; last {
	case -1:
		return "no " + noun
	case 0:
		return "the " + noun + " " + quoted[0]
	default:
		return "the " + noun + "s " + strings.Join(quoted[:last], ", ") + " and " + quoted[last]
	}
}

// Cost says what the audit used.
func (r *Report) Cost() string {
	read := fmt.Sprintf("%s with %s", humanize.Bytes(uint64(r.BytesRead)), Count(r.Requests, "request"))
	if r.Catalog != nil {
		read += fmt.Sprintf(", and %s of the catalog with %s,", humanize.Bytes(uint64(r.Catalog.BytesRead)), Count(r.Catalog.Requests, "request"))
	}
	return fmt.Sprintf("Read %s in %.2f s, on the %s engine.", read, r.Seconds, r.Engine)
}

// maxNamed is how many stopped sources, expiries, departures and notices the text names. The
// JSON has all.
const maxNamed = 20

// WriteText writes the report for a terminal, with the verdict last.
func (r *Report) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	line := func(s string) { fmt.Fprintln(out, text.Safe(s)) }
	for _, f := range r.Findings {
		line(fmt.Sprintf("%s %s: %s", f.Kind, f.ID, f.Message))
		if f.Accepted != "" {
			line("  Accepted: " + f.Accepted)
		}
	}
	for _, f := range r.Pending {
		line(fmt.Sprintf("pending %s: %s", f.ID, f.Message))
	}
	expired := r.Expired()
	for _, e := range expired[:min(len(expired), maxNamed)] {
		line("excused: " + e.Message)
	}
	departures := r.Departures()
	slices.SortStableFunc(departures, func(a, b Excuse) int { return b.To.Compare(a.To) })
	for _, e := range departures[:min(len(departures), maxNamed)] {
		line("departed: " + e.Message)
	}
	for _, n := range r.Notices[:min(len(r.Notices), maxNamed)] {
		line("notice: " + n.Message)
	}
	more := max(len(expired)-maxNamed, 0) + max(len(departures)-maxNamed, 0) + max(len(r.Notices)-maxNamed, 0)
	if more > 0 {
		line(fmt.Sprintf("%d more excuses and notices are in the output of --json.", more))
	}
	stopped := r.stopped()
	if len(stopped) > 0 {
		line("Stopped cleanly: " + strings.Join(stopped, ", ") + ".")
	}
	for _, s := range r.LeftOut {
		line("Left out: " + s + ".")
	}
	line(r.Method())
	line(r.Covers())
	line(r.Ending())
	line(r.Cost())
	line(r.Verdict())
	return out.Flush()
}

// stopped names the sources whose newest stream has stopped cleanly.
func (r *Report) stopped() (names []string) {
	newest := map[string]Stream{}
	for _, s := range r.Streams {
		other, known := newest[s.Source]
		isNewer := s.Heard.After(other.Heard) || s.Heard.Equal(other.Heard) && s.State == Open
		if !known || isNewer {
			newest[s.Source] = s
		}
	}
	for _, source := range slices.Sorted(maps.Keys(newest)) {
		if newest[source].State == Stopped {
			names = append(names, strconv.Quote(source))
		}
	}
	if len(names) > maxNamed {
		return append(names[:maxNamed], fmt.Sprint("and ", len(names)-maxNamed, " more"))
	}
	return names
}
