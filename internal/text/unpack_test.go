package text

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
)

func TestUnpack(t *testing.T) {
	gz := func(plain string) string {
		var out bytes.Buffer
		w := gzip.NewWriter(&out)
		_, _ = io.WriteString(w, plain)
		_ = w.Close()
		return out.String()
	}
	var bundle bytes.Buffer
	_ = tar.NewWriter(&bundle).WriteHeader(&tar.Header{Name: "a.log"})
	login := "\x07\x00\x00\x00\r\n\x00\x00pts/0" + strings.Repeat("\x00", 31) + "kim" + strings.Repeat("\x00", 337)
	crashed := strings.Repeat("\x00", 500) + "caf\xe9\n"
	encoder, _ := zstd.NewWriter(nil)
	for packed, want := range map[string]string{
		"": "", "BZh is text": "BZh is text", gz("a\n") + gz("b\n"): "a\nb\n", string(encoder.EncodeAll([]byte("a\n"), nil)): "a\n",
		"\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x63\x3e\xd6\xe2\x00\x00\x00\xc1\x00\x00\x10\x20\x00\x20\x00\x21\x00\x82\xb1\x77\x24\x53\x85\x09\x06\x33\xed\x6e\x20": "a\n",
		gz(gz("a\n")): "a\n", gz("a\n") + strings.Repeat("\x00", 5000): "a\n", gz("a\n") + "and more text": "invalid header",
		gz(gz(gz(gz(gz("a\n"))))): "more than 4 times", strings.Repeat("a\x00", 8): "UTF-16LE", gz(strings.Repeat("\x00a", 8)): "UTF-16BE",
		login: "utmpdump", gz(login): "utmpdump", "ElfFile\x00": "evtx_dump", "\xd4\xc3\xb2\xa1\x02\x00": "tcpdump", crashed: crashed,
		gz(bundle.String()): "tar -xOf", bundle.String(): "tar -xOf", "PK\x03\x04": "unzip -p", gz(strings.Repeat("a\n", 1000))[:20]: "unexpected EOF",
	} {
		r, err := Unpack(strings.NewReader(packed))
		var got []byte
		if err == nil {
			got, err = io.ReadAll(r)
		}
		if err == nil && string(got) != want || err != nil && (want == "" || !strings.Contains(err.Error(), want)) {
			t.Errorf("%.20q gives %.20q, %v", packed, got, err)
		}
	}
}

func TestCREndsLinesOnlyWhereNoLFDoes(t *testing.T) {
	many := 2 * decideWithin / 100
	for input, want := range map[string][]string{
		"a\rb\r\rc":      {"a", "b", "", "c"},
		"10%\r99%\nok\n": {"10%\r99%", "ok"},
		strings.Repeat(strings.Repeat("x", 99)+"\r", many) + "\nlast": append(slices.Repeat([]string{strings.Repeat("x", 99)}, many), "last"),
	} {
		var got []string
		for r := NewLineReader(iotest.HalfReader(strings.NewReader(input)), 16<<20); ; {
			line, err := r.Next()
			if errors.Is(err, io.EOF) {
				break
			}
			got = append(got, string(line))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%.20q has %d lines, and not %d", input, len(got), len(want))
		}
	}
}
