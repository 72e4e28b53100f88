package date

import (
	"math"
	"time"
)

const (
	// Skew is how far another clock may run ahead before its times are in the future.
	Skew = 5 * time.Minute
	// LongestDelivery is how long a record may take to reach the archive, for its
	// device's time to be taken as recent. It allows for the backlog of a long outage.
	LongestDelivery = 7 * 24 * time.Hour
	// Never stands for a time of which nothing is known. It never expires.
	Never = math.MaxInt64

	startOf2020 = 1_577_836_800 * int64(time.Second)
)

// Plausible reports whether a clock that shows this time was ever set.
func Plausible(nanos int64) bool { return nanos >= startOf2020 }

// Clock is the auditor's own.
type Clock struct {
	Now       time.Time
	Retention time.Duration // 0 lets nothing expire
}

// Expired reports whether a lifecycle rule may have removed what dates from then.
func (c Clock) Expired(nanos int64) bool {
	limit := c.Now.Add(min(Skew, c.Retention/100) - c.Retention)
	return c.Retention > 0 && !time.Unix(0, nanos).After(limit)
}

// Age is not known for a time in the future.
func (c Clock) Age(nanos int64) (age time.Duration, known bool) {
	age = c.Now.Sub(time.Unix(0, nanos))
	return max(age, 0), age >= -Skew
}

// Believed returns a time that nobody vouches for if it is plausible, and agrees with
// when it arrived. Otherwise it returns Never. What bears it may have been late, so all
// that can be asked is that it had not expired by then.
func (c Clock) Believed(claimed, arrived int64) int64 {
	_, past := c.Age(claimed)
	if !Plausible(claimed) || !past || arrived-claimed >= int64(c.Retention) {
		return Never
	}
	return claimed
}
