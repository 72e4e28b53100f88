package audit

import (
	"math/bits"
	"slices"
	"testing"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/state"
)

// Each hour twelve chunks expire and twelve come. A group that loses one is read again.
func TestGroupsStayFewAndAreSeldomReadAgain(t *testing.T) {
	const kept, hourly, hours = 6000, 12, 1000
	var list []state.Group
	readAgain, most := 0, 0
	for hour := range hours {
		g, expired, fresh := groups{several: true, total: kept}, hourly, hourly
		if hour == 0 {
			fresh = kept
		}
		add := func(objects int) {
			for range objects {
				g.addObject(new(judge.Inspection), 0)
			}
		}
		for _, group := range list {
			left := max(len(group.Inputs)-expired, 0)
			if expired == 0 {
				g.addGroup(group)
				continue
			}
			expired -= len(group.Inputs) - left
			readAgain += left
			add(left)
		}
		add(fresh)
		list, most = g.list, max(most, len(g.list))
		if len(g.sum().Objects) != kept || slices.ContainsFunc(list, func(g state.Group) bool { return len(g.Inputs) != len(g.Survey.Objects) }) {
			t.Fatalf("in hour %d, the groups have %d objects", hour, len(g.sum().Objects))
		}
	}
	perChunk := float64(readAgain) / (hours * hourly)
	t.Logf("there are at most %d groups, and each manifest is read again %.1f times", most, perChunk)
	if most > 3*bits.Len(kept) || perChunk > float64(bits.Len(kept))/2 {
		t.Error("that is too many")
	}
}
