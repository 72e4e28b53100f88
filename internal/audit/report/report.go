// Package report is the result of an audit, and the forms in which people and
// programs get it. The JSON field names are a contract.
package report

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
)

// Status is an audit's verdict.
type Status string

// The statuses.
const (
	OK         Status = "ok"
	Failed     Status = "failed"     // there is a finding that is not accepted
	Incomplete Status = "incomplete" // there is none so far, and the audit could not finish
)

// Kind says what a finding is.
type Kind string

// The kinds of finding.
const (
	Tampered         Kind = "tampered"
	MissingChunk     Kind = "missing-chunk"
	Gap              Kind = "gap"
	InvalidOnArrival Kind = "invalid-on-arrival"
	UntrustedKey     Kind = "untrusted-key"
	Fork             Kind = "fork"
	Rollback         Kind = "rollback"
	Silent           Kind = "silent"
	Unanchored       Kind = "unanchored"
)

// Kinds lists them all, the gravest first.
var Kinds = []Kind{Tampered, Rollback, Unanchored, Fork, MissingChunk, Gap, InvalidOnArrival, UntrustedKey, Silent}

// Report is the result of one audit.
type Report struct {
	Status Status `json:"status"`
	// Error says why the audit could not finish.
	Error string `json:"error,omitempty"`
	// Records is how many verified in this audit, each counted once.
	Records uint64 `json:"records"`
	// RecordsAsked is how many of those lie in the time that the options ask for.
	RecordsAsked uint64    `json:"records_asked"`
	Findings     []Finding `json:"findings"`
	// Pending is the gaps that are too young to be findings.
	Pending []Finding `json:"pending"`
	// Excused is all that is missing or wrong, and does not fail the audit.
	Excused []Excuse `json:"excused"`
	// Notices are worth a look, and never change the status.
	Notices []Notice `json:"notices"`
	// Asked is the time that the options ask for, and Period what the audit vouches for.
	Asked     Extent     `json:"asked"`
	Period    Extent     `json:"period"`
	Witnessed *Witnessed `json:"witnessed,omitempty"`
	End       End        `json:"end"`
	Streams   []Stream   `json:"streams"`
	Chunks    Chunks     `json:"chunks"`
	// Unread names the objects that could not be read, and may matter.
	Unread []string `json:"unread,omitempty"`
	// LeftOut says in words what the options left unchecked.
	LeftOut []string `json:"left_out"`

	Version   string            `json:"version"`
	Trust     string            `json:"trust"` // its fingerprint
	Options   map[string]string `json:"options"`
	Archive   string            `json:"archive"`
	Mode      string            `json:"mode"`
	Engine    string            `json:"engine"`
	Started   time.Time         `json:"started"`
	Seconds   float64           `json:"seconds"`
	BytesRead int64             `json:"bytes_read"`
	Requests  int64             `json:"requests"`
	// Catalog is what was asked of that, beside the archive.
	Catalog *Usage `json:"catalog,omitempty"`
}

// Usage is what a store was asked for.
type Usage struct {
	BytesRead int64 `json:"bytes_read"`
	Requests  int64 `json:"requests"`
}

// Witnessed is what the witnesses of a policy vouch for.
type Witnessed struct {
	Until  time.Time `json:"until"`
	By     []string  `json:"by"`
	Chunks int       `json:"chunks"` // of those in the archive
}

// Word is whose it is that the archive's newest part is there.
type Word string

// The words, the strongest first.
const (
	ByWitnesses Word = "witnesses"
	ByState     Word = "state"
	ByNobody    Word = "nobody"
)

// End says who would have noticed if the archive was cut off, and up to when.
type End struct {
	By    Word      `json:"by"`
	Until time.Time `json:"until,omitzero"`
}

// Chunks counts the archive's objects by what the audit did with them.
type Chunks struct {
	Listed      int `json:"listed"`
	Read        int `json:"read"`
	Compared    int `json:"compared"`     // of those: hashed and not decoded, as the catalog has them as verified
	Unchanged   int `json:"unchanged"`    // not read again
	OtherShards int `json:"other_shards"` // read as far as their manifests
	Outside     int `json:"outside"`      // the same, as they have nothing that was asked for
}

