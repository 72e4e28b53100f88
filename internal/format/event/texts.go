package event

import (
	"bytes"
	"strings"

	"github.com/tinylib/msgp/msgp"
)

// Texts walks what a search can see of records. It keeps a buffer, so use one for many.
type Texts struct{ printed JSON }

// Sight is what a walk sees beside the strings among a map's values.
type Sight uint8

// The sights. They combine.
const (
	Numbers   Sight = 1 << iota // and switches, as JSON prints them
	InnerKeys                   // of the maps inside it
	OwnKeys
)

// Any calls match with each text in the metadata or the body of a parsed Event, until one matches.
func (t *Texts) Any(part []byte, sight Sight, match func(text []byte) bool) bool {
	_, matches := t.value(part, sight, match)
	return matches
}

// Each visits all of a record that any filter may look at. A record that is no event comes as a whole.
func (t *Texts) Each(record []byte, visit func(text []byte)) {
	line, isLine := Line(record)
	if isLine {
		visit(line)
		return
	}
	e, isEvent := parse(record)
	if !isEvent {
		visit(record)
		return
	}
	for _, part := range [][]byte{e.Metadata, e.Body} {
		t.value(part, Numbers|InnerKeys|OwnKeys, func(text []byte) bool {
			visit(text)
			return false
		})
	}
}

// value walks the first value of b. Unless it matches, it returns what follows it.
func (t *Texts) value(b []byte, sight Sight, match func([]byte) bool) (rest []byte, matches bool) {
	size, children := item(b)
	head, rest := b[:size], b[size:]
	if children == 0 {
		text, isText := t.scalar(head, sight)
		return rest, isText && match(text)
	}
	skipsKeys := isMap(head) && sight&OwnKeys == 0
	if sight&InnerKeys != 0 {
		sight |= OwnKeys
	}
	for i := uint64(0); i < children && !matches; i++ {
		if skipsKeys && i%2 == 0 {
			_, rest = Cut(rest)
		} else {
			rest, matches = t.value(rest, sight, match)
		}
	}
	return rest, matches
}

// At is like Any for the strings, numbers and switches at a path. That has dots between
// its keys, which may have dots too. An array stands for each of its elements.
func (t *Texts) At(part []byte, path string, match func(text []byte) bool) bool {
	return isMap(part) && t.follow(part, path, false, match)
}

// follow walks the first value of b, which is where the path ends if it has arrived.
func (t *Texts) follow(b []byte, path string, arrived bool, match func([]byte) bool) bool {
	size, children := item(b)
	head, rest := b[:size], b[size:]
	switch {
	case isArray(head):
		for range children {
			if t.follow(rest, path, arrived, match) {
				return true
			}
			rest = rest[Size(rest):]
		}
		return false
	case arrived:
		text, isText := t.scalar(head, Numbers)
		return isText && match(text)
	}
	for range children / 2 {
		key, value := Cut(rest)
		name, isText := Text(key)
		if isText && len(name) <= len(path) && string(name) == path[:len(name)] {
			further, goesOn := strings.CutPrefix(path[len(name):], ".")
			if (goesOn || further == "") && t.follow(value, further, !goesOn, match) {
				return true
			}
		}
		rest = value[Size(value):]
	}
	return false
}

func (t *Texts) scalar(value []byte, sight Sight) (text []byte, ok bool) {
	text, ok = Text(value)
	if ok || sight&Numbers == 0 {
		return text, ok
	}
	switch msgp.NextType(value) {
	case msgp.BoolType, msgp.IntType, msgp.UintType, msgp.Float32Type, msgp.Float64Type:
		t.printed.Out = t.printed.Out[:0]
		t.printed.scalar(value)
		return bytes.Trim(t.printed.Out, `"`), true // as around NaN
	}
	return nil, false
}

// MayBePrinted reports whether a text could be part of a number or a switch, and so match a record that lacks its bytes.
func MayBePrinted(text string) bool {
	return strings.Trim(text, "0123456789.e+-") == "" || strings.Contains("true false NaN +Inf -Inf", text)
}
