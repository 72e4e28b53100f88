// Package text reads text as people save it, and makes any bytes safe to show.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

const maxFileSize = 16 << 20

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// ReadFile returns a text file or pipe of at most 16 MiB as UTF-8 with LF line
// ends. It drops a byte-order mark and decodes UTF-16 that has one. UTF-32,
// UTF-16 without a mark, and other data with zero bytes are errors.
func ReadFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return "", err
	}
	if len(raw) > maxFileSize {
		return "", fmt.Errorf("%s is over the limit of %d MiB for a text file", path, maxFileSize>>20)
	}
	content, err := decodeFile(raw)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}

func decodeFile(raw []byte) (string, error) {
	if bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")) {
		return "", errors.New("the file is UTF-32; save it as UTF-8")
	}
	enc, markSize := sniff(raw)
	content := raw[markSize:]
	if enc != utf8Bytes {
		var rest []byte
		if content, rest = enc.decode(nil, content, true); len(rest) > 0 {
			return "", errors.New("the file is UTF-16 but ends in half a character; save it as UTF-8")
		}
	}
	if bytes.IndexByte(content, 0) >= 0 {
		return "", errors.New("the file has zero bytes, so it is binary, or UTF-16 or UTF-32 " +
			"without a byte-order mark; save it as UTF-8 text")
	}
	return lineEnds.Replace(string(content)), nil
}
