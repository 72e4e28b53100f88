package option

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"
)

var (
	// timePattern has a day, a time of day with its seconds, and a zone.
	timePattern = regexp.MustCompile(`(?i)^(\d{4}-\d\d-\d\d|today|yesterday|(?:last +)?(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*?)` +
		`(?:[T ] *(\d\d?:\d\d)(:\d\d(?:[.,]\d+)?)?)?((?:[ +-]|Z|UTC|GMT).*)?$`)
	clockPattern = regexp.MustCompile(`^\d\d?:\d\d(:\d\d([.,]\d+)?)?$`)
)

// Time reads a day, with or without a time of day and a zone; with no zone it is UTC. The day
// may be today, yesterday or a weekday. A duration is that long before now.
func Time(s string, now time.Time) (time.Time, error) {
	t, err := ZonedTime(s, now)
	return t.UTC(), err
}

// ZonedTime is Time, in the zone that was given.
func ZonedTime(s string, now time.Time) (time.Time, error) {
	bad := fmt.Errorf("%q is not a time such as 2030-01-31T12:00Z, 2030-01-31, 'last tuesday 10:00 Europe/Berlin', or 2h for two hours ago", s)
	m := timePattern.FindStringSubmatch(strings.TrimSpace(s))
	if m == nil {
		return age(s, now.UTC(), bad)
	}
	zone, err := Zone(cmp.Or(m[4], "UTC"))
	if err != nil {
		return time.Time{}, fmt.Errorf("%q is not a time: %w", s, err)
	}
	wall, err := time.Parse(time.DateTime, date(m[1], now.In(zone))+" "+cmp.Or(m[2], "00:00")+cmp.Or(m[3], ":00"))
	if err != nil {
		return time.Time{}, bad
	}
	return OnTheClock(wall, zone)
}

// TimeAfter is ZonedTime, but a time of day alone has the day and the zone of another time.
func TimeAfter(s string, other, now time.Time) (time.Time, error) {
	if other.IsZero() || !clockPattern.MatchString(s) {
		return ZonedTime(s, now)
	}
	wall, err := ZonedTime(other.Format(time.DateOnly)+" "+s, now)
	if err != nil {
		return wall, err
	}
	return OnTheClock(wall, other.Location())
}

func age(s string, now time.Time, bad error) (time.Time, error) {
	upper := strings.ToUpper(strings.TrimSpace(s))
	if upper == "NOW" {
		return now, nil
	}
	ago, err := Duration(strings.TrimSuffix(upper, " AGO"))
	if err != nil || strings.Trim(upper, "0123456789.") == "" { // a bare number could be a year, or seconds since 1970 or before now
		return time.Time{}, bad
	}
	return now.Add(-ago), nil
}

// date returns the date that a word stands for, and any other text as it is. A weekday may be today, unless it is the last.
func date(day string, today time.Time) string {
	name, isLast := strings.CutPrefix(strings.ToLower(day), "last")
	name = strings.TrimSpace(name)
	for ago := range 8 {
		then := time.Date(today.Year(), today.Month(), today.Day()-ago, 0, 0, 0, 0, time.UTC)
		isThatWeekday := strings.HasPrefix(strings.ToLower(then.Weekday().String()), name) && (ago > 0 || !isLast)
		if isThatWeekday || name == "today" || name == "yesterday" && ago == 1 {
			return then.Format(time.DateOnly)
		}
	}
	return day
}
