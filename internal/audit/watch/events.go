package watch

import (
	"bytes"
	"cmp"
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
	add := func(encoded []byte, failed error) {
		if err = cmp.Or(err, failed); err == nil {
			decoder := json.NewDecoder(bytes.NewReader(encoded))
			decoder.UseNumber()
			events, err = appendValue(event.AppendHead(events, at), decoder)
		}
	}
	for _, f := range r.Findings {
		add(json.Marshal(struct {
			Type string `json:"type"`
			report.Finding
		}{"finding", f}))
	}
	add(json.Marshal(struct {
		Type string `json:"type"`
		*report.Report
	}{"summary", r}))
	if err != nil {
		return nil, err
	}
	return events, nil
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
