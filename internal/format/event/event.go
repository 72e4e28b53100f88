// Package event reads Fluent Bit's events where they lie, as MessagePack. What
// is signed is never decoded and encoded again.
//
// An event is [[time, metadata], body], or [time, body] from old senders.
package event

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"
	"time"

	"github.com/tinylib/msgp/msgp"
)

const (
	// MaxSize is the largest record that is signed: 16 MiB, and room for what
	// Fluent Bit wraps around a line of that length.
	MaxSize = 16<<20 + 64<<10
	// MaxDepth is the deepest nesting of an event. Fluent Bit 5.1 reads no
	// deeper one, and 3.2 none past half of it.
	MaxDepth = 64
)

// Kind tells log records from the markers around an OpenTelemetry group.
type Kind uint8

// The kinds.
const (
	Log Kind = iota
	GroupStart
	GroupEnd
)

// Peek returns a record's kind and its time in nanoseconds since 1970, reading
// no further. A record that does not begin as an event is a Log at time 0.
func Peek(record []byte) (Kind, int64) {
	if len(record) >= 12 && binary.BigEndian.Uint32(record) == 0x9292d700 {
		return eventTime(record[4:])
	}
	for range 2 {
		if size, children := item(record); children == 2 && isArray(record) {
			record = record[size:]
		}
	}
	kind, nanos, _ := readTime(record)
	return kind, nanos
}

// Times counts the log records data[offsets[i]:offsets[i+1]], and returns the range of their times as Peek
// gives them. With none, oldest > newest.
func Times(data []byte, offsets []uint32) (logs uint64, oldest, newest int64) {
	oldest, newest = math.MaxInt64, math.MinInt64
	for len(offsets) > 1 {
		usual, least, most := usualTimes(data, offsets)
		logs, oldest, newest = logs+uint64(usual), min(oldest, least), max(newest, most)
		offsets = offsets[usual:]
		if len(offsets) == 1 {
			break
		}
		kind, at := Peek(data[offsets[0]:offsets[1]])
		if kind == Log {
			logs, oldest, newest = logs+1, min(oldest, at), max(newest, at)
		}
		offsets = offsets[1:]
	}
	return logs, oldest, newest
}

// usualTimes is Times for the first records that begin as Fluent Bit's logs do. An audit runs
// it over every record, so it makes no call, and many loads are under way at once.
func usualTimes(data []byte, offsets []uint32) (count int, oldest, newest int64) {
	oldest, newest = math.MaxInt64, math.MinInt64
	start := offsets[0]
	for _, end := range offsets[1:] {
		record := data[start:end]
		if len(record) < 12 || binary.BigEndian.Uint32(record) != 0x9292d700 {
			break
		}
		raw := binary.BigEndian.Uint64(record[4:])
		if raw>>32 >= 0xfffffffe { // it may be a marker
			break
		}
		at := int64(raw>>32)*1e9 + int64(uint32(raw))
		count, oldest, newest, start = count+1, min(oldest, at), max(newest, at), end
	}
	return count, oldest, newest
}

func eventTime(b []byte) (Kind, int64) {
	switch raw := binary.BigEndian.Uint64(b); raw {
	case 0xffffffff << 32: // -1
		return GroupStart, 0
	case 0xfffffffe << 32: // -2
		return GroupEnd, 0
	default: // unsigned, so good until 2106
		return Log, int64(raw>>32)*1e9 + int64(uint32(raw))
	}
}

func readTime(b []byte) (kind Kind, nanos int64, ok bool) {
	const latest = math.MaxInt64 / 1_000_000_000
	for _, prefix := range [...]string{"\xd7\x00", "\xc7\x08\x00"} {
		if raw, found := bytes.CutPrefix(b, []byte(prefix)); found && len(raw) >= 8 {
			kind, nanos = eventTime(raw)
			return kind, nanos, true
		}
	}
	switch msgp.NextType(b) {
	case msgp.IntType, msgp.UintType:
		if seconds, _, err := msgp.ReadUint64Bytes(b); err == nil {
			return Log, int64(min(seconds, latest)) * 1e9, true
		}
	case msgp.Float32Type, msgp.Float64Type:
		if seconds, _, err := msgp.ReadFloat64Bytes(b); err == nil && seconds >= 0 {
			return Log, int64(min(seconds, latest) * 1e9), true
		}
	}
	return Log, 0, false
}

