package forward

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// server is a real Fluent Bit with a forward input.
type server struct {
	*flbtest.Process
	addr string
}

// startHost passes the properties to the input, and the rest after it.
func startHost(t *testing.T, properties []string, rest ...string) server {
	t.Helper()
	h := launch(t, properties, rest...)
	h.WaitLog(t, "listening on "+h.addr)
	return h
}

func launch(t *testing.T, properties []string, rest ...string) server {
	t.Helper()
	addr := flbtest.FreeAddr(t)
	ip, port, _ := net.SplitHostPort(addr)
	args := []string{"-i", "forward", "-p", "listen=" + ip, "-p", "port=" + port}
	for _, property := range properties {
		args = append(args, "-p", property)
	}
	if rest == nil {
		rest = []string{"-f", "0.1", "-o", "stdout", "-m", "*"}
	}
	return server{flbtest.Start(t, nil, append(args, rest...)...), addr}
}

// send tries again after a stray TLS record. Fluent Bit 3.2 writes the farewell
// of a closed session late, to whichever connection has its descriptor by then.
func send(t *testing.T, c *Client, tag, line string) (err error) {
	for range 5 {
		if err = c.Send(t.Context(), tag, newEvent(line)); err == nil || !strings.Contains(err.Error(), "local error: tls") {
			break
		}
	}
	return err
}

func serverTLS(c *flbtest.Credential, more ...string) []string {
	return append([]string{"tls=on", "tls.crt_file=" + c.Cert, "tls.key_file=" + c.Key}, more...)
}

func clientTLS(t *testing.T, files TLSFiles) Config {
	t.Helper()
	_, err := files.Config()
	must(t, err)
	return Config{TLS: files.Config}
}

// wantDelivery sends two events, the second on the kept connection.
func (h server) wantDelivery(t *testing.T, config Config) {
	t.Helper()
	c, mark := newClient(t, config, h.addr), time.Now().UnixNano()
	for i := range 2 {
		line := fmt.Sprintf("line %d.%d", mark, i)
		must(t, send(t, c, "my.tag", line))
		h.WaitLog(t, line)
	}
	h.WaitLog(t, "my.tag")
}

func (h server) wantRefusal(t *testing.T, config Config, cause ...string) {
	t.Helper()
	for _, size := range []int{1, 5 << 20} {
		wantError(t, send(t, newClient(t, config, h.addr), "refused", strings.Repeat("x", size)), cause...)
	}
}

// wantSilence is wantRefusal for a host that says nothing.
func (h server) wantSilence(t *testing.T, config Config, cause string) {
	t.Helper()
	c := newClient(t, config, h.addr)
	c.timeouts.connect = time.Second
	wantError(t, c.Send(t.Context(), "refused", newEvent("x")), cause)
}

func TestHostPlain(t *testing.T) {
	t.Parallel()
	h := startHost(t, nil)
	h.wantDelivery(t, Config{})
	h.wantSilence(t, Config{SharedKey: "s3cret"}, "shared_key is set, but the server asks for none")
	h.wantSilence(t, clientTLS(t, TLSFiles{CA: issue(t, nil).Cert}), "does the server have tls on?")
	err := newClient(t, Config{}, h.addr).Send(t.Context(), "big", newEvent(strings.Repeat("x", defaultBufferMaxSize)))
	wantError(t, err, "buffer_max_size")
}

func TestHostSharedKey(t *testing.T) {
	t.Parallel()
	h := startHost(t, []string{"shared_key=s3cret", "self_hostname=aggregator"})
	h.wantRefusal(t, Config{SharedKey: "s3cret?"}, "wrong shared_key")
	h.wantRefusal(t, Config{}, "set shared_key")
	h.wantDelivery(t, Config{SharedKey: "s3cret"})

	h = startHost(t, []string{"shared_key=s3cret", "self_hostname=aggregator", "security.users=user password"})
	h.wantRefusal(t, Config{SharedKey: "s3cret"}, "username/password mismatch")
	h.wantRefusal(t, Config{SharedKey: "s3cret", Username: "user", Password: "wrong"}, "username/password mismatch")
	h.wantDelivery(t, Config{SharedKey: "s3cret", Username: "user", Password: "password"})
}

func TestHostTLS(t *testing.T) {
	t.Parallel()
	ca := issue(t, nil)
	h := startHost(t, serverTLS(issue(t, ca)))
	h.wantRefusal(t, clientTLS(t, TLSFiles{CA: ca.Cert, ServerName: "other.test"}), "other.test", "tls_server_name")
	h.wantRefusal(t, clientTLS(t, TLSFiles{CA: issue(t, nil).Cert}), "unknown authority", "tls_ca_file")
	h.wantRefusal(t, Config{}, "tls_enabled")
	h.wantSilence(t, Config{SharedKey: "s3cret"}, "tls_enabled")
	h.wantDelivery(t, clientTLS(t, TLSFiles{CA: ca.Cert}))
	h.wantDelivery(t, clientTLS(t, TLSFiles{CA: ca.Cert, ServerName: "aggregator.test"}))
}

