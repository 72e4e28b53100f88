package storetest

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"time"
)

// Kind is a kind of request.
type Kind int

// The kinds of requests. Any stands for all of them in Inject.
const (
	Any      Kind = iota
	List          // a page of a listing
	Stat          // an object's attributes
	Download      // an object's content
	Upload
	Other // nothing that poslo should send
)

// Request is a request that the server received.
type Request struct {
	Kind   Kind
	URL    url.URL
	Header http.Header
}

// Fault is a way to answer a request wrongly.
type Fault struct {
	status  int
	code    string // S3's name for it
	delay   time.Duration
	drop    bool // hang up without a reply
	ignore  bool // do not carry the request out
	partial bool // send only the first bytes of the body
	bytes   int
	stall   bool // then fall silent, instead of hanging up
	corrupt bool
}

// Status answers with an HTTP error, and does nothing.
func Status(code int) Fault { return Fault{status: code} }

// Refusal is Status with one of S3's error codes.
func Refusal(status int, code string) Fault { return Fault{status: status, code: code} }

// LostReply carries the request out, and hangs up without a reply.
func LostReply() Fault { return Fault{drop: true} }

// Cut hangs up after that many bytes of the reply's body.
func Cut(after int) Fault { return Fault{partial: true, bytes: after} }

// Stall does nothing and never answers.
func Stall() Fault { return Fault{drop: true, ignore: true, stall: true} }

// StallAfter falls silent after that many bytes of the reply's body.
func StallAfter(after int) Fault { return Fault{partial: true, bytes: after, stall: true} }

// Corrupt flips a bit in the middle of the request's body.
func Corrupt() Fault { return Fault{corrupt: true} }

// Always is the count for Inject that keeps a fault until Heal.
const Always = -1

type rule struct {
	kind  Kind
	left  int
	fault Fault
}

// Inject applies a fault to the next count requests of a kind. Earlier faults
// are used up first, and the zero Fault lets requests pass.
func (s *Server) Inject(kind Kind, count int, fault Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rules = append(s.rules, &rule{kind, count, fault})
}

// Heal removes all injected faults.
func (s *Server) Heal() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rules = nil
}

// Outage makes the server hang up on every request, or ends that.
func (s *Server) Outage(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outage = on
}

// Slow delays every request, and answers 429 to an upload that comes within writeEvery of the last.
func (s *Server) Slow(delay, writeEvery time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.delay, s.writeEvery = delay, writeEvery
}

// Quirk is how a relative of the store differs from it. It is given each request, and the store.
type Quirk func(w http.ResponseWriter, r *http.Request, store http.Handler)

// Imitate gives the server a quirk.
func (s *Server) Imitate(q Quirk) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirk = q
}

func (s *Server) handler() http.Handler {
	s.mu.Lock()
	defer s.mu.Unlock()
	quirk := s.quirk
	if quirk == nil {
		return s.fake
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { quirk(w, r, s.fake) })
}

// admit records a request and returns its fault.
func (s *Server) admit(kind Kind, r *http.Request) Fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = append(s.requests, Request{kind, *r.URL, r.Header.Clone()})
	if s.outage {
		return Fault{drop: true, ignore: true}
	}
	for _, rule := range s.rules {
		if rule.left != 0 && (rule.kind == Any || rule.kind == kind) {
			rule.left--
			return rule.fault
		}
	}
	if kind == Upload && time.Since(s.written) < s.writeEvery {
		return Status(http.StatusTooManyRequests)
	} else if kind == Upload {
		s.written = time.Now()
	}
	return Fault{delay: s.delay}
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	kind := s.fake.kindOf(r)
	fault := s.admit(kind, r)
	time.Sleep(fault.delay)
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	if fault.corrupt && len(body) > 0 {
		body[len(body)/2] ^= 1
	}
	r.Body = io.NopCloser(bytes.NewReader(body))

	reply := httptest.NewRecorder()
	if fault.status != 0 {
		reply.WriteHeader(fault.status)
		reply.Body.WriteString(s.fake.refusal(fault.status, fault.code))
	} else if !fault.ignore {
		s.handler().ServeHTTP(reply, r)
	}
	if !fault.drop && s.send(w, reply, kind, fault) {
		return
	}
	if fault.stall {
		select {
		case <-r.Context().Done():
		case <-s.stop:
		}
	}
	panic(http.ErrAbortHandler) // how a handler hangs up
}

// send passes a reply on, and reports whether it was whole.
func (s *Server) send(w http.ResponseWriter, reply *httptest.ResponseRecorder, kind Kind, fault Fault) bool {
	body := reply.Body.Bytes()
	maps.Copy(w.Header(), reply.Header())
	if kind != Stat || len(body) > 0 { // a HEAD has its object's
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	}
	w.WriteHeader(reply.Code)
	if fault.partial {
		body = body[:min(fault.bytes, len(body))]
	}
	// Counted first, so that a client that has the bytes also sees the count.
	if kind == Download && reply.Code/100 == 2 {
		s.mu.Lock()
		s.bytesServed += int64(len(body))
		s.mu.Unlock()
	}
	_, _ = w.Write(body)
	_ = http.NewResponseController(w).Flush()
	return len(body) == reply.Body.Len()
}
