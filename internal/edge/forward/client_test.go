package forward

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// newEvent returns [time, {"log": line}].
func newEvent(line string) []byte {
	b := msgp.AppendUint32(msgp.AppendArrayHeader(nil, 2), 1_800_000_000)
	return msgp.AppendString(msgp.AppendString(msgp.AppendMapHeader(b, 1), "log"), line)
}

// peer is the server's end of a connection.
type peer struct {
	net.Conn
	reader *msgp.Reader
	done   <-chan struct{}
}

// next reads a message, or returns nil.
func (p peer) next() []any {
	value, _ := p.reader.ReadIntf()
	message, _ := value.([]any)
	return message
}

func (p peer) reply(r reply) { _, _ = p.Write(r.encode()) }

func (p peer) acknowledge(message []any) {
	if message != nil {
		p.reply(reply{kind: kindAck, ack: message[2].(map[string]any)["chunk"].(string)})
	}
}

func acknowledgeAll(p peer) {
	for message := p.next(); message != nil; message = p.next() {
		p.acknowledge(message)
	}
}

func hang(p peer) { <-p.done }

// serve runs handle on each connection to a loopback port, and counts them.
func serve(t *testing.T, handle func(peer)) (addr string, connections *atomic.Int32) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	connections = new(atomic.Int32)
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			connections.Add(1)
			wg.Go(func() {
				defer conn.Close()
				handle(peer{conn, msgp.NewReader(conn), t.Context().Done()})
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		wg.Wait()
	})
	return listener.Addr().String(), connections
}

func newClient(t *testing.T, config Config, upstreams ...string) *Client {
	config.Upstreams = upstreams
	c := New(config)
	c.routes = routesTo(upstreams, config.Proxy)
	t.Cleanup(c.Close)
	return c
}

// list is a Queue of events, which counts the acknowledgements.
type list struct {
	tag          string
	events       [][]byte
	taken, acked int
	most         int // in flight
}

func (l *list) Next(inFlight int) (*Message, error) {
	if l.most = max(l.most, inFlight); l.taken == len(l.events) {
		return nil, nil
	}
	l.taken++
	return &Message{l.tag, l.events[l.taken-1], func() { l.acked++ }}, nil
}

func (*list) More() <-chan struct{} { return nil }

// Send delivers one event, and gives it up after a failure.
func (c *Client) Send(ctx context.Context, tag string, event []byte) error {
	defer func() { c.window, c.bytes = nil, 0 }()
	return c.Deliver(ctx, &list{tag: tag, events: [][]byte{event}})
}

func numbered(n, size int) *list {
	l := &list{tag: "tag"}
	for i := range n {
		l.events = append(l.events, fmt.Appendf(bytes.Repeat([]byte("0"), size-4), "%04d", i))
	}
	return l
}

// This server answers only a full window, so a client that waits for each fails.
func TestAWindowIsUnderWay(t *testing.T) {
	for size, window := range map[int]int{10: windowMessages, windowBytes / 4: 4} {
		addr, _ := serve(t, func(p peer) {
			p.acknowledge(p.next())
			for range 2 {
				var held [][]any
				for range window {
					held = append(held, p.next())
				}
				for _, message := range held {
					p.acknowledge(message)
				}
			}
		})
		l := numbered(1+2*window, size)
		must(t, newClient(t, Config{}, addr).Deliver(t.Context(), l))
		if l.acked != len(l.events) || l.most != window-1 {
			t.Errorf("events of %d bytes: %d were acknowledged, and %d under way when one more was taken", size, l.acked, l.most)
		}
	}
}

// Wherever a connection ends, nothing is passed over, and what counts as
// acknowledged was.
func TestCutsLoseNothing(t *testing.T) {
	var mu sync.Mutex
	rng, stored := rand.New(rand.NewPCG(1, 1)), 0
	addr, connections := serve(t, func(p peer) {
		mu.Lock()
		defer mu.Unlock()
		for range rng.IntN(40) {
			message := p.next()
			if message == nil {
				return
			}
			if n, _ := strconv.Atoi(string(message[1].([]byte))); n > stored {
				t.Errorf("event %d came before %d", n, stored)
			} else {
				stored = max(stored, n+1)
			}
			p.acknowledge(message)
		}
	})
	c, l := newClient(t, Config{}, addr), numbered(1000, 100)
	for try := 0; c.Deliver(t.Context(), l) != nil && try < 1000; try++ {
		mu.Lock()
		if l.acked > stored {
			t.Errorf("%d count as acknowledged, and %d are", l.acked, stored)
		}
		mu.Unlock()
	}
	if l.acked != 1000 || connections.Load() < 20 {
		t.Errorf("%d events were acknowledged, over %d connections", l.acked, connections.Load())
	}
}

