package text

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/zstd"
)

// PackedError is for a compressed or binary format that Unpack does not read.
type PackedError struct{ Format, Command string }

func (e *PackedError) Error() string {
	return fmt.Sprintf("it is %s, which poslo does not read: pipe it in, as in %s FILE | poslo sign ...", e.Format, e.Command)
}

var capture = PackedError{"a packet capture", "tcpdump -nr"}

// packings have a magic in which ? is any byte, and open or else a command.
var packings = []struct {
	magic string
	open  func(*bufio.Reader) (io.Reader, error)
	PackedError
}{
	{magic: "\x1f\x8b\x08", open: openGzip},
	{magic: "\x28\xb5\x2f\xfd", open: func(r *bufio.Reader) (io.Reader, error) { return zstd.NewReader(r, zstd.WithDecoderConcurrency(1)) }},
	{magic: "BZh?1AY&SY", open: func(r *bufio.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{magic: "BZh?\x17\x72\x45\x38\x50\x90", open: func(r *bufio.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{magic: "\xfd7zXZ\x00", PackedError: PackedError{"compressed with xz", "xz -dc"}},
	{magic: "\x5d\x00\x00", PackedError: PackedError{"compressed with lzma", "xz -dc"}},
	{magic: "\x04\x22\x4d\x18", PackedError: PackedError{"compressed with lz4", "lz4 -dc"}},
	{magic: "LZIP\x01", PackedError: PackedError{"compressed with lzip", "lzip -dc"}},
	{magic: "\x89LZO\x00", PackedError: PackedError{"compressed with lzop", "lzop -dc"}},
	{magic: "\x1f\x9d", PackedError: PackedError{"compressed with compress", "gzip -dc"}},
	{magic: "PK\x03\x04", PackedError: PackedError{"a zip file", "unzip -p"}},
	{magic: "7z\xbc\xaf\x27\x1c", PackedError: PackedError{"a 7z file", "7z e -so"}},
	{magic: "LPKSHHRH", PackedError: PackedError{"a systemd journal", "journalctl --file"}},
	{magic: "ElfFile\x00", PackedError: PackedError{"a Windows event log", "evtx_dump -o jsonl"}},
	{magic: "\x30\x00\x00\x00LfLe", PackedError: PackedError{"an old Windows event log", "evtexport"}},
	{magic: "ASL DB\x00\x00", PackedError: PackedError{"a macOS system log", "syslog -f"}},
	{magic: "\xfebin", PackedError: PackedError{"a MySQL binary log", "mysqlbinlog"}},
	{magic: "SQLite format 3\x00", PackedError: PackedError{"an SQLite database", "sqlite3 -cmd .dump -batch"}},
	{magic: "\xd4\xc3\xb2\xa1\x02\x00", PackedError: capture},
	{magic: "\xa1\xb2\xc3\xd4\x00\x02", PackedError: capture},
	{magic: "\x4d\x3c\xb2\xa1\x02\x00", PackedError: capture},
	{magic: "\x0a\x0d\x0d\x0a????\x4d\x3c\x2b\x1a", PackedError: capture},
}

// Unpack returns the text in what log rotation writes: gzip, zstd, bzip2, or the
// text itself. It waits for no more input than it takes to tell.
func Unpack(r io.Reader) (io.Reader, error) { return unpack(bufio.NewReader(r), maxLayers) }

// maxLayers is how often an input may be compressed. A wrong rotation does it twice.
const maxLayers = 4

func unpack(in *bufio.Reader, layers int) (io.Reader, error) {
	for _, p := range packings {
		switch {
		case !startsWith(in, p.magic):
			continue
		case p.open == nil:
			return nil, &p.PackedError
		case layers == 0:
			return nil, fmt.Errorf("it is compressed more than %d times", maxLayers)
		}
		plain, err := p.open(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(&lasting{r: plain})
		_, _ = in.Peek(tarMagic + 6) // a failure comes again with the first read
		return unpack(in, layers-1)
	}
	start, _ := in.Peek(in.Buffered())
	if len(start) > tarMagic && strings.HasPrefix(string(start[tarMagic-1:]), "\x00ustar") {
		return nil, &PackedError{"a tar file", "tar -xOf"}
	}
	if isLoginRecord(start) {
		return nil, &PackedError{"a login record such as wtmp", "utmpdump"}
	}
	if enc := unmarked(start, 8); enc != utf8Bytes {
		from := "UTF-16LE"
		if enc == utf16BE {
			from = "UTF-16BE"
		}
		return nil, &PackedError{"UTF-16 with no byte-order mark", "iconv -f " + from + " -t UTF-8"}
	}
	return in, nil
}

// isLoginRecord reports whether some bytes begin with Linux's struct utmp: a small type, a terminal's
// name and a user's, each padded with zeros, and unused zeros at its end.
func isLoginRecord(start []byte) bool {
	const size, line, user, unused = 384, 8, 44, 376
	if len(start) < size {
		return false
	}
	isPadded := func(field []byte) bool { return !bytes.Contains(bytes.TrimRight(field, "\x00"), []byte{0}) }
	isZeros := func(field []byte) bool { return len(bytes.TrimRight(field, "\x00")) == 0 }
	hasType := 1 <= start[0] && start[0] <= 8 && isZeros(start[1:4])
	return hasType && isPadded(start[line:line+32]) && isPadded(start[user:user+32]) && isZeros(start[unused:size])
}

// lasting repeats a reader's error, which a bufio.Reader hands out only once.
type lasting struct {
	r   io.Reader
	err error
}

func (l *lasting) Read(b []byte) (n int, err error) {
	if l.err == nil {
		n, l.err = l.r.Read(b)
	}
	return n, l.err
}

// gzipMembers reads one member after another, and passes over zeros after them, as gzip does.
type gzipMembers struct {
	in     *bufio.Reader
	member *gzip.Reader
}

func openGzip(in *bufio.Reader) (io.Reader, error) {
	member, err := gzip.NewReader(in)
	return gzipMembers{in, member}, err
}

func (g gzipMembers) Read(b []byte) (int, error) {
	g.member.Multistream(false)
	n, err := g.member.Read(b)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	for startsWith(g.in, "\x00") {
		_, _ = g.in.Discard(1)
	}
	return n, g.member.Reset(g.in)
}

// tarMagic is where a tar file has its magic.
const tarMagic = 257

func startsWith(in *bufio.Reader, magic string) bool {
	for i := range len(magic) {
		if start, err := in.Peek(i + 1); err != nil || start[i] != magic[i] && magic[i] != '?' {
			return false
		}
	}
	return true
}
