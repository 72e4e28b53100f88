package forward

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/poslo-log/poslo/internal/host"
)

const (
	// writeSize bytes must leave within one stall time-out.
	writeSize = 256 << 10
	// lastWordWait bounds the wait for an answer after a failed write.
	lastWordWait = 100 * time.Millisecond
)

// sent is a message that waits for its acknowledgement.
type sent struct {
	id   string
	size int
	at   time.Time
}

// answer is a reply, or why there are no more.
type answer struct {
	reply
	err error
}

// listen reads replies beside the writes, so that neither end waits for the other.
func (c *conn) listen(ctx context.Context) {
	for a := (answer{}); a.err == nil; {
		a.err = host.Guard(func() (err error) {
			a.reply, err = c.reader.next(c.stream)
			return err
		})
		select {
		case c.answers <- a:
		case <-ctx.Done():
			return
		}
	}
}

// answered reports whether await has something to tell without waiting long.
func (c *conn) answered() bool { return len(c.answers) > 0 || c.broken != nil }

// send writes a message. If that fails, await tells: acknowledgements may have
// come meanwhile, and the server may have said why it hung up.
func (c *conn) send(ctx context.Context, m *Message) error {
	if len(m.Event) == 0 || len(m.Event) > maxEventSize {
		return fmt.Errorf("an event has %d bytes; it must have 1 to %d", len(m.Event), maxEventSize)
	}
	defer context.AfterFunc(ctx, c.abort)()
	next := sent{newChunkID(), len(m.Event), time.Now()}
	c.sent = append(c.sent, next)
	isOldest := len(c.sent) == 1
	if isOldest {
		c.since = next.at
	}
	c.broken = c.write(appendHeader(nil, m.Tag, len(m.Event)), m.Event, appendOptions(nil, next.id))
	if isOldest && !c.expectsSoon(next) {
		c.since = time.Now()
	}
	return nil
}

func (c *conn) expectsSoon(oldest sent) bool { return c.prompt != nil && oldest.size <= writeSize }

// patience is how long the oldest message may wait for its acknowledgement.
func (c *conn) patience(oldest sent) time.Duration {
	longest := c.timeouts.stall + c.timeouts.perMiB*time.Duration(oldest.size>>10)>>10
	if !c.expectsSoon(oldest) {
		return longest
	}
	// The link is at least as fast as it was for that message.
	atThatRate := c.took / time.Duration(c.prompt.size) * time.Duration(oldest.size)
	return min(c.timeouts.silence+atThatRate, longest)
}

// await waits for the oldest message's acknowledgement, or for a signal.
func (c *conn) await(ctx context.Context, signal <-chan struct{}) (acked bool, err error) {
	var oldest sent // none, if an idle connection has ended
	if len(c.sent) > 0 {
		oldest = c.sent[0]
	}
	patience := c.patience(oldest) - time.Since(c.since)
	if c.broken != nil {
		patience, signal = lastWordWait, nil
	}
	a := answer{err: os.ErrDeadlineExceeded}
	select {
	case a = <-c.answers:
	case <-time.After(max(patience, lastWordWait)):
	case <-signal:
		if patience > 0 || c.answered() { // signals must not put the time-out off
			return false, nil
		}
	case <-ctx.Done():
		return false, ctx.Err()
	}
	switch {
	case a.err == nil && a.kind == kindHelo:
		return false, errKeyWanted
	case a.err == nil && a.kind == kindAck && a.ack == oldest.id && len(c.sent) > 0:
		c.sent, c.since, c.proven = c.sent[1:], time.Now(), true
		c.prompt, c.took = &oldest, time.Since(oldest.at)
		if c.took >= c.timeouts.prompt {
			c.prompt = nil
		}
		return true, nil
	case c.broken != nil && !isAlert(a.err) && !errors.Is(a.err, errTLSReply):
		return false, c.explain("sending", c.broken, oldest.size)
	case a.err != nil:
		return false, c.explain("the wait for an acknowledgement", a.err, oldest.size)
	}
	return false, errors.New("the server's reply does not acknowledge the event that was sent")
}

// write sends a message without copying the event.
func (c *conn) write(header, event, options []byte) error {
	parts := net.Buffers{header}
	for len(event) > writeSize {
		parts, event = append(parts, event[:writeSize]), event[writeSize:]
		if err := c.writeParts(&parts); err != nil {
			return err
		}
	}
	// Fluent Bit reads only when its socket has bytes. If its buffer fills in
	// the middle of the last TLS record, the rest waits inside OpenSSL for
	// ever. A last record of one byte has no middle.
	last := len(options) - 1
	parts = append(parts, event, options[:last], options[last:])
	return c.writeParts(&parts)
}

func (c *conn) writeParts(parts *net.Buffers) error {
	wait := c.timeouts.stall
	if c.expectsSoon(c.sent[0]) && !c.answered() { // a dead link fills the socket
		wait = min(wait, c.patience(c.sent[0])-time.Since(c.since))
	}
	_ = c.tcp.SetWriteDeadline(time.Now().Add(wait)) // it fails only where the write does
	_, err := parts.WriteTo(c.stream)
	return err
}
