package input

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/tinylib/msgp/msgp"
	"github.com/valyala/fastjson"
)

// maxDepth leaves an event within the 32 levels that Fluent Bit 3.2 reads.
const maxDepth = 30

// objectParser turns JSON objects into MessagePack, with their keys in order and nothing lost.
type objectParser struct {
	parser fastjson.Parser
	out    []byte
}

// parse returns nil for a line that is no object, or that a record cannot hold as one.
func (p *objectParser) parse(line []byte) []byte {
	if !bytes.HasPrefix(bytes.TrimLeft(line, " \t"), []byte("{")) {
		return nil
	}
	value, err := p.parser.ParseBytes(line) // its limit on nesting comes first
	if err != nil || fastjson.ValidateBytes(line) != nil || !utf8.Valid(line) || hasHalfACharacter(line) {
		return nil
	}
	p.out = p.out[:0]
	if !p.append(value, maxDepth) || len(p.out) > maxLine {
		return nil
	}
	return p.out
}

// escapes finds each of JSON's, and in its group a surrogate that is not one of a pair.
var escapes = regexp.MustCompile(`\\u[dD][89abAB]..\\u[dD][c-fC-F]..|(\\u[dD][89a-fA-F]..)|\\.`)

func hasHalfACharacter(line []byte) bool {
	if !bytes.Contains(line, []byte(`\ud`)) && !bytes.Contains(line, []byte(`\uD`)) {
		return false
	}
	for _, escape := range escapes.FindAllSubmatch(line, -1) {
		if escape[1] != nil {
			return true
		}
	}
	return false
}

// append reports whether a value opens no more containers at once than depth.
func (p *objectParser) append(v *fastjson.Value, depth int) bool {
	fits := true
	switch v.Type() {
	case fastjson.TypeObject:
		fits = depth > 0
		p.out = msgp.AppendMapHeader(p.out, uint32(v.GetObject().Len()))
		v.GetObject().Visit(func(key []byte, value *fastjson.Value) {
			p.out = msgp.AppendStringFromBytes(p.out, key)
			fits = fits && p.append(value, depth-1)
		})
	case fastjson.TypeArray:
		fits = depth > 0
		p.out = msgp.AppendArrayHeader(p.out, uint32(len(v.GetArray())))
		for _, element := range v.GetArray() {
			fits = fits && p.append(element, depth-1)
		}
	case fastjson.TypeString:
		p.out = msgp.AppendStringFromBytes(p.out, v.GetStringBytes())
	case fastjson.TypeNumber:
		p.out = appendNumber(p.out, v.String())
	case fastjson.TypeNull:
		p.out = msgp.AppendNil(p.out)
	default:
		p.out = msgp.AppendBool(p.out, v.GetBool())
	}
	return fits
}

// appendNumber appends as a string one that would lose a digit.
func appendNumber(out []byte, number string) []byte {
	unsigned, err := strconv.ParseUint(number, 10, 64)
	if err == nil {
		return msgp.AppendUint64(out, unsigned)
	}
	signed, err := strconv.ParseInt(number, 10, 64)
	if err == nil {
		return msgp.AppendInt64(out, signed)
	}
	float, err := strconv.ParseFloat(number, 64)
	if err == nil && significant(number) == significant(strconv.FormatFloat(float, 'e', -1, 64)) {
		return msgp.AppendFloat64(out, float)
	}
	return msgp.AppendString(out, number)
}

func significant(number string) string {
	digits, _, _ := strings.Cut(strings.ToLower(number), "e")
	return strings.Trim(strings.Replace(digits, ".", "", 1), "-0")
}
