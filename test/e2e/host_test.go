package e2e

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// section is a part of a classic configuration: its heading, then lines of the
// form "name value".
type section []string

// with adds options, each in place of any that has its name.
func (c section) with(options ...string) section {
	for _, option := range options {
		name, _, _ := strings.Cut(option, " ")
		c = append(c.without(name), option)
	}
	return c
}

func (c section) without(name string) section {
	return slices.DeleteFunc(slices.Clone(c), func(line string) bool { return strings.HasPrefix(line, name+" ") })
}

var (
	quick    = section{"[SERVICE]", "flush 0.2", "grace 30", "scheduler.base 1", "scheduler.cap 2", "hot_reload on"}
	toNull   = section{"[OUTPUT]", "name null", "match *"}
	toStdout = section{"[OUTPUT]", "name stdout", "match *", "format json_lines"}
)

func listenOn(addr string) section {
	host, port, _ := net.SplitHostPort(addr)
	return section{"[INPUT]", "name forward", "listen " + host, "port " + port, "buffer_max_size 24M"}
}

// forwardTo passes events on as the bytes that they are.
func forwardTo(sink *flbtest.Sink) section {
	host, port, _ := net.SplitHostPort(sink.Addr)
	return section{"[OUTPUT]", "name forward", "match *", "host " + host, "port " + port, "retain_metadata_in_forward_mode on", "workers 1"}
}

// signer is an output whose source and state folder have that name.
func (s *site) signer(name, upstream string) section {
	return section{"[OUTPUT]", "name poslo", "match *", "key_file " + s.key("edge"), "state_dir " + s.path("outbox", name),
		"source " + name, "upstream " + upstream, "retry_limit no_limits"}
}

// distiller is a filter whose state folder has that name.
func (s *site) distiller(name string) section {
	return section{"[FILTER]", "name poslo_distill", "match *", "trust " + s.trust, "key_file " + s.key("aggregator"),
		"state_dir " + s.path("spool", name), "archive " + s.archive}
}

func (s *site) verifier() section {
	return section{"[INPUT]", "name poslo_verify", "trust " + s.trust, "archive " + s.archive, "schedule @every 1s"}
}

// launch starts a host with the plugins that the sections name.
func (s *site) launch(sections ...section) *flbtest.Process {
	s.t.Helper()
	text := strings.Join(quick.with(s.service...), "\n    ") + "\n"
	for _, c := range sections {
		text += strings.Join(c, "\n    ") + "\n"
	}
	return s.launchText("conf", text)
}

func (s *site) launchText(extension, text string) *flbtest.Process {
	s.t.Helper()
	file, err := os.CreateTemp(s.dir, "*."+extension)
	must(s.t, err)
	must(s.t, file.Close())
	write(s.t, file.Name(), text)
	var args []string
	for _, plugin := range [][2]string{{"poslo", s.Output}, {"poslo_distill", s.Filter}, {"poslo_verify", s.Input}} {
		if strings.Contains(text, " "+plugin[0]+"\n") {
			args = append(args, "-e", plugin[1])
		}
	}
	return flbtest.Start(s.t, s.env, append(args, "-c", file.Name())...)
}

// host is a Fluent Bit with a forward input.
type host struct {
	*flbtest.Process
	t    *testing.T
	addr string
}

func (s *site) start(sections ...section) host {
	s.t.Helper()
	return s.startAt(flbtest.FreeAddr(s.t), sections...)
}

func (s *site) startAt(addr string, sections ...section) host {
	s.t.Helper()
	h := host{s.launch(append(sections, listenOn(addr))...), s.t, addr}
	h.WaitLog(s.t, "listening on "+addr)
	return h
}

// pipeline starts an edge with the source "web", and an aggregator that hands
// its records to a sink.
func (s *site) pipeline(signerOptions, distillerOptions []string) (edge, aggregator host, sink *flbtest.Sink) {
	s.t.Helper()
	sink = flbtest.StartSink(s.t)
	aggregator = s.start(s.distiller("a").with(distillerOptions...), forwardTo(sink))
	return s.start(s.signer("web", aggregator.addr).with(signerOptions...)), aggregator, sink
}

// send returns once the host has acknowledged the records.
func (h host) send(tag string, records ...flbtest.Record) {
	h.t.Helper()
	must(h.t, h.trySend(tag, records...))
}

func (h host) trySend(tag string, records ...flbtest.Record) error {
	conn, err := net.Dial("tcp", h.addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err := conn.Write(message(tag, records...)); err != nil {
		return err
	}
	return msgp.NewReader(conn).Skip()
}

// message returns a Forward message that asks for an acknowledgement.
func message(tag string, records ...flbtest.Record) []byte {
	b := msgp.AppendBytes(msgp.AppendString([]byte{0x93}, tag), flbtest.Pack(records...))
	return msgp.AppendMapStrStr(b, map[string]string{"chunk": "id"})
}

// process is a host or its Process.
type process interface {
	Stop() error
	FinishSpool(testing.TB)
}

// stop stops each in turn, wants status 0, and leaves no chunk in a spool.
func stop(t *testing.T, hosts ...process) {
	t.Helper()
	for _, h := range hosts {
		must(t, h.Stop())
		h.FinishSpool(t)
	}
}

func waitCount(t *testing.T, p *flbtest.Process, text string, n int) {
	t.Helper()
	flbtest.Eventually(t, fmt.Sprintf("%q to be logged %d times", text, n), func() bool { return strings.Count(p.Log(), text) >= n })
}

// wantEvents waits for as many events as there are records, and compares them.
func wantEvents(t *testing.T, sink *flbtest.Sink, tag string, records ...flbtest.Record) {
	t.Helper()
	var got, want []string
	for _, e := range sink.Wait(t, len(records)) {
		got = append(got, e.Tag+" "+e.Raw)
	}
	for _, r := range records {
		want = append(want, tag+" "+r.Raw())
	}
	wantSame(t, "events downstream", got, want)
}

func judged(status, source string, records ...flbtest.Record) (out []flbtest.Record) {
	for _, r := range records {
		out = append(out, r.Judged(status, source))
	}
	return out
}

// meter is the address of a plugin's metrics.
type meter string

const validRecords = `poslo_distill_records_total{status="valid"}`

func newMeter(t *testing.T) meter { return meter(flbtest.FreeAddr(t)) }
func (m meter) option() string    { return "metrics_listen " + string(m) }

// scrape returns each series by its name and labels, or none if nothing listens.
func (m meter) scrape() map[string]float64 {
	reply, err := http.Get("http://" + string(m) + "/metrics")
	if err != nil {
		return nil
	}
	defer reply.Body.Close()
	series := map[string]float64{}
	for lines := bufio.NewScanner(reply.Body); lines.Scan(); {
		name, text, _ := strings.Cut(lines.Text(), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			series[name] = value
		}
	}
	return series
}

// reach waits until a series is at least that large.
func (m meter) reach(t *testing.T, series string, least int) {
	t.Helper()
	m.wait(t, series, fmt.Sprint("reach ", least), func(value float64) bool { return value >= float64(least) })
}

func (m meter) drain(t *testing.T, series string) {
	t.Helper()
	m.wait(t, series, "drain", func(value float64) bool { return value == 0 })
}

func (m meter) wait(t *testing.T, series, what string, done func(float64) bool) {
	t.Helper()
	flbtest.Eventually(t, series+" to "+what, func() bool {
		value, served := m.scrape()[series]
		return served && done(value)
	})
}
