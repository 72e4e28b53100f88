package edge

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge/outbox"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/identity"
)

var (
	// ErrFull means that the outbox is at its limit, and nothing was signed.
	ErrFull = errors.New("the outbox is full")
	// ErrRefused means that the input is past a limit, so a retry cannot help.
	ErrRefused = errors.New("refused")

	errClosed = errors.New("the signer is closed")
)

// Stats are a signer's counters.
type Stats struct {
	Records   atomic.Int64 // signed, and in the outbox
	Epochs    atomic.Int64
	Refused   atomic.Int64 // records over the limit of size
	Full      atomic.Int64 // flushes that found the outbox full
	Failed    atomic.Int64 // writes and syncs
	Delivered atomic.Int64 // bytes of frames
	Retries   atomic.Int64 // deliveries that failed
}

// Signer signs one stream. It is safe for concurrent use.
type Signer struct {
	Stats Stats

	cfg      Config
	engine   core.Engine
	outbox   *outbox.Outbox
	appended pace.Signal

	mu      sync.Mutex
	closed  bool
	idle    bool // nothing was signed since the last tick of the heartbeat
	spare   chan keyResult
	cert    *series.Certificate
	signer  *core.Signer // nil between series
	batch   core.Batch
	encoder block.Encoder
	frame   []byte

	// Only in an enrolled folder:
	evolving *evolving.Key
	stored   uint64    // the next series of the key's file
	began    time.Time // of the series
	aging    *time.Timer
	noise    pace.Limit
}

type keyResult struct {
	key *core.PrivateKey
	err error
}

// Open claims a state folder, and continues its stream under a new series.
func Open(cfg Config) (*Signer, error) {
	if err := cfg.Check(); err != nil {
		return nil, err
	}
	cfg = cfg.withDefaults()
	if err := core.CheckKernels(); err != nil {
		cfg.Log.Warn(err.Error())
	}
	box, err := outbox.Open(cfg.FS, cfg.Dir, cfg.FileSize, cfg.Log, cfg.Now)
	if err != nil {
		return nil, err
	}
	s := &Signer{cfg: cfg, engine: core.Fastest(), outbox: box, appended: pace.NewSignal(), spare: make(chan keyResult, 1), idle: true}
	err = s.loadEvolving()
	if s.cfg.Source = cmp.Or(s.cfg.Source, box.Head().Source); s.cfg.Source == "" && err == nil {
		s.cfg.Source, err = os.Hostname()
	}
	if err = cmp.Or(err, identity.CheckName("source", s.cfg.Source)); err != nil {
		return nil, errors.Join(err, box.Close())
	}
	go s.generate()
	return s, nil
}

// generate makes the next series' key ahead of its use.
func (s *Signer) generate() {
	var made keyResult
	made.err = host.Guard(func() (err error) {
		made.key, err = core.GenerateKey(core.Params{Variant: s.cfg.Variant, Suite: s.cfg.Suite, Epochs: s.cfg.SeriesEpochs, BPV: s.cfg.BPV})
		return err
	})
	s.spare <- made
}

// Source returns the name under which the signer signs.
func (s *Signer) Source() string { return s.cfg.Source }

// Stream returns the id of its stream.
func (s *Signer) Stream() series.StreamID { return s.outbox.Head().Stream }

// Enrolled reports whether it signs with the folder's evolving key.
func (s *Signer) Enrolled() bool { return s.evolving != nil }

func (s *Signer) full() bool { return s.outbox.Pending() >= s.cfg.OutboxLimit }

// Sign signs the concatenated events of one flush, and returns once they are
// in the outbox: synced, unless there is a SyncInterval. A record over event.MaxSize is logged, counted and left out. After an
// error the first part of the flush may be signed all the same.
func (s *Signer) Sign(tag string, events []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch _, err := ParseTag(tag); {
	case s.closed:
		return errClosed
	case err != nil:
		return fmt.Errorf("%w: %w", ErrRefused, err)
	case s.full():
		s.Stats.Full.Add(1)
		return ErrFull
	}
	s.idle = false
	if err := s.renew(); err != nil {
		return err
	} else if err := s.flush(tag, events); err != nil {
		return err
	}
	_ = s.renew() // the records are signed, and the next call tries again
	return nil
}

// beat seals an empty epoch, unless something was signed since the last call.
func (s *Signer) beat() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	wasIdle := s.idle
	if s.idle = true; !wasIdle || s.closed || s.full() {
		return nil
	}
	return cmp.Or(s.signEmpty(false), s.renew())
}

// Finish seals the closing epoch, even into a full outbox, and erases the key.
// Frames can still be delivered afterwards.
func (s *Signer) Finish() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	if s.closed = true; s.evolving != nil { // so that a certificate fixes the end of the last records
		s.endSeries()
	}
	defer s.endSeries()
	return s.signEmpty(true)
}

// Close frees the state folder. Without Finish, the stream is left open.
func (s *Signer) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	if s.endSeries(); s.evolving != nil {
		s.evolving.Erase()
	}
	if s.aging != nil {
		s.aging.Stop()
	}
	return s.outbox.Close()
}

// room returns how many epochs the series has left, and the index of the next.
// It starts a series if there is none.
func (s *Signer) room() (left, index int, err error) {
	if s.signer == nil {
		made := <-s.spare
		go s.generate()
		if made.err != nil {
			return 0, 0, made.err
		}
		if err := s.certify(made.key); err != nil {
			return 0, 0, err
		}
	}
	index, _ = s.signer.Position()
	return s.cfg.SeriesEpochs - index, index, nil
}

func (s *Signer) endSeries() {
	if s.signer != nil {
		s.signer.Close()
		s.signer = nil
	}
}

// commit signs the batch and stores its frame. last is the header that an epoch
// after the batch would get. Any failure ends the series: its position may have
// been used, and must never be signed again.
func (s *Signer) commit(tag string, last series.Header) error {
	head, stored := s.head(), false
	defer func() {
		if !stored {
			s.Stats.Failed.Add(1)
			s.endSeries()
		}
	}()
	sig, err := s.signer.Sign(s.engine, &s.batch)
	if err != nil {
		return err
	}
	if s.frame, err = frame.Append(s.frame[:0], &s.encoder, s.cert, sig, &s.batch); err != nil {
		return err
	}
	length, link := s.signer.Position()
	position := series.Position{
		Series: s.cert.After.Series + 1, Epochs: s.cert.Epoch(length),
		KeyID: s.signer.KeyID(), Length: uint32(length), Link: link,
	}
	next := outbox.Head{Stream: head.Stream, Source: s.cfg.Source, Position: position, Records: last.Before, Time: last.Time}
	if err := s.outbox.Append(next, outbox.Item{Tag: tag, Frame: s.frame}, s.cfg.SyncInterval == 0 || s.evolving != nil && sig.First() == 0); err != nil {
		return fmt.Errorf("writing to the outbox: %w", err)
	}
	stored = true
	s.ratchet()
	s.Stats.Records.Add(int64(next.Records - head.Records))
	s.Stats.Epochs.Add(int64(sig.Len()))
	s.appended.Raise()
	if length == s.cfg.SeriesEpochs {
		s.endSeries()
	}
	if cap(s.batch.Data) > 2*frameBudget { // one huge record must not cost memory for good
		s.batch, s.frame = core.Batch{}, nil
	}
	return nil
}
