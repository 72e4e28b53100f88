package filter

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/poslo-log/poslo/internal/format/words"
)

// expression returns the test of a regular expression, with what can be told from its literal parts.
func expression(pattern string, ignoreCase bool) (test, error) {
	tree, err := syntax.Parse(pattern, syntax.Perl) // so that an error quotes only what was typed
	if err == nil && ignoreCase {
		pattern = "(?i)" + pattern
		tree, err = syntax.Parse(pattern, syntax.Perl)
	}
	if err != nil {
		return test{}, err
	}
	compiled, err := regexp.Compile(pattern)
	if err != nil {
		return test{}, err
	}
	t := test{passes: compiled.Match}
	parts := required(tree)
	for i, part := range parts {
		if part.Op != syntax.OpLiteral {
			continue
		}
		text, anyCase := string(part.Rune), part.Flags&syntax.FoldCase != 0
		// U+FFFD matches a stray byte. Outside ASCII, a letter's other case need not be a letter.
		if slices.Contains(part.Rune, utf8.RuneError) || anyCase && len(text) > len(part.Rune) {
			continue
		}
		if !anyCase && len(text) > len(t.needle) {
			t.needle = []byte(text)
		}
		if i > 0 && parts[i-1].Op == syntax.OpBeginText {
			text = " " + text
		}
		if i+1 < len(parts) && parts[i+1].Op == syntax.OpEndText {
			text += " "
		}
		t.keys = append(t.keys, words.Inside(text)...)
	}
	return t, nil
}

// required returns the parts that each match has, in order.
func required(tree *syntax.Regexp) (parts []*syntax.Regexp) {
	if tree.Op != syntax.OpConcat && tree.Op != syntax.OpCapture {
		return []*syntax.Regexp{tree}
	}
	for _, sub := range tree.Sub {
		parts = append(parts, required(sub)...)
	}
	return parts
}

// keysOfPattern returns the words of each text that fits a pattern with * for any text.
func keysOfPattern(pattern string) (keys []words.Key) {
	for literal := range strings.SplitSeq(" "+pattern+" ", "*") {
		keys = append(keys, words.Inside(literal)...)
	}
	return keys
}
