package distill

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/storage/journal"
)

// ErrFull means that the spool is at its limit.
var ErrFull = errors.New("the spool is full")

// Arrival is a frame that was checked. It refers to the frame's bytes and to the
// decoder's memory.
type Arrival struct {
	*frame.Checked
	// Untrusted says why the frame's key does not count, or is nil.
	Untrusted error

	data    []byte
	repeats []bool // as Take first found them
	pieces  []piece
	sorted  bool
}

// piece is a frame for the spool: an arrival, or what is new in it.
type piece struct {
	entry
	*frame.Checked
}

// Problem says why some or all of the frame is invalid, or is nil.
func (a *Arrival) Problem() error { return cmp.Or(a.Fault, a.Untrusted) }

// repeated reports whether the i-th epoch's place in its series was filled before.
func (a *Arrival) repeated(i int) bool { return a.repeats != nil && a.repeats[i] }

// duplicate reports whether the i-th epoch itself was taken before.
func (a *Arrival) duplicate(i int) bool { return a.repeated(i) && a.Sound(i) }

// Check verifies a frame against the trust.
func (d *Distiller) Check(data []byte, decoder *block.Decoder) *Arrival {
	checked := frame.Check(&d.verifiers, decoder, data, d.cfg.umbrellaSize())
	// What is too large to be a frame is kept as far as one could reach.
	a := &Arrival{Checked: checked, data: data[:min(len(data), frame.MaxSize)]}
	if cert := a.Certificate; cert != nil {
		_, a.Untrusted = d.trust.Load().Signer(cert.Claim(), d.cfg.Now())
	}
	return a
}

// Outcome is what became of a frame.
type Outcome int

// The outcomes.
const (
	Spooled   Outcome = iota // all of it is synced, now or before
	Duplicate                // all of it was synced before
	OverQuota                // it is invalid, and there is no room for more of those
)

// Take syncs a frame to the spool, less the epochs that it has taken before. After
// an error it may be tried again.
func (d *Distiller) Take(a *Arrival) (Outcome, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !a.sorted {
		a.repeats, a.sorted = d.seenOf(a.Untrusted != nil).repeats(a.Checked), true
		if a.pieces = d.cut(a); len(a.pieces) == 0 {
			d.Stats.Duplicate.Add(1)
			return Duplicate, nil
		}
	}
	outcome := Spooled
	for ; len(a.pieces) > 0; a.pieces = a.pieces[1:] {
		p := a.pieces[0]
		if cost := p.charge(p.Checked); cost.quota > 0 && d.quota.quota+cost.quota > d.cfg.SpoolLimit/8 {
			outcome = OverQuota
		} else if err := d.store(p, cost); err != nil {
			return 0, err
		}
	}
	switch {
	case outcome == OverQuota:
		d.Stats.OverQuota.Add(1)
	case a.Problem() == nil:
		d.Stats.Accepted.Add(1)
	default:
		d.Stats.Refused.Add(1)
	}
	return outcome, nil
}

// seenOf keeps unknown keys apart, or anyone could make the trusted ones forgotten.
func (d *Distiller) seenOf(untrusted bool) *seen {
	if untrusted {
		return &d.seenUntrusted
	}
	return &d.seen
}

// maxPieces bounds the syncs of one frame. An honest retry has one new stretch,
// or two after a failover and back.
const maxPieces = 4

// cut returns a frame as it came or, if it holds duplicates, each stretch of its
// other epochs as a frame of its own.
func (d *Distiller) cut(a *Arrival) (pieces []piece) {
	whole := piece{entry{a.Untrusted != nil, d.cfg.umbrellaSize(), a.data}, a.Checked}
	for from, n := 0, len(a.repeats); from < n; from++ {
		if a.duplicate(from) {
			continue
		}
		to := from + 1
		for to < n && (!a.duplicate(to) || len(pieces) == maxPieces-1) {
			to++
		}
		p, err := whole, error(nil)
		if to-from == n {
			return []piece{whole}
		} else if p.frame, err = frame.Append(nil, &d.encoder, a.Certificate, a.Signature.Slice(from, to), a.Batch.Slice(from, to)); err != nil {
			return []piece{whole} // compressed our way, it is over a limit
		}
		p.Checked = frame.Check(&d.verifiers, new(block.Decoder), p.frame, p.umbrellaSize)
		pieces, from = append(pieces, p), to
	}
	if a.repeats == nil {
		return []piece{whole}
	}
	return pieces
}

func (d *Distiller) store(p piece, cost charge) error {
	if used, _ := d.spool.Size(); cost.quota == 0 && used-d.quota.bytes >= d.cfg.SpoolLimit {
		return ErrFull
	}
	if d.open == nil {
		file, err := d.spool.NewJournal()
		if err != nil {
			return fmt.Errorf("writing to the spool: %w", err)
		}
		d.open = newIndex(file)
	}
	offset, err := d.open.file.Append(p.head(), p.frame)
	if err != nil {
		return fmt.Errorf("writing to the spool: %w", err)
	}
	if offset == journal.Start {
		d.spool.Filled(d.open.file)
	}
	d.open.add(offset, p.entry, p.Checked)
	d.seenOf(p.untrusted).add(p.Checked)
	if d.quota = d.quota.plus(cost, 1); d.open.full(d.cfg.ChunkSize) {
		d.closed, d.open = append(d.closed, d.open), nil
		d.onClose.Raise()
	}
	return nil
}
