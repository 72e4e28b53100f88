package watch

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/event"
)

// encode returns an event for each finding, then one for the whole report. They
// go through JSON, so that their fields are those of audit --json.
func encode(r *report.Report, at time.Time) (events []byte, err error) {
	for _, f := range r.Findings {
		events, err = appendEvent(events, at, findingEvent{"finding", f})
		if err != nil {
			return nil, err
		}
	}
	return appendEvent(events, at, summaryEvent{"summary", r})
}

type findingEvent struct {
	Type string `json:"type"`
	report.Finding
}

type summaryEvent struct {
	Type string `json:"type"`
	*report.Report
}

func appendEvent[Body findingEvent | summaryEvent](events []byte, at time.Time, body Body) ([]byte, error) {
	encoded, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(encoded))
	decoder.UseNumber()
	return appendValue(event.AppendHead(events, at), decoder)
}

// appendValue turns the decoder's next value into MessagePack, in its order.
func appendValue(b []byte, decoder *json.Decoder) ([]byte, error) {
	token, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case string:
		return msgp.AppendString(b, token), nil
	case bool:
		return msgp.AppendBool(b, token), nil
	case json.Number:
		return msgp.AppendJSONNumber(b, token)
	case json.Delim:
		start, items := len(b), uint32(0)
		b = append(b, 0xdd, 0, 0, 0, 0)
		for ; decoder.More(); items++ {
			b, err = appendValue(b, decoder)
			if err != nil {
				return nil, err
			}
		}
		if token == '{' {
			b[start], items = 0xdf, items/2
		}
		binary.BigEndian.PutUint32(b[start+1:], items)
		_, err = decoder.Token()
		return b, err
	}
	return msgp.AppendNil(b), nil
}
