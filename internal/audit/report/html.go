package report

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed" // the page's template
	"encoding/base64"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/text"
)

//go:embed page.html
var pageSource string

// filterScript hides the rows and findings of other sources. The page is whole without it.
//
//go:embed filter.js
var filterScript string

// The page shows this many rows and findings before it folds the rest away, and
// no more than maxListed findings at all. The JSON has every one.
const (
	unfolded  = 25
	maxListed = 2000
	// maxBars bounds one row. Past it, the gravest spans are drawn.
	maxBars = 200
)

// view is a report as the page shows it.
type view struct {
	*Report
	From, To               time.Time
	Rows, MoreRows         []row
	Listed, MoreListed     []Finding
	Unlisted, SourcesTotal int
}

// row is the timeline of one source, over all its streams.
type row struct {
	Source, State string
	Findings      int
	Bars          []bar
}

type bar struct {
	State       SpanState
	Left, Width string // in percent
	Title       string
}

// gravity is the order of drawing, so that the gravest lies on top.
var gravity = []SpanState{SpanExpired, SpanVerified, SpanPending, SpanMissing, SpanTampered}

// sourceSpans returns the spans of each source. A finding whose span the streams
// do not show, such as a lost end, gets one too.
func (r *Report) sourceSpans() map[string][]Span {
	spans := map[string][]Span{}
	for _, s := range r.Streams {
		spans[s.Source] = append(spans[s.Source], s.Spans...)
	}
	for _, f := range r.Findings {
		switch {
		case f.Source == "" || f.Kind == Gap:
		case f.Kind == Silent:
			spans[f.Source] = append(spans[f.Source], Span{SpanMissing, Extent{From: f.To, To: r.Started}})
		case f.Kind == Rollback:
			spans[f.Source] = append(spans[f.Source], Span{SpanMissing, f.Extent})
		default:
			spans[f.Source] = append(spans[f.Source], Span{SpanTampered, f.Extent})
		}
	}
	return spans
}

func (r *Report) view() view {
	v, spans := view{Report: r}, r.sourceSpans()
	// A doctored time far off must not squash all the rest.
	for _, list := range spans {
		for _, s := range list {
			for _, t := range []time.Time{s.From, s.To} {
				farOff := t.After(r.Started) || r.Started.Sub(t) > 10*365*24*time.Hour
				mayBeDoctored := s.State == SpanTampered && len(r.Streams) > 0
				if t.IsZero() || farOff && mayBeDoctored {
					continue
				}
				if v.From.IsZero() || t.Before(v.From) {
					v.From = t
				}
				if t.After(v.To) {
					v.To = t
				}
			}
		}
	}
	findings, states := map[string]int{}, map[string]StreamState{}
	for _, f := range r.Findings {
		findings[f.Source]++
	}
	for _, s := range r.Streams {
		if states[s.Source] != Open {
			states[s.Source] = s.State
		}
	}
	for source, list := range spans {
		v.Rows = append(v.Rows, row{source, string(states[source]), findings[source], v.bars(list)})
	}
	slices.SortFunc(v.Rows, func(a, b row) int {
		return cmp.Or(min(b.Findings, 1)-min(a.Findings, 1), text.CompareNames(a.Source, b.Source))
	})
	v.SourcesTotal = len(v.Rows)
	v.Rows, v.MoreRows = v.Rows[:min(len(v.Rows), unfolded)], v.Rows[min(len(v.Rows), unfolded):]
	listed := r.Findings[:min(len(r.Findings), maxListed)]
	v.Listed, v.MoreListed, v.Unlisted = listed[:min(len(listed), unfolded)], listed[min(len(listed), unfolded):], len(r.Findings)-len(listed)
	return v
}

func (v view) bars(spans []Span) (bars []bar) {
	slices.SortStableFunc(spans, func(a, b Span) int { return slices.Index(gravity, a.State) - slices.Index(gravity, b.State) })
	if len(spans) > maxBars {
		spans = slices.Concat(spans[:maxBars/2], spans[len(spans)-maxBars/2:])
	}
	place := func(t time.Time, unknown float64) float64 {
		if t.IsZero() || !v.To.After(v.From) {
			return unknown
		}
		return min(max(100*t.Sub(v.From).Seconds()/v.To.Sub(v.From).Seconds(), 0), 100)
	}
	const thinnest = 0.6
	for _, s := range spans {
		from, to := place(s.From, 0), place(s.To, 100)
		left := min(from, to, 100-thinnest) // a clock may have stepped back
		bars = append(bars, bar{s.State, fmt.Sprintf("%.2f", left), fmt.Sprintf("%.2f", max(max(from, to)-left, thinnest)), fmt.Sprint(s.State, ": ", s.Extent)})
	}
	return bars
}

// HTML returns the report as one page that needs no other file.
func (r *Report) HTML() ([]byte, error) {
	script := strings.ReplaceAll(filterScript, "\r\n", "\n") // as a browser hashes it
	sum := sha256.Sum256([]byte(script))
	page, err := template.New("page").Funcs(template.FuncMap{
		"safe": text.Safe, "time": TimeText,
		"script":     func() template.JS { return template.JS(script) },
		"scriptHash": func() string { return base64.StdEncoding.EncodeToString(sum[:]) },
	}).Parse(pageSource)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = page.Execute(&out, r.view())
	return out.Bytes(), err
}

// SaveHTML writes that page.
func (r *Report) SaveHTML(path string) error {
	page, err := r.HTML()
	if err != nil {
		return err
	}
	return SavePage(path, page)
}

// SavePage writes any page. A reader of the path sees the old one or the new one.
func SavePage(path string, page []byte) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() { // such as /dev/stdout
		return os.WriteFile(path, page, 0o644)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	draft := fmt.Sprintf("%s.%d.tmp", path, os.Getpid())
	if err := os.WriteFile(draft, page, 0o644); err != nil {
		return err
	}
	return os.Rename(draft, path)
}