// signalling is a Queue that always claims to have more.
type signalling struct{ *list }

func (signalling) More() <-chan struct{} {
	more := make(chan struct{})
	time.AfterFunc(time.Millisecond, func() { close(more) })
	return more
}

func TestNewEventsDoNotPutATimeoutOff(t *testing.T) {
	blocked, _ := serve(t, hang)
	c := newClient(t, Config{}, blocked)
	c.timeouts.stall = 20 * time.Millisecond
	wantError(t, c.Deliver(t.Context(), signalling{numbered(1, 10)}), "timed out")
}

func TestSendKeepsItsConnection(t *testing.T) {
	received := make(chan []any, 1)
	addr, connections := serve(t, func(p peer) {
		for message := p.next(); message != nil; message = p.next() {
			received <- message
			p.acknowledge(message)
		}
	})
	c := newClient(t, Config{}, addr)
	for _, size := range []int{1, writeSize, writeSize + 1, 2 * writeSize, maxEventSize} {
		sent := bytes.Repeat([]byte("abcdefg"), size/7+1)[:size]
		ctx, cancel := context.WithCancel(t.Context())
		must(t, c.Send(ctx, "tag", sent))
		cancel()
		if got := <-received; got[0] != "tag" || !bytes.Equal(got[1].([]byte), sent) {
			t.Errorf("an event of %d bytes arrived changed", size)
		}
	}
	if n := connections.Load(); n != 1 {
		t.Errorf("%d connections", n)
	}
	wantError(t, c.Send(t.Context(), "tag", make([]byte, maxEventSize+1)), "must have 1 to")
}

func TestDeadConnectionIsRedialled(t *testing.T) {
	addr, connections := serve(t, func(p peer) { p.acknowledge(p.next()) })
	c := newClient(t, Config{}, addr)
	for range 3 {
		must(t, c.Send(t.Context(), "tag", newEvent("x")))
	}
	if n := connections.Load(); n != 3 {
		t.Errorf("%d connections", n)
	}
}

func TestFailover(t *testing.T) {
	down := flbtest.FreeAddr(t)
	rude, rudeConnections := serve(t, func(p peer) { p.next() })
	wrong, _ := serve(t, func(p peer) {
		p.next()
		p.reply(reply{kind: kindAck, ack: "another chunk"})
	})
	good, _ := serve(t, acknowledgeAll)

	var told []string
	c := newClient(t, Config{FailedOver: func(to string, _ error) { told = append(told, to) }}, down, rude, wrong, good)
	must(t, c.Send(t.Context(), "tag", newEvent("x")))
	must(t, c.Send(t.Context(), "tag", newEvent("y")))
	if n := rudeConnections.Load(); n != 1 {
		t.Errorf("a failed upstream was tried %d times", n)
	}
	if len(told) != 1 || told[0] != good {
		t.Errorf("it failed over to %q", told)
	}
	wantError(t, newClient(t, Config{}, down, rude, wrong).Send(t.Context(), "tag", newEvent("x")),
		down+": dial", rude+": the server hung up", wrong+": the server's reply does not acknowledge")
}

func TestStartIsRandom(t *testing.T) {
	starts := map[string]bool{}
	for range 200 {
		starts[New(Config{Upstreams: []string{"a", "b", "c"}}).routes[0].upstream] = true
	}
	if len(starts) != 3 {
		t.Errorf("clients started at %v", starts)
	}
}

func TestTimeouts(t *testing.T) {
	blocked, _ := serve(t, hang)
	c := newClient(t, Config{}, blocked)
	c.timeouts.stall, c.timeouts.perMiB = 20*time.Millisecond, 0
	wantError(t, c.Send(t.Context(), "tag", newEvent("x")), "timed out")
	wantError(t, c.Send(t.Context(), "tag", make([]byte, maxEventSize)), "sending timed out")

	slow, _ := serve(t, func(p peer) {
		message := p.next()
		time.Sleep(time.Second)
		p.acknowledge(message)
	})
	c = newClient(t, Config{}, slow)
	c.timeouts.stall, c.timeouts.perMiB = 700*time.Millisecond, time.Hour
	must(t, c.Send(t.Context(), "tag", make([]byte, 16<<10)))
}

