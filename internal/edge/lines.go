package edge

import (
	"context"
	"errors"
	"sync"
	"time"
)

// linger is how long a line of a slow input waits for others to join its frame.
const linger = time.Second

// Lines signs events that come one by one, and delivers their
// frames as it goes. It is safe for concurrent use.
type Lines struct {
	signer *Signer
	tag    string
	send   Send

	mu     sync.Mutex
	events []byte
	count  int
	timer  *time.Timer
	err    error // the first failure; nothing is signed after it
}

// NewLines returns a Lines that owns the signer.
func NewLines(s *Signer, tag string, send Send) *Lines {
	l := &Lines{signer: s, tag: tag, send: send}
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
	// What an earlier run left goes first, and makes room.
	if l.drain(); l.err == nil && l.count > 0 {
		l.err = l.signer.Sign(l.tag, l.events)
		l.drain()
	}
	l.events, l.count = l.events[:0], 0
}

func (l *Lines) drain() {
	if l.err == nil {
		l.err = l.signer.Drain(context.Background(), l.send)
	}
}

// Close signs the lines that wait and the closing epoch, and closes the signer.
func (l *Lines) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(l.err, errClosed) {
		return nil
	}
	l.timer.Stop()
	if l.flush(); l.err == nil {
		l.err = l.signer.Finish()
		l.drain()
	}
	err := errors.Join(l.err, l.signer.Close())
	l.err = errClosed
	return err
}
