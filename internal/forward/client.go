// Package forward sends events to Fluent Bit's forward input, and waits for
// each to be acknowledged.
//
// It speaks the PackedForward mode of the Forward protocol. In that mode alone
// Fluent Bit 3.2 withholds its acknowledgement when it could not append the
// event; in the other modes it acknowledges regardless. An acknowledgement
// follows the filters unless the input has threaded on or workers above 1.
package forward

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

const maxEventSize = 20 << 20

// timeouts bound the waits for one upstream.
type timeouts struct {
	connect time.Duration // for each of TCP, TLS and the shared key's handshake
	stall   time.Duration // for a write to make progress, or for an acknowledgement
	perMiB  time.Duration // added to the wait for an acknowledgement
}

// A distiller blocks while it syncs or its spool is full, so a stall may be long.
var defaultTimeouts = timeouts{connect: 10 * time.Second, stall: time.Minute, perMiB: 8 * time.Second}

// Client sends to one upstream at a time, and stays with it while it works.
// It is for one goroutine.
type Client struct {
	config   Config
	timeouts timeouts
	current  int   // index of the upstream to try first
	conn     *conn // to that upstream, or nil
}

// New returns a Client that will start at a random upstream, so that many
// senders spread out. It does not connect yet.
func New(config Config) *Client {
	return &Client{config: config, timeouts: defaultTimeouts, current: rand.IntN(max(1, len(config.Upstreams)))}
}

// Send delivers one encoded event of at most 20 MiB, and returns nil only once
// an upstream has acknowledged it. It tries each upstream, and then fails with
// all their causes. An event can arrive more than once, even if Send fails.
func (c *Client) Send(ctx context.Context, tag string, event []byte) error {
	if len(event) == 0 || len(event) > maxEventSize {
		return fmt.Errorf("an event has %d bytes; it must have 1 to %d", len(event), maxEventSize)
	}
	if len(c.config.Upstreams) == 0 {
		return errors.New("no upstream is configured")
	}
	var causes error
	for range c.config.Upstreams {
		err := c.sendToCurrent(ctx, tag, event)
		if err == nil {
			if causes != nil && c.config.FailedOver != nil {
				c.config.FailedOver(c.config.Upstreams[c.current], causes)
			}
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err = fmt.Errorf("upstream %s: %w", c.config.Upstreams[c.current], err); causes == nil {
			causes = err
		} else {
			causes = fmt.Errorf("%w; %w", causes, err)
		}
		c.current = (c.current + 1) % len(c.config.Upstreams)
	}
	return causes
}

func (c *Client) sendToCurrent(ctx context.Context, tag string, event []byte) (err error) {
	if err := ctx.Err(); err != nil {
		return err
	}
	if c.conn != nil {
		// A kept connection may have died while idle, which says nothing of
		// the upstream. One that timed out has had its turn.
		if err := c.exchange(ctx, tag, event); err == nil || isTimeout(err) {
			return err
		}
	}
	if c.conn, err = dial(ctx, c.config.Upstreams[c.current], c.config, c.timeouts); err != nil {
		return err
	}
	return c.exchange(ctx, tag, event)
}

// exchange keeps the connection only if all went well on it.
func (c *Client) exchange(ctx context.Context, tag string, event []byte) error {
	stop := context.AfterFunc(ctx, c.conn.abort)
	err := c.conn.send(tag, event)
	if !stop() || err != nil {
		c.conn.abort()
		c.conn = nil
	}
	return err
}

// Close closes the connection. A later Send makes a new one.
func (c *Client) Close() {
	if c.conn != nil {
		_ = c.conn.stream.Close()
		c.conn = nil
	}
}
