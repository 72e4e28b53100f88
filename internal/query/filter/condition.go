package filter

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/words"
)

// condition is one flag of a filter.
type condition struct {
	test
	// Where it looks: at a path, or else at all that it sees.
	path      string
	sight     event.Sight
	bodySight event.Sight
	negated   bool
	meaning   string // for a message
}

// test is what one text has to pass.
type test struct {
	passes func(text []byte) bool
	// A text that passes has these words. Unless the needle is nil, its record has those bytes.
	keys   []words.Key
	needle []byte
}

func contains(text string, ignoreCase bool) (condition, error) {
	t := literal(text, ignoreCase, bytes.Contains)
	t.keys = words.Inside(text)
	return condition{test: t, bodySight: event.InnerKeys, meaning: fmt.Sprintf("%q in a string", text)}, nil
}

func word(text string, ignoreCase bool) (condition, error) {
	t := literal(text, ignoreCase, func(text, wanted []byte) bool { return words.Index(text, wanted) >= 0 })
	t.keys = words.Of(text)
	return condition{test: t.amongNumbers(), sight: event.Numbers, meaning: fmt.Sprintf("the word %q", text)}, nil
}

func regex(pattern string, ignoreCase bool) (condition, error) {
	t, err := expression(pattern, ignoreCase)
	return condition{test: t.amongNumbers(), sight: event.Numbers, meaning: fmt.Sprintf("a value that matches %q", pattern)}, err
}

var whereForm = regexp.MustCompile(`(?s)^([^=~]*[^=~!])(=|!=|~)(.*)$`)

func where(text string, ignoreCase bool) (condition, error) {
	parts := whereForm.FindStringSubmatch(text)
	if parts == nil {
		return condition{}, fmt.Errorf("%q is none of PATH=VALUE, PATH!=VALUE and PATH~REGEX", text)
	}
	path, operator, value := parts[1], parts[2], parts[3]
	if strings.TrimSpace(path) != path {
		return condition{}, fmt.Errorf("%q has a space around its path", text)
	}
	if operator == "~" {
		t, err := expression(value, ignoreCase)
		return condition{test: t.at(path), path: path, meaning: fmt.Sprintf("a field %q that matches %q", path, value)}, err
	}
	t := literal(value, ignoreCase, bytes.Equal)
	t.keys = words.Of(value)
	c := condition{test: t.at(path), path: path, meaning: fmt.Sprintf("a field %q that is %q", path, value)}
	if operator == "!=" {
		c.negated, c.meaning = true, fmt.Sprintf("no field %q that is %q", path, value)
	}
	return c, nil
}

func literal(text string, ignoreCase bool, compare func(text, wanted []byte) bool) test {
	wanted := []byte(text)
	if !ignoreCase {
		return test{passes: func(text []byte) bool { return compare(text, wanted) }, needle: wanted}
	}
	wanted = words.Fold(nil, wanted)
	var folded []byte
	return test{passes: func(text []byte) bool {
		folded = words.Fold(folded[:0], text)
		return compare(folded, wanted)
	}}
}

// amongNumbers drops a needle that could lie in a number, which is not stored as it prints.
func (t test) amongNumbers() test {
	if event.MayBePrinted(string(t.needle)) {
		t.needle = nil
	}
	return t
}

// at is amongNumbers for a field. Where its value gives no needle, the end of its key does.
func (t test) at(path string) test {
	t = t.amongNumbers()
	if t.needle == nil {
		t.needle = []byte(path[strings.LastIndexByte(path, '.')+1:])
	}
	return t
}

func (c *condition) isIn(texts *event.Texts, e event.Event) bool {
	if c.path == "" {
		return texts.Any(e.Body, c.sight|c.bodySight, c.passes) || texts.Any(e.Metadata, c.sight, c.passes)
	}
	inMetadata, leadsThere := strings.CutPrefix(c.path, "metadata.")
	return texts.At(e.Body, c.path, c.passes) || leadsThere && texts.At(e.Metadata, inMetadata, c.passes)
}

func (c *condition) isInGroup(texts *event.Texts, attributes []byte) bool {
	if c.path == "" {
		return texts.Any(attributes, c.sight, c.passes)
	}
	inGroup, leadsThere := strings.CutPrefix(c.path, "group.")
	return leadsThere && texts.At(attributes, inGroup, c.passes)
}
