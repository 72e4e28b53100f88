package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

func TestTwoOutputsAndTwoFilters(t *testing.T) {
	s, sink := newSite(t), flbtest.StartSink(t)
	a, b := s.withArchive("a"), s.withArchive("b")
	// Each filter has an input of its own, which puts a prefix on every tag.
	toA, toB := flbtest.FreeAddr(t), flbtest.FreeAddr(t)
	aggregator := s.launch(listenOn(toA).with("tag_prefix a."), listenOn(toB).with("tag_prefix b."),
		a.distiller("a").with("match a.*"), b.distiller("b").with("match b.*"), forwardTo(sink))
	edge := s.start(s.signer("one", toA).with("match one"), s.signer("two", toB).with("match two", "variant fine"))
	lines, records := numbered(0, 500)
	edge.send("one", records[:200]...)
	edge.send("two", records[200:]...)
	events := sink.Wait(t, len(records))
	stop(t, edge, aggregator)
	a.wantIntact(200)
	b.wantIntact(300)
	wantSame(t, "the first archive", a.cat("--source", "one"), lines[:200])
	wantSame(t, "the second archive", b.cat("--source", "two"), lines[200:])

	// The tag is no longer the one that was signed, so the verdict names that one.
	for _, e := range events {
		name := e.Tag[len("a."):]
		if !strings.HasSuffix(e.Raw, dict(str("status"), str("valid"), str("source"), str(name), str("tag"), str(name))) {
			t.Fatalf("got %q", e)
		}
	}
}

// The plugin tells its instances apart by the host's thread. If that failed, a
// report would get the other's tag, or an instance would outlive the reload and
// keep its port.
func TestTwoInputsAndTheirReload(t *testing.T) {
	s, sink := newSite(t), flbtest.StartSink(t)
	sizes, sections := map[string]int{"a": 3, "b": 5}, []section{forwardTo(sink)}
	meters := map[string]meter{"a": newMeter(t), "b": newMeter(t)}
	for name, size := range sizes {
		own := s.withArchive(name)
		own.fill(size)
		sections = append(sections, own.verifier().with("tag "+name, "schedule @every 1h", "state "+s.path(name+".state"), meters[name].option()))
	}
	auditor := s.launch(sections...)
	sink.Wait(t, 2)
	auditor.Signal(syscall.SIGHUP)
	events, count := sink.Wait(t, 4), map[string]int{}
	for _, e := range events {
		count[e.Tag]++
		if want := str("status") + str("ok") + str("records") + string(rune(sizes[e.Tag])); !strings.Contains(e.Raw, want) {
			t.Errorf("want an intact archive of %d records, got %q", sizes[e.Tag], e)
		}
	}
	for name, m := range meters {
		if got := m.scrape(); count[name] != 2 || got["poslo_audit_records"] != float64(sizes[name]) || got[`poslo_audits_total{status="ok"}`] != 1 {
			t.Errorf("%s gave %d reports, and serves %v", name, count[name], got)
		}
	}
	stop(t, auditor)
}

func TestConcurrentFlushes(t *testing.T) {
	s := newSite(t)
	edge, aggregator, sink := s.pipeline([]string{"workers 4"}, nil)
	lines, records := numbered(0, 20_000)
	for i := 0; i < len(records); i += 500 {
		edge.send(fmt.Sprint("tag", i), records[i:i+500]...) // a chunk, and so a flush, for each tag
	}
	sink.Wait(t, len(lines))
	stop(t, edge, aggregator)
	edge.WaitLog(t, "worker #3 started")
	s.wantIntact(len(lines))
	wantSame(t, "lines", slices.Sorted(slices.Values(s.cat())), lines)
}

// Each plugin has a Go runtime of its own.
func TestAllThreeInOneProcess(t *testing.T) {
	s, addr, own := newSite(t), flbtest.FreeAddr(t), flbtest.FreeAddr(t)
	h := s.startAt(addr, listenOn(own).with("tag_prefix in."), s.verifier().with("tag audit"),
		s.distiller("a").with("match in.*", "chunk_age 100ms"), s.signer("web", own).with("match app"), toStdout.with("match audit"))
	lines, records := numbered(0, 2000)
	for round := 1; round <= 2; round++ {
		h.send("app", records[(round-1)*1000:round*1000]...)
		_, summary := waitSummary(t, h.Process, func(r report.Report) bool { return r.Records >= uint64(round*1000) || failed(r) })
		if wantOK(t, summary, round*1000); round == 1 {
			h.reload()
		}
	}
	stop(t, h)
	s.wantIntact(len(lines))
}

func (h host) reload() {
	h.t.Helper()
	before := strings.Count(h.Log(), "listening on "+h.addr)
	h.Signal(syscall.SIGHUP)
	waitCount(h.t, h.Process, "listening on "+h.addr, before+1)
}

func TestHotReload(t *testing.T) {
	s, atEdge, atAggregator := newSite(t), newMeter(t), newMeter(t)
	edge, aggregator, sink := s.pipeline([]string{atEdge.option()}, []string{atAggregator.option()})
	lines, records := numbered(0, 900)
	for i, reloaded := range []host{edge, aggregator} {
		edge.send("app", records[i*300:(i+1)*300]...)
		sink.Wait(t, (i+1)*300)
		atEdge.drain(t, "poslo_outbox_bytes")
		reloaded.reload()
	}
	edge.send("app", records[600:]...)
	wantEvents(t, sink, "app", judged("valid", "web", records...)...)
	atEdge.reach(t, "poslo_edge_records_total", 600)
	atAggregator.reach(t, validRecords, 300)
	stop(t, edge, aggregator)
	if r := s.wantIntact(len(lines)); len(r.Streams) != 1 {
		t.Errorf("want one stream, got %+v", r.Streams)
	}
	wantSame(t, "lines", s.cat(), lines)
}

func TestStateFolderHasOneUser(t *testing.T) {
	s := newSite(t)
	edge, aggregator, sink := s.pipeline(nil, nil)
	edge.send("app", flbtest.Line("before"))
	sink.Wait(t, 1)
	const inUse = "in use by another process or plugin instance"
	wantRefused(t, s.launch(s.signer("web", aggregator.addr)), "state_dir: ", inUse)
	wantRefused(t, s.launch(s.distiller("a"), toNull), "state_dir: ", inUse)
	wantRefused(t, s.launch(s.signer("twice", flbtest.FreeAddr(t)), s.signer("twice", flbtest.FreeAddr(t))), "state_dir: ", inUse)
	edge.send("app", flbtest.Line("after"))
	sink.Wait(t, 2)
	stop(t, edge, aggregator)
	s.wantIntact(2)
}

func TestNoRecordGoesRound(t *testing.T) {
	for _, bundle := range []string{"bundle off", "bundle on"} {
		t.Run(bundle, func(t *testing.T) {
			s, own := newSite(t), flbtest.FreeAddr(t)
			s.service = section{"grace 2"} // the output's last frame finds its own input closed
			h := s.startAt(own, s.distiller("a"), s.signer("web", own).with(bundle, "alias renamed"))
			_, records := numbered(0, 7)
			h.send("app", records...)
			h.WaitLog(t, "are not signed again")
			h.reload()
			h.send("app", flbtest.Line("after a reload"))
			waitCount(t, h.Process, "are not signed again", 2)
			stop(t, h)
			s.wantIntact(8)
		})
	}
}
