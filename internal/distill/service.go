package distill

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// trustEvery is how often the trust is read again.
const trustEvery = 5 * time.Second

// Policy is how a Service treats a pipeline's records.
type Policy struct {
	TrustPath    string // read again as it changes; optional
	ChunkAge     time.Duration
	PassWhenFull bool // hand records on unarchived, and do not wait for room
	DropInvalid  bool
	DropUnsigned bool
	MaxDepth     int // the deepest event that the host can read
	// Blocked, if set, is called between attempts while a frame waits for the spool.
	Blocked func()
}

// Counts are a Service's counters.
type Counts struct {
	// Records, whether or not they were then dropped:
	Valid, Invalid, Unsigned atomic.Int64
	// Unarchived is the frames that were passed on with no room in the spool.
	Unarchived atomic.Int64
	// Withheld is the records that were not handed on: past maxOutput, or refused by the host.
	Withheld atomic.Int64
	// Failures is the background attempts that failed: a chunk, an upload, the trust.
	Failures atomic.Int64
}

// Service runs a distiller inside a pipeline: Filter takes the frames, and
// chunks close and upload in the background.
type Service struct {
	// NamesStreams adds each record's stream to its verdict. By that, a signer further down the pipeline knows its own.
	NamesStreams atomic.Bool

	*Distiller
	Counts Counts

	policy      Policy
	live        context.Context
	stop        context.CancelFunc
	running     sync.WaitGroup
	toStore     pace.Signal
	trustBroken atomic.Bool
	probed      atomic.Bool
	decoders    sync.Pool
	groups      openGroups
	noise       struct{ invalid, quota, full, withheld, oneTag pace.Limit }
}

// Serve starts the service, which then owns the distiller.
func Serve(d *Distiller, policy Policy) *Service {
	s := &Service{Distiller: d, policy: policy, toStore: pace.NewSignal()}
	s.live, s.stop = context.WithCancel(context.Background())
	s.running.Go(func() {
		s.work("cannot write a chunk; its frames wait in the spool", s.onClose, min(policy.ChunkAge/4, time.Second), func() error {
			if !s.CloseChunk(policy.ChunkAge) {
				return nil
			}
			defer s.toStore.Raise()
			return s.Build()
		})
	})
	s.running.Go(func() {
		s.work("cannot reach the archive; chunks wait in the spool", s.toStore, time.Minute, func() error { return s.Upload(s.live) })
	})
	s.running.Go(s.probe)
	if policy.TrustPath != "" {
		s.running.Go(func() {
			s.work("cannot read all of the trust; its good lines count, and a file with a mistake keeps the keys that it had", nil, trustEvery, s.reloadTrust)
		})
	}
	return s
}

// HasReachedArchive reports whether the archive has answered since the start. Until then its name may be wrong.
func (s *Service) HasReachedArchive() bool { return s.probed.Load() || s.Stats.Chunks.Load() > 0 }

func (s *Service) probe() {
	warned := false
	for backoff := (pace.Backoff{Max: 10 * time.Second}); !s.HasReachedArchive(); {
		err := host.Guard(func() error { return store.Probe(s.live, s.cfg.Archive) })
		s.probed.Store(err == nil)
		if err != nil && s.live.Err() == nil && !warned {
			s.cfg.Log.Warn("the archive cannot be written; chunks will wait in the spool until it can", "cause", err)
			warned = true
		}
		if !backoff.Wait(s.live) {
			return
		}
	}
}

// work does a job at once, when woken, and at every interval, until the stop.
func (s *Service) work(failure string, wake pace.Signal, every time.Duration, job func() error) {
	tick := time.NewTicker(max(every, time.Millisecond))
	defer tick.Stop()
	backoff, noise := pace.Backoff{Max: 10 * time.Second}, pace.Limit{}
	for s.live.Err() == nil {
		if err := host.Guard(job); err != nil && s.live.Err() == nil {
			if s.Counts.Failures.Add(1); noise.Allow() {
				s.cfg.Log.Error(failure, "cause", err)
			}
			backoff.Wait(s.live)
			continue
		}
		backoff.Reset()
		select {
		case <-wake:
		case <-tick.C:
		case <-s.live.Done():
		}
	}
}

func (s *Service) reloadTrust() error {
	was := s.trust.Load()
	trust, err := was.Reload(s.policy.TrustPath)
	if s.trust.Store(trust); was.Digest() != trust.Digest() {
		s.cfg.Log.Info("the trust has changed", "keys", len(trust.Keys()))
	}
	for _, note := range trust.Notes {
		if !slices.Contains(was.Notes, note) {
			s.cfg.Log.Warn(note)
		}
	}
	s.trustBroken.Store(err != nil)
	return err
}

// Stop closes the open chunk, and archives for at most that much longer. What is left
// stays in the spool for the next start. No call of Filter may follow.
func (s *Service) Stop(grace time.Duration) error {
	s.stop()
	s.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	s.CloseChunk(0)
	if err := host.Guard(func() error { return s.Flush(ctx) }); err != nil {
		s.cfg.Log.Warn("stopping with chunks in the spool; the next start archives them", "cause", err)
	}
	return errors.Join(s.Close(), s.cfg.Archive.Close())
}
