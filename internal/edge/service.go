package edge

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/host/pace"
)

const (
	// bundleLinger is how long a frame waits for others to join it. The host
	// flushes all its tags in one go.
	bundleLinger = 100 * time.Millisecond
)

// Deliver is forward.Client.Deliver.
type Deliver func(context.Context, forward.Queue) error

// Service delivers a signer's frames, and keeps its heartbeat, in the background.
type Service struct {
	*Signer
	queue *queue

	live        context.Context // until the stop begins
	stop, abort context.CancelFunc
	chores      sync.WaitGroup
	lastCall    chan struct{} // closed once all frames are released
	delivered   chan struct{}
}

// Serve starts the service, which then owns the signer. Its first heartbeat is
// at once, so that a stream that resumes is seen to.
func Serve(s *Signer, deliver Deliver, heartbeat time.Duration) *Service {
	v := &Service{Signer: s, queue: s.newQueue(), lastCall: make(chan struct{}), delivered: make(chan struct{})}
	v.live, v.stop = context.WithCancel(context.Background())
	sending, abort := context.WithCancel(context.Background())
	v.abort = abort
	v.chores.Go(func() { v.keepBeat(heartbeat) })
	v.chores.Go(v.keepReleasing)
	go v.keepDelivering(sending, deliver)
	return v
}

func (v *Service) keepBeat(every time.Duration) {
	tick := time.NewTicker(every)
	defer tick.Stop()
	for {
		if err := host.Guard(v.beat); err != nil {
			v.cfg.Log.Error("cannot seal a heartbeat", "cause", err)
		}
		select {
		case <-tick.C:
		case <-v.live.Done():
			return
		}
	}
}

// keepReleasing lets new frames go once they have waited for their sync, or for
// their bundle. What an earlier run left goes at once.
func (v *Service) keepReleasing() {
	delay, noise := v.cfg.SyncInterval, pace.Limit{}
	if v.cfg.Bundle {
		delay = max(delay, bundleLinger)
	}
	for {
		wait := delay
		if err := host.Guard(v.queue.release); err != nil {
			if wait = time.Second; noise.Allow() {
				v.cfg.Log.Error("cannot sync; frames are not sent until that works", "cause", err)
			}
			v.appended.Raise()
		}
		if !v.appended.Wait(v.live) || !pace.Sleep(v.live, wait) {
			return
		}
		v.appended.Lower()
	}
}

func (v *Service) keepDelivering(ctx context.Context, deliver Deliver) {
	defer close(v.delivered)
	q, noise := &watched{queue: v.queue, backoff: pace.Backoff{Max: 10 * time.Second}}, pace.Limit{}
	for v.live.Err() == nil {
		err := host.Guard(func() error { return deliver(ctx, q) })
		if err == nil {
			q.more.Wait(v.live)
			continue
		}
		if v.Stats.Retries.Add(1); noise.Allow() {
			v.cfg.Log.Warn("cannot deliver; frames wait in the outbox", "bytes", v.outbox.Pending(), "cause", err)
		}
		q.failedAt = v.Stats.Delivered.Load()
		q.backoff.Wait(v.live)
	}
	<-v.lastCall
	for hurry := (pace.Backoff{Max: time.Second / 2}); ; {
		err := host.Guard(func() error { return deliver(ctx, q) })
		if err == nil || !hurry.Wait(ctx) {
			return // Stop tells what is left
		}
	}
}

// watched is a queue that notes the end of an outage. Under load, no call of
// Deliver would return to tell of it.
type watched struct {
	*queue
	backoff  pace.Backoff
	failedAt int64 // the bytes that were delivered by the last failure
}

func (w *watched) Next(inFlight int) (*forward.Message, error) {
	if w.signer.Stats.Delivered.Load() > w.failedAt && w.backoff.Reset() {
		w.signer.cfg.Log.Info("delivery has resumed")
	}
	return w.queue.Next(inFlight)
}

// Stop seals the closing epoch, and delivers for at most that much longer. What is
// left stays in the outbox for the next start.
func (v *Service) Stop(grace time.Duration) error {
	err := v.Finish()
	v.stop()
	v.chores.Wait()
	err = errors.Join(err, v.queue.release())
	close(v.lastCall)
	defer time.AfterFunc(grace, v.abort).Stop()
	<-v.delivered
	v.abort()
	if left := v.outbox.Pending(); left > 0 {
		v.cfg.Log.Warn("stopping with frames in the outbox; the next start delivers them", "bytes", left)
	}
	return errors.Join(err, v.Close())
}
