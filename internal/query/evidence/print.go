package evidence

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/text"
)

// Format is how a record is printed.
type Format int

// The formats.
const (
	JSON Format = iota
	Raw         // its log field, or its body as JSON if it has none
	Text        // its time, source, pod or tag, and message
)

// ParseFormat reads a format's name.
func ParseFormat(name string) (Format, error) {
	index := slices.Index([]string{"json", "raw", "text"}, strings.ToLower(name))
	if index < 0 {
		return 0, fmt.Errorf("%q is none of json, raw and text", name)
	}
	return Format(index), nil
}

// Printer writes records, one a line.
type Printer struct {
	Format Format
	// Terminal escapes what a terminal would act on. Only Raw ever leaves that as it is.
	Terminal bool
	// For Text:
	Zone                *time.Location
	Colour, WithContext bool

	out  *bufio.Writer
	json event.JSON
	// What the records of an epoch share, before and after their index:
	last       Record
	head, tail []byte
	lossy      bool
	second     []byte // the last time that was written, up to its seconds
	seconds    int64
}

// NewPrinter returns a Printer of JSON. Call Flush at the end.
func NewPrinter(w io.Writer) *Printer {
	return &Printer{Zone: time.UTC, out: bufio.NewWriterSize(w, 256<<10)}
}

// Flush writes what is buffered.
func (p *Printer) Flush() error { return p.out.Flush() }

// Print writes one record.
func (p *Printer) Print(r Record) error {
	_, err := p.out.Write(p.Line(r))
	return err
}

// Line returns what Print would write. It is valid until the next call.
func (p *Printer) Line(r Record) []byte {
	p.json = event.JSON{Out: p.json.Out[:0]}
	switch p.Format {
	case JSON:
		p.appendJSON(&r)
	case Raw:
		p.appendRaw(&r)
	case Text:
		p.appendText(&r)
	}
	p.json.Out = append(p.json.Out, '\n')
	return p.json.Out
}

func (p *Printer) appendRaw(r *Record) {
	var e event.Event
	line, isLine := event.Line(r.Data)
	isEvent := isLine
	if !isLine {
		e, isEvent = event.Parse(r.Data)
		line, isLine = e.Field("log")
	}
	if r.Unverified && isEvent {
		p.json.Out = append(p.json.Out, "UNVERIFIED "...)
	}
	switch {
	case !isEvent:
		p.appendJSON(r)
	case !isLine:
		p.json.Value(e.Body)
	case p.Terminal || r.Unverified: // whose line ends could forge an unmarked record
		p.json.Out = append(p.json.Out, text.Safe(string(line))...)
	default:
		p.json.Out = append(p.json.Out, line...)
	}
}

func (p *Printer) key(name string) {
	p.json.Out = append(append(append(p.json.Out, `,"`...), name...), `":`...)
}

// addTime writes a time as RFC3339Nano does.
func (p *Printer) addTime(name string, nanos int64) {
	at := time.Unix(0, nanos)
	if p.second == nil || at.Unix() != p.seconds {
		p.second, p.seconds = at.UTC().AppendFormat(p.second[:0], `"2006-01-02T15:04:05`), at.Unix()
	}
	p.key(name)
	out := append(p.json.Out, p.second...)
	if fraction := at.Nanosecond(); fraction > 0 {
		out = strconv.AppendInt(out, int64(fraction)+1e9, 10)
		for out[len(out)-10] = '.'; out[len(out)-1] == '0'; {
			out = out[:len(out)-1]
		}
	}
	p.json.Out = append(out, `Z"`...)
}

func (p *Printer) describeEpoch(r *Record) {
	j, key := &p.json, p.key
	j.Out = append(j.Out, `{"source":`...)
	j.String([]byte(r.Certificate.Source))
	if r.Unverified {
		key("unverified")
		j.Out = append(j.Out, "true"...)
	}
	key("identity")
	j.String([]byte(r.Identity))
	key("stream")
	j.String([]byte(r.Certificate.Stream.String()))
	if r.Branch > 0 {
		key("branch")
		j.Out = strconv.AppendInt(j.Out, int64(r.Branch), 10)
	}
	key("epoch")
	j.Out = strconv.AppendUint(j.Out, r.Epoch, 10)
	key("index")
	p.head, j.Out = append(p.head[:0], j.Out...), j.Out[:0]
	p.addTime("signed", r.Header.Time)
	key("tag")
	j.String(r.Header.Tag)
	p.tail, p.lossy, p.last = append(p.tail[:0], j.Out...), j.Lossy, *r
}

func (p *Printer) appendJSON(r *Record) {
	e, isEvent := event.Parse(r.Data)
	j, key, was := &p.json, p.key, &p.last
	sameEpoch := r.Certificate == was.Certificate && r.Epoch == was.Epoch && r.Branch == was.Branch && r.Header.Time == was.Header.Time
	goesOn := sameEpoch && r.Unverified == was.Unverified && r.Index > was.Index
	if !goesOn {
		p.describeEpoch(r)
	}
	was.Index, j.Lossy = r.Index, p.lossy
	j.Out = append(strconv.AppendInt(append(j.Out[:0], p.head...), int64(r.Index), 10), p.tail...)
	if r.Context {
		key("context")
		j.Out = append(j.Out, "true"...)
	}
	if group, ok := event.Parse(r.Group); ok {
		key("group")
		j.Value(group.Body)
		if r.GroupUnproved {
			key("group_unproved")
			j.Out = append(j.Out, "true"...)
		}
	}
	if isEvent {
		p.addTime("time", e.Time)
		if e.HasMetadata() {
			key("metadata")
			j.Value(e.Metadata)
		}
		key("record")
		j.Value(e.Body)
	}
	if j.Lossy || !isEvent { // the exact bytes, where JSON cannot hold them
		key("msgpack")
		j.Base64(r.Data)
	}
	j.Out = append(j.Out, '}')
}
