package simulate

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

// answer is what cat or prove gave.
type answer struct {
	lines    []string
	findings []report.Finding
	damaged  bool
	unproved int
}

func (a *answer) add(r evidence.Record) error {
	e, _ := event.Parse(r.Data)
	line, _ := e.Field("log")
	a.lines = append(a.lines, string(line))
	return nil
}

func (a *answer) damage(err error) {
	a.damaged = true
	f, isFinding := errors.AsType[query.Finding](err)
	if isFinding {
		a.findings = append(a.findings, f.Finding)
	}
	if strings.Contains(err.Error(), "has no proof") {
		a.unproved++
	}
}

// allCommandsAgree is the fourth law.
func allCommandsAgree(w *world, random *rand.Rand) {
	o := w.options(stateless)
	o.Settle, o.MaxSilence = 0, 0
	if random.IntN(2) == 0 {
		o.Scope = w.scope(random)
	}
	a := new(answer)
	q := &query.Query{Options: o, Damage: a.damage, Note: w.show}
	if w.catalog && random.IntN(2) == 0 { // the answer then has one that is stale
		o.Catalog = nil
	}
	r := w.audit(fmt.Sprintf("the audit with no state of %+v", o.Scope), o, 1)
	proves := random.IntN(4) == 0
	if proves {
		w.prove(q, a)
	} else {
		must(q.Records(ctx, a.add))
	}
	if w.catalog && !proves {
		w.aWordFindsItsRecord(*q, a, random)
	}
	if w.show != nil {
		w.show(fmt.Sprintf("the answer: %+v", a))
	}
	count := uint64(len(a.lines))
	if count != r.RecordsAsked && !noProof.holds(count+uint64(a.unproved) == r.RecordsAsked) {
		fail(fmt.Sprint("the audit counts ", r.RecordsAsked, " records, and the answer has ", count))
	}
	for _, f := range without(a.findings, r.Findings) {
		isBranching := f.Kind == report.Fork && slices.ContainsFunc(r.Notices, func(n report.Notice) bool { return n.ID == f.ID })
		if !isBranching && !unreadDamage.holds(w.hasDamage()) {
			fail("only the answer has " + words(f))
		}
	}
	passedOver := without(r.Findings, a.findings)
	missedDamage := slices.ContainsFunc(passedOver, func(f report.Finding) bool { return f.Kind == report.Tampered && f.Records > 0 && f.Accepted == "" })
	for _, f := range passedOver {
		isHole := f.Kind == report.Gap || f.Kind == report.MissingChunk || f.Kind == report.Rollback || f.Kind == report.Unanchored
		if isHole && f.Accepted == "" && !missingStart.holds(!w.retention && !w.policy && f.From.IsZero()) && !unreadDamage.holds(missedDamage) {
			fail("the answer passes over " + words(f))
		}
	}
	w.answerIsTrue(a, q, r)
}

// prove checks the proof as someone does who trusts no second issuer, if the audit names no stream after that.
func (w *world) prove(q *query.Query, a *answer) {
	proof, count, err := q.Prove(ctx)
	if errors.Is(err, query.ErrNoMatch) {
		return
	}
	must(err)
	lines := w.trust.Keys()
	for i := range lines {
		lines[i].Retired = identity.Public{}.Retired // a proof has no closing time to judge that by
	}
	if !slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.enrolled && !w.ownIssuerCameFirst(e.stream) }) {
		lines = slices.DeleteFunc(lines, func(line identity.Public) bool { return line.Name == "other" })
	}
	records, err := evidence.Proved(proof, identity.NewTrust(lines...), func(string) {})
	if err != nil || len(records) != count.Total() {
		fail(fmt.Sprint("a proof of ", count, " records shows ", len(records), ": ", err))
	}
	for _, r := range records {
		must(a.add(r))
	}
}

func (w *world) answerIsTrue(a *answer, q *query.Query, r *report.Report) {
	asked := func(e *epoch) bool {
		return e.line != "" && q.Selects(e.source) && q.Within(e.own.UnixNano(), e.own.UnixNano())
	}
	hasExcusedFork := slices.ContainsFunc(r.Excused, func(x report.Excuse) bool { return x.Kind == report.Fork }) ||
		slices.ContainsFunc(r.Notices, func(n report.Notice) bool {
			return strings.HasPrefix(n.Message, "The finding fork "+n.ID+" is accepted")
		})
	listsFork := slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Kind == report.Fork }) ||
		hasExcusedFork
	var shown []*epoch
	for _, line := range a.lines {
		e := w.epochs[slices.IndexFunc(w.epochs, func(e *epoch) bool { return e.line == line })]
		if !asked(e) || e.enrolled && !w.counts(e) {
			fail(e.String() + " is revoked or was not asked for, and is shown")
		}
		for _, earlier := range shown {
			if earlier == e || earlier.follows(e) && earlier.number > e.number && !a.damaged && !listsFork {
				fail(e.String() + " is shown twice, or out of order")
			}
			told := a.damaged || hasExcusedFork
			if earlier.stream == e.stream && earlier.number == e.number && !told {
				fail(fmt.Sprint(earlier, " and ", e, " are shown as one history"))
			}
		}
		shown = append(shown, e)
	}
	for e := range w.present() {
		if !asked(e) || !w.counts(e) || slices.Contains(shown, e) {
			continue
		}
		switch {
		case afterRetirement.holds(w.cameAfterRetirement(e)):
		case w.otherRevoked && w.onlyOtherCredential(e.stream):
		default:
			fail(e.String() + " is there, and is left out")
		}
	}
}

// onlyOtherCredential reports whether all that is left of a stream has the second issuer's.
func (w *world) onlyOtherCredential(stream string) bool {
	return !slices.ContainsFunc(w.objects, func(o *object) bool {
		return slices.ContainsFunc(o.epochs, func(e *epoch) bool { return e.stream == stream && !slices.Contains(o.swapped, e) })
	})
}
