package input

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/host/option"
)

var written = time.Date(2026, 1, 10, 12, 0, 0, 0, time.UTC)

func read(o Options, lines string) (times, bodies []string, tally Tally, err error) {
	in := Input{Options: o, Now: func() time.Time { return written }, TooLong: func(error) {}, Warn: func(string) {}}
	tally, err = in.Read(strings.NewReader(lines), func(raw []byte) error {
		e, isEvent := event.Parse(raw)
		if !isEvent {
			panic("no event")
		}
		var j event.JSON
		j.Value(e.Body)
		times, bodies = append(times, time.Unix(0, e.Time).UTC().Format("2006-01-02 15:04:05.999999999")), append(bodies, string(j.Out))
		return nil
	})
	return times, bodies, tally, err
}

func TestTimes(t *testing.T) {
	for _, c := range []struct{ format, key, zone, lines, want string }{
		{lines: "2025-07-01T10:00:00.123456789+02:00 x", want: "2025-07-01 08:00:00.123456789"},
		{lines: "<34>1 2025-07-01T10:00:00Z host app", zone: "Asia/Tokyo", want: "2025-07-01 10:00:00"},
		{lines: "2025-07-01 10:00:00,25 INFO x", zone: "Berlin", want: "2025-07-01 08:00:00.25"},
		{lines: "2025-07-01 10:00:00 -0500 x\n2025-07-01 10:00:00 Zebra\n2025-07-01 10:00:00 -1234 x", zone: "+01:00", want: "2025-07-01 15:00:00|2025-07-01 09:00:00|2025-07-01 09:00:00"},
		{lines: "2025/07/01 10:00:00 [error] x", want: "2025-07-01 10:00:00"},
		{lines: "[Sun Dec 04 04:47:44.5 2005] [notice] x", want: "2005-12-04 04:47:44.5"},
		{lines: `10.0.0.1 - kim [10/Oct/2000:13:55:36 -0700] "GET /"`, want: "2000-10-10 20:55:36"},
		{lines: "Dec 31 23:59:59 h x at Fri Jun 17 07:07:00 2005\nJan  1 00:00:01 h x", want: "2025-12-31 23:59:59|2026-01-01 00:00:01"},
		{lines: "1700000000 a\n1700000000.5 b\n1700000000123 c\n1700000000123456789 d", want: "2023-11-14 22:13:20|2023-11-14 22:13:20.5|2023-11-14 22:13:20.123|2023-11-14 22:13:20.123456789"},
		{lines: "type=LOGIN msg=audit(1700000000.25:7): x\nlevel=info ts=2025-07-01T10:00:00Z", want: "2023-11-14 22:13:20.25|2025-07-01 10:00:00"},
		{lines: `{"msg":"2001-01-01T00:00:00Z","ts":1700000000.25}`, want: "2023-11-14 22:13:20.25"},
		{lines: `{"time":"2001-01-01T00:00:00Z","a":{"at":"01.02.2025 10:00"}}`, key: "a.at", format: "%d.%m.%Y %H:%M", want: "2025-02-01 10:00:00"},
		{lines: "081109 203615 148 INFO", format: "%y%m%d %H%M%S", want: "2008-11-09 20:36:15"},
		{lines: "WARN 3/4/2025 1:02:03 PM x", format: "%m/%d/%Y %I:%M:%S %p", want: "2025-03-04 13:02:03"},
		{lines: "20171224-0:0:1:606|x", format: "%Y%m%d-%T:%L", want: "2017-12-24 00:00:01.606"},
		// Lines with none, or with one that is not their own or that no record can have:
		{lines: "head\n2025-07-01T10:00:00Z a\n  expired 2019-01-01T00:00:00Z\n4000000000 bytes\n2025-02-30T00:00:00Z\n1969-01-01T00:00:00Z", want: strings.Repeat("|2025-07-01 10:00:00", 6)[1:]},

		{lines: "03/04/2025 10:00:00 x", want: "line 1: \"03/04/2025 10:00:00\" is ambiguous"},
		{lines: "081109 203615 148 INFO", want: "which number is the day"},
		{lines: "2025-07-01 10:00:00 IST x", want: "an abbreviation"},
		{lines: "2025-10-26 01:00:00 x\n2025-10-26 02:30:00 x", zone: "Europe/Berlin", want: "line 2: 2025-10-26 02:30:00 came twice"},
		{lines: "2025-03-30 02:30:00 x", zone: "Europe/Berlin", want: "clocks went forward"},
		{lines: "Jan  5 00:00:00 x\nFeb  5 00:00:00 x", want: "February 5 has no year, and would be of 2025, though it follows 2026-01-05"},
		{lines: "Feb 29 00:00:00 x", want: "no such day"},
		{lines: `{"t":17000000001}`, key: "t", want: "a Unix time has 10 digits"},
		{lines: "a\nb", want: "no line up to line 2 has a time in a known form"},
		{lines: strings.Repeat("a\n", 2000) + "2025-07-01T10:00:00Z", want: "no line up to line 1000"},
		{lines: `{"time":"2025-07-01T10:00:00Z"}`, key: "at", want: `in the JSON field "at"`},
	} {
		o := Options{TimeKey: c.key, TimeFormat: new(Format)}
		if c.format != "" {
			o.TimeFormat, _ = ParseFormat(c.format)
		}
		if c.zone != "" {
			o.Zone, _ = option.Zone(c.zone)
		}
		times, _, _, err := read(o, c.lines)
		if err != nil && !strings.Contains(err.Error(), c.want) || err == nil && strings.Join(times, "|") != c.want {
			t.Errorf("%.80q gives %q, %v", c.lines, times, err)
		}
	}
}

