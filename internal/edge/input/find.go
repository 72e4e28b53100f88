package input

import (
	"bytes"
	"regexp"
	"strings"
)

// reach is how far into a line its time may begin.
const reach = 256

// usualLayouts are tried in order.
var usualLayouts = []string{
	"%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S%z", "%Y-%m-%d %H:%M:%S %z", "%Y-%m-%d %H:%M:%S", // RFC 3339 and its kin
	"%b %d %H:%M:%S", "%b %d %Y %H:%M:%S", // syslog
	"%a %b %d %H:%M:%S %Y", accessLayout, "%Y/%m/%d %H:%M:%S", // Apache and nginx
	"%s",
}

const accessLayout = "%d/%b/%Y:%H:%M:%S %z"

// usualKeys are those of a JSON line's time.
var usualKeys = []string{"time", "timestamp", "@timestamp", "ts", "date", "__REALTIME_TIMESTAMP"}

var (
	// opening is what may stand before the time that begins a line: syslog's priority, or a bracket.
	opening = regexp.MustCompile(`^(<\d{1,3}>(1 )?)?[\["]?`)
	// leadIns are what a time follows in logfmt, and in auditd's lines.
	leadIns = regexp.MustCompile(`(^| )((time|timestamp|ts)="?|msg=audit\()`)
)

// atStart returns the time that a text begins with, in any usual form.
func atStart(text []byte) (s stamp, ok bool) {
	for _, layout := range usualLayouts {
		s, ok = scan(layout, text)
		if ok {
			return s, s.unix == nil || s.hasUnit()
		}
	}
	return s, false
}

// hasUnit reports whether a Unix time has the digits of seconds, or of a thousandth, a millionth or a billionth of one.
func (s stamp) hasUnit() bool { return len(s.unix) >= 10 && len(s.unix)%3 == 1 }

// inUsualPlace finds a line's time in any usual form. One in the middle of a message is not the line's.
func inUsualPlace(line []byte) (stamp, bool) {
	head := line[:min(len(line), reach)]
	s, ok := atStart(line[len(opening.Find(head)):])
	if ok {
		return s, true
	}
	bracket := bytes.Index(head, []byte(" ["))
	if bracket >= 0 {
		s, ok = scan(accessLayout, line[bracket+2:])
	}
	if ok {
		return s, true
	}
	leadIn := leadIns.FindIndex(head)
	if leadIn == nil {
		return s, false
	}
	return atStart(line[leadIn[1]:])
}

// firstIn finds the first time of a line that has a layout. Any number would pass for a Unix time, so that has to begin the line.
func firstIn(layout string, line []byte) (s stamp, ok bool) {
	if strings.HasPrefix(layout, "%s") {
		return scan(layout, line[len(opening.Find(line)):])
	}
	for at := 0; at < min(len(line), reach) && !ok; at++ {
		if at == 0 || digits(line[at-1:], 2) < 2 {
			s, ok = scan(layout, line[at:])
		}
	}
	return s, ok
}
