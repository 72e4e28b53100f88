// Package audit verifies an archive with public keys alone, and compares it with what
// earlier audits saw. It does so in four steps, each a package: read, date, judge and view.
// This one only chooses what is read, and carries values from each step to the next.
package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/audit/state"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Run audits the archive. What kept it from finishing is in the report.
func Run(ctx context.Context, o Options) *report.Report {
	r, saved := audit(ctx, o)
	fail(ctx, r, saved.wait())
	return r
}

// saveWait is how long a report waits to say whether its state was saved.
const saveWait = 2 * time.Second

// RunPromptly is Run for a caller who waits for the report. If the state takes long
// to save, the report says so, and the function waits for the rest of that.
func RunPromptly(ctx context.Context, o Options) (r *report.Report, finish func() error) {
	r, saved := audit(ctx, o)
	select {
	case <-saved.done:
		fail(ctx, r, saved.err)
		return r, func() error { return nil }
	case <-time.After(saveWait):
		r.Notices = append(r.Notices, report.Notice{Kind: report.Setup, Message: "The state is still being saved. If that fails, an error follows this report."})
		return r, saved.wait
	}
}

// saving is the state on its way to its store.
type saving struct {
	done chan struct{}
	err  error
}

func (s *saving) wait() error {
	<-s.done
	return s.err
}

// fail adds to why an audit could not finish.
func fail(ctx context.Context, r *report.Report, err error) {
	if err == nil {
		return
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		r.Error, err = "", host.ErrInterrupted
	}
	r.Error = strings.TrimPrefix(r.Error+"; "+err.Error(), "; ")
	if r.Status == report.OK {
		r.Status = report.Incomplete
	}
}

func audit(ctx context.Context, o Options) (*report.Report, *saving) {
	began, archiveUsage, engine := time.Now(), usageFromNow(o.Archive), o.Engine.Current().Name()
	catalogUsage := usageFromNow(o.Catalog)
	o.Now = cmp.Or(o.Now, began)
	r := report.New(o.Location, o.Now)
	var save func() error
	err := host.Guard(func() (err error) {
		save, err = run(ctx, o, r)
		return err
	})
	saved := &saving{done: make(chan struct{})}
	go func() {
		defer close(saved.done)
		if save != nil {
			saved.err = host.Guard(save)
		}
	}()

	describeOptions(r, o)
	r.Status = report.OK
	if r.Open() > 0 {
		r.Status = report.Failed
	}
	fail(ctx, r, err)
	r.Engine = engine
	if o.Engine.Current().Name() != engine {
		r.Engine += "+" + o.Engine.Current().Name()
	}
	used := archiveUsage()
	r.Seconds, r.BytesRead, r.Requests, r.Catalog = time.Since(began).Seconds(), used.BytesRead, used.Requests, catalogUsage()
	return r, saved
}

// usageFromNow returns a meter, which shows nil for no store.
func usageFromNow(s store.Store) func() *report.Usage {
	if s == nil {
		return func() *report.Usage { return nil }
	}
	before := s.Usage()
	return func() *report.Usage {
		now := s.Usage()
		return &report.Usage{BytesRead: now.BytesRead - before.BytesRead, Requests: now.Requests - before.Requests}
	}
}

// run fills the report, and returns what saves the state, or nil.
func run(ctx context.Context, o Options, r *report.Report) (save func() error, err error) {
	saved := state.New()
	if o.State != nil {
		// It comes first: all that it names existed before the listing began.
		saved, err = state.Load(ctx, o.State, o.StateName)
		if err != nil {
			return nil, err
		}
		unsafe := store.CheckCell(ctx, o.State)
		if unsafe != nil {
			r.Notices = append(r.Notices, report.Notice{Kind: report.Setup, Message: "The state can be lost: " + unsafe.Error() + "."})
		}
	}
	var rosterErrors []error
	o.Rosters, rosterErrors = readRosters(ctx, o.Inventories)
	e, err := examiner{Options: o, saved: saved, catalog: openCatalog(ctx, o)}.examine(ctx, !o.NewOnly)
	if err != nil {
		return nil, err
	}
	// It comes before the state, since a new-only audit does not read again what that has.
	if e.scan.inspector.fillsCatalog && ctx.Err() == nil {
		e.commit(ctx, o)
	}
	e.fill(r, o, saved.Memory)
	errs := slices.Concat(e.Errors, e.Unread.Errors(), rosterErrors)
	if len(errs)+len(r.Findings) == 0 {
		errs = append(errs, e.nothingToAudit(o, r)...)
	}
	if o.State != nil && ctx.Err() == nil {
		save = func() error {
			return saved.Save(ctx, o.State, o.StateName, func(s *state.State) { e.remember(s, o) })
		}
	}
	return save, OneError(errs)
}

func (e *Examination) nothingToAudit(o Options, r *report.Report) []error {
	switch {
	case r.Chunks.Listed == 0:
		return []error{fmt.Errorf("there is no chunk in %s, so nothing was verified", o.Location)}
	case r.Chunks.Listed > r.Chunks.Outside+len(e.scan.unread):
		return nil
	}
	names := report.Names("source", e.Sources())
	return []error{fmt.Errorf("nothing in the archive was asked for: it has %s %v", names, wholePeriod(e.Verdict, o.Clock))}
}

