package forward

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/internal/flbtest"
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
	c.current = 0
	t.Cleanup(c.Close)
	return c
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
	wantError(t, c.Send(t.Context(), "tag", make([]byte, maxEventSize+1)), "must have 1 to")
	if n := connections.Load(); n != 1 {
		t.Errorf("%d connections", n)
	}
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
	starts := map[int]bool{}
	for range 200 {
		starts[New(Config{Upstreams: make([]string, 3)}).current] = true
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

func TestCancel(t *testing.T) {
	blocked, _ := serve(t, hang)
	secure, err := TLSFiles{CA: issue(t, nil).cert}.Config()
	must(t, err)
	for _, config := range []Config{{}, {SharedKey: "s3cret"}, {TLS: secure}} {
		for _, size := range []int{1, maxEventSize} {
			c := newClient(t, config, blocked, blocked)
			c.timeouts = timeouts{time.Hour, time.Hour, time.Hour}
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