// The second list is more than the sockets hold, so there it is a write that waits.
func TestAnUpstreamThatFallsSilentIsLeftSoon(t *testing.T) {
	for _, l := range []*list{numbered(2, 10), numbered(200, writeSize)} {
		dying, _ := serve(t, func(p peer) {
			p.acknowledge(p.next())
			hang(p)
		})
		good, _ := serve(t, acknowledgeAll)
		c := newClient(t, Config{}, dying, good)
		c.timeouts = timeouts{connect: time.Hour, stall: time.Hour, prompt: time.Hour, silence: 500 * time.Millisecond}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		must(t, c.Deliver(ctx, l))
		cancel()
	}
}

func TestASlowLinkKeepsItsTime(t *testing.T) {
	slow, connections := serve(t, func(p peer) {
		for message := p.next(); message != nil; message = p.next() {
			time.Sleep(200 * time.Millisecond)
			p.acknowledge(message)
		}
	})
	c := newClient(t, Config{}, slow)
	c.timeouts.prompt, c.timeouts.silence = 100*time.Millisecond, time.Millisecond
	must(t, c.Deliver(t.Context(), numbered(3, 10)))
	if n := connections.Load(); n != 1 {
		t.Errorf("%d connections", n)
	}
}

// A heartbeat is prompt on any link.
func TestALargerMessageGetsTheTimeThatItsSizeNeeds(t *testing.T) {
	slow, connections := serve(t, func(p peer) {
		for message := p.next(); message != nil; message = p.next() {
			time.Sleep(time.Duration(min(len(message[1].([]byte)), 300)) * time.Millisecond)
			p.acknowledge(message)
		}
	})
	c := newClient(t, Config{}, slow)
	c.timeouts.silence = time.Millisecond
	for _, size := range []int{10, 100_000} {
		must(t, c.Send(t.Context(), "tag", make([]byte, size)))
	}
	if n := connections.Load(); n != 1 {
		t.Errorf("%d connections", n)
	}
}

func TestCancel(t *testing.T) {
	blocked, _ := serve(t, hang)
	secure := TLSFiles{CA: issue(t, nil).Cert}.Config
	for _, config := range []Config{{}, {SharedKey: "s3cret"}, {TLS: secure}} {
		for _, size := range []int{1, maxEventSize} {
			c := newClient(t, config, blocked, blocked)
			c.timeouts = timeouts{connect: time.Hour, stall: time.Hour}
			ctx, cancel := context.WithTimeout(t.Context(), 30*time.Millisecond)
			if err := c.Send(ctx, "tag", make([]byte, size)); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v", err)
			}
			cancel()
		}
	}
}

func TestServerMustProveTheKey(t *testing.T) {
	for _, test := range []struct {
		cause string
		pong  func(name, salt, clientDigest string) reply
	}{
		{"did not prove", func(_, salt, _ string) reply {
			return reply{kind: kindPong, accepted: true, name: "server", digest: digest(salt, "server", "nonce", "guess")}
		}},
		{"did not prove", func(name, _, clientDigest string) reply {
			return reply{kind: kindPong, accepted: true, name: name, digest: clientDigest}
		}},
		{`refused the shared_key handshake: "no\x1b`, func(_, _, _ string) reply {
			return reply{kind: kindPong, reason: "no\x1b" + strings.Repeat("!", 1000)}
		}},
		{"with PONG", func(_, _, _ string) reply { return reply{kind: kindAck} }},
	} {
		addr, _ := serve(t, func(p peer) {
			p.reply(reply{kind: kindHelo, nonce: "nonce"})
			ping := p.next()
			p.reply(test.pong(ping[1].(string), ping[2].(string), ping[3].(string)))
			if p.next() != nil {
				t.Error("the client sent its event")
			}
		})
		wantError(t, newClient(t, Config{SharedKey: "s3cret"}, addr).Send(t.Context(), "tag", newEvent("x")), test.cause)
	}
}
