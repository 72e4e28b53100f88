package forward

import (
	"crypto/rand"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/internal/format/event"
)

// maxReplySize is far above any real reply: a PONG has about 200 bytes.
const maxReplySize = 4096

var (
	errBadReply = errors.New("the server's reply is not the Forward protocol")
	errTLSReply = errors.New("the server expects TLS: set tls_enabled")
)

// appendHeader starts the message [tag, bin(event), options].
func appendHeader(b []byte, tag string, eventSize int) []byte {
	b = msgp.AppendArrayHeader(b, 3)
	b = msgp.AppendString(b, tag)
	return msgp.AppendBytesHeader(b, uint32(eventSize))
}

func appendOptions(b []byte, chunkID string) []byte {
	b = msgp.AppendMapHeader(b, 2)
	b = msgp.AppendInt(msgp.AppendString(b, "size"), 1)
	return msgp.AppendString(msgp.AppendString(b, "chunk"), chunkID)
}

func newChunkID() string {
	var id [16]byte
	_, _ = rand.Read(id[:]) // never fails
	return base64.StdEncoding.EncodeToString(id[:])
}

func appendPing(b []byte, name, salt, digest, user, passwordDigest string) []byte {
	b = msgp.AppendArrayHeader(b, 6)
	for _, field := range []string{"PING", name, salt, digest, user, passwordDigest} {
		b = msgp.AppendString(b, field)
	}
	return b
}

// digest is the proof that a side has the shared key, or a user's password.
func digest(parts ...string) string {
	sum := sha512.Sum512([]byte(strings.Join(parts, "")))
	return hex.EncodeToString(sum[:])
}

type replyKind int

const (
	kindAck replyKind = iota + 1
	kindHelo
	kindPong
)

// reply is anything that a server sends.
type reply struct {
	kind                 replyKind
	ack                  string // {"ack": ack}
	nonce, auth          string // ["HELO", {"nonce": nonce, "auth": auth}]
	accepted             bool   // ["PONG", accepted, reason, name, digest]
	reason, name, digest string
}

// replyReader cuts a stream into replies. Its zero value is ready.
type replyReader struct {
	buf    [maxReplySize]byte
	unread []byte // a part of buf
	err    error
}

func (r *replyReader) next(from io.Reader) (reply, error) {
	for {
		switch size := event.Size(r.unread); {
		case size > 0:
			whole := r.unread[:size]
			r.unread = r.unread[size:]
			return parseReply(whole)
		case r.err != nil:
			return reply{}, r.err
		case len(r.unread) == maxReplySize:
			return reply{}, fmt.Errorf("%w: it is over %d bytes", errBadReply, maxReplySize)
		}
		kept, n := copy(r.buf[:], r.unread), 0
		n, r.err = from.Read(r.buf[kept:])
		r.unread = r.buf[:kept+n]
	}
}

// parseReply fails with msgp.ErrShortBytes if b may be the start of a reply.
func parseReply(b []byte) (reply, error) {
	const tlsAlert = 0x15
	// On 32 bits, msgp panics at a length of 2^31. No whole value here has one.
	if event.Size(b) == 0 {
		return reply{}, msgp.ErrShortBytes
	}
	if b[0] == tlsAlert {
		return reply{}, errTLSReply
	}
	var r reply
	p := parser{rest: b}
	if msgp.NextType(b) == msgp.MapType {
		r = reply{kind: kindAck, ack: p.lookup("ack")}
	} else {
		switch size, name := p.array(), p.text(); {
		case size == 2 && name == "HELO":
			optional := p
			r = reply{kind: kindHelo, nonce: p.lookup("nonce"), auth: optional.lookup("auth")}
		case size == 5 && name == "PONG":
			r = reply{kind: kindPong, accepted: p.flag(), reason: p.text(), name: p.text(), digest: p.text()}
		}
	}
	if p.err != nil || r.kind == 0 || len(p.rest) > 0 {
		return reply{}, errBadReply
	}
	return r, nil
}

// parser reads msgpack values. After the first error it returns zeros.
type parser struct {
	rest []byte
	err  error
}

func (p *parser) array() (size uint32) {
	if p.err == nil {
		size, p.rest, p.err = msgp.ReadArrayHeaderBytes(p.rest)
	}
	return size
}

func (p *parser) flag() (value bool) {
	if p.err == nil {
		value, p.rest, p.err = msgp.ReadBoolBytes(p.rest)
	}
	return value
}

// text reads a string, as Fluent Bit sends it, or binary, as Fluentd may.
func (p *parser) text() string {
	var value []byte
	if p.err == nil && msgp.NextType(p.rest) == msgp.BinType {
		value, p.rest, p.err = msgp.ReadBytesZC(p.rest)
	} else if p.err == nil {
		value, p.rest, p.err = msgp.ReadStringZC(p.rest)
	}
	return string(value)
}

// lookup reads a map and returns the text under key, which must be there.
func (p *parser) lookup(key string) (value string) {
	var size uint32
	if p.err == nil {
		size, p.rest, p.err = msgp.ReadMapHeaderBytes(p.rest)
	}
	found := false
	for ; size > 0 && p.err == nil; size-- {
		if p.text() == key {
			value, found = p.text(), true
		} else if p.err == nil {
			p.rest, p.err = msgp.Skip(p.rest)
		}
	}
	if p.err == nil && !found {
		p.err = errBadReply
	}
	return value
}
