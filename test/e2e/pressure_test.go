package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// privateMemory returns the resident bytes of a process that no file backs.
func privateMemory(t *testing.T, p *flbtest.Process) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	match := regexp.MustCompile(`RssAnon:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		t.Skipf("this system does not tell a process's memory: %v", err)
	}
	kB, err := strconv.Atoi(string(match[1]))
	must(t, err)
	return kB << 10
}

func TestOutboxFillsAndDrains(t *testing.T) {
	const size, warm, fit, total = 1_000_000, 16, 80, 84
	s, addr, atEdge, atAggregator := newSite(t), flbtest.FreeAddr(t), newMeter(t), newMeter(t)
	edge := s.start(s.signer("web", addr).with(fmt.Sprint("outbox_limit ", fit*size-size/2), atEdge.option()))
	var early int
	for i := 1; i <= total; i++ {
		edge.send(fmt.Sprint("tag", i), flbtest.Line(noise(byte(i), size)))
		if i%4 == 0 && i <= fit {
			atEdge.reach(t, "poslo_edge_records_total", i)
		}
		if i == warm {
			early = privateMemory(t, edge.Process)
		}
	}
	atEdge.reach(t, "poslo_edge_full_total", total-fit)
	edge.WaitLog(t, "the outbox is full")
	edge.WaitLog(t, "frames wait in the outbox")
	got, late := atEdge.scrape(), privateMemory(t, edge.Process)
	if got["poslo_edge_records_total"] != fit || got["poslo_outbox_bytes"] > got["poslo_outbox_limit_bytes"]+size {
		t.Errorf("want %d records in the outbox, and one at most past its limit; got %v", fit, got)
	}
	t.Logf("memory: %d MB with %d MB in the outbox, %d MB with %d MB", early/size, warm, late/size, fit)
	if late-early > (fit-warm)*size/2 {
		t.Error("memory grows with the outbox")
	}

	aggregator := s.startAt(addr, s.distiller("a").with(atAggregator.option(), "chunk_size 16M"), toNull)
	atAggregator.reach(t, validRecords, total)
	atEdge.drain(t, "poslo_outbox_bytes")
	edge.WaitLog(t, "delivery has resumed")
	stop(t, edge, aggregator)
	s.wantIntact(total)
}

// in_forward drops a connection at 6,144,000 bytes by default.
func TestDefaultForwardBuffer(t *testing.T) {
	s, addr, m := newSite(t), flbtest.FreeAddr(t), newMeter(t)
	aggregator := s.launch(listenOn(addr).without("buffer_max_size"), s.distiller("a").with(m.option()), toNull)
	edge := s.start(s.signer("web", addr))
	var flush []flbtest.Record
	for i := range 10 {
		flush = append(flush, flbtest.Line(noise(byte(i), 1_000_000)))
	}
	edge.send("app", flush...)
	m.reach(t, validRecords, len(flush))

	// One record cannot be split. It waits until the buffer is raised.
	edge.send("app", flbtest.Line(noise(0, 7_000_000)))
	edge.WaitLog(t, "its buffer_max_size is too small")
	stop(t, aggregator)
	raised := s.startAt(addr, s.distiller("a").with(m.option()), toNull)
	m.reach(t, validRecords, 1)
	stop(t, edge, raised)
	s.wantIntact(len(flush) + 1)
}

func TestUpstreamsFailOver(t *testing.T) {
	s, m := newSite(t), newMeter(t)
	sinks := []*flbtest.Sink{flbtest.StartSink(t), flbtest.StartSink(t)}
	replicas := []host{s.start(s.distiller("a"), forwardTo(sinks[0])), s.start(s.distiller("b"), forwardTo(sinks[1]))}
	edge := s.start(s.signer("web", flbtest.FreeAddr(t)+", "+replicas[0].addr+", "+replicas[1].addr).with(m.option()))
	lines, records := numbered(0, 600)
	edge.send("app", records[:300]...)
	flbtest.Eventually(t, "a replica to get the records", func() bool { return len(sinks[0].Events())+len(sinks[1].Events()) == 300 })
	m.drain(t, "poslo_outbox_bytes")
	used := slices.IndexFunc(sinks, func(sink *flbtest.Sink) bool { return len(sink.Events()) > 0 })

	// What this replica has acknowledged is in its spool alone.
	replicas[used].Kill()
	edge.send("app", records[300:]...)
	wantEvents(t, sinks[1-used], "app", judged("valid", "web", records[300:]...)...)
	stop(t, edge, replicas[1-used])
	revived := s.start(s.distiller([]string{"a", "b"}[used]).with(m.option()), toNull)
	m.reach(t, "poslo_distill_chunks_total", 1)
	stop(t, revived)
	s.wantIntact(len(lines))
	wantSame(t, "lines", s.cat(), lines)
}

// Both sides stop while records flow. A plain output beside ours tells what the
// edge's host has flushed.
func TestStopUnderLoad(t *testing.T) {
	s, witness, m := newSite(t), flbtest.StartSink(t), newMeter(t)
	aggregator := s.start(s.distiller("a").with(m.option()), toNull)
	edge := s.start(s.signer("web", aggregator.addr), forwardTo(witness).with("require_ack_response on"))
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for i, pace := 0, time.Tick(10*time.Millisecond); ; i += 100 {
			<-pace
			if _, records := numbered(i, i+100); edge.trySend("app", records...) != nil {
				return
			}
		}
	}()
	m.reach(t, validRecords, 5000)
	timedStop(t, aggregator.Process)
	aggregator = s.startAt(aggregator.addr, s.distiller("a").with(m.option()), toNull)
	m.reach(t, validRecords, len(witness.Events())/2)
	timedStop(t, edge.Process)
	<-ended
	edge.FinishOutbox(t)
	stop(t, aggregator)
	lines, _ := numbered(0, len(witness.Events()))
	if r := s.wantIntact(len(lines)); r.Streams[0].State != report.Stopped {
		t.Errorf("the stream was not closed: %+v", r.Streams)
	}
	wantSame(t, "lines", s.cat(), lines)
}

// The stop must not outlast the grace for an upstream that never answers.
func TestStopWithAMuteUpstream(t *testing.T) {
	s, m := newSite(t), newMeter(t)
	s.service = []string{"grace 3"}
	mute, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer mute.Close()
	edge := s.start(s.signer("web", mute.Addr().String()).with(m.option()))
	lines, records := numbered(0, 1000)
	edge.send("app", records...)
	m.reach(t, "poslo_edge_records_total", len(lines))
	timedStop(t, edge.Process)
	edge.WaitLog(t, "stopping with frames in the outbox")

	aggregator := s.start(s.distiller("a"), toNull)
	edge = s.start(s.signer("web", aggregator.addr).with(m.option()))
	m.drain(t, "poslo_outbox_bytes")
	stop(t, edge, aggregator)
	s.wantIntact(len(lines))
}

// timedStop logs how long a stop takes. One that is stuck fails by the time-out.
func timedStop(t *testing.T, p *flbtest.Process) {
	t.Helper()
	began := time.Now()
	must(t, p.Stop())
	t.Logf("the stop took %.1f s", time.Since(began).Seconds())
}

// The aggregator comes after the two seconds that a stop gets in any case.
func TestAStopDeliversForAsLongAsTheGrace(t *testing.T) {
	s, addr := newSite(t), flbtest.FreeAddr(t)
	lines, records := numbered(0, 50)
	edge := s.start(s.signer("a", addr))
	edge.send("app", records...)
	edge.Signal(syscall.SIGTERM)
	edge.WaitLog(t, "service has stopped")
	time.Sleep(4 * time.Second)
	aggregator := s.startAt(addr, s.distiller("a"), toNull)
	must(t, edge.Wait())
	stop(t, aggregator)
	s.wantIntact(len(lines))
}

// The wait for it ends after a minute, which is what a new connection would get.
func TestAnAggregatorThatFreezesIsLeft(t *testing.T) {
	s, m, own := newSite(t), newMeter(t), newMeter(t)
	frozen, other := s.start(s.distiller("a").with(m.option()), toNull), s.start(s.distiller("b"), toNull)
	edge := s.start(s.signer("web", frozen.addr+","+other.addr).with(own.option()))
	edge.send("app", flbtest.Line("first"))
	own.reach(t, "poslo_edge_records_total", 1)
	own.drain(t, "poslo_outbox_bytes")
	if m.scrape()[validRecords] == 0 {
		frozen = other
	}
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Kill()
	began := time.Now()
	edge.send("app", flbtest.Line("second"))
	edge.WaitLog(t, "failed over")
	t.Logf("it failed over after %.1f s", time.Since(began).Seconds())
}

func TestAnAggregatorIsReadyOnceItHasReachedTheArchive(t *testing.T) {
	s, m := newSite(t), newMeter(t)
	write(t, s.archive, "a file in the archive's place")
	s.start(s.distiller("a").with(m.option()), toNull).WaitLog(t, "the archive cannot be written")
	isReady := func() bool {
		response, err := http.Get("http://" + string(m) + "/metrics?ready")
		must(t, err)
		defer response.Body.Close()
		return response.StatusCode == http.StatusOK
	}
	if isReady() {
		t.Error("it is ready with no archive")
	}
	must(t, os.Remove(s.archive))
	flbtest.Eventually(t, "it to be ready", isReady)
}
