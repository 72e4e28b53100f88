package event

import "github.com/tinylib/msgp/msgp"

// Texts walks what a search can see of records. It keeps a buffer, so use one for many.
type Texts struct{ printed JSON }

// Any calls match with each string, number and switch among the values of a record's metadata
// and body, until one matches. Numbers and switches come as JSON prints them. A record that is
// no event comes as a whole.
func (t *Texts) Any(record []byte, match func(text []byte) bool) bool {
	return t.walk(record, false, match)
}

// Each is like Any for all that any filter may look at, which is the keys too.
func (t *Texts) Each(record []byte, visit func(text []byte)) {
	t.walk(record, true, func(text []byte) bool {
		visit(text)
		return false
	})
}

func (t *Texts) walk(record []byte, withKeys bool, match func([]byte) bool) bool {
	line, isLine := Line(record)
	if isLine {
		return match(line)
	}
	e, isEvent := parse(record)
	if !isEvent {
		return match(record)
	}
	_, inMetadata := t.value(e.Metadata, withKeys, match)
	if inMetadata {
		return true
	}
	_, inBody := t.value(e.Body, withKeys, match)
	return inBody
}

// value walks the first value of b. Unless it matches, it returns what follows it.
func (t *Texts) value(b []byte, withKeys bool, match func([]byte) bool) (rest []byte, matches bool) {
	size, children := item(b)
	head, rest := b[:size], b[size:]
	if children == 0 {
		text, isText := t.scalar(head)
		return rest, isText && match(text)
	}
	skipsKeys := isMap(head) && !withKeys
	for i := uint64(0); i < children && !matches; i++ {
		if skipsKeys && i%2 == 0 {
			_, rest = Cut(rest)
		} else {
			rest, matches = t.value(rest, withKeys, match)
		}
	}
	return rest, matches
}

func (t *Texts) scalar(value []byte) (text []byte, ok bool) {
	text, ok = Text(value)
	if ok {
		return text, true
	}
	switch msgp.NextType(value) {
	case msgp.BoolType, msgp.IntType, msgp.UintType, msgp.Float32Type, msgp.Float64Type:
		t.printed.Out = t.printed.Out[:0]
		t.printed.scalar(value)
		return t.printed.Out, true
	}
	return nil, false
}
