// Package words says which words some records hold, in a few bits for each.
//
// A word is letters and digits between other characters. The parts of an address are too
// common to tell records apart, so two words with one dot between them count as
// a further word. Case is folded.
package words

import (
	"bytes"
	"cmp"
	"unicode"
	"unicode/utf8"
)

// Key stands for a word. It is the 64-bit FNV-1a hash of its folded characters, each taken as one unit.
type Key uint64

const (
	emptyKey Key = 14695981039346656037
	prime    Key = 1099511628211
)

func (k Key) then(r rune) Key { return (k ^ Key(r)) * prime }

// foldedASCII has 0 for what is no part of a word.
var foldedASCII = func() (table [utf8.RuneSelf]byte) {
	for r := range rune(utf8.RuneSelf) {
		table[r] = byte(fold(r))
	}
	return table
}()

// Tables names what is searched, and what says which characters are letters. Filters made with others may lack a word.
const Tables = "records and tags, Unicode " + unicode.Version

// fold returns the least of a letter's cases, a digit as it is, and 0 for all else.
func fold(r rune) rune {
	if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
		return 0
	}
	least := r
	for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
		if unicode.IsLetter(other) {
			least = min(least, other)
		}
	}
	return least
}

// Fold appends a text with each letter in the one case that its key has.
func Fold(out, text []byte) []byte {
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		switch {
		case r < utf8.RuneSelf:
			out = append(out, cmp.Or(foldedASCII[r], text[0]))
		case unicode.IsLetter(r):
			out = utf8.AppendRune(out, fold(r))
		default:
			out = append(out, text[:size]...)
		}
		text = text[size:]
	}
	return out
}

// appendKeys appends those of a text's words, in order.
func appendKeys(keys []Key, text []byte) []Key {
	word, pair := emptyKey, emptyKey // the pair is the word before, the dot, and this one
	inWord, paired := false, false
	for at := 0; at <= len(text); {
		var r, folded rune
		size := 1
		switch {
		case at == len(text):
		case text[at] < utf8.RuneSelf:
			r = rune(text[at])
			folded = rune(foldedASCII[r])
		default:
			r, size = utf8.DecodeRune(text[at:])
			folded = fold(r)
		}
		at += size
		if folded != 0 {
			word, pair, inWord = word.then(folded), pair.then(folded), true
			continue
		}
		if inWord {
			keys = append(keys, word)
		}
		if inWord && paired {
			keys = append(keys, pair)
		}
		paired = inWord && r == '.'
		word, pair, inWord = emptyKey, word.then(r), false
	}
	return keys
}

// Of returns keys that each text has in which Index finds that one.
func Of(text string) []Key {
	if !utf8.ValidString(text) { // a stray byte may be part of a letter there
		return nil
	}
	return appendKeys(nil, []byte(text))
}

// Inside returns keys that each text has which contains that one. Its first and last word may go on there.
func Inside(text string) []Key {
	if !utf8.ValidString(text) {
		return nil
	}
	return appendKeys(nil, bytes.TrimFunc([]byte(text), isInWord))
}

func isInWord(r rune) bool { return fold(r) != 0 }

// Index returns where a text first has another that no letter or digit adjoins, or -1.
func Index(text, wanted []byte) int {
	for from := 0; from <= len(text); {
		at := bytes.Index(text[from:], wanted)
		if at < 0 {
			break
		}
		at += from
		before, _ := utf8.DecodeLastRune(text[:at])
		after, _ := utf8.DecodeRune(text[at+len(wanted):])
		if !isInWord(before) && !isInWord(after) {
			return at
		}
		from = at + 1
	}
	return -1
}
