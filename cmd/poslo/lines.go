package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge/input"
	"github.com/poslo-log/poslo/internal/text"
)

// lineReader reads the inputs of sign, and tells the user what it has made of them.
type lineReader struct {
	input.Options
	earlier *input.History
	refused int // lines
}

// check refuses a file that is no text or has an ambiguous time, before any is signed. A pipe can be read only once.
func (l *lineReader) check(ctx context.Context, paths []string) error {
	files := slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return path == "-" || regularFile(path) == nil })
	if len(files) == 0 {
		return nil
	}
	return eachInput(ctx, "checking", files, func(in openInput) error {
		plain, err := unpack(in)
		if err != nil || !l.Timed() {
			return err
		}
		trial := input.Input{Options: l.Options, Now: time.Now, Modified: in.modified, TooLong: func(error) {}, Warn: func(string) {}}
		_, err = trial.Read(plain, func([]byte) error { return nil })
		if _, unclear := errors.AsType[*input.TimeError](err); unclear {
			return misuse(fmt.Errorf("%s: %w; nothing is signed", in.name, err))
		}
		return ctx.Err() // of a file that is cut short, the start is signed
	})
}

func (l *lineReader) read(in openInput, emit func(event []byte) error) error {
	plain, err := unpack(in)
	if err != nil {
		return err
	}
	source := input.Input{Options: l.Options, Now: time.Now, Modified: in.modified}
	source.Warn = func(warning string) { log.Warn(in.name + ": " + warning) }
	plain, end := l.earlier.Watch(plain, source.Warn)
	defer end()
	source.TooLong = func(cause error) {
		l.refused++
		log.Error(in.name+": a line is left out", "cause", cause)
	}
	emitted := 0
	var unsigned error
	tally, err := source.Read(plain, func(event []byte) error {
		emitted++
		unsigned = emit(event)
		return unsigned
	})
	_, unclear := errors.AsType[*input.TimeError](err)
	switch {
	case unsigned != nil:
		return fmt.Errorf("signing %s: %w", in.name, err)
	case unclear:
		return misuse(fmt.Errorf("signing %s: %w; the %s before it are signed", in.name, err, report.Count(emitted, "line")))
	case err != nil:
		return fmt.Errorf("signing %s: %w; the lines up to there are signed", in.name, err)
	}
	tell(in.name, tally)
	return nil
}

func tell(name string, tally input.Tally) {
	if tally.NotJSON > 0 {
		log.Warn(fmt.Sprintf("%s: no JSON object in %s, signed as text", name, report.Count(tally.NotJSON, "line")))
	}
	if tally.Newest.IsZero() {
		return
	}
	said := fmt.Sprintf("%s: %s from %s to %s", name, report.Count(tally.Lines, "line"), report.TimeText(tally.Oldest), report.TimeText(tally.Newest))
	if tally.Untimed > 0 {
		said += fmt.Sprintf("; %d had no time, and took a neighbour's", tally.Untimed)
	}
	if tally.NoYear {
		said += "; the year is taken from when the input was last written"
	}
	if tally.NoZone {
		said += "; times with no zone are taken as UTC, as there is no --time-zone"
	}
	log.Info(said)
}

func unpack(in openInput) (io.Reader, error) {
	plain, err := text.Unpack(in)
	if _, packed := errors.AsType[*text.PackedError](err); packed {
		return nil, misuse(fmt.Errorf("%s: %w", in.name, err))
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", in.name, err)
	}
	return plain, nil
}
