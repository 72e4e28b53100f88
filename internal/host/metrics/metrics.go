// Package metrics serves a plugin's Prometheus metrics. No label takes its value
// from a sender, so no sender can create one.
package metrics

import (
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/poslo-log/poslo/internal/host/option"
)

// Server is one plugin instance's metrics.
type Server struct {
	registry *prometheus.Registry
	listener net.Listener // nil if metrics are off
	http     *http.Server
	isReady  atomic.Pointer[func() bool]
}

// Listen takes the option metrics_listen: host:port, or nothing or "off".
func Listen(address string) (*Server, error) {
	s := &Server{registry: prometheus.NewRegistry()}
	if on, err := option.Bool(address); address == "" || err == nil && !on {
		return s, nil
	}
	var err error
	if s.listener, err = net.Listen("tcp", address); err != nil {
		return nil, &option.Error{Name: "metrics_listen", Err: err}
	}
	mux := http.NewServeMux()
	page := promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("ready") && !s.ready() {
			http.Error(w, "not ready: the log says why", http.StatusServiceUnavailable)
			return
		}
		page.ServeHTTP(w, r)
	})
	s.http = &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 5 * time.Minute}
	go func() { _ = s.http.Serve(s.listener) }() // it ends with Close
	return s, nil
}

// ReadyWhen says when /metrics?ready succeeds. Until it is called, that never does.
// It is no path of its own, so that a probe for it also passes with an earlier release.
func (s *Server) ReadyWhen(isReady func() bool) { s.isReady.Store(&isReady) }

func (s *Server) ready() bool {
	isReady := s.isReady.Load()
	return isReady != nil && (*isReady)()
}

// labels takes names and values in turn.
func labels(pairs []string) prometheus.Labels {
	l := prometheus.Labels{}
	for i := 0; i+1 < len(pairs); i += 2 {
		l[pairs[i]] = pairs[i+1]
	}
	return l
}

// Counter exports a counter as poslo_NAME.
func (s *Server) Counter(name, help string, value *atomic.Int64, label ...string) {
	opts := prometheus.CounterOpts{Namespace: "poslo", Name: name, Help: help, ConstLabels: labels(label)}
	s.registry.MustRegister(prometheus.NewCounterFunc(opts, func() float64 { return float64(value.Load()) }))
}

// Gauge exports a gauge as poslo_NAME.
func (s *Server) Gauge(name, help string, value func() int64, label ...string) {
	opts := prometheus.GaugeOpts{Namespace: "poslo", Name: name, Help: help, ConstLabels: labels(label)}
	s.registry.MustRegister(prometheus.NewGaugeFunc(opts, func() float64 { return float64(value()) }))
}

// Close frees the port before it returns, so that a reload can take it again.
func (s *Server) Close() {
	if s != nil && s.listener != nil {
		_ = s.listener.Close()
		_ = s.http.Close()
	}
}
