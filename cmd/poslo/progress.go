package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/poslo-log/poslo/internal/audit"
)

// meter keeps one line up to date on a terminal, once a command has taken a second.
type meter struct {
	current atomic.Pointer[stage]
	done    chan struct{}
	running sync.WaitGroup
}

func startMeter() *meter {
	m := &meter{done: make(chan struct{})}
	if stderr.onTerminal && os.Getenv("TERM") != "dumb" {
		m.running.Go(m.run)
	}
	return m
}

// begin returns where to count the next part of the work.
func (m *meter) begin(doing string) *audit.Progress {
	next := &stage{doing: doing}
	m.current.Store(next)
	return &next.Progress
}

func (m *meter) run() {
	defer status.show("")
	for wait := time.Second; ; wait = time.Second / 4 {
		select {
		case <-m.done:
			return
		case now := <-time.After(wait):
			if s := m.current.Load(); s != nil {
				status.show(s.line(now))
			}
		}
	}
}

func (m *meter) stop() {
	close(m.done)
	m.running.Wait()
}

// stage is one part of the work.
type stage struct {
	audit.Progress
	doing   string
	samples []sample // since the first byte, over the last window
}

type sample struct {
	at   time.Time
	done int64
}

// An estimate needs a rate that has held for the least of these, and looks back as far as the other.
const (
	leastWindow = 2 * time.Second
	window      = time.Minute
)

func (s *stage) line(now time.Time) string {
	done, total := s.Done.Load(), s.Total.Load()
	switch {
	case total == 0 && done == 0:
		return s.doing
	case total == 0:
		return fmt.Sprintf("%s: %s", s.doing, humanize.Bytes(uint64(done)))
	}
	line := fmt.Sprintf("%s: %d%% of %s", s.doing, min(100*done/total, 100), humanize.Bytes(uint64(total)))
	if done > 0 {
		s.samples = append(s.samples, sample{now, done})
	}
	for len(s.samples) > 0 && now.Sub(s.samples[0].at) > window {
		s.samples = s.samples[1:]
	}
	rate := steadyRate(s.samples)
	if rate > 0 && done < total {
		line += fmt.Sprintf(", about %v left", time.Duration(float64(total-done)/rate+1)*time.Second)
	}
	return line
}

// steadyRate returns bytes a second, or 0 unless both halves of the samples agree on it within a factor of two.
func steadyRate(samples []sample) float64 {
	if len(samples) < 3 {
		return 0
	}
	rate := func(from, to sample) float64 { return float64(to.done-from.done) / to.at.Sub(from.at).Seconds() }
	first, middle, last := samples[0], samples[len(samples)/2], samples[len(samples)-1]
	early, late := rate(first, middle), rate(middle, last)
	if last.at.Sub(first.at) < leastWindow || max(early, late) > 2*min(early, late) {
		return 0
	}
	return rate(first, last)
}
