// Package filter chooses records by what they hold.
package filter

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/poslo-log/poslo/internal/host/option"
)

// Filter is as a user types it. All of it must hold. Its zero value takes every record.
type Filter struct {
	Contains   []string // in a string
	Word       []string // in a string or a number, with no letter or digit next to it
	Regex      []string
	Where      []string // PATH=VALUE, PATH!=VALUE or PATH~REGEX
	Tags       []string // any of them, with * for any text
	IgnoreCase bool     // but not in paths and tags
}

// IsSet reports whether it leaves any record out.
func (f Filter) IsSet() bool {
	return len(f.Contains)+len(f.Word)+len(f.Regex)+len(f.Where)+len(f.Tags) > 0
}

// Compile returns its matcher, or an *option.Error.
func (f Filter) Compile() (*Matcher, error) {
	m := &Matcher{tags: f.Tags}
	for _, kind := range []struct {
		name    string
		given   []string
		compile func(text string, ignoreCase bool) (condition, error)
	}{
		{"where", f.Where, where}, {"contains", f.Contains, contains}, {"word", f.Word, word}, {"regex", f.Regex, regex},
	} {
		for _, text := range kind.given {
			c, err := kind.compile(text, f.IgnoreCase)
			if err != nil {
				return nil, &option.Error{Name: kind.name, Err: err}
			}
			m.conditions = append(m.conditions, c)
		}
	}
	return m, nil
}

var (
	aNumber = regexp.MustCompile(`^-?[0-9]+(\.[0-9]+)?$`)
	aField  = regexp.MustCompile(`^(?:\{?"?([\w.@/-]+)" ?: ?|([\w.@-]+)=)"?([^"]*)"?[,}]?$`)
)

// Warnings says where Contains is likely not what the user means.
func (f Filter) Warnings() (warnings []string) {
	for _, text := range f.Contains {
		field := aField.FindStringSubmatch(text)
		switch {
		case aNumber.MatchString(text):
			warnings = append(warnings, fmt.Sprintf("--contains %s passes over numbers, and also finds longer ones in strings: --word %s does neither", text, text))
		case field != nil:
			warnings = append(warnings, fmt.Sprintf("--contains looks inside each string, and not across a key and its value: for a field, take --where '%s=%s'", field[1]+field[2], field[3]))
		case strings.Contains(text, `":`):
			warnings = append(warnings, "--contains looks inside each string, and not at the JSON that is printed: for fields, take --where PATH=VALUE")
		}
	}
	return warnings
}
