package tree

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/host/option"
)

// read returns the files of the checkout that match a pattern, joined.
func read(t *testing.T, pattern string) (text string) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(root, pattern))
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		text += string(data)
	}
	return text
}

// section returns what stands under a heading of the reference.
func section(t *testing.T, heading string) string {
	t.Helper()
	_, text, ok := strings.Cut(read(t, "docs/reference.md"), "# "+heading+"\n")
	if !ok {
		t.Fatalf("the reference has no heading %q", heading)
	}
	text, _, _ = strings.Cut(text, "\n#")
	return text
}

// names returns the set of what a pattern's group matches.
func names(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func TestTheReferenceHasEachOption(t *testing.T) {
	for heading, dir := range map[string]string{
		"Output `poslo`": "out_poslo", "Filter `poslo_distill`": "filter_poslo_distill", "Input `poslo_verify`": "in_poslo_verify",
	} {
		code, table := read(t, "plugin/"+dir+"/options.go"), section(t, heading)
		if dir == "out_poslo" {
			code += read(t, "internal/edge/forward/options.go")
		}
		for inCode, inTable := range map[string]string{
			`(?:set\.Text\(|set\.Limit\(|\(set, )"(\w+)"`: "(?m)^\\| `(\\w+)` \\|",
			`Require\(set, "(\w+)"`:                       "(?m)^\\| `(\\w+)` \\| required",
		} {
			if want, got := names(inCode, code), names(inTable, table); len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("%s: the reference has %v, and the code %v", heading, got, want)
			}
		}
	}
}

func TestTheReferenceHasTheDefaults(t *testing.T) {
	text := section(t, "Output `poslo`") + section(t, "Filter `poslo_distill`")
	listed := func(name string) string { return strings.Join(names("(?m)^\\| `"+name+"` \\| `(\\w+)`", text), "") }
	for name, want := range map[string]int64{
		"epoch_size": edge.DefaultEpochSize, "outbox_limit": edge.DefaultOutboxLimit, "umbrella_size": distill.DefaultUmbrellaSize,
		"chunk_size": distill.DefaultChunkSize, "spool_limit": distill.DefaultSpoolLimit,
	} {
		if got, _ := option.Size(listed(name)); got != want {
			t.Errorf("%s is listed as %q, and is %d", name, listed(name), want)
		}
	}
	for name, want := range map[string]time.Duration{"heartbeat": edge.DefaultHeartbeat, "chunk_age": distill.DefaultChunkAge} {
		if got, _ := option.Duration(listed(name)); got != want {
			t.Errorf("%s is listed as %q, and is %v", name, listed(name), want)
		}
	}
}

func TestTheReferenceHasEachMetric(t *testing.T) {
	code := read(t, "internal/*/metrics.go") + read(t, "internal/audit/watch/watch.go")
	want, got := names(`(?:m\.Counter|m\.Gauge|last)\("(\w+)"`, code), names("`poslo_(\\w+)`", section(t, "Metrics"))
	if len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("the reference has %v, and the code %v", got, want)
	}
}

func TestTheManualHasEachFieldAndKind(t *testing.T) {
	listed := names("`(\\w+)`", section(t, "The report"))
	var check func(reflect.Type)
	check = func(typ reflect.Type) {
		if typ.Kind() == reflect.Slice || typ.Kind() == reflect.Pointer {
			check(typ.Elem())
		} else if typ.Kind() == reflect.Struct && !typ.Implements(reflect.TypeFor[json.Marshaler]()) {
			for field := range typ.Fields() {
				if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name == "-" {
					continue
				} else if !field.Anonymous && !slices.Contains(listed, name) {
					t.Errorf("the reference lacks the field %q of %v", name, typ)
				}
				check(field.Type)
			}
		}
	}
	check(reflect.TypeFor[report.Report]())
	for _, kind := range report.Kinds {
		if !strings.Contains(read(t, "docs/auditing.md"), "\n| `"+string(kind)+"` |") {
			t.Errorf("auditing.md does not say what to do about %s", kind)
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	internals, _ := filepath.Glob(filepath.Join(root, "docs", "internals", "*.md"))
	pages = append(pages, internals...)
	slug := strings.NewReplacer(" ", "-", "`", "", "'", "", ",", "", ":", "")
	for _, page := range append(pages, filepath.Join(root, "README.md")) {
		page, _ = filepath.Rel(root, page)
		for _, link := range names(`\]\(([^):]+)\)`, read(t, page)) {
			file, anchor, _ := strings.Cut(link, "#")
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(filepath.Join(root, target)); err != nil {
				t.Errorf("%s links to %s: %v", page, link, err)
			} else if anchor != "" && !slices.ContainsFunc(names(`(?m)^#+ (.*)$`, read(t, target)), func(heading string) bool {
				return slug.Replace(strings.ToLower(heading)) == anchor
			}) {
				t.Errorf("%s links to %s, which is no heading", page, link)
			}
		}
	}
}

func TestTheOperatorsManualStaysShort(t *testing.T) {
	count := func(pattern string) int { return len(strings.Fields(read(t, pattern))) }
	words := count("README.md") + count("docs/*.md") - count("docs/reference.md")
	if words > 14_000 {
		t.Errorf("it has %d words", words)
	}
}
