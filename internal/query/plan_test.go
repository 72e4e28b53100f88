package query

import (
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
)

// seriesStart returns the first epoch of a series.
func seriesStart(id, parent byte, epoch uint64) *item {
	it := &item{origin: &origin{}, first: epoch, end: epoch + 1}
	it.KeyID, it.After.KeyID, it.After.Epochs = facts.Hash{id}, core.Hash{parent}, epoch
	return it
}

func TestASeriesPastAHoleIsShownAfterWhatItMayFollow(t *testing.T) {
	for parent, want := range map[byte][]int32{
		'b': {0, 0, 1, 0},
		'c': {0, 0, 1, 1},
		'?': {0, 0, 1, 1},
	} {
		items := []*item{seriesStart('a', 0, 0), seriesStart('b', 'a', 1), seriesStart('c', 'a', 1), seriesStart('d', parent, 5)}
		count := splitBranches(items)
		var got []int32
		for _, it := range items {
			got = append(got, it.branch)
		}
		if count != 2 || !slices.Equal(got, want) {
			t.Errorf("after the series %c there are %d branches, numbered %v; want 2, and %v", parent, count, got, want)
		}
	}
}
