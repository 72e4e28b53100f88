package browser

import (
	"fmt"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
)

func TestTheReportIsFilteredBySource(t *testing.T) {
	b, now := newTab(t), time.Now()
	r := report.New("archive", now)
	r.Status = report.Failed
	day := report.Extent{From: now.Add(-24 * time.Hour), To: now}
	for i := range 1000 {
		source := fmt.Sprint("node-", i)
		r.Streams = append(r.Streams, report.Stream{Source: source, State: report.Open, Spans: []report.Span{{State: report.SpanVerified, Extent: day}}})
		if i%25 == 2 {
			r.Findings = append(r.Findings, report.Finding{ID: "1", Kind: report.Gap, Source: source, Message: "A gap in " + source})
		}
	}
	r.Findings = append(r.Findings, report.Finding{ID: "2", Kind: report.MissingChunk, Message: "Of any source"})
	html, err := r.HTML()
	if err != nil {
		t.Fatal(err)
	}
	b.open(html)
	b.hasBothLooks()
	visible := func(selector string) string {
		return b.text(fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText)`, selector))
	}
	before := visible("tr[data-source] th")
	b.enter("source", "NODE-97")
	const want = "node-977,node-97,node-970,node-971,node-972,node-973,node-974,node-975,node-976,node-978,node-979"
	if sources, findings := visible("tr[data-source] th"), visible("li p"); sources != want || findings != "A gap in node-977,Of any source" {
		t.Errorf("it shows %s and %s", sources, findings)
	}
	b.enter("source", "")
	if after := visible("tr[data-source] th"); after != before {
		t.Errorf("it showed %s, and now %s", before, after)
	}
}
