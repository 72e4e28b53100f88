// Package distill is the aggregator's role: it verifies frames, spools them,
// and turns them into chunks for the archive.
package distill

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/block"
	"github.com/poslo-log/poslo/internal/disk"
	"github.com/poslo-log/poslo/internal/frame"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/series"
	"github.com/poslo-log/poslo/internal/spool"
	"github.com/poslo-log/poslo/internal/store"
)

// Defaults and limits of a Config.
const (
	DefaultUmbrellaSize = 256
	MaxUmbrellaSize     = 1 << 20
	DefaultChunkSize    = 64_000_000
	MaxChunkSize        = 1_000_000_000
	DefaultChunkAge     = 10 * time.Minute
	DefaultSpoolLimit   = 1_000_000_000

	// minCharge is the least that a refused frame counts against the quota.
	minCharge = 16 << 10
)

// Config describes a distiller. Trust, Key, Dir, Archive and Log are required.
type Config struct {
	Trust        *identity.Trust
	Key          *identity.Key
	Dir          string
	Archive      store.Store
	Log          *slog.Logger
	UmbrellaSize int
	// ChunkSize is at most a quarter of SpoolLimit.
	ChunkSize int64
	// SpoolLimit bounds the frames of trusted keys. All others share a quota of
	// an eighth of it, on top.
	SpoolLimit int64

	// For tests:
	FS  disk.FS
	Now func() time.Time
}

// ErrFull means that the spool is at its limit.
var ErrFull = errors.New("the spool is full")

// Stats are a distiller's counters.
type Stats struct {
	// Frames:
	Accepted, Refused, Duplicate, OverQuota atomic.Int64
	// Chunks is how many were stored in the archive.
	Chunks atomic.Int64
}

// Distiller is safe for three goroutines: those that call Take and CloseChunk,
// one that calls Build, and one that calls Upload.
type Distiller struct {
	Stats Stats

	cfg       Config
	trust     atomic.Pointer[identity.Trust]
	verifiers series.Verifiers
	spool     *spool.Spool
	builder   builder

	mu     sync.Mutex
	open   *index   // nil until a frame arrives
	closed []*index // waiting for Build, oldest first
	built  []charge // waiting for Upload, oldest first
	quota  charge   // of all the above
	seen   recent
}

// charge is what refused frames take: bytes of the spool, and of the quota.
type charge struct{ bytes, quota int64 }

func (c charge) plus(d charge, sign int64) charge {
	return charge{c.bytes + sign*d.bytes, c.quota + sign*d.quota}
}

// Open claims a state folder. What an earlier run left there is closed, and
// waits for Build and Upload.
func Open(cfg Config) (*Distiller, error) {
	cfg.UmbrellaSize, cfg.SpoolLimit = cmp.Or(cfg.UmbrellaSize, DefaultUmbrellaSize), cmp.Or(cfg.SpoolLimit, DefaultSpoolLimit)
	cfg.ChunkSize, cfg.FS = min(cmp.Or(cfg.ChunkSize, DefaultChunkSize), cfg.SpoolLimit/4), cmp.Or(cfg.FS, disk.OS)
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	// A trust of devices alone is enough here. One with distillers is likely the auditor's too.
	isDistiller := func(key identity.Public) bool { return key.Role == identity.Distiller }
	if _, err := cfg.Trust.Distiller(cfg.Key.Public.ID, cfg.Now()); err != nil && slices.ContainsFunc(cfg.Trust.Keys(), isDistiller) {
		cfg.Log.Warn("an audit with this trust would refuse the new chunks", "cause", err)
	}
	d := &Distiller{cfg: cfg}
	d.trust.Store(cfg.Trust)
	d.builder.d = d
	var err error
	if d.spool, err = spool.Open(cfg.FS, cfg.Dir, cfg.Log); err != nil {
		return nil, err
	}
	_, chunks := d.spool.Size()
	d.built = make([]charge, chunks)
	for _, file := range d.spool.Journals() {
		x, err := d.replay(file, d.seen.add)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("recovering the spool in %s: %w", cfg.Dir, err), d.spool.Close())
		}
		d.closed, d.quota = append(d.closed, x), d.quota.plus(x.refused, 1)
	}
	return d, nil
}

// Arrival is a frame that was checked. It refers to the frame's bytes and to the
// decoder's memory.
type Arrival struct {
	*frame.Checked
	// Untrusted says why the frame's key does not count, or is nil.
	Untrusted error

	data []byte
	hash core.Hash
}

