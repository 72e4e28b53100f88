// Package forward sends events to Fluent Bit's forward input, several at a time,
// and keeps each until it is acknowledged.
//
// It speaks the PackedForward mode of the Forward protocol. In that mode alone
// Fluent Bit 3.2 withholds its acknowledgement when it could not append the
// event; in the other modes it acknowledges regardless. An acknowledgement
// follows the filters unless the input has threaded on or workers above 1.
package forward

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	maxEventSize = 20 << 20

	// The window of messages that are sent and not acknowledged. It carries 850
	// small ones a second over a round trip of 300 ms. A larger one would let a
	// backlog hold up the server's other senders, as it works off all that it reads.
	windowMessages = 256
	windowBytes    = 4 << 20
)

// Message is one encoded event of at most 20 MiB, under a tag.
type Message struct {
	Tag   string
	Event []byte
	// Acked is called once an upstream has acknowledged it, and all before it.
	Acked func()
}

// Queue is where a Client takes its messages from.
type Queue interface {
	// Next returns the next message, or nil if there is none for now. It is told
	// how many are not acknowledged yet.
	Next(inFlight int) (*Message, error)
	// More signals that Next may have something new.
	More() <-chan struct{}
}

// timeouts bound the waits for one upstream.
type timeouts struct {
	connect time.Duration // for each of TCP, TLS and the shared key's handshake
	stall   time.Duration // for a write to make progress, or for an acknowledgement
	perMiB  time.Duration // added to the wait for an acknowledgement
	// After an acknowledgement that took less than prompt, there is no backlog. A small message
	// then gets only silence, and the time that the link needs for it.
	prompt, silence time.Duration
}

// A distiller blocks while it syncs or its spool is full, so a stall may be long.
var defaultTimeouts = timeouts{connect: 10 * time.Second, stall: time.Minute, perMiB: 8 * time.Second, prompt: 2 * time.Second, silence: 10 * time.Second}

// Client sends to one upstream at a time, and stays with it while it works.
// It is for one goroutine.
type Client struct {
	config   Config
	timeouts timeouts
	routes   []route
	current  int   // index of the route to try first
	conn     *conn // by that route, or nil

	window []*Message // taken and not acknowledged, oldest first
	bytes  int        // of their events
}

// New returns a Client that will start at a random upstream, so that many
// senders spread out. It does not connect yet.
func New(config Config) *Client {
	first := rand.IntN(max(1, len(config.Upstreams)))
	upstreams := slices.Concat(config.Upstreams[first:], config.Upstreams[:first])
	return &Client{config: config, timeouts: defaultTimeouts, routes: routesTo(upstreams, config.Proxy)}
}

// Deliver sends the queue's messages in order, and returns nil once it has no
// more and all are acknowledged. It fails when each upstream in turn has, with
// all their causes; the next call then begins with what was not acknowledged.
// So an event can arrive more than once.
func (c *Client) Deliver(ctx context.Context, q Queue) error {
	if len(c.config.Upstreams) == 0 {
		return errors.New("no upstream is configured")
	}
	var causes error
	for failed := 0; failed < len(c.routes); {
		if err := cmp.Or(ctx.Err(), c.fill(q)); err != nil || len(c.window) == 0 {
			return err
		}
		proven, upstream := c.proven(), c.routes[c.current].String()
		acked, err := c.step(ctx, q)
		if acked {
			if causes != nil && c.config.FailedOver != nil {
				c.config.FailedOver(upstream, causes)
			}
			causes, failed = nil, 0
		}
		if err == nil {
			continue
		}
		if c.conn != nil {
			c.conn.abort()
			c.conn = nil
		}
		// A connection that has worked may just have died, which says nothing of
		// the upstream. One that timed out has had its turn.
		if ctx.Err() != nil || proven && !isTimeout(err) {
			continue
		}
		if err = fmt.Errorf("upstream %s: %w", upstream, err); causes == nil {
			causes = err
		} else {
			causes = fmt.Errorf("%w; %w", causes, err)
		}
		c.current, failed = (c.current+1)%len(c.routes), failed+1
	}
	return causes
}

// proven reports whether the connection has brought an acknowledgement. Until
// then it carries one message, so that an upstream that refuses us is sent little.
func (c *Client) proven() bool { return c.conn != nil && c.conn.proven }

// fill takes one more message, if all others are under way and there is room.
func (c *Client) fill(q Queue) error {
	n := len(c.window)
	if n > 0 && (!c.proven() || len(c.conn.sent) < n || n == windowMessages || c.bytes >= windowBytes) {
		return nil
	}
	m, err := q.Next(n)
	if m == nil || err != nil {
		return err
	}
	c.window, c.bytes = append(c.window, m), c.bytes+len(m.Event)
	return nil
}

// step does one thing: it connects, takes an acknowledgement, sends a message,
// or waits for a reason to do one of these.
func (c *Client) step(ctx context.Context, q Queue) (acked bool, err error) {
	if c.conn == nil {
		c.conn, err = dial(ctx, c.routes[c.current], c.config, c.timeouts)
		return false, err
	}
	if n := len(c.conn.sent); n < len(c.window) && (n == 0 || c.proven()) && !c.conn.answered() {
		return false, c.conn.send(ctx, c.window[n])
	}
	if acked, err = c.conn.await(ctx, q.More()); acked {
		m := c.window[0]
		c.window[0], c.window, c.bytes = nil, c.window[1:], c.bytes-len(m.Event)
		m.Acked()
	}
	return acked, err
}

// Close closes the connection. A later Deliver makes a new one.
func (c *Client) Close() {
	if c.conn != nil {
		_ = c.conn.stream.Close()
		c.conn.abort()
		c.conn = nil
	}
}
