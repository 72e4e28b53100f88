package option

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var daysPattern = regexp.MustCompile(`^([0-9]+(?:\.[0-9]+)?)(y|w|d)(?:ears?|eeks?|ays?)?`)

var spelledUnits = strings.NewReplacer("hours", "h", "hour", "h", "minutes", "m", "minute", "m", "mins", "m", "min", "m", "seconds", "s", "second", "s", " ", "")

// Duration reads a bare number as seconds, as Fluent Bit does, and otherwise the
// units ms, s, m, h, d, w and y, which combine as in 1d12h. A year is 365 days.
func Duration(s string) (time.Duration, error) {
	bad := fmt.Errorf("%q is not a time such as 30s, 10m, 1h, 90d, 2w or 1y", s)
	rest := spelledUnits.Replace(strings.ToLower(strings.TrimSpace(s)))
	if rest == "" || strings.ContainsAny(rest, "+-") {
		return 0, bad
	} else if strings.Trim(rest, "0123456789.") == "" {
		rest += "s"
	}
	var days float64
	for match := daysPattern.FindStringSubmatch(rest); match != nil; match = daysPattern.FindStringSubmatch(rest) {
		n, _ := strconv.ParseFloat(match[1], 64) // out of range gives infinity
		days, rest = days+n*map[string]float64{"y": 365, "w": 7, "d": 1}[match[2]], rest[len(match[0]):]
	}
	d, err := time.ParseDuration("0s" + rest)
	if err != nil {
		return 0, bad
	} else if days+d.Hours()/24 > 200*365 {
		return 0, fmt.Errorf("%q is more than 200 years", s)
	}
	return d + time.Duration(days*24*float64(time.Hour)), nil
}
