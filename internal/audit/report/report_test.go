package report

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const hostile = "</th><script>alert(1)</script>\" onload=\"x\x1b[2J\u202e"

func sample(sources int) *Report {
	start := time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC)
	hours := func(first, end uint64) Extent {
		return NewExtent(first, end, start.Add(time.Duration(first)*time.Hour).UnixNano(), start.Add(time.Duration(end)*time.Hour).UnixNano())
	}
	r := &Report{Status: Failed, Archive: hostile, Error: hostile, Started: start.Add(10 * time.Hour)}
	for i := range sources {
		r.Streams = append(r.Streams, Stream{Source: fmt.Sprint("web-", i), State: Open, Spans: []Span{{SpanVerified, hours(0, 10)}}})
	}
	r.Streams = append(r.Streams, Stream{Source: "z" + hostile, State: Stopped, Spans: []Span{{SpanVerified, hours(0, 2)}, {SpanMissing, hours(2, 5)}}})
	r.Findings = []Finding{{ID: "1", Kind: Gap, Source: "z" + hostile, Message: hostile, Accepted: hostile}}
	r.Pending = r.Findings
	return r
}

func TestUsersTextStaysText(t *testing.T) {
	r, path := sample(1000), filepath.Join(t.TempDir(), "new", "report.html")
	if err := r.SaveHTML(path); err != nil {
		t.Fatal(err)
	}
	raw, _ := os.ReadFile(path)
	html := string(raw)
	for _, bad := range []string{"<script>alert", `" onload="`, "\x1b", "\u202e", "ZgotmplZ", "http"} {
		if strings.Contains(strings.Replace(html, "http-equiv", "", 1), bad) {
			t.Errorf("the page holds %q", bad)
		}
	}
	verdict, worst, other := strings.Index(html, "FAILED"), strings.Index(html, `<tr data-source="z&lt;/th&gt;&lt;script&gt;`), strings.Index(html, "web-2<")
	if verdict < 0 || !slices.IsSorted([]int{verdict, strings.Index(html, "Findings (1)"), worst, other, strings.Index(html, "web-10<")}) {
		t.Error("the order is not the verdict, the findings, the sources with findings, the others by their numbers")
	}
	if !strings.Contains(html, `class="missing" style="left:20.00%;width:30.00%"`) || !strings.Contains(html, "976 more sources") || len(html) > 500_000 {
		t.Errorf("the page of %d bytes lacks the missing span, or does not fold", len(html))
	}

	var text strings.Builder
	if err := r.WriteText(&text); err != nil || strings.ContainsAny(text.String(), "\x1b\u202e") || !strings.HasSuffix(text.String(), r.Verdict()+"\n") {
		t.Errorf("the text is %q, %v", &text, err)
	}
}
