package evidence

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/proof"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
)

// MaxInPage is how many records a browser is asked to show.
const MaxInPage = 50_000

// Signers is a trust, or what stands in for one.
type Signers interface {
	Signer(identity.Claim, time.Time) (identity.Public, error)
}

// Proved checks a proof against the trust, and returns its records, each stream in
// order. It tells warn of what weakens the proof.
func Proved(data []byte, trust Signers, warn func(string)) ([]Record, error) {
	shown, err := shownRecords(data, trust, warn)
	if err != nil {
		return nil, err
	}
	place := func(a, b Record) int {
		return cmp.Or(bytes.Compare(a.Certificate.Stream[:], b.Certificate.Stream[:]), cmp.Compare(owner(a), owner(b)), cmp.Compare(a.Epoch, b.Epoch))
	}
	version := func(a, b Record) int {
		return cmp.Or(bytes.Compare(a.Certificate.Key.Bytes(), b.Certificate.Key.Bytes()), cmp.Compare(a.Header.Time, b.Header.Time))
	}
	order := func(a, b Record) int {
		if c := cmp.Or(place(a, b), cmp.Compare(a.Header.Time, b.Header.Time)); c != 0 {
			return c
		}
		return cmp.Or(version(a, b), a.Index-b.Index, bytes.Compare(a.Data, b.Data))
	}
	slices.SortFunc(shown, order)
	// Parts may overlap, and one payment must not pass for two.
	shown = slices.CompactFunc(shown, func(a, b Record) bool { return order(a, b) == 0 })

	var records []Record
	var start *Record
	for i, r := range shown {
		adjacent := false
		if i > 0 {
			previous := shown[i-1]
			sameEpoch := place(previous, r) == 0
			adjacent = sameEpoch && previous.Index+1 == r.Index
			if sameEpoch && (version(previous, r) != 0 || previous.Index == r.Index) {
				r.Branch, shown[i].Branch = previous.Branch+1, previous.Branch+1
				warn(fmt.Sprintf("source %q signed different versions of epoch %d, and the proof shows records of both", r.Certificate.Source, r.Epoch))
			} else if sameEpoch {
				r.Branch, shown[i].Branch = previous.Branch, previous.Branch
			}
		}
		if start != nil && (start.Certificate.Key != r.Certificate.Key || !OneFlush(start.Header, r.Header)) {
			start = nil
		}
		kind, _ := event.Peek(r.Data)
		switch {
		case kind == event.GroupStart:
			start = &r
		case kind == event.GroupEnd:
			start = nil
		case start != nil:
			// A record that is not shown may be the group's end.
			start.GroupUnproved = start.GroupUnproved || !adjacent
			r.Group, r.GroupUnproved = start.Data, start.GroupUnproved
			fallthrough
		default:
			records = append(records, r)
		}
	}
	return records, nil
}

// owner is the name that a record's stream belongs to. An enrolled one belongs to its
// root, under whichever credentials it comes.
func owner(r Record) string {
	if r.Certificate.Evolving != nil {
		return ""
	}
	return r.Identity
}

// shownRecords returns all that a proof opens. It has no closing time, so for a
// retired key only the device's own clock can be judged.
func shownRecords(data []byte, trust Signers, warn func(string)) (records []Record, err error) {
	parts, err := proof.Check(data)
	if err != nil {
		return nil, err
	}
	warned := map[identity.ID]bool{}
	for _, part := range parts {
		cert := part.Certificate
		for _, o := range part.Openings {
			header, err := series.ParseHeader(o.Header)
			if err != nil {
				return nil, err
			}
			key, err := trust.Signer(cert.Claim(), time.Unix(0, header.Time))
			if err != nil {
				return nil, fmt.Errorf("the proof's records of source %q do not count: %w", cert.Source, err)
			}
			if !key.Retired.IsZero() && !warned[key.ID] {
				warned[key.ID] = true
				warn(fmt.Sprintf("the key of %q is retired; whoever holds it now could have backdated these records", key.Name))
			}
			for _, r := range o.Records {
				records = append(records, Record{Certificate: cert, Identity: key.Name, Epoch: cert.Epoch(o.Epoch), Index: r.Index, Header: header, Data: r.Data})
			}
		}
	}
	return records, nil
}

// SortByTime keeps the order of records that have one time.
func SortByTime(records []Record) {
	slices.SortStableFunc(records, func(a, b Record) int { return cmp.Compare(a.Time(), b.Time()) })
}
