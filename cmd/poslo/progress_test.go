package main

import (
	"strings"
	"testing"
	"time"
)

func TestNoEstimateUntilTheRateHolds(t *testing.T) {
	s := &stage{doing: "auditing"}
	s.Total.Store(10e9)
	var estimates []string
	for tick := range 40 { // a trickle for two seconds, and then 1 GB a second
		s.Done.Store(max(int64(tick-8)*250e6, int64(tick*tick*tick)))
		_, estimate, has := strings.Cut(s.line(time.Unix(0, 0).Add(time.Duration(tick)*time.Second/4)), "about ")
		if has {
			estimates = append(estimates, strings.TrimSuffix(estimate, " left"))
		}
	}
	for _, estimate := range estimates {
		if left, err := time.ParseDuration(estimate); err != nil || left > 10*time.Second {
			t.Errorf("it said %s", estimate)
		}
	}
	if estimates == nil {
		t.Error("it never had one")
	}
}
