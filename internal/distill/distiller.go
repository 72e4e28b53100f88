// Package distill is the aggregator's role: it verifies frames, spools them,
// and turns them into chunks for the archive.
package distill

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/distill/spool"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/store"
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

// umbrellaSize is where the check of a frame, and so an umbrella in the spool, ends.
func (c Config) umbrellaSize() int { return cmp.Or(c.UmbrellaSize, DefaultUmbrellaSize) }

// Config describes a distiller. Trust, Key, Dir, Archive and Log are required.
type Config struct {
	Trust   *identity.Trust
	Key     *identity.Key
	Dir     string
	Archive store.Store
	Log     *slog.Logger
	// With no UmbrellaSize it is the default, and umbrellas of small epochs grow.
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

	onClose pace.Signal // raised when a chunk closes by its size

	mu     sync.Mutex
	open   *index   // nil until a frame arrives
	closed []*index // waiting for Build, oldest first
	built  []charge // waiting for Upload, oldest first
	quota  charge   // of all the above

	seen, seenUntrusted seen
	encoder             block.Encoder
}

// charge is what refused frames take: bytes of the spool, and of the quota.
type charge struct{ bytes, quota int64 }

func (c charge) plus(d charge, sign int64) charge {
	return charge{c.bytes + sign*d.bytes, c.quota + sign*d.quota}
}

// Open claims a state folder. What an earlier run left there is closed, and
// waits for Build and Upload.
func Open(cfg Config) (*Distiller, error) {
	if err := core.CheckKernels(); err != nil {
		cfg.Log.Warn(err.Error())
	}
	cfg.SpoolLimit = cmp.Or(cfg.SpoolLimit, DefaultSpoolLimit)
	cfg.ChunkSize, cfg.FS = min(cmp.Or(cfg.ChunkSize, DefaultChunkSize), cfg.SpoolLimit/4), cmp.Or(cfg.FS, disk.OS)
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	// A trust of devices alone is enough here. One with distillers is likely the auditor's too.
	isDistiller := func(key identity.Public) bool { return key.Role == identity.Distiller }
	if _, err := cfg.Trust.Distiller(cfg.Key.Public.ID, cfg.Now()); err != nil && slices.ContainsFunc(cfg.Trust.Keys(), isDistiller) {
		cfg.Log.Warn("an audit with this trust would refuse the new chunks", "cause", err)
	}
	d := &Distiller{cfg: cfg, onClose: pace.NewSignal()}
	d.trust.Store(cfg.Trust)
	d.builder.d = d
	var err error
	if d.spool, err = spool.Open(cfg.FS, cfg.Dir, cfg.Log); err != nil {
		return nil, err
	}
	_, chunks := d.spool.Size()
	d.built = make([]charge, chunks)
	for _, file := range d.spool.Journals() {
		x, err := d.replay(file, func(p piece) { d.seenOf(p.untrusted).add(p.Checked) })
		if err != nil {
			return nil, errors.Join(fmt.Errorf("recovering the spool in %s: %w", cfg.Dir, err), d.spool.Close())
		}
		d.closed, d.quota = append(d.closed, x), d.quota.plus(x.refused, 1)
	}
	return d, nil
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

// Chain returns the id that its chunks have in their names. No other method may be running.
func (d *Distiller) Chain() chunk.ChainID { return d.spool.Chain() }

// Close frees the state folder. What was not archived stays in it.
func (d *Distiller) Close() error { return d.spool.Close() }