func TestHostMutualTLS(t *testing.T) {
	t.Parallel()
	ca, otherCA := issue(t, nil), issue(t, nil)
	properties := serverTLS(issue(t, ca), "tls.verify=on", "tls.ca_file="+ca.Cert, "shared_key=s3cret", "self_hostname=aggregator")
	config := clientTLS(t, TLSFiles{CA: ca.Cert})
	config.SharedKey = "s3cret"

	const unknown = "unknown configuration property"
	h := launch(t, append(properties, "tls.verify_client_cert=on"))
	flbtest.Eventually(t, "the start", func() bool {
		return strings.Contains(h.Log(), "listening on") || strings.Contains(h.Log(), unknown)
	})
	if strings.Contains(h.Log(), unknown) {
		// Fluent Bit 3.2 checks a client's certificate, but cannot demand one.
		h = startHost(t, properties)
		h.wantDelivery(t, config)
	} else {
		h.wantRefusal(t, config, "tls_cert_file")
	}

	client := issue(t, otherCA)
	config = clientTLS(t, TLSFiles{CA: ca.Cert, Cert: client.Cert, Key: client.Key})
	h.wantRefusal(t, config, "tls_cert_file")

	renewed := issue(t, ca)
	must(t, os.Rename(renewed.Cert, client.Cert))
	must(t, os.Rename(renewed.Key, client.Key))
	h.wantRefusal(t, config, "set shared_key")
	config.SharedKey = "s3cret"
	h.wantDelivery(t, config)
}

func TestHostRenewedAuthority(t *testing.T) {
	t.Parallel()
	old, renewed := issue(t, nil), issue(t, nil)
	h, config := startHost(t, serverTLS(issue(t, renewed))), clientTLS(t, TLSFiles{CA: old.Cert})
	h.wantRefusal(t, config, "tls_ca_file")
	must(t, os.Rename(renewed.Cert, old.Cert))
	h.wantDelivery(t, config)
}

// A message that ends just past the host's buffer splits a TLS record.
func TestHostBufferBoundary(t *testing.T) {
	t.Parallel()
	const buffer = 4000
	ca := issue(t, nil)
	h := startHost(t, serverTLS(issue(t, ca), fmt.Sprint("buffer_chunk_size=", buffer)), "-o", "null", "-m", "*")
	c := newClient(t, clientTLS(t, TLSFiles{CA: ca.Cert}), h.addr)
	c.timeouts.stall = 20 * time.Second
	for size := buffer - 60; size < buffer; size += 15 {
		must(t, send(t, c, "tag", strings.Repeat("x", size)))
		c.Close()
	}
}

func TestHostTakesAWindowOverTLS(t *testing.T) {
	t.Parallel()
	ca := issue(t, nil)
	h := startHost(t, serverTLS(issue(t, ca), "buffer_chunk_size=4000"))
	l := &list{tag: "tag"}
	for i := range 1000 {
		l.events = append(l.events, newEvent(fmt.Sprint(strings.Repeat("x", i*i%5000), " line ", i, ".")))
	}
	must(t, newClient(t, clientTLS(t, TLSFiles{CA: ca.Cert}), h.addr).Deliver(t.Context(), l))
	h.WaitLog(t, " line 999.")
	if n := strings.Count(h.Stdout(), " line "); n != 1000 {
		t.Errorf("%d events arrived", n)
	}
}

func TestHostLargestEvent(t *testing.T) {
	t.Parallel()
	h := startHost(t, []string{"buffer_max_size=32M"}, "-o", "null", "-m", "*")
	largest := newEvent(strings.Repeat("x", maxEventSize-16))
	if len(largest) != maxEventSize {
		t.Fatalf("the event has %d bytes", len(largest))
	}
	must(t, newClient(t, Config{}, h.addr).Send(t.Context(), "tag", largest))
}

// The host never flushes here, so its input pauses for good at the first event.
func TestHostPausedInputDoesNotAcknowledge(t *testing.T) {
	t.Parallel()
	h := startHost(t, []string{"mem_buf_limit=1k"}, "-f", "3600", "-o", "null", "-m", "*")
	c := newClient(t, Config{}, h.addr)
	_ = c.Send(t.Context(), "tag", newEvent(strings.Repeat("x", 2000))) // pausing may drop the connection first
	h.WaitLog(t, "paused")
	c.timeouts.stall = 500 * time.Millisecond
	if err := c.Send(t.Context(), "tag", newEvent("refused")); err == nil {
		t.Error("a paused input acknowledged an event")
	}
}

func TestHostFailover(t *testing.T) {
	t.Parallel()
	first, second := startHost(t, nil), startHost(t, nil)
	c := newClient(t, Config{}, first.addr, second.addr)
	must(t, c.Send(t.Context(), "tag", newEvent("to the first")))
	must(t, first.Stop())
	first.WaitLog(t, "to the first")
	must(t, c.Send(t.Context(), "tag", newEvent("to the second")))
	second.WaitLog(t, "to the second")
}
