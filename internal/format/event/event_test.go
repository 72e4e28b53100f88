package event

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"
)

const body = "\x81\xa3log\xa2hi"

var samples = map[string]struct {
	record string
	kind   Kind
	nanos  int64
}{
	"5.1":            {"\x92\x92\xd7\x00\x00\x00\x00\x02\x00\x00\x00\x03\x80" + body, Log, 2e9 + 3},
	"3.2":            {"\xdd\x00\x00\x00\x02\xdd\x00\x00\x00\x02\xd7\x00\x00\x00\x00\x02\x00\x00\x00\x03\xdf\x00\x00\x00\x00" + body, Log, 2e9 + 3},
	"old":            {"\x92\xd7\x00\x00\x00\x00\x02\x00\x00\x00\x03" + body, Log, 2e9 + 3},
	"ext 8":          {"\x92\xc7\x08\x00\x00\x00\x00\x02\x00\x00\x00\x03" + body, Log, 2e9 + 3},
	"seconds":        {"\x92\x07" + body, Log, 7e9},
	"float":          {"\x92\xcb\x3f\xf8\x00\x00\x00\x00\x00\x00" + body, Log, 1.5e9},
	"past 2038":      {"\x92\x92\xd7\x00\x90\x00\x00\x00\x00\x00\x00\x00\x80" + body, Log, 0x90000000 * 1e9},
	"past all":       {"\x92\xcf\xff\xff\xff\xff\xff\xff\xff\xff" + body, Log, math.MaxInt64 / 1_000_000_000 * 1e9},
	"start of group": {"\x92\x92\xd7\x00\xff\xff\xff\xff\x00\x00\x00\x00\x81\xa1k\x01" + body, GroupStart, 0},
	"end of group":   {"\x92\x92\xd7\x00\xff\xff\xff\xfe\x00\x00\x00\x00\x80" + body, GroupEnd, 0},
}

func TestEachFormOfEvent(t *testing.T) {
	for name, c := range samples {
		e, ok := Parse([]byte(c.record))
		kind, nanos := Peek([]byte(c.record))
		if line, _ := e.Field("log"); !ok || e.Kind != c.kind || e.Time != c.nanos || kind != c.kind || nanos != c.nanos || string(line) != "hi" {
			t.Errorf("%s: Parse gives %+v, and Peek %d at %d", name, e, kind, nanos)
		}
		marked := NewVerdict(Valid, "web", "", "").Append(nil, e)
		want := c.record
		if c.kind == Log {
			want = c.record[:len(c.record)-len(body)] + "\x82" + body[1:] + "\xa5poslo\x82\xa6status\xa5valid\xa6source\xa3web"
		}
		if string(marked) != want {
			t.Errorf("%s: marked as %q", name, marked)
		}
	}
}

func TestWhatIsNoEvent(t *testing.T) {
	nested := func(depth int) string {
		return "\x92\x01\x81\xa1k" + string(bytes.Repeat([]byte{0x91}, depth-2)) + "\x01"
	}
	if e, ok := Parse([]byte(nested(MaxDepth))); !ok || e.Within(MaxDepth-1) {
		t.Error("the deepest event is refused, or passes for a shallower one")
	}
	for _, record := range []string{
		"", "\x92", "\x92\x01", "\x92\x01\x01", "\x92\xff" + body, "\x93\x01" + body + "\x01", "\x92\x01" + body + "\x01",
		"\x92\x92\x01\x01" + body, "\x92\x91\x01" + body, "\x92\x01\x81\xa1k\xc1", "\x92\x01\xdf\xff\xff\xff\xff",
		nested(MaxDepth + 1), nested(10_000_000),
	} {
		if _, ok := Parse([]byte(record)); ok {
			t.Errorf("%.40q parses", record)
		}
	}
}

func TestJSON(t *testing.T) {
	for value, want := range map[string]struct {
		json  string
		lossy bool
	}{
		"\x82\xa1b\x01\xa1a\x92\xc0\xc3":       {`{"b":1,"a":[null,true]}`, false},
		"\x81\xa1k\x81\xa1n\xa6nested":         {`{"k":{"n":"nested"}}`, false},
		"\xcf\xff\xff\xff\xff\xff\xff\xff\xff": {`18446744073709551615`, false},
		"\xd0\x80":                             {`-128`, false},
		"\xca\x3d\xcc\xcc\xcd":                 {`0.1`, false},
		"\xab\"\\\n\x1b\u009b\u202eé":          {`"\"\\\n\u001b\u009b\u202eé"`, false},
		"\xa2a\xff":                            {`"a\ufffd"`, true},
		"\xc4\x02\x00\xff":                     {`"AP8="`, true},
		"\xca\x7f\x80\x00\x00":                 {`"+Inf"`, true},
		"\x81\x07\x01":                         {`{"7":1}`, true},
	} {
		var j JSON
		if rest := j.Value([]byte(value)); len(rest) > 0 || string(j.Out) != want.json || j.Lossy != want.lossy {
			t.Errorf("%q gives %s, lossy %v", value, j.Out, j.Lossy)
		}
	}
	if got := string(Defuse([]byte("{\n\"a\u009b\u202eé\"}"))); got != "{\n\"a\\u009b\\u202eé\"}" {
		t.Errorf("Defuse gives %q", got)
	}
}

