package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"path"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/internal/format/anchors"
)

// contentType lets a browser show what is for people. A log's checkpoint has to be plain text.
func contentType(name string) string {
	switch {
	case path.Base(name) == anchors.CheckpointName:
		return "text/plain; charset=utf-8"
	case path.Ext(name) == ".html":
		return "text/html; charset=utf-8"
	case path.Ext(name) == ".json":
		return "application/json"
	}
	return "application/octet-stream"
}

var (
	errStalled = errors.New("timed out")
	errCut     = errors.New("the connection broke")
)

// transport carries the requests of one bucket. It has a time-out on progress and
// not on the whole transfer, and counts what was used.
type transport struct {
	base  *http.Transport
	stall time.Duration

	requests, bytesRead atomic.Int64
	answered            atomic.Bool
}

func newTransport() *transport {
	// HTTP/1.1 gives each parallel read a connection of its own, and a stalled
	// connection is closed where HTTP/2 would use it again.
	var http1 http.Protocols
	http1.SetHTTP1(true)
	return &transport{stall: 30 * time.Second, base: &http.Transport{
		Proxy: http.ProxyFromEnvironment, Protocols: &http1, MaxIdleConnsPerHost: 2 * Parallel, IdleConnTimeout: 90 * time.Second, TLSHandshakeTimeout: 30 * time.Second,
	}}
}

// Do is for AWS's client.
func (t *transport) Do(req *http.Request) (*http.Response, error) { return t.RoundTrip(req) }

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(req.Context())
	watchdog := time.AfterFunc(t.stall, func() { cancel(fmt.Errorf("%w: no progress for %v", errStalled, t.stall)) })
	defer watchdog.Stop()
	var sent atomic.Bool
	req = req.Clone(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteHeaders: func() {
		t.requests.Add(1)
		sent.Store(true)
	}}))
	if ctx.Value(downloadKey{}) != nil {
		req.Header.Set("Accept-Encoding", "gzip")
	}
	if req.Body != nil && req.Body != http.NoBody {
		req.Body = &requestBody{req.Body, func() { watchdog.Reset(t.stall) }}
	}
	resp, err := t.base.RoundTrip(req)
	if err != nil {
		defer cancel(nil)
		return nil, causeOf(ctx, err, sent.Load() || errors.Is(err, io.EOF))
	}
	t.answered.Store(true)
	resp.Body = &responseBody{resp.Body, t.stall, ctx, cancel, watchdog}
	return resp, nil
}

// causeOf prefers the reason for which ctx ended to the error that resulted.
func causeOf(ctx context.Context, err error, connected bool) error {
	if cause := context.Cause(ctx); cause != nil {
		return cause
	} else if connected {
		return fmt.Errorf("%w: %s", errCut, err.Error())
	}
	return err
}

type requestBody struct {
	io.ReadCloser
	progress func()
}

func (b *requestBody) Read(p []byte) (int, error) {
	b.progress()
	return b.ReadCloser.Read(p)
}

// responseBody runs the watchdog only during Read: a slow caller is no stall.
type responseBody struct {
	io.ReadCloser
	stall    time.Duration
	ctx      context.Context
	cancel   context.CancelCauseFunc
	watchdog *time.Timer
}

func (b *responseBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(b.stall)
	n, err := b.ReadCloser.Read(p)
	if b.watchdog.Stop(); err != nil && !errors.Is(err, io.EOF) {
		err = causeOf(b.ctx, err, true)
		if tell, asked := b.ctx.Value(downloadKey{}).(context.CancelCauseFunc); asked {
			tell(err)
		}
	}
	return n, err
}

type downloadKey struct{}

// asDownload has a request get the stored bytes, whatever their Content-Encoding, and a cut in
// them told before its reader learns of it. Google's client can ask for neither.
func asDownload(ctx context.Context, tell context.CancelCauseFunc) context.Context {
	return context.WithValue(ctx, downloadKey{}, tell)
}

func (b *responseBody) Close() error {
	defer b.cancel(nil)
	return b.ReadCloser.Close()
}
