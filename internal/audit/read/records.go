package read

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
)

// Effort is what is done with one umbrella.
type Effort uint8

// The efforts.
const (
	Skip  Effort = iota
	Check        // its records are verified
	Count        // and counted
)

// Selection says how much of a chunk's records to read.
type Selection struct {
	Mode core.Mode
	// Umbrellas has the effort for each. If it is nil, that is Count for all.
	Umbrellas []Effort
	// Asked reports whether a record's own time is asked for. Those times are one
	// unbroken stretch. If it is nil, all are.
	Asked func(nanos int64) bool
	// Words sets the chunk's Passages too. It is only for a selection of all records.
	Words bool
}

func (s Selection) effort(run facts.Run, umbrella int) Effort {
	switch {
	case s.Mode == core.ModeInvalid && !run.Refused:
		return Skip
	case s.Umbrellas == nil:
		return Count
	}
	return s.Umbrellas[run.Umbrellas[umbrella].Index]
}

// Records checks the selected umbrellas, and sets the chunk's Checks and Counted.
func (r *Reader) Records(ctx context.Context, c *Chunk, s Selection) error {
	c.Checks, c.Counted = facts.Checks{}, facts.Counted{}
	if !slices.Contains(s.Umbrellas, Skip) {
		c.Checks.Mode = s.Mode
	}
	if c.Manifest == nil {
		return nil
	}
	var runs []*runCheck
	magic := make([]byte, wire.MagicSize)
	err := r.engine.Run(func(engine core.Engine) (failed int, restsOnDigests bool, err error) {
		c.advance(-c.Reported()) // a second try starts over
		tasks := []task{{chunk.Section{Size: wire.MagicSize}, func(from io.Reader, _ *[]byte) error {
			_, err := io.ReadFull(from, magic)
			return err
		}}}
		runs = nil
		for i := range c.Runs {
			run := newRunCheck(c, i, s)
			runs = append(runs, run)
			tasks = append(tasks, run.tasks(r.checker, engine)...)
		}
		if err := r.runTasks(ctx, c, tasks); err != nil {
			return 0, false, err
		}
		for _, run := range runs {
			run.conclude()
			failed += len(run.faults)
			restsOnDigests = restsOnDigests || run.restsOnDigests()
		}
		return failed, restsOnDigests, nil
	})
	if err != nil {
		return err
	}
	c.Checks.WrongMagic = !bytes.Equal(magic, wire.Chunk.MagicOf(c.version))
	c.Counted.All = s.Umbrellas == nil && s.Asked == nil && s.Mode != core.ModeInvalid
	if !c.Counted.All {
		c.Counted.Some = map[int][]facts.Range{}
	}
	var allWords []*umbrellaWords
	for at, run := range runs {
		c.Checks.Faults = append(c.Checks.Faults, run.faults...)
		c.Checks.Failed = append(c.Checks.Failed, run.failed...)
		for i, u := range run.umbrellas {
			if u.effort == Count && !c.Counted.All {
				c.Counted.Some[run.first+i] = u.unasked
			}
			if s.Words {
				allWords = append(allWords, u.words)
			}
			if s.Words && u.words.opensGroup {
				c.Runs[at].Umbrellas[i].OpensGroup = true
			}
		}
	}
	c.Passages = passagesOf(allWords)
	return nil
}

// runCheck checks the umbrellas of one run.
type runCheck struct {
	listed    *chunk.Run
	verifier  *core.Verifier // nil if the certificate is forged; then only the bytes are compared
	first     int            // the index of its first umbrella among the chunk's
	asked     func(int64) bool
	umbrellas []umbrellaCheck
	// Which tags the mode checks:
	byUmbrella, byRun bool

	faults []facts.Fault
	failed []int
}

type umbrellaCheck struct {
	chunk.Hashed
	effort  Effort
	fault   error
	records uint64 // that were walked
	unasked []facts.Range
	words   *umbrellaWords // nil unless its words are asked for
}

func newRunCheck(c *Chunk, index int, s Selection) *runCheck {
	run := c.Runs[index]
	check := &runCheck{listed: &c.Manifest.Runs[index], verifier: c.Verifiers[index], first: run.Umbrellas[0].Index, asked: s.Asked}
	check.umbrellas = make([]umbrellaCheck, len(run.Umbrellas))
	partial := false
	for i := range check.umbrellas {
		check.umbrellas[i].effort = s.effort(run, i)
		if s.Words {
			check.umbrellas[i].words = new(umbrellaWords)
		}
		partial = partial || check.umbrellas[i].effort == Skip
	}
	// A run of one umbrella has one tag, and so has in effect one whose tag is their sum.
	hasOwnTag := len(run.Umbrellas) > 1 && !partial
	check.byUmbrella = s.Mode != core.ModeValid || !hasOwnTag
	check.byRun = hasOwnTag && s.Mode != core.ModeUmbrella && (s.Mode != core.ModeAll || !check.listed.Implied())
	return check
}

