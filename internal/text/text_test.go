package text

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func asUTF16(order binary.AppendByteOrder, s string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func le(s string) string { return asUTF16(binary.LittleEndian, s) }
func be(s string) string { return asUTF16(binary.BigEndian, s) }

func TestReadFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trust")
	if _, err := ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	const saved, plain = "é🔑\r\nb\rc\n", "é🔑\nb\nc\n"
	for i, test := range []struct{ raw, want, err string }{
		{raw: "", want: ""},
		{raw: saved, want: plain},
		{raw: "\ufeff" + saved, want: plain},
		{raw: le("\ufeff" + saved), want: plain},
		{raw: be("\ufeff" + saved), want: plain},
		{raw: "# caf\xe9\n", want: "# caf\xe9\n"},
		{raw: le(saved), err: "without a byte-order mark"},
		{raw: be(saved), err: "without a byte-order mark"},
		{raw: le("\ufeffa") + "b", err: "half a character"},
		{raw: le("poslo" + saved), want: "poslo" + plain},
		{raw: be("poslo" + saved), want: "poslo" + plain},
		{raw: "\xff\xfe\x00\x00a\x00\x00\x00", want: "a"},
		{raw: "\x00\x00\xfe\xff\x00\x00\x00a", want: "a"},
		{raw: strings.Repeat("a", maxFileSize+1), err: "16 MiB"},
	} {
		if err := os.WriteFile(path, []byte(test.raw), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := ReadFile(path)
		if got != test.want || (err == nil) != (test.err == "") {
			t.Errorf("case %d: got %.40q, %v", i, got, err)
		} else if err != nil && (!strings.Contains(err.Error(), test.err) || !strings.Contains(err.Error(), path)) {
			t.Errorf("case %d: %v lacks the path or %q", i, err, test.err)
		}
	}
}

func TestLines(t *testing.T) {
	got := Lines("# head\n\n \u00a0a b\t\n\ufeff# next file\n\ufeffc#d # note \"\n" +
		`e="f # \" # g" # h` + "\n\u200b\n" + `dir\ #x` + "\nlast\r")
	want := []Line{{3, "a b"}, {5, "c#d"}, {6, `e="f # \" # g"`}, {8, `dir\`}, {9, "last"}}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestFields(t *testing.T) {
	for line, want := range map[string][]string{
		" ":                      nil,
		"a \t b\u00a0c":          {"a", "b", "c"},
		`"" "a b" key="c \"d\""`: {"", "a b", `key=c "d"`},
		`s="a b","c" \n`:         {"s=a b,c", `\n`},
		`"\xff\u00e9\n" it's`:    {"\xffé\n", "it's"},
		"\"\xff\t\"":             {"\xff\t"},
	} {
		if got, err := Fields(line); err != nil || !slices.Equal(got, want) {
			t.Errorf("Fields(%q) = %q, %v; want %q", line, got, err, want)
		}
	}
	for _, line := range []string{`"secret`, `secret="\q"`, `"secret\"`, `"secret\`} {
		if _, err := Fields(line); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("Fields(%q) gives %v", line, err)
		}
	}
}

func TestQuoteLeavesPlainText(t *testing.T) {
	for _, s := range []string{"web-1", "a#b", "k=v", "日本", `C:\logs`} {
		if got := Quote(s); got != s {
			t.Errorf("Quote(%q) = %s", s, got)
		}
	}
}

func FuzzQuote(f *testing.F) {
	for _, s := range []string{"", "a", "#", "a #b", `"`, `\`, `\"`, "\xff", "\r\n", "\x00", "\ufeff", "\u00a0", "\u202e"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		_, _ = Fields(s)
		content, err := decodeFile([]byte(Quote(s) + " key=" + Quote(s) + " # comment\r\n"))
		lines := Lines(content)
		if err != nil || len(lines) != 1 {
			t.Fatalf("%q became %v, %v", s, lines, err)
		}
		if got, err := Fields(lines[0].Text); err != nil || !slices.Equal(got, []string{s, "key=" + s}) {
			t.Fatalf("%q came back as %q, %v", s, got, err)
		}
	})
}

func TestSafe(t *testing.T) {
	for _, s := range []string{"", "a\tb \\ \"c\"", "é 日本 עברית 👩\u200d💻 \ufffd"} {
		if got := Safe(s); got != s {
			t.Errorf("Safe(%q) = %q", s, got)
		}
	}
	for s, want := range map[string]string{
		"\x1b[2Jx":             `\x1b[2Jx`,
		"a\r\nb\x00\x7f":       `a\r\nb\x00\x7f`,
		"\u009b\u0085\u2028é":  `\u009b\u0085\u2028é`,
		"a\u202eb\u2066\u061c": `a\u202eb\u2066\u061c`,
		"\x9b\xe2\x80 é":       `\x9b\xe2\x80 é`,
	} {
		if got := Safe(s); got != want {
			t.Errorf("Safe(%q) = %q, want %q", s, got, want)
		}
	}
}

func FuzzSafe(f *testing.F) {
	f.Add("a\x1b\xc2\x9b\xe2\x80\xae\xff")
	f.Fuzz(func(t *testing.T, s string) {
		if got := Safe(s); !utf8.ValidString(got) || strings.ContainsFunc(got, steers) || Safe(got) != got {
			t.Fatalf("Safe(%q) = %q", s, got)
		}
	})
}

func TestNamesSortAsPeopleCount(t *testing.T) {
	want := []string{"", "9", "10", "node", "node-02", "node-2", "node-2a", "node-10", "node-10-1", "node-99999999999999999999999", "node-a", "nodes"}
	for i, a := range want {
		for j, b := range want {
			if got := CompareNames(a, b); got != cmp.Compare(i, j) {
				t.Errorf("%q against %q: %d", a, b, got)
			}
		}
	}
}
