package option

import (
	"testing"
	"time"
	_ "time/tzdata"
)

func TestTimesAsPeopleWriteThem(t *testing.T) {
	now := time.Date(2026, 12, 22, 0, 30, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"2026-12-22T02:00Z": "2026-12-22 02:00:00", "2026-12-22T02:00:00+0100": "2026-12-22 01:00:00", "2026-12-22 02:00 -01": "2026-12-22 03:00:00",
		"2026-12-22 02:00:05 UTC": "2026-12-22 02:00:05", "2026-12-22 9:00:00.5 +0000 UTC": "2026-12-22 09:00:00", "yesterday": "2026-12-21 00:00:00",
		"Today 10:00": "2026-12-22 10:00:00", "today 10:00 -05:00": "2026-12-21 15:00:00", "1w": "2026-12-15 00:30:00", "2 hours ago": "2026-12-21 22:30:00",
		"1y2d1h": "2025-12-19 23:30:00", "now": "2026-12-22 00:30:00", "2026-12-22 02:00 CET": "", "2026-02-30": "", "2026-12-22 25:00": "", "1d5": "",
		// It is a Tuesday, but in New York still Monday.
		"tuesday": "2026-12-22 00:00:00", "last Tuesday 10:00 Europe/Berlin": "2026-12-15 09:00:00", "tue 10:00 berlin time": "2026-12-22 09:00:00",
		"Sat": "2026-12-19 00:00:00", "thursday 10:00Z": "2026-12-17 10:00:00", "tuesday 10:00 america/new_york": "2026-12-15 15:00:00",
		"2026-07-01 10:00 Europe/Berlin": "2026-07-01 08:00:00", "2026-07-01 Asia/Kolkata": "2026-06-30 18:30:00", "2026-12-22t02:00z": "2026-12-22 02:00:00",
		"2026-10-25 02:30 Europe/Berlin": "", "2026-03-29 02:30 Europe/Berlin": "", "2026-10-25 03:00 Europe/Berlin": "2026-10-25 02:00:00",
		"monkey": "", "next tuesday": "", "today 10:00 IST": "", "today 10:00 ../../etc/passwd": "", "today +25:00": "", "11:00": "",
	} {
		if got, err := Time(text, now); (err != nil) != (want == "") || err == nil && got.Format(time.DateTime) != want {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
}

func TestATimeOfDayTakesTheDayAndZoneOfTheOther(t *testing.T) {
	since, _ := ZonedTime("2026-07-01 00:30 Europe/Berlin", time.Now())
	until, err := TimeAfter("11:00", since, time.Now())
	if err != nil || until.Format(time.RFC3339) != "2026-07-01T11:00:00+02:00" {
		t.Errorf("%v, %v", until, err)
	}
}
