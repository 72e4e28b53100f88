package series

import (
	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/wire"
)

// MaxTag is the longest Fluent Bit tag that is signed, in bytes.
const MaxTag = 1<<16 - 1

// Header is what the device signs with each epoch. Times are the signer's
// clock, in nanoseconds since 1970.
type Header struct {
	Closing  bool   // the signer stopped cleanly here
	Time     int64  // of this epoch
	Previous int64  // of the stream's previous epoch; 0 if there is none
	Before   uint64 // how many log records the stream's earlier epochs hold
	Tag      []byte
}

// Bytes returns the header's encoding.
func (h Header) Bytes() []byte {
	b := wire.Bool(make([]byte, 0, 25+len(h.Tag)), h.Closing)
	return append(wire.U64(wire.U64(b, h.Time, h.Previous), h.Before), h.Tag...)
}

// ParseHeader is the inverse of Header.Bytes.
func ParseHeader(data []byte) (Header, error) {
	r := wire.NewReader(data)
	h := Header{Closing: r.Bool(), Time: r.Time(), Previous: r.Time(), Before: r.Counter(), Tag: r.Rest()}
	return h, r.Finish("epoch header")
}

// Summary is what a manifest says of consecutive epochs. All of it follows from
// their headers and records.
type Summary struct {
	Before   uint64 // from the first header
	Records  uint64 // log records, without group markers
	Previous int64  // from the first header
	From, To int64  // the signed times of the first epoch and the last
	Closing  bool   // from the last header
	// The range of the records' own times. With no record, Oldest > Newest.
	Oldest, Newest int64
}

// Summarize returns the summary of a batch that has at least one epoch. A
// malformed header, which no signer of ours writes, counts as far as it parses.
func Summarize(b *core.Batch) Summary {
	first, _ := ParseHeader(b.Headers[0])
	last, _ := ParseHeader(b.Headers[b.Len()-1])
	records, oldest, newest := event.Times(b.Data, b.Records[b.Epochs[0]:b.Epochs[b.Len()]+1])
	return Summary{first.Before, records, first.Previous, first.Time, last.Time, last.Closing, oldest, newest}
}

// Then returns the summary of s's epochs followed by next's.
func (s Summary) Then(next Summary) Summary {
	s.Records, s.To, s.Closing = s.Records+next.Records, next.To, next.Closing
	s.Oldest, s.Newest = min(s.Oldest, next.Oldest), max(s.Newest, next.Newest)
	return s
}

// Append appends the summary's encoding.
func (s Summary) Append(b []byte) []byte {
	return wire.Bool(wire.U64(wire.U64(b, s.Before, s.Records), s.Previous, s.From, s.To, s.Oldest, s.Newest), s.Closing)
}

// ReadSummary is the inverse of Summary.Append.
func ReadSummary(r *wire.Reader) Summary {
	return Summary{
		Before: r.Counter(), Records: r.Counter(), Previous: r.Time(), From: r.Time(), To: r.Time(),
		Oldest: r.Time(), Newest: r.Time(), Closing: r.Bool(),
	}
}
