// Package watch runs audits on a schedule, and turns their reports into Fluent
// Bit events and metrics.
package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/host/metrics"
	"github.com/poslo-log/poslo/internal/host/option"
)

// maxQueued bounds the events that wait while the host has paused its input.
// The oldest reports give way, and the newest repeats all that still holds.
const maxQueued = 64 << 20

// Hourly is the default schedule.
var Hourly cron.Schedule = cron.Every(time.Hour)

// ParseSchedule reads five cron fields, a word such as @daily, or @every TIME.
func ParseSchedule(s string) (cron.Schedule, error) {
	if strings.HasPrefix(s, "@") {
		s = strings.ToLower(s)
	}
	if interval, ok := strings.CutPrefix(s, "@every "); ok {
		every, err := option.Positive(option.Duration)(interval)
		return cron.Every(every), err
	}
	var schedule cron.Schedule
	// The parser panics on a time zone with nothing after it.
	if err := host.Guard(func() (err error) { schedule, err = cron.ParseStandard(s); return err }); err != nil {
		cause, _, _ := strings.Cut(err.Error(), "\n")
		return nil, fmt.Errorf("%q is neither five cron fields nor a form such as @every 1h: %s", s, cause)
	}
	if schedule.Next(time.Now()).IsZero() {
		return nil, errors.New("that time never comes")
	}
	return schedule, nil
}

// Config describes a Watcher.
type Config struct {
	audit.Settings
	Schedule cron.Schedule
	HTML     string // a file for each report's page; optional
	Log      *slog.Logger
}

// Watcher audits at its start and on its schedule, one audit at a time.
type Watcher struct {
	cfg     Config
	cancel  context.CancelFunc
	running sync.WaitGroup
	noted   atomic.Value // the engine's last note, so as not to repeat it

	last   atomic.Pointer[report.Report]
	audits map[report.Status]*atomic.Int64
	// In seconds since 1970:
	started  int64
	finished atomic.Int64 // the last audit that read all it had to

	mu     sync.Mutex
	queued [][]byte
}

// Start checks the settings, and begins the first audit.
func Start(cfg Config) (*Watcher, error) {
	w := &Watcher{cfg: cfg, started: time.Now().Unix(), audits: map[report.Status]*atomic.Int64{report.OK: {}, report.Failed: {}, report.Incomplete: {}}}
	w.last.Store(new(report.Report))
	first, err := cfg.Open(context.Background(), w.note)
	if err != nil {
		return nil, err
	}
	first.TuneCollector()
	for _, note := range slices.Concat(first.Trust.Notes, first.Notes) {
		cfg.Log.Warn(note)
	}
	var ctx context.Context
	ctx, w.cancel = context.WithCancel(context.Background())
	w.running.Go(func() {
		for options := first; ; options = nil {
			began := time.Now()
			if err := host.Guard(func() error { return w.audit(ctx, options) }); err != nil {
				cfg.Log.Error("cannot report an audit", "cause", err)
			}
			// A turn that came during the audit is skipped.
			next := cfg.Schedule.Next(began)
			if !next.After(time.Now()) {
				next = cfg.Schedule.Next(time.Now())
			}
			select {
			case <-time.After(time.Until(next)):
			case <-ctx.Done():
				return
			}
		}
	})
	return w, nil
}

func (w *Watcher) note(line string) {
	if w.noted.Swap(line) != line {
		w.cfg.Log.Info(line)
	}
}

// audit reads the trust and the lists anew, unless it is given options.
func (w *Watcher) audit(ctx context.Context, options *audit.Options) (err error) {
	var r *report.Report
	finish := func() error { return nil }
	if options == nil {
		options, err = w.cfg.Open(ctx, w.note)
	}
	if err != nil {
		r = report.Unstarted(w.cfg.Archive, err)
		r.Version = w.cfg.Version
	} else {
		defer options.Close()
		r, finish = audit.RunPromptly(ctx, *options)
	}
	if ctx.Err() != nil {
		_ = finish()
		return nil // a stop is no verdict
	}
	err = w.publish(ctx, r, options)
	unsaved := finish()
	if unsaved != nil {
		w.cfg.Log.Error("the audit could not finish", "cause", unsaved)
	} else if r.Error == "" {
		w.finished.Store(time.Now().Unix())
	}
	return err
}

// publish is given no options for an audit that could not begin.
func (w *Watcher) publish(ctx context.Context, r *report.Report, options *audit.Options) error {
	w.last.Store(r)
	w.audits[r.Status].Add(1)
	if r.Error == "" {
		w.cfg.Log.Info(r.Verdict())
	} else {
		w.cfg.Log.Error(r.Verdict(), "cause", r.Error)
	}
	events, err := encode(r, time.Now())
	w.enqueue(events)
	if options != nil {
		err = errors.Join(err, options.Keep(ctx, r))
	}
	if w.cfg.HTML != "" {
		err = errors.Join(err, r.SaveHTML(w.cfg.HTML))
	}
	return err
}

func (w *Watcher) enqueue(events []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.queued = append(w.queued, events)
	for i, size := len(w.queued)-2, len(events); i >= 0; i-- {
		size += len(w.queued[i])
		if size > maxQueued {
			w.cfg.Log.Warn("the host is not collecting; dropping the oldest reports", "reports", i+1)
			w.queued = w.queued[i+1:]
			break
		}
	}
}

// Collect returns the events of the audits that ended since the last call.
func (w *Watcher) Collect() []byte {
	w.mu.Lock()
	defer w.mu.Unlock()
	events := slices.Concat(w.queued...)
	w.queued = nil
	return events
}

// Stop cancels a running audit, and waits for it to end.
func (w *Watcher) Stop() {
	w.cancel()
	w.running.Wait()
}

// Export adds the watcher's metrics to a server.
func (w *Watcher) Export(m *metrics.Server) {
	for status, count := range w.audits {
		m.Counter("audits_total", "Audits, by their status.", count, "status", string(status))
	}
	for _, kind := range report.Kinds {
		m.Gauge("audit_findings", "Findings of the last audit that are not accepted.", func() (n int64) {
			for _, f := range w.last.Load().Findings {
				if f.Kind == kind && f.Accepted == "" {
					n++
				}
			}
			return n
		}, "kind", string(kind))
	}
	last := func(name, help string, value func(*report.Report) int64) {
		m.Gauge(name, help, func() int64 { return value(w.last.Load()) })
	}
	last("audit_pending_gaps", "Gaps of the last audit that are too young to be findings.", func(r *report.Report) int64 { return int64(len(r.Pending)) })
	last("audit_records", "Records that the last audit verified.", func(r *report.Report) int64 { return int64(r.Records) })
	last("audit_streams", "Streams that the last audit saw.", func(r *report.Report) int64 { return int64(len(r.Streams)) })
	last("audit_read_bytes", "Bytes that the last audit read.", func(r *report.Report) int64 { return r.BytesRead })
	last("audit_requests", "Requests that the last audit made.", func(r *report.Report) int64 { return r.Requests })
	last("audit_witnessed_timestamp_seconds", "Until when the last audit found the archive witnessed; 0 without a quorum.", func(r *report.Report) int64 {
		if r.Witnessed == nil {
			return 0
		}
		return r.Witnessed.Until.Unix()
	})
	m.Gauge("audit_finished_timestamp_seconds", "When an audit last ran to its end; 0 before the first.", w.finished.Load)
	m.Gauge("audit_watch_start_timestamp_seconds", "When this schedule started.", func() int64 { return w.started })
}
