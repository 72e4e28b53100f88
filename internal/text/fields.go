package text

import (
	"errors"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line is a line that says something.
type Line struct {
	Number int // from 1
	Text   string
}

// Lines returns the lines of content without their comments and surrounding
// space, and leaves out those that are then empty. A comment starts with a #
// at the start of a line or after white space, outside double quotes.
func Lines(content string) []Line {
	var lines []Line
	number := 0
	for line := range strings.Lines(content) {
		number++
		if line = strings.TrimFunc(cutComment(line), isSpace); line != "" {
			lines = append(lines, Line{number, line})
		}
	}
	return lines
}

// isSpace includes what pasting and concatenating leave behind unseen: the
// zero-width space, the word joiner and the byte-order mark.
func isSpace(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\u2060' || r == '\ufeff'
}

func cutComment(line string) string {
	quoted, escaped, afterSpace := false, false, true
	for i, r := range line {
		switch {
		case escaped:
			escaped = false
		case r == '\\':
			escaped = quoted
		case r == '"':
			quoted = !quoted
		case r == '#' && afterSpace && !quoted:
			return line[:i]
		}
		afterSpace = isSpace(r)
	}
	return line
}

// Fields splits a line at white space. Any part of a field may be a Go string
// in double quotes, so `key="a b"` is the field `key=a b`. An error never
// repeats the line, which might be a secret.
func Fields(line string) ([]string, error) {
	var fields []string
	for {
		if line = strings.TrimLeftFunc(line, isSpace); line == "" {
			return fields, nil
		}
		field, rest, err := cutField(line)
		if err != nil {
			return nil, err
		}
		fields, line = append(fields, field), rest
	}
}

func cutField(s string) (field, rest string, err error) {
	var out []byte
	quoted := false
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case !quoted && isSpace(r):
			return string(out), s, nil
		case r == '"':
			quoted, s = !quoted, s[size:]
		case quoted && r == '\\':
			value, multibyte, tail, err := strconv.UnquoteChar(s, '"')
			if err != nil {
				return "", "", errors.New(`unknown escape between double quotes; write a backslash as \\`)
			}
			if s = tail; multibyte {
				out = utf8.AppendRune(out, value)
			} else {
				out = append(out, byte(value))
			}
		default:
			out, s = append(out, s[:size]...), s[size:]
		}
	}
	if quoted {
		return "", "", errors.New("a double quote is not closed")
	}
	return string(out), "", nil
}

// Quote returns s as one field that survives Lines and Fields: unchanged if it
// is plain, and in double quotes if not.
func Quote(s string) string {
	special := func(r rune) bool { return r == '"' || isSpace(r) || !strconv.IsPrint(r) }
	if s == "" || s[0] == '#' || !utf8.ValidString(s) || strings.ContainsFunc(s, special) {
		return strconv.Quote(s)
	}
	return s
}
