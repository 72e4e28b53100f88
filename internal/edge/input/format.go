package input

import (
	"bytes"
	"fmt"
	"strings"
)

// Format is a time's form, as for strptime. With no layout it is any of the usual ones.
type Format struct{ layout string }

const directives = "YymdeHIpMSLfbBaAzs%"

var shorthands = strings.NewReplacer("%%", "%%", "%F", "%Y-%m-%d", "%T", "%H:%M:%S", "%h", "%b", "%N", "%L")

// ParseFormat reads auto, or a layout.
func ParseFormat(given string) (*Format, error) {
	if strings.EqualFold(given, "auto") {
		return new(Format), nil
	}
	layout, used := shorthands.Replace(given), ""
	for i := 0; i < len(layout); i++ {
		if layout[i] != '%' {
			continue
		}
		i++
		if i == len(layout) || !strings.Contains(directives, layout[i:i+1]) {
			return nil, fmt.Errorf("%q has a %% that none of the letters %sFT follows", given, strings.TrimSuffix(directives, "%"))
		}
		used += layout[i : i+1]
	}
	has := func(letters string) bool { return strings.ContainsAny(used, letters) }
	hasDay := has("mbB") && has("de")
	switch {
	case !has("s") && !hasDay:
		return nil, fmt.Errorf("%q is neither auto nor a form with a month and a day, such as '%%Y-%%m-%%d %%H:%%M:%%S'", given)
	case has("I") && !has("p"):
		return nil, fmt.Errorf("%q has %%I and no %%p, so each time could be two", given)
	}
	return &Format{layout}, nil
}

// stamp is a time as a line has it.
type stamp struct {
	year, month, day, hour, minute, second, nanos int // a year of 0 is none

	offset    int // in seconds
	hasOffset bool
	// unix has the digits of a Unix time, in the place of all but the nanos.
	unix []byte
	rest []byte // of the line
}

// scan reads a time off the start of a text.
func scan(layout string, text []byte) (s stamp, ok bool) {
	s.rest, ok = text, true
	for i := 0; i < len(layout) && ok; i++ {
		switch layout[i] {
		case '%':
			i++
			ok = s.field(layout[i], layout[i+1:])
		case ' ':
			ok = s.literal(' ')
			s.rest = bytes.TrimLeft(s.rest, " ")
		default:
			ok = s.literal(layout[i])
		}
	}
	return s, ok && digits(s.rest, 1) == 0
}

// field reads what one directive stands for. A fraction may follow seconds, unless the layout has its own.
func (s *stamp) field(directive byte, layoutAfter string) (ok bool) {
	switch directive {
	case 'Y':
		return digits(s.rest, 4) == 4 && s.number(&s.year, 4, 1, 9999)
	case 'y':
		ok = digits(s.rest, 2) == 2 && s.number(&s.year, 2, 0, 99)
		s.year = 1969 + (s.year+31)%100 // as POSIX has it
	case 'm':
		return s.number(&s.month, 2, 1, 12)
	case 'd', 'e':
		s.rest = bytes.TrimPrefix(s.rest, []byte(" "))
		return s.number(&s.day, 2, 1, 31)
	case 'H':
		return s.number(&s.hour, 2, 0, 23)
	case 'I':
		var hour int
		ok = s.number(&hour, 2, 1, 12)
		s.hour += hour % 12
	case 'p':
		half := s.name(halves)
		s.hour, ok = s.hour+12*half, half >= 0
	case 'M':
		return s.number(&s.minute, 2, 0, 59)
	case 'S':
		ok = s.number(&s.second, 2, 0, 60)
	case 'L', 'f':
		return s.fraction()
	case 'b', 'B':
		s.month = s.name(months) + 1
		return s.month > 0
	case 'a', 'A':
		return s.name(weekdays) >= 0
	case 'z':
		return s.zone()
	case 's':
		count := digits(s.rest, 20)
		s.unix, s.rest, ok = s.rest[:count], s.rest[count:], count > 0
	default:
		return s.literal(directive)
	}
	hasFraction := len(s.rest) > 1 && (s.rest[0] == '.' || s.rest[0] == ',') && digits(s.rest[1:], 1) == 1
	if hasFraction && (directive == 'S' || directive == 's') && !strings.HasPrefix(layoutAfter, string(s.rest[:1])) {
		s.rest = s.rest[1:]
		s.fraction()
	}
	return ok
}

func (s *stamp) literal(b byte) bool {
	if len(s.rest) == 0 || s.rest[0] != b {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

// digits counts those that a text begins with, up to a limit.
func digits(text []byte, most int) (count int) {
	for count < min(most, len(text)) && '0' <= text[count] && text[count] <= '9' {
		count++
	}
	return count
}

func (s *stamp) number(value *int, width, least, most int) bool {
	count := digits(s.rest, width)
	*value = 0
	for _, digit := range s.rest[:count] {
		*value = *value*10 + int(digit-'0')
	}
	s.rest = s.rest[count:]
	return count > 0 && least <= *value && *value <= most
}

func (s *stamp) fraction() bool {
	count := digits(s.rest, 9)
	ok := s.number(&s.nanos, 9, 0, 1e9)
	for ; count < 9; count++ {
		s.nanos *= 10
	}
	s.rest = s.rest[digits(s.rest, len(s.rest)):]
	return ok
}

var (
	halves   = []string{"AM", "PM"}
	months   = strings.Fields("January February March April May June July August September October November December")
	weekdays = strings.Fields("Monday Tuesday Wednesday Thursday Friday Saturday Sunday")
	utc      = []string{"Z", "UTC", "GMT"}
)

// name reads one of some, whole or by its first three letters. It returns which, or -1.
func (s *stamp) name(names []string) int {
	count := 0
	for count < len(s.rest) && 'a' <= s.rest[count]|0x20 && s.rest[count]|0x20 <= 'z' {
		count++
	}
	for i, name := range names {
		mayBe := count == len(name) || count == 3 && len(name) > 3
		if mayBe && strings.EqualFold(string(s.rest[:count]), name[:count]) {
			s.rest = s.rest[count:]
			return i
		}
	}
	return -1
}

func (s *stamp) zone() bool {
	s.hasOffset = true
	isNamed := s.name(utc) >= 0
	sign := 1
	if s.literal('-') {
		sign = -sign
	} else if !s.literal('+') {
		return isNamed
	}
	var hours, minutes int
	ok := digits(s.rest, 2) == 2 && s.number(&hours, 2, 0, 14)
	if s.literal(':') || digits(s.rest, 1) == 1 {
		ok = ok && digits(s.rest, 2) == 2 && s.number(&minutes, 2, 0, 45) && minutes%15 == 0
	}
	s.offset = sign * (hours*60 + minutes) * 60
	return ok
}