// Event is a well-formed event. Its slices are parts of Raw.
type Event struct {
	Raw      []byte
	Kind     Kind
	Time     int64
	Metadata []byte // a map, or nil in the old form
	Body     []byte // a map, and the end of Raw
}

// Parse reports whether record is exactly one event that Fluent Bit can read.
// If not, the Event is zero, and has no fields.
func Parse(record []byte) (Event, bool) {
	if _, ok := Line(record); ok {
		kind, nanos := eventTime(record[4:])
		return Event{record, kind, nanos, record[12:13], record[13:]}, true
	}
	if e, ok := parse(record); ok {
		return e, true
	}
	return Event{}, false
}

func parse(record []byte) (e Event, ok bool) {
	size, children := item(record)
	if children != 2 || !isArray(record) {
		return e, false
	}
	e.Raw = record
	head := record[size:]
	if e.Body, ok = skip(head, MaxDepth-1); !ok {
		return e, false
	}
	if head = head[:len(head)-len(e.Body)]; isArray(head) {
		size, children = item(head)
		head, e.Metadata = Cut(head[size:])
		if children != 2 || !isMap(e.Metadata) {
			return e, false
		}
	}
	if e.Kind, e.Time, ok = readTime(head); !ok {
		return e, false
	}
	rest, ok := skip(e.Body, MaxDepth-1)
	return e, ok && len(rest) == 0 && isMap(e.Body)
}

// Within reports whether the event nests no deeper than depth.
func (e Event) Within(depth int) bool {
	if depth >= MaxDepth {
		return true
	}
	_, ok := skip(e.Raw, depth)
	return ok
}

// HasMetadata reports whether the event's metadata has an entry.
func (e Event) HasMetadata() bool {
	_, children := item(e.Metadata)
	return children > 0
}

// Fields yields the keys and values of the body, as they are encoded.
func (e Event) Fields() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		size, _ := item(e.Body)
		for rest := e.Body[size:]; len(rest) > 0; {
			var key, value []byte
			key, rest = Cut(rest)
			if value, rest = Cut(rest); !yield(key, value) {
				return
			}
		}
	}
}

func is(key []byte, name string) bool {
	got, ok := Text(key)
	return ok && string(got) == name
}

// Field returns the text of the body's last field of that name, which is the one that
// Fluent Bit's outputs keep.
func (e Event) Field(name string) (text []byte, ok bool) {
	for key, value := range e.Fields() {
		if is(key, name) {
			text, ok = Text(value)
		}
	}
	return text, ok
}

// AppendHead appends all of an event but its body, with no metadata.
func AppendHead(b []byte, at time.Time) []byte {
	b = binary.BigEndian.AppendUint32(append(b, 0x92, 0x92, 0xd7, 0), uint32(at.Unix()))
	return append(binary.BigEndian.AppendUint32(b, uint32(at.Nanosecond())), 0x80)
}

// AppendLine appends the event {"log": line}.
func AppendLine(b []byte, at time.Time, line []byte) []byte {
	return AppendLineBody(AppendHead(b, at), line)
}

// AppendLineBody appends the body of that event.
func AppendLineBody(b, line []byte) []byte {
	return msgp.AppendStringFromBytes(append(b, "\x81\xa3log"...), line)
}

// EndOfGroup is the marker that closes a group.
var EndOfGroup = append(AppendHead(nil, time.Unix(-2, 0)), 0x80)

// IsTelemetry reports whether a flush is metrics or traces. Those are maps, and
// events are arrays.
func IsTelemetry(flush []byte) bool { return isMap(flush) }

// Line returns the text of an event that is as AppendLine writes it.
func Line(record []byte) (text []byte, ok bool) {
	if len(record) < 19 || binary.BigEndian.Uint32(record) != 0x9292d700 || string(record[12:18]) != "\x80\x81\xa3log" {
		return nil, false
	} else if size, _ := item(record[18:]); size != uint64(len(record)-18) {
		return nil, false
	}
	return Text(record[18:])
}