// Problem says why some or all of the frame is invalid, or is nil.
func (a *Arrival) Problem() error { return cmp.Or(a.Fault, a.Untrusted) }

// Check verifies a frame against the trust.
func (d *Distiller) Check(data []byte, decoder *block.Decoder) *Arrival {
	checked := frame.Check(&d.verifiers, decoder, data, d.cfg.UmbrellaSize)
	// What is too large to be a frame is kept as far as one could reach.
	a := &Arrival{Checked: checked, data: data[:min(len(data), frame.MaxSize)], hash: sha256.Sum256(data)}
	if cert := a.Certificate; cert != nil {
		_, a.Untrusted = d.trust.Load().Device(cert.Identity, cert.Source, d.cfg.Now())
	}
	return a
}

// Outcome is what became of a frame.
type Outcome int

// The outcomes.
const (
	Spooled   Outcome = iota // it is synced
	Duplicate                // the same bytes were synced before
	OverQuota                // it is invalid, and there is no room for more of those
)

// Take syncs a frame to the spool. After an error it may be tried again.
func (d *Distiller) Take(a *Arrival) (Outcome, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	used, _ := d.spool.Size()
	e := entry{untrusted: a.Untrusted != nil, umbrellaSize: d.cfg.UmbrellaSize, frame: a.data}
	cost := e.charge(a.Checked)
	switch {
	case d.seen.has(a.hash):
		d.Stats.Duplicate.Add(1)
		return Duplicate, nil
	case cost.quota > 0 && d.quota.quota+cost.quota > d.cfg.SpoolLimit/8:
		d.Stats.OverQuota.Add(1)
		return OverQuota, nil
	case cost.quota == 0 && used-d.quota.bytes >= d.cfg.SpoolLimit:
		return 0, ErrFull
	}
	if d.open == nil {
		file, err := d.spool.NewJournal()
		if err != nil {
			return 0, fmt.Errorf("writing to the spool: %w", err)
		}
		d.open = newIndex(file)
	}
	offset, err := d.open.file.Append(e.head(), e.frame)
	if err != nil {
		return 0, fmt.Errorf("writing to the spool: %w", err)
	}
	d.open.add(offset, e, a.Checked)
	d.seen.add(a.hash)
	if d.quota = d.quota.plus(cost, 1); a.Problem() == nil {
		d.Stats.Accepted.Add(1)
	} else {
		d.Stats.Refused.Add(1)
	}
	if d.open.full(d.cfg.ChunkSize) {
		d.closed, d.open = append(d.closed, d.open), nil
	}
	return Spooled, nil
}

// CloseChunk closes the open chunk if its first frame is at least that old. It
// reports whether any closed chunk waits for Build.
func (d *Distiller) CloseChunk(age time.Duration) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.open != nil && time.Since(d.open.began) >= age {
		d.closed, d.open = append(d.closed, d.open), nil
	}
	return len(d.closed) > 0
}

// Build turns each closed chunk into a chunk file in the spool.
func (d *Distiller) Build() error {
	for {
		d.mu.Lock()
		waiting := d.closed
		d.mu.Unlock()
		if len(waiting) == 0 {
			return nil
		}
		x := waiting[0]
		refused := x.refused
		if err := d.builder.commit(x); err != nil {
			return fmt.Errorf("writing a chunk in %s: %w", d.cfg.Dir, err)
		}
		d.mu.Lock()
		if d.closed = d.closed[1:]; x.empty() {
			d.quota = d.quota.plus(refused, -1)
		} else {
			d.built = append(d.built, refused)
		}
		d.mu.Unlock()
	}
}

// Upload moves each chunk file to the archive, in order.
func (d *Distiller) Upload(ctx context.Context) error {
	for {
		d.mu.Lock()
		waiting := len(d.built)
		d.mu.Unlock()
		if waiting == 0 {
			return nil
		}
		if err := d.spool.Upload(ctx, d.cfg.Archive); err != nil {
			return err
		}
		d.mu.Lock()
		d.quota, d.built = d.quota.plus(d.built[0], -1), d.built[1:]
		d.mu.Unlock()
		d.Stats.Chunks.Add(1)
	}
}

// Flush archives every closed chunk.
func (d *Distiller) Flush(ctx context.Context) error {
	if err := d.Build(); err != nil {
		return errors.Join(err, d.Upload(ctx)) // which may free a full disk
	}
	return d.Upload(ctx)
}

// Close frees the state folder. What was not archived stays in it.
func (d *Distiller) Close() error { return d.spool.Close() }