func TestLinesAreCountedAndKept(t *testing.T) {
	_, bodies, tally, err := read(Options{JSON: true, TimeFormat: new(Format)}, "head\n{\"ts\":1700000000}\n{}\n")
	if got := strings.Join(bodies, ""); err != nil || got != `{"log":"head"}{"ts":1700000000}{}` || tally.Lines != 3 || tally.Untimed != 2 || tally.NotJSON != 1 {
		t.Errorf("%s, %+v, %v", got, tally, err)
	}
	if times, _, _, _ := read(Options{JSON: true}, `{"ts":1700000000}`); times[0] != "2026-01-10 12:00:00" {
		t.Errorf("with no option on times: %v", times)
	}
}

func TestFormsThatCannotWork(t *testing.T) {
	for _, form := range []string{"%H:%M", "2006-01-02", "%Y-%m-%d %Q", "%m-%d %", "%m-%d %I:%M"} {
		if _, err := ParseFormat(form); err == nil {
			t.Errorf("%q is taken", form)
		}
	}
}

func TestJSONLosesNothing(t *testing.T) {
	for line, want := range map[string]string{
		`{"b":1,"a":[true,null,-2,0.5],"b":"\u00e9\ud83d\ude00\\ud800"}`: `{"b":1,"a":[true,null,-2,0.5],"b":"é😀\\ud800"}`,
		`{"n":18446744073709551615,"m":18446744073709551617,"f":1e999}`:  `{"n":18446744073709551615,"m":"18446744073709551617","f":"1e999"}`,
		`{"t":1700000000.123456789,"z":1.50,"u":1e-999}`:                 `{"t":"1700000000.123456789","z":1.5,"u":"1e-999"}`,
		`{"half":"\ud800"}`: "", `{"a":1} and more`: "", `[1]`: "", `{"a":01}`: "", `{"a":`: "", `{"a":NaN}`: "",
		`{"a":` + strings.Repeat("[", 40) + strings.Repeat("]", 40) + "}": "", `{"a":` + strings.Repeat("[", 1<<20): "",
	} {
		if want == "" {
			quoted, _ := json.Marshal(line)
			want = `{"log":` + string(quoted) + "}"
		}
		if _, bodies, _, err := read(Options{JSON: true}, line); err != nil || bodies[0] != want {
			t.Errorf("%.80s gives %.80s, %v", line, bodies, err)
		}
	}
}

func FuzzLines(f *testing.F) {
	f.Add("%b %d %T %z", "Jan  5 00:00:00 +01:00\n{\"ts\":1e9}")
	f.Add("auto", "<1>1 2025-07-01T10:00:00.5Z\n1700000000123")
	f.Fuzz(func(t *testing.T, form, lines string) {
		format, err := ParseFormat(form)
		if err != nil {
			return
		}
		times, _, tally, err := read(Options{JSON: true, TimeFormat: format}, lines)
		if err == nil && len(times) != tally.Lines {
			t.Errorf("%d events of %d lines", len(times), tally.Lines)
		}
	})
}

func TestOnlyWhatLooksBinaryIsWarnedOf(t *testing.T) {
	noise := make([]byte, 10_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for content, want := range map[string]int{
		string(noise): 1, strings.Repeat("\x01\x00\x00\x00name\x00\x00\x12\x05", 50): 1,
		"a\x00\x00\x00\x00\x00b\ncaf\xe9\n": 0, strings.Repeat("\x1b[31mred\x1b[0m\t\b\a\n", 50): 0, "\xff\xfe" + strings.Repeat("\x14\x04\x30\x04", 50): 0,
	} {
		got := 0
		in := Input{Now: time.Now, Warn: func(warning string) { got += strings.Count(warning, "binary") }}
		if _, err := in.Read(strings.NewReader(content), func([]byte) error { return nil }); err != nil || got != want {
			t.Errorf("%.20q has %d warnings, %v", content, got, err)
		}
	}
}