func (c *runCheck) tasks(checker *chunk.Checker, engine core.Engine) (tasks []task) {
	for i := range c.umbrellas {
		listed, u := &c.listed.Umbrellas[i], &c.umbrellas[i]
		if u.effort == Skip {
			continue
		}
		var visit func(*core.Batch)
		if c.asked != nil && (!c.asked(listed.Summary.Oldest) || !c.asked(listed.Summary.Newest)) {
			visit = func(b *core.Batch) { u.noteUnasked(b, c.asked) }
		}
		if u.words != nil {
			visit = u.words.add
		}
		tasks = append(tasks, task{listed.Section, func(from io.Reader, buf *[]byte) (err error) {
			u.Hashed, err = checker.HashEach(engine, c.verifier, listed, from, buf, visit)
			if err != nil || c.verifier == nil {
				return err
			}
			if u.words != nil {
				u.words.finish()
			}
			u.fault = u.Damage
			if c.byUmbrella {
				_, u.fault = u.Verify(c.verifier, listed)
			}
			if !c.byRun {
				u.Bodies = nil
			}
			return nil
		}})
	}
	return tasks
}

func (u *umbrellaCheck) noteUnasked(b *core.Batch, asked func(int64) bool) {
	for i := range b.Len() {
		for j := range b.Count(i) {
			kind, at := event.Peek(b.Record(i, j))
			if kind != event.Log {
				continue
			}
			last := len(u.unasked) - 1
			switch {
			case asked(at):
			case last >= 0 && u.unasked[last].End == u.records:
				u.unasked[last].End++
			default:
				u.unasked = append(u.unasked, facts.Range{First: u.records, End: u.records + 1})
			}
			u.records++
		}
	}
}

// conclude sets the faults, and which umbrellas do not count.
func (c *runCheck) conclude() {
	// Where an umbrella has failed, its run can only fail too.
	sound := !slices.ContainsFunc(c.umbrellas, func(u umbrellaCheck) bool { return u.fault != nil })
	counts := c.verifier != nil && (sound || c.byUmbrella)
	if counts && sound && c.byRun {
		if err := c.verifyRun(); err != nil {
			altered := slices.ContainsFunc(c.umbrellas, func(u umbrellaCheck) bool { return u.Altered })
			c.faults = append(c.faults, facts.Fault{From: c.first, To: c.first + len(c.umbrellas), Cause: err.Error(), Altered: altered})
			counts = c.byUmbrella
		}
	}
	for i, u := range c.umbrellas {
		if u.effort == Skip {
			continue
		}
		inRunsFault := !counts && c.verifier != nil
		if u.fault != nil || u.Altered && !inRunsFault {
			c.faults = append(c.faults, facts.Fault{From: c.first + i, To: c.first + i + 1, Cause: cause(u.fault), Altered: u.Altered})
		}
		if u.fault != nil || !counts {
			c.failed = append(c.failed, c.first+i)
		}
	}
}

// restsOnDigests reports whether anything has failed whose bytes are those that the distiller verified.
func (c *runCheck) restsOnDigests() bool {
	return slices.ContainsFunc(c.faults, func(f facts.Fault) bool { return !f.Altered || f.To > f.From+1 })
}

// verifyRun checks the run's tag, and the manifest against the links that it gives.
func (c *runCheck) verifyRun() error {
	var bodies []core.Hash
	for _, u := range c.umbrellas {
		bodies = append(bodies, u.Bodies...)
	}
	links, err := c.verifier.Check(c.listed.Tag, bodies)
	if err != nil {
		return err
	}
	enter := c.listed.Tag.Enter()
	for i, u := range c.umbrellas {
		listed, epochs := &c.listed.Umbrellas[i], len(u.Bodies)
		if listed.Tag.Enter() != enter {
			return errors.New("an umbrella enters with a link that is not the run's")
		}
		if err := u.Matches(listed, links[:epochs]); err != nil {
			return err
		}
		enter, links = links[epochs-1], links[epochs:]
	}
	return nil
}

// Epochs returns those of an umbrella, or nil if it does not verify.
func (r *Reader) Epochs(ctx context.Context, c *Chunk, umbrella int) (epochs []facts.Epoch, err error) {
	at := slices.IndexFunc(c.Runs, func(run facts.Run) bool { return umbrella < run.Umbrellas[0].Index+len(run.Umbrellas) })
	if at < 0 {
		return nil, nil
	}
	listed, verifier := &c.Manifest.Runs[at].Umbrellas[umbrella-c.Runs[at].Umbrellas[0].Index], c.Verifiers[at]
	var hashed chunk.Hashed
	addHeaders := func(b *core.Batch) {
		for _, data := range b.Headers {
			header, _ := series.ParseHeader(data) // it counts as far as it parses
			epochs = append(epochs, facts.Epoch{Before: header.Before})
		}
	}
	var links []core.Hash
	var fault error
	for _, engine := range []core.Engine{core.Fastest(), core.Portable()} {
		epochs = nil
		err = r.runTasks(ctx, c, []task{{listed.Section, func(from io.Reader, buf *[]byte) (err error) {
			hashed, err = r.checker.HashEach(engine, verifier, listed, from, buf, addHeaders)
			return err
		}}})
		if err != nil {
			return nil, err
		}
		links, fault = hashed.Verify(verifier, listed)
		if !hashed.NeedsSecondOpinion(engine, fault) {
			break
		}
	}
	if fault != nil {
		return nil, nil
	}
	for i, link := range links {
		epochs[i].Link = facts.Hash(link)
	}
	return epochs, nil
}
