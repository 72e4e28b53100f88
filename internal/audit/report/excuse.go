package report

import "slices"

// Reason says why something does not fail an audit.
type Reason string

// The reasons.
const (
	Retention Reason = "retention" // it is older than the retention
	Settling  Reason = "settling"  // it may still arrive
	Accepted  Reason = "accepted"  // an operator lives with it
	Departed  Reason = "departed"  // its source has left the roster
)

// isListed reports whether what it excuses is among the findings too, pending or accepted.
func (r Reason) isListed() bool { return r == Settling || r == Accepted }

// Excuse is something that is missing or wrong, and does not fail the audit.
type Excuse struct {
	Reason Reason `json:"reason"`
	// Kind is the finding that it would otherwise be, and ID that of one that is listed.
	Kind    Kind   `json:"kind"`
	ID      string `json:"id,omitempty"`
	Source  string `json:"source"`
	Stream  string `json:"stream,omitempty"`
	Extent         // as far as it is known
	Records uint64 `json:"records"`
	Chunks  uint64 `json:"chunks,omitempty"`
	Message string `json:"message"`
}

// NewExcuse excuses a finding.
func NewExcuse(reason Reason, f Finding) Excuse {
	e := Excuse{Reason: reason, Kind: f.Kind, Source: f.Source, Stream: f.Stream, Extent: f.Extent, Records: f.Records, Message: f.Message}
	if reason.isListed() {
		e.ID = f.ID
	}
	return e
}

// NoticeKind says what a notice is about.
type NoticeKind string

// The kinds of notice.
const (
	Overlap        NoticeKind = "overlap"         // a source has streams side by side
	EnrolledAgain  NoticeKind = "enrolled-again"  // a source has a new evolving key
	ShortRetention NoticeKind = "short-retention" // it is likely a wrong unit
	Outside        NoticeKind = "outside"         // a finding lies at another time than was asked for
	OutdatedID     NoticeKind = "outdated-id"     // an accepted id says too little
	Setup          NoticeKind = "setup"           // something about the audit's own files
	Leftovers      NoticeKind = "leftovers"       // of a backup or sync tool were passed over
	OnCatalog      NoticeKind = "catalog"         // it could not be read or written, or was wrong
)

// Notice is something that an operator should look at, and that may be harmless.
type Notice struct {
	Kind    NoticeKind `json:"kind"`
	ID      string     `json:"id,omitempty"` // of the finding that it is about
	Source  string     `json:"source,omitempty"`
	Streams []string   `json:"streams,omitempty"`
	Message string     `json:"message"`
}

// ExcusedRecords returns how many records are known to be excused.
func (r *Report) ExcusedRecords() (n uint64) {
	for _, e := range r.Excused {
		n += e.Records
	}
	return n
}

// Expired returns what the retention excuses.
func (r *Report) Expired() []Excuse { return r.excusedFor(Retention) }

// Departures returns the open ends that a roster excuses.
func (r *Report) Departures() []Excuse { return r.excusedFor(Departed) }

func (r *Report) excusedFor(reason Reason) []Excuse {
	return slices.DeleteFunc(slices.Clone(r.Excused), func(e Excuse) bool { return e.Reason != reason })
}