func TestASearchSeesEachStringByItself(t *testing.T) {
	e, _ := Parse([]byte("\x92\x01\x82\xa3key\x91\x81\xa1n\xa6needle\xa1x\x92\xa1a\xa1b"))
	for text, want := range map[string]bool{"needle": true, "eed": true, "key": false, "a\xa1b": false, "hay": false} {
		if new(Texts).Any(e.Body, InnerKeys, func(s []byte) bool { return bytes.Contains(s, []byte(text)) }) != want {
			t.Errorf("wrong answer for %q", text)
		}
	}
}

func FuzzEvents(f *testing.F) {
	for _, c := range samples {
		f.Add([]byte(c.record + c.record))
	}
	f.Add([]byte("\x92\x01\x83\xa5poslo\x01\xc4\x05poslo\xd4\x01\x00\x91\x01\xcb\x7f\xf8\x00\x00\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		record, rest := Cut(data)
		if !bytes.Equal(slices.Concat(record, rest), data) || len(data) > 0 && len(record) == 0 {
			t.Fatal("Cut loses bytes, or makes no progress")
		}
		if theirs, err := msgp.Skip(data); err == nil && len(theirs) != len(rest) {
			t.Fatalf("msgp leaves %d bytes, and Cut %d", len(theirs), len(rest))
		}
		kind, nanos := Peek(record)
		e, ok := Parse(record)
		if !ok {
			e = Wrap(time.Unix(1, 0), "raw", record)
		} else if e.Kind != kind || e.Time != nanos {
			t.Fatal("Peek and Parse disagree")
		}
		marked, ok := Parse(NewVerdict(Unsigned, "", "", "").Append(nil, e))
		verdicts := 0
		for key := range marked.Fields() {
			if is(key, verdictKey) {
				verdicts++
			}
		}
		if !ok || (verdicts == 1) != (e.Kind == Log) || verdicts > 1 || !bytes.Equal(marked.Metadata, e.Metadata) || marked.Time != e.Time {
			t.Fatalf("marked as %q", marked.Raw)
		}
		var j JSON
		if j.Value(e.Body); !json.Valid(j.Out) {
			t.Fatalf("%s is no JSON", j.Out)
		}
		var texts Texts
		texts.Each(record, func([]byte) {})
		texts.At(e.Body, "a.b", func([]byte) bool { return false })
	})
}

func TestTheLastOfTwoFieldsCounts(t *testing.T) {
	e, _ := Parse([]byte("\x92\x01\x82\xa3log\xa1a\xa3log\xa1b"))
	if got, _ := e.Field("log"); string(got) != "b" {
		t.Errorf("log is %q", got)
	}
}

func TestAllPlain(t *testing.T) {
	for c := range uint64(256) {
		for shift := 0; shift < 64; shift += 8 {
			if want := c >= ' ' && c < 0x7f && c != '"' && c != '\\'; allPlain(0x6161616161616161&^(0xff<<shift)|c<<shift) != want {
				t.Fatalf("wrong for %#x at bit %d", c, shift)
			}
		}
	}
}

func TestAStreamsOwnRecordsAreLeftOut(t *testing.T) {
	judged := func(record []byte, stream string) []byte {
		e, _ := Parse(record)
		return NewVerdict(Valid, "web", "", stream).Append(nil, e)
	}
	line, start := AppendLine(nil, time.Unix(1, 0), []byte("ours")), AppendLine(nil, time.Unix(-1, 0), nil)
	own, other := judged(line, "ours"), judged(line, "theirs")
	got, left := WithoutStream(slices.Concat(line, own, start, own, own, EndOfGroup, other, judged(own, "theirs"), start, own, line, EndOfGroup, start, EndOfGroup), "ours")
	if want := slices.Concat(line, other, start, line, EndOfGroup, start, EndOfGroup); left != 5 || !bytes.Equal(got, want) {
		t.Errorf("it leaves %d out, and %q", left, got)
	}
}
