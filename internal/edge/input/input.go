// Package input turns lines of text into events, with their own times and fields if it is told to.
package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/text"
)

const (
	// maxLine is the longest line whose event is within event.MaxSize.
	maxLine = event.MaxSize - 64
	// The lines before the first with a time wait for that, up to these:
	maxWaitingLines = 1000
	maxWaitingBytes = 32 << 20
)

// Options say what is read out of a line. With none it is {"log": line}, at the time of the read that brought it.
type Options struct {
	JSON bool // a line that is a JSON object becomes the record
	// Any of these gives lines their own times.
	TimeKey    string
	TimeFormat *Format
	Zone       *time.Location
}

// Timed reports whether lines get their own times.
func (o Options) Timed() bool { return o.TimeKey != "" || o.TimeFormat != nil || o.Zone != nil }

// Input is one file or pipe.
type Input struct {
	Options
	Now func() time.Time
	// Modified is when a file was last written, which gives times their year. It is zero for a pipe.
	Modified time.Time
	// TooLong is told of a line that is left out, and Warn of all else that is odd.
	TooLong func(error)
	Warn    func(string)
}

// Tally is what became of an input's lines.
type Tally struct {
	Lines   int
	NotJSON int // and so signed as text
	Untimed int // given the time of a neighbour
	// Whether any time was without them:
	NoZone, NoYear bool
	Oldest, Newest time.Time
}

// reading is the state of one Read.
type reading struct {
	Input
	Tally
	emit   func(event []byte) error
	object objectParser
	dater  dater
	sample sample
	event  []byte

	last    time.Time // of the line before
	waiting []byte    // bodies, until there is a time
}

// Read emits an event for each line. The event is valid during the call.
func (in Input) Read(r io.Reader, emit func(event []byte) error) (Tally, error) {
	x := &reading{Input: in, emit: emit}
	x.dater = dater{Options: in.Options, tally: &x.Tally}
	lines := text.NewLineReader(r, maxLine)
	var now time.Time
	for number := 1; ; number++ {
		waits := !lines.Buffered()
		line, err := lines.Next()
		if waits || now.IsZero() {
			now = in.Now()
		}
		_, tooLong := errors.AsType[*text.TooLongError](err)
		switch {
		case tooLong:
			in.TooLong(err)
			continue
		case errors.Is(err, io.EOF) && x.waiting != nil:
			return x.Tally, x.noTime()
		case errors.Is(err, io.EOF):
			return x.Tally, nil
		case err != nil:
			return x.Tally, fmt.Errorf("it cannot be read past line %d: %w", number-1, err)
		}
		if number == 1 && bytes.Count(line, []byte{'\r'}) > 1 {
			in.Warn(`the first line holds carriage returns, and is one record; if they end lines, pipe the input through tr '\r' '\n'`)
		}
		if x.sample.turnsOutBinary(line) {
			in.Warn("it looks binary, and is signed as lines of text, which can drop a carriage return: convert it to text first")
		}
		if err := x.take(number, line, now); err != nil {
			return x.Tally, err
		}
	}
}

func (x *reading) take(number int, line []byte, now time.Time) error {
	var object []byte
	if x.JSON || x.Timed() {
		object = x.object.parse(line)
	}
	if !x.Timed() {
		x.Lines++
		return x.send(now, x.body(line, object))
	}
	at, err := x.dater.timeOf(line, object, cmp.Or(x.Modified, now))
	if err != nil {
		return &TimeError{fmt.Errorf("line %d: %w", number, err)}
	}
	x.Lines++
	if at.IsZero() {
		x.Untimed++
		at = x.last
	}
	if at.IsZero() {
		x.waiting = append(x.waiting, x.body(line, object)...)
		if x.Lines == maxWaitingLines || len(x.waiting) > maxWaitingBytes {
			return x.noTime()
		}
		return nil
	}
	for len(x.waiting) > 0 {
		var body []byte
		body, x.waiting = event.Cut(x.waiting)
		if err := x.send(at, body); err != nil {
			return err
		}
	}
	x.waiting, x.last = nil, at
	return x.send(at, x.body(line, object))
}

// body returns a line's record. It is valid until the next line.
func (x *reading) body(line, object []byte) []byte {
	if x.JSON && object != nil {
		return object
	}
	if x.JSON {
		x.NotJSON++
	}
	x.object.out = event.AppendLineBody(x.object.out[:0], line)
	return x.object.out
}

func (x *reading) send(at time.Time, body []byte) error {
	x.event = append(event.AppendHead(x.event[:0], at), body...)
	return x.emit(x.event)
}

// TimeError is a time that cannot be told.
type TimeError struct{ error }

func (x *reading) noTime() error {
	looked := "in a known form: name its own, as in --time-format '%Y%m%d-%H:%M:%S'"
	if x.TimeFormat != nil && x.TimeFormat.layout != "" {
		looked = fmt.Sprintf("in the form %q", x.TimeFormat.layout)
	}
	if x.TimeKey != "" {
		looked = fmt.Sprintf("in the JSON field %q, %s", x.TimeKey, looked)
	}
	return &TimeError{fmt.Errorf("no line up to line %d has a time %s", x.Lines, looked)}
}
