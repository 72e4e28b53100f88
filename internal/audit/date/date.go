// Package date is the second step of reading an archive: between which times did a
// chunk arrive? It asks the witnesses and the auditor's state, and last the distiller
// and the devices. It knows nothing of streams. Times are nanoseconds since 1970.
package date

import (
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
)

// Claim is what a chunk says of its own age.
type Claim struct {
	Chunk  facts.Hash
	Chain  string
	Number uint64
	Closed int64 // by the distiller's clock
	// Signed is the latest time in it by a device's clock, if it HasRecords.
	Signed     int64
	HasRecords bool
}

// ClaimOf returns an object's claim. One with no signed manifest has none.
func ClaimOf(o *facts.Object) Claim {
	if o.Damage != "" {
		return Claim{}
	}
	return Claim{Chunk: o.ID, Chain: o.Place.Chain, Number: o.Place.Number, Closed: o.Place.Closed, Signed: o.Latest, HasRecords: o.Umbrellas > 0}
}

// Sighting is what an auditor's state knows of a chunk's age.
type Sighting struct {
	// Retained is the time from which its retention runs.
	Retained int64 `json:"newest"`
	// Seen is when an audit first saw it, and Lacked when the one before that ran, if any did.
	Seen   int64 `json:"seen,omitempty"`
	Lacked int64 `json:"lacked,omitempty"`
}

// Arrival is when a chunk came.
type Arrival struct {
	// At is its closing time, as far as the witnesses bear that out. Keys are judged by it.
	// It is Never for an object that claims none.
	At int64
	// Covered is the time of the first quorum that had it, or 0 if none has.
	Covered int64
	// Proven is set if a quorum shows that it is not much older than At.
	Proven bool
	Sighting
}

// Calendar is the evidence on a chunk's age that its distiller cannot make.
type Calendar struct {
	Now time.Time
	// Log is nil without witnesses. Slack is how long a chunk may take to get into it.
	Log   *facts.Log
	Slack time.Duration
	// LastAudit is when the last audit with this state ran, or 0.
	LastAudit int64
	// Reached has by chain the number after the highest that earlier audits saw.
	Reached map[string]uint64
}

// Date returns when a chunk came. The sighting is the state's, or zero if it has none.
func (c Calendar) Date(claim Claim, earlier Sighting) Arrival {
	if claim.Chunk.IsZero() {
		return Arrival{At: Never}
	}
	a := c.witnessed(claim.Chunk, claim.Closed)
	a.Sighting = earlier
	if earlier.Seen == 0 {
		a.Sighting = Sighting{Retained: c.retained(claim, a), Seen: c.Now.UnixNano(), Lacked: c.LastAudit}
	}
	return a
}

// witnessed holds a closing time between the last quorum that lacks the chunk, less
// the slack, and the first that covers it.
func (c Calendar) witnessed(chunk facts.Hash, closed int64) Arrival {
	if c.Log == nil {
		return Arrival{At: closed}
	}
	a, lacked := Arrival{At: closed}, c.Log.Lacked
	batch := c.Log.Find(chunk)
	if batch != nil {
		a.At, a.Covered, lacked = min(closed, batch.Covered), batch.Covered, batch.Lacked
	}
	a.At = max(a.At, lacked-int64(c.Slack))
	a.Proven = lacked != 0
	return a
}

// retained dates a chunk that no audit has seen yet. A distiller cannot backdate it past
// the devices' times, or past an audit or a quorum that lacked it. With none of those,
// it is as young as this audit, whose clock also bounds one that runs ahead.
func (c Calendar) retained(claim Claim, a Arrival) int64 {
	now := c.Now.UnixNano()
	hasUndatedRecords := claim.HasRecords && !Plausible(claim.Signed)
	distillersWordAlone := c.LastAudit == 0 && !a.Proven && hasUndatedRecords
	if distillersWordAlone {
		return now
	}
	putBack := claim.Number < c.Reached[claim.Chain] && !hasUndatedRecords
	if putBack { // it can be older than the audit that lacked it
		return min(max(a.At, claim.Signed), now)
	}
	return min(max(a.At, claim.Signed, c.LastAudit), now)
}

// Logged returns when the chunk of a log's entry came. The entry's time is the
// anchor's claim, which only the chunk itself can bear out.
func (c Calendar) Logged(chunk facts.Hash, claimed int64) Arrival { return c.witnessed(chunk, claimed) }
