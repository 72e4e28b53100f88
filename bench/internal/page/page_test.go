package page

import (
	"math"
	"testing"
)

func TestVerdict(t *testing.T) {
	for bound, want := range map[Bound][4]string{
		AtLeast: {"missed", "met", "met", "not measured"},
		AtMost:  {"met", "met", "missed", "not measured"},
		Under:   {"met", "missed", "missed", "not measured"},
	} {
		for i, figure := range []float64{1.999, 2, 2.001, math.NaN()} {
			if got := (Target{Figure: figure, Bound: bound, Limit: 2}).Verdict(); got != want[i] {
				t.Errorf("%v, %s 2: got %s, want %s", figure, bound, got, want[i])
			}
		}
	}
}

func TestNumber(t *testing.T) {
	for x, want := range map[float64]string{0: "0", 0.01234: "0.0123", 1.351: "1.35", 27.26: "27.3", 99.96: "100", 43210.6: "43,211"} {
		if got := Number(x); got != want {
			t.Errorf("%v: got %s, want %s", x, got, want)
		}
	}
}

func TestReplace(t *testing.T) {
	const want = "prose\n<!-- bench a -->\n\n| x   |   y |\n|-----|----:|\n| 1   |   2 |\n\n<!-- end a -->\nmore\n"
	for _, document := range []string{"prose\n<!-- bench a -->\nold\n<!-- end a -->\nmore\n", want} {
		if got, err := Replace(document, "a", Table{{"x", "y"}, {"1", "2"}}.String()); got != want || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	}
	for _, document := range []string{"", "<!-- bench a -->\n", "<!-- end a -->\n<!-- bench a -->\n", "<!-- bench b -->\n<!-- end b -->"} {
		if _, err := Replace(document, "a", ""); err == nil {
			t.Errorf("%q: no error", document)
		}
	}
}
