package evidence

import (
	"bytes"
	"hash/crc32"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/text"
)

// messageKeys are where the usual inputs put what people read.
var messageKeys = []string{"log", "message", "MESSAGE", "Message", "msg"}

// Message returns a record's message, or its body as JSON if it has none.
func (r Record) Message() string {
	e, isEvent := event.Parse(r.Data)
	if !isEvent {
		return string(r.Data)
	}
	for _, key := range messageKeys {
		message, found := e.Field(key)
		if found {
			return string(bytes.TrimRight(message, "\r\n"))
		}
	}
	var body event.JSON
	body.Value(e.Body)
	return string(body.Out)
}

// Place returns a record's pod as NAMESPACE/NAME, or else its tag.
func (r Record) Place() string {
	e, _ := event.Parse(r.Data)
	var texts event.Texts
	field := func(path string) (value string) {
		texts.At(e.Body, path, func(found []byte) bool {
			value = string(found)
			return true
		})
		return value
	}
	namespace, pod := field("kubernetes.namespace_name"), field("kubernetes.pod_name")
	if namespace == "" || pod == "" {
		return string(r.Header.Tag)
	}
	return namespace + "/" + pod
}

// The terminal's codes.
const (
	plain = "0"
	faint = "2"
	alarm = "1;31"
)

// sourceColours tell sources apart. Red is left for what does not verify.
var sourceColours = []string{"32", "33", "34", "35", "36"}

func (p *Printer) appendText(r *Record) {
	message, marker := plain, "> "
	if r.Context {
		message, marker = faint, "  "
	}
	if p.WithContext {
		p.paint(plain, marker)
	}
	if r.Unverified {
		p.paint(alarm, "UNVERIFIED ")
	}
	source := r.Certificate.Source
	p.paint(faint, time.Unix(0, r.Time()).In(p.Zone).Format("2006-01-02T15:04:05.000Z07:00")+" ")
	p.paint(sourceColours[crc32.ChecksumIEEE([]byte(source))%uint32(len(sourceColours))], text.Quote(source)+" ")
	p.paint(faint, text.Quote(r.Place())+" ")
	p.paint(message, r.Message())
}

func (p *Printer) paint(colour, s string) {
	s = text.Safe(s)
	if p.Colour && colour != plain {
		s = "\x1b[" + colour + "m" + s + "\x1b[0m"
	}
	p.json.Out = append(p.json.Out, s...)
}
