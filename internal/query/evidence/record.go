// Package evidence is verified records as they are handed over: printed, or taken out of a proof.
// It reads no archive, so the checker in a browser links little else.
package evidence

import (
	"bytes"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/series"
)

// Record is a log record. Its slices are valid during the call that gets it.
type Record struct {
	Certificate *series.Certificate
	Identity    string // the name under which its key is trusted
	Epoch       uint64 // in its stream
	Index       int    // in its epoch
	Header      series.Header
	Data        []byte
	Branch      int    // above 0 on a further branch of a fork
	Group       []byte // the marker that opened its OpenTelemetry group, if known
	// GroupUnproved is set if a proof hides records between that marker and this one.
	GroupUnproved bool
	// Only if a query asks for such:
	Unverified bool
	Context    bool // it is no match, and lies near one
}

// Time returns the record's own, in nanoseconds since 1970.
func (r Record) Time() int64 {
	_, at := event.Peek(r.Data)
	return at
}

// OneFlush reports whether two epochs were signed together. A group lies within one.
func OneFlush(a, b series.Header) bool { return a.Time == b.Time && bytes.Equal(a.Tag, b.Tag) }
