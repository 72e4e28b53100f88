package event

import (
	"bytes"
	"time"

	"github.com/tinylib/msgp/msgp"
)

const (
	verdictKey = "poslo"
	// claimedKey is where a sender's own verdictKey goes.
	claimedKey = "poslo_claimed"
	streamKey  = "stream"
)

// Status is the distiller's word on a record.
type Status string

// The statuses.
const (
	Valid    Status = "valid"
	Invalid  Status = "invalid"
	Unsigned Status = "unsigned"
)

// Verdict is the encoded field that the distiller adds to a record.
type Verdict []byte

// NewVerdict encodes {"status": ..., "source": ...}, with "tag" and "stream" if there is one.
func NewVerdict(status Status, source, tag, stream string) Verdict {
	fields := []string{"status", string(status), "source", source}
	if tag != "" {
		fields = append(fields, "tag", tag)
	}
	if stream != "" {
		fields = append(fields, streamKey, stream)
	}
	b := msgp.AppendMapHeader(msgp.AppendString(nil, verdictKey), uint32(len(fields)/2))
	for _, s := range fields {
		b = msgp.AppendString(b, s)
	}
	return b
}

// Append appends the event with the verdict as its last field, and all other
// bytes as they were. A group marker gets no verdict. Every field of the
// sender's that could pass for a verdict is renamed.
func (v Verdict) Append(b []byte, e Event) []byte {
	size, children := item(e.Body)
	if b = append(b, e.Raw[:len(e.Raw)-len(e.Body)]...); e.Kind == Log {
		b = msgp.AppendMapHeader(b, uint32(children/2)+1)
	} else {
		b, v = append(b, e.Body[:size]...), nil
	}
	for key, value := range e.Fields() {
		if is(key, verdictKey) {
			b = msgp.AppendString(b, claimedKey)
		} else {
			b = append(b, key...)
		}
		b = append(b, value...)
	}
	return append(b, v...)
}

// WithoutStream returns some events less those whose verdict, or an earlier one, says that they are
// of a stream, and how many those are. A group goes too if they are all that it has.
func WithoutStream(events []byte, stream string) (others []byte, left int) {
	if !bytes.Contains(events, []byte(stream)) {
		return events, 0
	}
	var texts Texts
	isIt := func(text []byte) bool { return string(text) == stream }
	groupAt, emptied := -1, false
	for len(events) > 0 {
		var record []byte
		record, events = Cut(events)
		e, _ := Parse(record)
		switch {
		case e.Kind == GroupStart:
			groupAt, emptied = len(others), false
		case e.Kind == GroupEnd && emptied:
			others, groupAt, emptied = others[:groupAt], -1, false
			continue
		case texts.At(e.Body, verdictKey+"."+streamKey, isIt) || texts.At(e.Body, claimedKey+"."+streamKey, isIt):
			left++
			emptied = groupAt >= 0
			continue
		default:
			groupAt, emptied = -1, false
		}
		others = append(others, record...)
	}
	return others, left
}

// Wrap returns an event whose one field holds bytes that are no event.
func Wrap(at time.Time, name string, raw []byte) Event {
	head := AppendHead(nil, at)
	b := msgp.AppendBytes(msgp.AppendString(append(head, 0x81), name), raw)
	return Event{Raw: b, Time: at.UnixNano(), Metadata: b[len(head)-1 : len(head)], Body: b[len(head):]}
}
