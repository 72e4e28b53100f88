package edge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// linger is how long a line of a slow input waits for others to join its frame.
	linger = time.Second
	// retryAfter is the pause after an aggregator could not be reached.
	retryAfter = 5 * time.Second
)

// Receiver is where the frames of Lines go.
type Receiver struct {
	Deliver Deliver
	// Settle, if set, waits for what Deliver has left unacknowledged.
	Settle func(context.Context) error
	// Patient has signing go on while it fails, until the outbox is full.
	Patient bool
}

// UndeliveredError means that frames are signed, and wait in the outbox.
type UndeliveredError struct{ Cause error }

func (e *UndeliveredError) Error() string {
	return fmt.Sprint("frames wait in the state folder: ", e.Cause)
}
func (e *UndeliveredError) Unwrap() error { return e.Cause }

// Lines signs events that come one by one, and delivers their
// frames as it goes. It is safe for concurrent use.
type Lines struct {
	ctx      context.Context // of deliveries
	signer   *Signer
	tag      string
	receiver Receiver
	queue    *queue

	mu       sync.Mutex
	events   []byte
	count    int
	timer    *time.Timer
	failedAt time.Time // of the last delivery, if that failed
	err      error     // the first failure; nothing is signed after it
}

// NewLines returns a Lines that owns the signer.
func NewLines(ctx context.Context, s *Signer, tag string, to Receiver) *Lines {
	l := &Lines{ctx: ctx, signer: s, tag: tag, receiver: to, queue: s.newQueue()}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timer = time.AfterFunc(linger, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.flush()
	})
	return l
}

// Add takes one event. It is signed with the next frame.
func (l *Lines) Add(event []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count == 0 {
		l.timer.Reset(linger)
	}
	l.events, l.count = append(l.events, event...), l.count+1
	if l.count == 64*max(l.signer.cfg.EpochSize, DefaultEpochSize) || len(l.events) >= 4*frameBudget {
		l.flush()
	}
	return l.err
}

func (l *Lines) flush() {
	l.drain() // what an earlier run left goes first, and makes room
	if l.err == nil && l.count > 0 {
		l.err = l.signer.Sign(l.tag, l.events)
		l.drain()
	}
	l.events, l.count = l.events[:0], 0
}

func (l *Lines) drain() {
	if l.err != nil {
		return
	}
	pause := retryAfter - time.Since(l.failedAt)
	if pause > 0 {
		l.timer.Reset(pause)
		return
	}
	err := l.deliver()
	if err == nil || !l.receiver.Patient {
		l.err, l.failedAt = err, time.Time{}
		return
	}
	if l.failedAt.IsZero() && l.ctx.Err() == nil {
		l.signer.cfg.Log.Warn("cannot deliver; signing goes on", "cause", errors.Unwrap(err))
	}
	l.failedAt = time.Now()
	l.timer.Reset(retryAfter)
}

func (l *Lines) deliver() error {
	err := l.queue.release()
	if err == nil {
		err = l.receiver.Deliver(l.ctx, l.queue)
	}
	return undelivered(err)
}

func undelivered(cause error) error {
	if cause == nil {
		return nil
	}
	return &UndeliveredError{cause}
}

// Close signs the lines that wait and the closing epoch, delivers once more, and closes the signer.
func (l *Lines) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(l.err, errClosed) {
		return nil
	}
	l.flush()
	l.timer.Stop()
	if l.err == nil {
		l.err = cmp.Or(l.signer.Finish(), l.deliver())
	}
	if l.err == nil && l.receiver.Settle != nil {
		l.err = undelivered(l.receiver.Settle(l.ctx))
	}
	err := errors.Join(l.err, l.signer.Close())
	l.err = errClosed
	return err
}
