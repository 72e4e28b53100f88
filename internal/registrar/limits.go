package registrar

import (
	"maps"
	"net"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// Requests a second, and at once. A sender's own limit keeps him from using up that of all.
const (
	senderRate, senderBurst = 1, 10
	totalRate, totalBurst   = 50, 200
)

// limits is ready as it is, and safe for concurrent use.
type limits struct {
	mu      sync.Mutex
	total   *rate.Limiter
	senders map[string]*rate.Limiter // of those that were let through lately
	swept   time.Time
}

func (l *limits) allow(address string, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.total == nil {
		l.total, l.senders = rate.NewLimiter(totalRate, totalBurst), map[string]*rate.Limiter{}
	}
	if now.Sub(l.swept) > time.Minute {
		maps.DeleteFunc(l.senders, func(_ string, sender *rate.Limiter) bool { return sender.TokensAt(now) >= senderBurst })
		l.swept = now
	}
	host, _, _ := net.SplitHostPort(address)
	sender := l.senders[host]
	if sender == nil {
		sender = rate.NewLimiter(senderRate, senderBurst)
	}
	if !sender.AllowN(now, 1) || !l.total.AllowN(now, 1) {
		return false
	}
	l.senders[host] = sender
	return true
}
