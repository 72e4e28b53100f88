// Package judge is the third step of reading an archive. From facts, dates, the trust,
// the rules and what earlier audits remembered, it makes typed findings, excuses, and the
// next memory. It does no I/O, and knows no shard, scope, accept file or sentence.
//
// Inspect holds one object against the trust. A Survey adds inspections up, in any order
// and grouping, in memory that grows with the chunks, the streams and their breaks, and not
// with the records. Where spans overlap, an Inquiry names the facts that tell a copy from a
// fork. Judge then gives the Verdict.
//
// It keeps three rules.
//
//   - It follows links, not numbers. A stream is a tree of epochs, and gaps, forks and
//     silence are judged on each branch.
//   - An excuse needs evidence that neither the archive's owner nor a distiller can make,
//     and that a wrong clock cannot fake. Where the evidence is weak, it reports.
//   - Nothing is excused in silence.
//
// Times are nanoseconds since 1970.
package judge

import (
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// Version numbers the way in which surveys are made. One of another is made again.
const Version = 4

// Rules say which absences are findings.
type Rules struct {
	date.Clock
	Settle       time.Duration // a younger gap is pending
	MaxSilence   time.Duration // 0 allows any
	MaxLag       time.Duration // like MaxSilence, by the device's own clock
	MaxAnchorAge time.Duration // of the witnesses' quorum
	Expect       []Expected
	Rosters      []Roster
}

// Expected is a source that must be heard from.
type Expected struct {
	Source string
	Stream string // its id; if empty, any of the source's will do
}

// quiet reports whether a span's last epoch came too long ago. A closing time in
// the future shows no life; the device's own time then stands in for it.
func (r Rules) quiet(s Span) bool {
	age, known := r.Age(s.Heard)
	if !known {
		age, known = r.Age(s.To)
	}
	return r.MaxSilence > 0 && (!known || age > r.MaxSilence)
}

// lags reports whether what the device signed at that time is overdue. Closing
// times alone miss old frames that are let through one by one. A device that signs
// exactly 0 says that it has no clock; one that is merely unset never does.
func (r Rules) lags(signed int64) bool {
	return r.MaxLag > 0 && signed != 0 && r.Now.Sub(time.Unix(0, signed)) > r.MaxLag
}

func (r Rules) silent(s Span) bool { return r.quiet(s) || r.lags(s.To) }

// recent reports whether what was signed then may still be on its way.
func (r Rules) recent(signed int64) bool {
	return r.Now.Sub(time.Unix(0, signed)).Abs() <= r.Settle+date.LongestDelivery
}