func (e *Examination) fill(r *report.Report, o Options, earlier *judge.Memory) {
	v := e.View
	r.Records, r.RecordsAsked, r.Chunks = e.Verdict.Records.Verified, e.Verdict.Records.Asked, e.scan.counts()
	r.Findings, r.Pending = view.Plain(v.Findings), view.Plain(v.Pending)
	r.Excused, r.Notices, r.Streams = append(r.Excused, v.Excused...), append(r.Notices, v.Notices...), append(r.Streams, v.Streams...)
	r.LeftOut = append(r.LeftOut, slices.Concat(leftOut(o, r.Chunks, e.Survey), v.LeftOut)...)
	r.Unread, r.Notices = e.Unread.Names(), append(r.Notices, e.catalogNotices()...)
	if leftovers := Leftovers(o.Archive); leftovers != "" {
		r.Notices = append(r.Notices, report.Notice{Kind: report.Leftovers, Message: leftovers})
	}
	switch {
	case o.Narrow():
		r.Period = e.scan.period
	case o.Mode != core.ModeInvalid:
		r.Period = wholePeriod(e.Verdict, o.Clock)
	}
	if len(earlier.Chunks) > 0 {
		r.End = report.End{By: report.ByState, Until: report.Time(lastSighting(earlier))}
	}
	log := e.scan.inspector.calendar.Log
	if log != nil && !log.Until.IsZero() {
		r.Witnessed = &report.Witnessed{Until: log.Until, By: log.Witnesses, Chunks: e.Verdict.Logged}
		r.End = report.End{By: report.ByWitnesses, Until: log.Until}
	}
}

func (e *Examination) catalogNotices() (notices []report.Notice) {
	messages, refuted := e.Warnings(), e.scan.inspector.catalog.Refuted()
	if refuted != nil {
		messages = append(messages, fmt.Sprintf("The catalog was wrong about %s, and no longer has that. "+
			"Unless a finding explains it, find out who can write to the catalog: searches may have passed over records.", report.Names("object", refuted)))
	}
	for _, message := range messages {
		notices = append(notices, report.Notice{Kind: report.OnCatalog, Message: message})
	}
	return notices
}

func lastSighting(m *judge.Memory) int64 {
	last := m.Last
	for _, c := range m.Chunks {
		last = max(last, c.Seen)
	}
	return last
}

// wholePeriod begins with the oldest epoch, but no earlier than the retention, and ends with the newest chunk.
func wholePeriod(v *judge.Verdict, clock date.Clock) report.Extent {
	from := int64(date.Never)
	for _, s := range v.Streams {
		for _, span := range s.Counted {
			if date.Plausible(span.From) {
				from = min(from, span.From)
			}
		}
	}
	if from == date.Never {
		from = 0
	}
	if clock.Retention > 0 {
		from = max(from, clock.Now.Add(-clock.Retention).UnixNano())
	}
	return report.Extent{From: report.Time(min(from, v.Newest)), To: report.Time(v.Newest)}
}

func leftOut(o Options, chunks report.Chunks, s *judge.Survey) (notes []string) {
	if chunks.Unchanged > 0 {
		notes = append(notes, report.Count(chunks.Unchanged, "unchanged chunk")+" that an earlier audit read")
	}
	if chunks.Compared > 0 {
		notes = append(notes, "the decoding of "+report.Count(chunks.Compared, "chunk")+" whose bytes are those that the catalog has as verified")
	}
	const others = "the records and findings of other sources and times than those asked for"
	if chunks.Outside > 0 {
		notes = append(notes, others+", and so "+report.Count(chunks.Outside, "whole chunk"))
	} else if o.Narrow() {
		notes = append(notes, others)
	}
	if o.Shard.Count > 1 {
		notes = append(notes, fmt.Sprintf("the records of %s, for other shards than %v", report.Count(chunks.OtherShards, "chunk"), o.Shard))
	}
	entries := 0
	for i := range s.Objects {
		entries += s.Objects[i].Entries
	}
	invalid := fmt.Sprintf("the invalid set (%s)", report.Count(entries, "frame"))
	switch o.Mode {
	case core.ModeValid:
		notes = append(notes, "the umbrella tags, and "+invalid)
	case core.ModeUmbrella:
		notes = append(notes, "the tags of whole runs, and "+invalid)
	case core.ModeInvalid:
		notes = append(notes, "the valid records, and with them gaps, forks and silence")
	}
	return notes
}

func describeOptions(r *report.Report, o Options) {
	r.Version, r.Trust, r.Mode = o.Version, o.Trust.Digest(), modeNames[o.Mode]
	r.Asked = report.Extent{From: o.Since.UTC(), To: o.Until.UTC()}
	maps.Copy(r.Options, o.Given)
	for _, note := range slices.Concat(o.Trust.Notes, o.Notes) {
		r.Notices = append(r.Notices, report.Notice{Kind: report.Setup, Message: note + "."})
	}
	if o.Retention > 0 && o.Retention < 24*time.Hour {
		r.Notices = append(r.Notices, report.Notice{Kind: report.ShortRetention, Message: fmt.Sprintf(
			"The retention is only %v, so the loss of anything older is excused. A bare number is seconds, and m is minutes: write days as in 365d.", o.Retention)})
	}
}
