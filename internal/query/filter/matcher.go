package filter

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/identity"
)

// Matcher holds records against a Filter. Only its RulesOut is safe for concurrent use.
type Matcher struct {
	conditions []condition
	tags       []string
	texts      event.Texts
}

// Group says which conditions the attributes of an OpenTelemetry group meet. It is nil outside one.
type Group []bool

// Group looks at the marker that opens one.
func (m *Matcher) Group(marker []byte) Group {
	e, _ := event.Parse(marker)
	meets := make(Group, len(m.conditions))
	for i := range m.conditions {
		meets[i] = m.conditions[i].isInGroup(&m.texts, e.Body)
	}
	return meets
}

// Matches reports whether a record meets all conditions. One that is no event is searched as a whole, and has no fields.
func (m *Matcher) Matches(record []byte, group Group) bool {
	var e event.Event
	parsed, isEvent := false, false
	for i := range m.conditions {
		c := &m.conditions[i]
		found := group != nil && group[i]
		if !found && bytes.Contains(record, c.needle) {
			if !parsed {
				e, isEvent = event.Parse(record)
				parsed = true
			}
			found = isEvent && c.isIn(&m.texts, e) || !isEvent && c.path == "" && c.passes(record)
		}
		if found == c.negated {
			return false
		}
	}
	return true
}

// TakesTag reports whether records with that tag can match.
func (m *Matcher) TakesTag(tag []byte) bool {
	return len(m.tags) == 0 || slices.ContainsFunc(m.tags, func(pattern string) bool { return identity.Match(pattern, string(tag)) })
}

// RulesOut reports whether none of some records can match, other than through its group.
func (m *Matcher) RulesOut(records []byte) bool {
	for i := range m.conditions {
		if !m.conditions[i].negated && !bytes.Contains(records, m.conditions[i].needle) {
			return true
		}
	}
	return false
}

// Keys returns words that each match has: in itself, its group or its tag.
func (m *Matcher) Keys() (keys []words.Key) {
	for i, pattern := range m.tags {
		own := keysOfPattern(pattern)
		if i == 0 {
			keys = own
		}
		keys = slices.DeleteFunc(slices.Clone(keys), func(key words.Key) bool { return !slices.Contains(own, key) })
	}
	for _, c := range m.conditions {
		if !c.negated {
			keys = append(keys, c.keys...)
		}
	}
	slices.Reverse(keys) // the end of an address is rarer than its start
	return keys
}

// String says what it looks for.
func (m *Matcher) String() string {
	var wanted, tags []string
	for _, c := range m.conditions {
		wanted = append(wanted, c.meaning)
	}
	for _, pattern := range m.tags {
		tags = append(tags, fmt.Sprintf("%q", pattern))
	}
	if tags != nil {
		wanted = append(wanted, "the tag "+strings.Join(tags, " or "))
	}
	return strings.Join(wanted, ", and ")
}
