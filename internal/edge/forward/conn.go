package forward

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/poslo-log/poslo/internal/text"
)

// defaultBufferMaxSize is where Fluent Bit drops a connection by default.
const defaultBufferMaxSize = 6_144_000

var errKeyWanted = errors.New("the server asks for a shared key: set shared_key")

// conn is a connection that is ready for events.
type conn struct {
	tcp      net.Conn
	stream   net.Conn // tcp, or TLS over it
	timeouts timeouts
	reader   replyReader

	// Once it is ready:
	answers   chan answer
	stopReads context.CancelFunc
	sent      []sent    // not acknowledged, oldest first
	since     time.Time // when the oldest became so
	broken    error     // of a write; only answers can follow
	proven    bool
	// prompt is the last message that was acknowledged, if that came promptly, and took is how long it took.
	prompt *sent
	took   time.Duration
}

func dial(ctx context.Context, to route, config Config, limits timeouts) (*conn, error) {
	tcp, err := to.dial(ctx, limits.connect)
	if err != nil {
		return nil, err
	}
	reads, stopReads := context.WithCancel(context.Background())
	c := &conn{tcp: tcp, stream: tcp, timeouts: limits, answers: make(chan answer, windowMessages+1), stopReads: stopReads}
	defer context.AfterFunc(ctx, c.abort)()
	if config.TLS != nil {
		err = c.startTLS(to.upstream, config.TLS)
	}
	if err == nil && config.SharedKey+config.Username != "" {
		err = c.authenticate(config)
	}
	if err != nil {
		c.abort()
		return nil, err
	}
	_ = tcp.SetDeadline(time.Time{})
	go c.listen(reads)
	return c, nil
}

// abort ends any read or write at once. It may run beside them.
func (c *conn) abort() {
	c.stopReads()
	_ = c.tcp.Close()
}

func (c *conn) encrypted() bool { return c.stream != c.tcp }

// allow sets the deadline. That fails only where the next read or write does.
func (c *conn) allow(d time.Duration) { _ = c.tcp.SetDeadline(time.Now().Add(d)) }

func (c *conn) startTLS(addr string, configure func() (*tls.Config, error)) error {
	config, bad := configure()
	if bad != nil {
		return bad
	}
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName, _, _ = net.SplitHostPort(addr)
	}
	stream := tls.Client(c.tcp, config)
	c.stream = stream
	c.allow(c.timeouts.connect)
	err := stream.Handshake()
	var hint string
	switch {
	case err == nil:
		return nil
	case errors.As(err, new(x509.HostnameError)):
		hint = " (check tls_server_name)"
	case errors.As(err, new(x509.UnknownAuthorityError)):
		hint = " (check tls_ca_file)"
	case errors.As(err, new(tls.RecordHeaderError)), isTimeout(err), isClosed(err):
		hint = " (does the server have tls on?)"
	case isAlert(err):
		hint = certificateHint
	}
	return fmt.Errorf("TLS handshake: %w%s", safeError{err}, hint)
}

// authenticate runs the handshake in which both sides prove the shared key, and we a user's password.
func (c *conn) authenticate(config Config) error {
	key := config.SharedKey
	c.allow(c.timeouts.connect)
	helo, err := c.reader.next(c.stream)
	switch {
	case isTimeout(err) && c.encrypted():
		return fmt.Errorf("shared_key is set, but the server asks for none or is blocked: %w", err)
	case isTimeout(err):
		return fmt.Errorf("shared_key is set, but the server asks for none, expects TLS (tls_enabled) or is blocked: %w", err)
	case err != nil:
		return c.explain("the shared_key handshake", err, 0)
	case helo.kind != kindHelo:
		return errors.New("the server did not open the shared_key handshake with HELO")
	}

	// Fluent Bit wants the PING in a single read. The name is random so that
	// no server has it, and an answer in our own name is our digest reflected.
	salt, name := rand.Text()[:16], "poslo-"+rand.Text()
	var password string
	if config.Username != "" {
		password = digest(helo.auth, config.Username, config.Password)
	}
	var pong reply
	_, err = c.stream.Write(appendPing(nil, name, salt, digest(salt, name, helo.nonce, key), config.Username, password))
	if err == nil {
		pong, err = c.reader.next(c.stream)
	}
	switch {
	case isClosed(err):
		return fmt.Errorf("the server hung up on the handshake, as it does on a wrong shared_key, username or password: %w", err)
	case err != nil:
		return c.explain("the shared_key handshake", err, 0)
	case pong.kind != kindPong:
		return errors.New("the server did not answer the shared_key handshake with PONG")
	case !pong.accepted:
		return fmt.Errorf("the server refused the shared_key handshake: %.200q", pong.reason)
	case pong.name == name,
		subtle.ConstantTimeCompare([]byte(pong.digest), []byte(digest(salt, pong.name, helo.nonce, key))) != 1:
		return errors.New("the server did not prove that it has the shared_key")
	}
	return nil
}

const certificateHint = " (if the server wants a client certificate, check tls_cert_file and tls_key_file)"

// explain adds the likely causes to an error, since Fluent Bit hangs up without
// giving one.
func (c *conn) explain(step string, err error, eventSize int) error {
	switch {
	case isTimeout(err):
		return fmt.Errorf("%s timed out; the server is blocked or unreachable: %w", step, err)
	case isAlert(err):
		return fmt.Errorf("the server refused the TLS session: %w%s", err, certificateHint)
	case !isClosed(err):
		return fmt.Errorf("%s: %w", step, err)
	}
	hint := "it may be stopping or paused, or expect TLS (tls_enabled)"
	if c.encrypted() {
		hint = "it may be stopping or paused, or want a client certificate (tls_cert_file)"
	}
	if eventSize > defaultBufferMaxSize/2 {
		hint += fmt.Sprintf(", or its buffer_max_size is too small for an event of %d bytes", eventSize)
	}
	return fmt.Errorf("the server hung up during %s; %s: %w", step, hint, err)
}

func isTimeout(err error) bool { return errors.Is(err, os.ErrDeadlineExceeded) }

// isAlert reports whether the server sent a TLS alert.
func isAlert(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error"
}

// isClosed reports whether the connection ended, in good order or by a reset.
func isClosed(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, new(*os.SyscallError))
}

// safeError shows an error that quotes the server, such as its certificate's names.
type safeError struct{ error }

func (e safeError) Error() string { return text.Safe(e.error.Error()) }
func (e safeError) Unwrap() error { return e.error }
