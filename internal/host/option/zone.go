package option

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"
)

var (
	offsetPattern = regexp.MustCompile(`(?i)^(?:Z|UTC|GMT)? *(?:([+-]\d\d):?(\d\d)?)?(?: UTC)?$`)
	wordStart     = regexp.MustCompile(`(^|[/_-])[a-z]`)
	regions       = []string{"Europe/", "America/", "Asia/", "Africa/", "Australia/", "Pacific/", "Atlantic/", "Indian/"}
)

// Zone reads UTC, an offset, local, or a name of the tz database, whose region may be left out.
// An abbreviation is refused: IST is three zones, and people write CET in summer too.
func Zone(s string) (*time.Location, error) {
	name := strings.TrimSuffix(strings.TrimSpace(s), " time")
	if m := offsetPattern.FindStringSubmatch(name); m != nil && name != "" {
		at, err := time.Parse("-07:00", cmp.Or(m[1], "+00")+":"+cmp.Or(m[2], "00"))
		if err != nil {
			return nil, fmt.Errorf("%q is no offset from UTC", name)
		}
		_, offset := at.Zone()
		return time.FixedZone("", offset), nil
	}
	if strings.EqualFold(name, "local") {
		return time.Local, nil
	}
	prefixes := regions
	if strings.Contains(name, "/") {
		prefixes = []string{""}
	}
	titled := wordStart.ReplaceAllStringFunc(strings.ToLower(name), strings.ToUpper)
	for _, prefix := range prefixes {
		for _, spelling := range []string{name, titled} {
			zone, err := time.LoadLocation(prefix + spelling)
			if err == nil {
				return zone, nil
			}
		}
	}
	return nil, fmt.Errorf("%q is not a zone such as Europe/Berlin, +01:00, UTC or local; an abbreviation can stand for several", name)
}

// OnTheClock returns when the clocks of a zone showed what wall is in UTC. It fails if they did so twice, or never.
func OnTheClock(wall time.Time, zone *time.Location) (time.Time, error) {
	var found []time.Time
	for _, near := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := wall.Add(near).In(zone).Zone()
		at := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		_, offsetThen := at.Zone()
		if offsetThen == offset {
			found = append(found, at)
		}
	}
	switch {
	case len(found) == 0:
		return time.Time{}, fmt.Errorf("%s does not exist in %v, as the clocks went forward: give the zone as an offset", wall.Format(time.DateTime), zone)
	case len(found) == 2 && !found[0].Equal(found[1]):
		return time.Time{}, fmt.Errorf("%s came twice in %v, as the clocks went back: give the zone as %s or %s",
			wall.Format(time.DateTime), zone, found[0].Format("-07:00"), found[1].Format("-07:00"))
	}
	return found[0], nil
}
