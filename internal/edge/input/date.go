package input

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/host/option"
)

const (
	// lead is how far a line's time may lie after its file was written: a zone that is not known, and a wrong clock.
	lead     = 48 * time.Hour
	halfYear = 183 * 24 * time.Hour
)

// dater gives the lines of one input their times.
type dater struct {
	Options
	tally *Tally
	texts event.Texts
	// lastYearless is the last time that had no year.
	lastYearless time.Time
}

var (
	// numericDate is a date whose order of day, month and year cannot be told.
	numericDate = regexp.MustCompile(`^\[?(\d\d?[/.-]\d\d?([/.-]\d\d(\d\d)?)?|\d{6}),? +\d\d?:?\d\d:?\d\d`)
	// abbreviation is one of the common zones, other than UTC.
	abbreviation = regexp.MustCompile(`^ ([CEW]ES?T|[ECMP][SD]T|A[CEW][SD]T|[BIJK]ST|MSK)\b`)
)

// timeOf returns a line's time, or zero if it has none that an event can hold. The line was written before the time given.
func (d *dater) timeOf(line, object []byte, written time.Time) (time.Time, error) {
	s, found := d.find(line, object)
	if !found {
		return time.Time{}, d.whyNone(line)
	}
	at, err := d.resolve(s, written)
	if err != nil || at.Unix() < 0 || at.Unix() >= math.MaxUint32-1 {
		return time.Time{}, err
	}
	if d.tally.Oldest.IsZero() || at.Before(d.tally.Oldest) {
		d.tally.Oldest = at
	}
	if at.After(d.tally.Newest) {
		d.tally.Newest = at
	}
	return at, nil
}

func (d *dater) layout() string {
	if d.TimeFormat == nil {
		return ""
	}
	return d.TimeFormat.layout
}

func (d *dater) find(line, object []byte) (s stamp, found bool) {
	inField := func(value []byte) bool {
		value = withoutExponent(value)
		if d.layout() == "" {
			s, found = atStart(value)
			isNumber := s.unix != nil && len(s.rest) == 0
			found = found || isNumber && d.TimeKey != ""
		} else {
			s, found = scan(d.layout(), value)
		}
		return found
	}
	if d.TimeKey != "" {
		d.texts.At(object, d.TimeKey, inField)
		return s, found
	}
	for _, key := range usualKeys {
		if d.texts.At(object, key, inField) {
			return s, true
		}
	}
	if d.layout() != "" {
		return firstIn(d.layout(), line)
	}
	return inUsualPlace(line)
}

// withoutExponent writes out a float that JSON has printed with one.
func withoutExponent(value []byte) []byte {
	if !bytes.Contains(value, []byte("e+")) {
		return value
	}
	float, err := strconv.ParseFloat(string(value), 64)
	if err != nil {
		return value
	}
	return strconv.AppendFloat(nil, float, 'f', -1, 64)
}

// whyNone returns an error if an input's times are in a form that can be read in several ways.
func (d *dater) whyNone(line []byte) error {
	if d.layout() != "" || d.TimeKey != "" || !d.tally.Newest.IsZero() {
		return nil
	}
	date := numericDate.Find(line)
	if date == nil {
		return nil
	}
	return fmt.Errorf("%q is ambiguous, as nothing says which number is the day and which the month: name the form, as in --time-format '%%d/%%m/%%Y %%H:%%M:%%S'", date)
}

func (d *dater) resolve(s stamp, written time.Time) (time.Time, error) {
	if s.unix != nil {
		return d.unixTime(s, written)
	}
	zone := d.Zone
	switch {
	case s.hasOffset:
		zone = time.FixedZone("", s.offset)
	case zone == nil && abbreviation.Match(s.rest):
		return time.Time{}, fmt.Errorf("%q is ambiguous, as an abbreviation can stand for several zones: give --time-zone", abbreviation.Find(s.rest)[1:])
	case zone == nil:
		zone, d.tally.NoZone = time.UTC, true
	}
	if s.year == 0 {
		return d.yearless(s, zone, written)
	}
	wall, exists := s.in(s.year)
	if !exists {
		return time.Time{}, nil
	}
	return option.OnTheClock(wall, zone)
}

// in returns what the clock showed, as if that were UTC, and whether the year has that day.
func (s stamp) in(year int) (wall time.Time, exists bool) {
	day := time.Date(year, time.Month(s.month), s.day, 0, 0, 0, 0, time.UTC)
	return day.Add(time.Duration((s.hour*60+s.minute)*60+s.second)*time.Second + time.Duration(s.nanos)), day.Day() == s.day
}

// yearless takes the last such day up to when the line was written. That holds if the input is of less than a year.
func (d *dater) yearless(s stamp, zone *time.Location, written time.Time) (time.Time, error) {
	const advice = "its year is taken from when the file was last changed, so set that with touch -d, and sign each year apart"
	d.tally.NoYear = true
	latest := written.Add(lead).UTC()
	wall, exists := s.in(latest.Year())
	if wall.After(latest) {
		wall, exists = s.in(latest.Year() - 1)
	}
	day := fmt.Sprint(time.Month(s.month), " ", s.day)
	switch {
	case !exists:
		return time.Time{}, fmt.Errorf("%s has no year, and the year up to %s has no such day: %s", day, written.Format(time.DateOnly), advice)
	case d.lastYearless.Sub(wall) > halfYear:
		return time.Time{}, fmt.Errorf("%s has no year, and would be of %d, though it follows %s: %s", day, wall.Year(), d.lastYearless.Format(time.DateOnly), advice)
	}
	d.lastYearless = wall
	return option.OnTheClock(wall, zone)
}

// unixTime tells the unit from the number of digits. Unless the user has said that it is a time, it has to look like one.
func (d *dater) unixTime(s stamp, written time.Time) (time.Time, error) {
	isNamed := d.TimeKey != "" || d.layout() != ""
	count := len(s.unix)
	if !s.hasUnit() && count != 9 {
		return time.Time{}, fmt.Errorf("%s is ambiguous: a Unix time has 10 digits in seconds, and 13, 16 or 19 in smaller units", s.unix)
	}
	seconds, _ := strconv.ParseInt(string(s.unix[:min(count, 10)]), 10, 64) // they are digits
	if count > 10 {
		s.rest = s.unix[10:]
		s.fraction()
	}
	at := time.Unix(seconds, int64(s.nanos))
	if !isNamed && (s.unix[0] == '0' || at.After(written.Add(halfYear))) {
		return time.Time{}, nil
	}
	return at, nil
}
