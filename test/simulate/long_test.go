//go:build simulate

package simulate

import (
	"strconv"
	"strings"
	"testing"
)

func runQuickly(t *testing.T, pattern string, env ...string) {
	out, err := runEdited(t, nil, pattern, env...)
	t.Log("\n" + out)
	if err != nil {
		t.Fatal(err)
	}
}

func TestAtLength(t *testing.T) {
	runQuickly(t, "Short|Random", "POSLO_DEPTH=2", "POSLO_HISTORIES=1000000")
	runQuickly(t, "PackedHistories", "POSLO_HISTORIES=200000")
}

// TestTheAftermath is no part of make simulate. It is the quickest way to a history that is judged wrongly.
func TestTheAftermath(t *testing.T) {
	runQuickly(t, "AftermathHistories", "POSLO_HISTORIES=300000")
}

const (
	judged = "internal/audit/judge/"
	viewed = "internal/audit/view/"
)

// faults undo one rule each. The search must notice.
var faults = map[string][]edit{
	// The first law.
	"new-only keeps a verdict made with no log": {{"internal/audit/state/state.go", "c.VersionID[:]...), arrived)", "c.VersionID[:]...), arrived*0)"}},
	"new-only keeps a verdict of another trust": {{"internal/audit/groups.go", " || saved.Basis != basis(o)", ""}},
	"new-only dates a chunk that was put back":  {{"internal/audit/examine.go", "!wholeLog && memory.HasDropped(s.groups.sum().Objects, log)", "false"}},
	"a second entry outlives the first":         {{judged + "witnessed.go", "withoutEntries(batch, needless)", "batch"}},

	"a pack hides a changed chunk":     {{"internal/audit/listing.go", " || read.VersionID(l.objects[at]) != r.Checked.VersionID", " || read.Version == 0"}},
	"the catalog goes by names":        {{"internal/audit/read/read.go", "text = append(append(text, obj.Version...), ' ')", ""}},
	"the catalog rules out too much":   {{"internal/audit/catalog/catalog.go", "passage < len(l.lacks) && l.lacks[passage]", "passage < len(l.lacks)"}},
	"the catalog keeps damaged chunks": {{"internal/audit/catalog/write.go", " && !o.Damaged()", ""}},

	// The second.
	"a scope believes a hole's signed time": {{viewed + "scope.go", "until(arrived, h.After.From)", "until(h.After.Previous)"}},
	"a scope passes over backfill":          {{viewed + "scope.go", "h.Before.LastOldest, h.After.Previous, h.After.From, h.After.FirstOldest", "h.After.Previous, h.After.From"}},
	"a scope is silent on the rest":         {{viewed + "view.go", "view.noticeOutside()", ""}},
	"a scope minds a hole long ago":         {{viewed + "scope.go", "until(arrived, h.After.From)", "since()"}},
	"a period runs backwards": {
		{"internal/audit/skipped.go", "if !scope.Within(oldest, newest) {", "if oldest > newest {"},
		{"internal/audit/skipped.go", "add(u.Oldest, u.Newest)", ""},
	},

	// The third.
	"deleting a node clears its silence": {{judged + "roster.go", "if !isJudged && !c.Expired(a.Noticed) &&", "if !isJudged && false &&"}},
	"a silent node departs":              {{judged + "roster.go", "return\n	}\n	c.next.Streams[s.key()] = a\n", "return\n	}\n	a.SilentAt = 0\n	c.next.Streams[s.key()] = a\n"}},
	"a clock hides a gap's growth":       {{viewed + "streams.go", " || gap.ClockWentBack", ""}},
	"damage follows any branch":          {{judged + "holes.go", "t.holdsEpochBefore(next)", "t.Holds(next.First-1)"}},
	"a member may stop cleanly":          {{judged + "roster.go", "if c.silent(end) {", "if c.silent(end) && !end.Closing {"}},
	"a stranger to the roster departs":   {{judged + "roster.go", "a.WasOn && c.wasRead() || s.endsBy(a.Left, c.Settle)", "true"}},
	"a member departs":                   {{judged + "roster.go", "s.beginsBefore(member.Since) && ", ""}},

	"a revoked end is lost":               {{judged + "losses.go", "!wentWithChunk || ", "!wentWithChunk && false || "}},
	"a revocation erases a gap":           {{judged + "stream.go", "c.key.Evolving && revokedFrom > 0", "false"}},
	"an id accepts a stale quorum":        {{viewed + "accept.go", "if f.unacceptable {", "if false {"}},
	"a lost outbox covers all before it":  {{viewed + "streams.go", `"lost after", start.Link.String(), "before"`, `"lost before"`}},
	"a smaller log is adopted in silence": {{judged + "witnessed.go", "out.report(AbandonedLog{tree})", ""}},
	"a removed name takes its claim back": {{judged + "judge.go", "chain.misnamed = chain.misnamed.higher(claim.NameClaim)", ""}},
	"a name covers all chunks up to it": {
		{judged + "chains.go", "First: claimed, End", "First: last.Number + 1, End"},
		{judged + "chains.go", "l.Number == claimed && path.Base(l.Object) == c.misnamed.Name", "l.Number <= claimed"},
	},
	"the anchor goes by names": {
		{"internal/anchor/inventory.go", `shortHash(obj.Name + "\x00" + obj.Version)`, `shortHash(obj.Name[:min(len(obj.Name), 44)])`},
	},
	"a chunk with a finding needs no witness": {{judged + "witnessed.go", "o.inChain() && !log.Until", "len(o.Tampered)+o.Noise == 0 && o.inChain() && !log.Until"}},

	// The fourth.
	"cat has no policy":                    {{"internal/query/query.go", "o := q.Options", "o := q.Options\no.Policy = nil"}},
	"cat passes over a hole":               {{"internal/query/damage.go", "return fact.AtStart()\n\tcase judge.RevokedGap", "return true\n\tcase judge.RevokedGap"}},
	"cat joins two branches":               {{"internal/query/damage.go", "f.Stream == stream.ID.String() &&", "false &&"}},
	"cat believes a voucher":               {{"internal/query/plan.go", "len(more) == 0 && ", ""}},
	"cat believes what leads to a voucher": {{"internal/query/plan.go", " || fromAfar[it.stream]", ""}},
	"all that is read is counted":          {{judged + "inspect.go", "u.Records - covered(0, u.Records, unasked)", "u.Records"}},

	// The fifth.
	"the anchor believes any state": {{"internal/anchor/state.go", " || !f.isSigned(payload)", ""}},
	"an entry is not held against its chunk": {
		{judged + "witnessed.go", `o.Place.Chain != "" && !agrees(entry, o.Place)`, "false"},
	},
	"one entry stops all audits": {
		{"internal/audit/ledger/ledger.go", "\tlog.Index()\n", "\tlog.Index()\nif log.Malformed.Newer { err = errors.New(\"upgrade\") }\n"},
	},
	"a malformed entry passes": {{judged + "witnessed.go", "log.Malformed.Count > 0", "false"}},
	"a wrong tile passes":      {{judged + "witnessed.go", "len(log.BadTiles) > 0", "false"}},
	"a bundle of any size is read": {
		{"internal/audit/ledger/tilestore/tilestore.go", "LoadAtMost(ctx, anchors.Path(bundle), limit)", "Load(ctx, anchors.Path(bundle))"},
	},
	"noise is a finding in each chunk": {
		{judged + "judge.go", "noise.Objects = append(noise.Objects, o)", "out.report(Noise{Objects: []*Object{o}})"},
		{viewed + "invalid.go", "f.Object = NoiseID,", "f.Object = noise.Objects[0].Chunk.String(),"},
	},

	// Enrolled keys.
	"a stream belongs to its issuer":   {{judged + "survey.go", "Evolving: true}", "Evolving: true, Owner: standing.Line.Name}"}},
	"a root needs each credential":     {{judged + "keys.go", "if own.Cause == nil ||", "if true ||"}},
	"a run takes its first credential": {{"internal/distill/index.go", "sameCredential(r.cert, cert) && ", ""}},
	"a proof has any credential":       {{"internal/query/plan.go", "if wanted == own {", "if true {"}},
	"a name that is used again is silent": {
		{judged + "sources.go", "\t\t\t\tenrolments = append(", "if !end.Closing && !end.Revoked { out.report(Silence{Stream: earlier.name, End: end}) }\nenrolments = append("},
	},
	"a dead node's last frames are a fork": {{judged + "sources.go", "end.Closing || lateness <= int64(date.LongestDelivery)", "end.Closing"}},
	"an old aggregator's chunk is tampered": {
		{"internal/audit/read/invalid.go", "entry.Series == nil || entry.Unsupported", "entry.Series == nil"},
	},
	"an earlier stream's stop is the source's": {
		{"internal/audit/report/text.go", "s.Heard.After(other.Heard) || s.Heard.Equal(other.Heard) && s.State == Open", "other.State != Stopped"},
	},
	"a thief may skip series": {{judged + "stream.go", "range t.skips() {", "range t.skips()[:0] {"}},
	"a revocation is ignored": {{"internal/identity/claim.go", "c.Series >= line.Series", "c.Series > line.Series+9"}},

	// Excuses.
	"a distiller alone dates a chunk": {{"internal/audit/date/date.go", "if distillersWordAlone {", "if distillersWordAlone && false {"}},
	"an unset clock is believed": {
		{judged + "evidence.go", "before, after := h.Before, h.After\n", "before, after := h.Before, h.After\nif true { return after.Previous }\n"},
	},
	"a closing time makes a gap young": {{judged + "evidence.go", "(watched || recent)", "(watched || recent || true)"}},
	"numbers join epochs":              {{judged + "tree.go", "!held[span.start()] &&", "!s.Holds(span.First-1) &&"}},
	"rival streams pass in silence":    {{viewed + "view.go", "view.Notices = noticeSuccessions(v, r.Scope)", ""}},
	"an excuse is silent":              {{judged + "holes.go", "out.excuse(by, newGap(template, h, e))", "_ = by"}},
	"a lost journal is forgotten":      {{"internal/edge/outbox/recover.go", "!o.logged && o.cursor.offset != journal.Start", "false"}},
	"an expired stop is a silence":     {{judged + "stream.go", "if e.endIsOld(end) {", "if false {"}},
	"a fork's id follows its chunks":   {{judged + "fork.go", "hidden && holeExcused || ", ""}},
	"no successor vouches":             {{judged + "retired.go", "return s.Retired == 0 && (", "return false && ("}, {judged + "retired.go", "return inTime", "return false"}},
	"a refused epoch hides a fork":     {{judged + "tree.go", "first >= 0", "first == 0"}},
	"a branch ends in a late copy":     {{judged + "tree.go", " && !t.goesOnLate(span)", ""}},
	"a gap's id follows its start":     {{viewed + "streams.go", "slices.Clone(gap.EarlierStarts)", "slices.Clone(gap.EarlierStarts[:0])"}},
	"each chunk of a key is its own":   {{viewed + "keys.go", "f.ID, f.concern = id,", "f.ID, f.concern = report.ID(f.Kind, sum.LastObject),"}},
	"an unread chunk is evidence": {
		{judged + "memory.go", "if c.wasRead() {", "if true {"},
		{"internal/audit/date/date.go", "max(a.At, claim.Signed, c.LastAudit)", "a.At"},
	},
}

// TestEachEditFits is quick enough for make test-more, so that a change to the product does not leave them behind.
func TestEachEditFits(t *testing.T) {
	for name, undo := range faults {
		t.Run(name, func(t *testing.T) { apply(t, append(quicker(), undo...)) })
	}
}

func TestEachFaultIsFound(t *testing.T) {
	for name, undo := range faults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			out, _ := runEdited(t, undo, "JudgedWrongly|Random", "POSLO_HISTORIES=200000")
			before, after, found := strings.Cut(out, "POSLO_HISTORY=")
			if !found || strings.Contains(out, "panic") {
				t.Fatalf("it is not found:\n%s", out)
			}
			history, _, _ := strings.Cut(after, "\n")
			_, unedited := parseScript(get(strconv.Unquote(history))).run(nil)
			if unedited != "" {
				t.Fatalf("%s fails without the fault too: %s", history, unedited)
			}
			t.Logf("%s%s", before[strings.LastIndex(before, "_test.go"):], history)
		})
	}
}