// Finding is one thing that is wrong.
type Finding struct {
	// ID is the same in every audit that sees the same damage.
	ID     string `json:"id"`
	Kind   Kind   `json:"kind"`
	Source string `json:"source"`
	Object string `json:"object"`
	Stream string `json:"stream,omitempty"`
	Extent        // as far as it is known
	// Records is how many it concerns, as far as that is known.
	Records uint64 `json:"records,omitempty"`
	// Oldest and Newest are the range of those records' own times.
	Oldest time.Time `json:"oldest,omitzero"`
	Newest time.Time `json:"newest,omitzero"`
	// Key is the public key that does not count, and Retired whether that is why.
	Key     string `json:"key,omitempty"`
	Retired bool   `json:"retired,omitempty"`
	Message string `json:"message"`
	// IDs are those of the findings that it stands for, if only they accept it.
	IDs []string `json:"ids,omitempty"`
	// Accepted is the reason that an operator gave for living with it.
	Accepted string `json:"accepted,omitempty"`
}

// Extent is a stretch of a stream.
type Extent struct {
	Epochs *Epochs   `json:"epochs,omitempty"`
	From   time.Time `json:"from,omitzero"`
	To     time.Time `json:"to,omitzero"`
}

// Epochs is a range of a stream's epochs, which count from 0 across all its keys.
type Epochs struct {
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
}

// NewExtent returns the extent of the epochs first to end-1, between two times in
// nanoseconds since 1970.
func NewExtent(first, end uint64, from, to int64) Extent {
	return Extent{&Epochs{first, end - 1}, Time(from), Time(to)}
}

// Time converts nanoseconds since 1970, of which 0 means unknown.
func Time(nanos int64) time.Time {
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanos).UTC()
}

// StreamState says whether a stream's signer is running.
type StreamState string

// The states of a stream.
const (
	Open    StreamState = "open"
	Stopped StreamState = "stopped" // it closed cleanly
)

// Stream is what the archive holds of one stream.
type Stream struct {
	Source   string      `json:"source"`
	Identity string      `json:"identity"`
	ID       string      `json:"id"`
	State    StreamState `json:"state"`
	// Heard is when the chunk with its newest epoch closed.
	Heard time.Time `json:"heard,omitzero"`
	Spans []Span    `json:"spans"`
}

// SpanState says what became of a stretch of a stream.
type SpanState string

// The states of a span.
const (
	SpanVerified SpanState = "verified"
	SpanMissing  SpanState = "missing"
	SpanPending  SpanState = "pending"
	SpanExpired  SpanState = "expired"
	SpanTampered SpanState = "tampered"
)

// Span is a stretch of a stream, and what became of it.
type Span struct {
	State SpanState `json:"state"`
	Extent
}

// ID derives a finding's id from the facts that make it this damage and no other.
func ID(kind Kind, facts ...string) string {
	h := sha256.New()
	fmt.Fprintf(h, "%q %q", kind, facts)
	return fmt.Sprintf("%x", h.Sum(nil)[:12])
}

// Open returns how many findings are not accepted.
func (r *Report) Open() (n int) {
	for _, f := range r.Findings {
		if f.Accepted == "" {
			n++
		}
	}
	return n
}

// JSON returns the report as one object, which a terminal can show.
func (r *Report) JSON() ([]byte, error) {
	encoded, err := json.MarshalIndent(r, "", "  ")
	return append(event.Defuse(encoded), '\n'), err
}

// Unstarted returns the report of an audit that could not begin.
func Unstarted(archive string, cause error) *Report {
	r := New(archive, time.Now())
	r.Status, r.Error = Incomplete, cause.Error()
	return r
}

// New returns a report whose lists are empty, which JSON does not write as null.
func New(archive string, started time.Time) *Report {
	return &Report{
		Archive: archive, Started: started.UTC(), Options: map[string]string{}, End: End{By: ByNobody},
		Findings: []Finding{}, Pending: []Finding{}, Excused: []Excuse{}, Notices: []Notice{}, Streams: []Stream{}, LeftOut: []string{},
	}
}
