package query

import (
	"fmt"
	"slices"
	"testing"

	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

func TestContextForgetsTheQuietestTagsFirst(t *testing.T) {
	var passed []string
	n := neighbours{width: 1, visit: func(r evidence.Record) error {
		passed = append(passed, string(r.Header.Tag))
		return nil
	}}
	r := evidence.Record{Certificate: new(series.Certificate), Data: make([]byte, 1<<20), Context: true}
	for i := range 200 {
		r.Header.Tag = fmt.Append(nil, i)
		if err := n.add(r); err != nil || n.held > maxHeld+2<<20 {
			t.Fatalf("%d bytes are held: %v", n.held, err)
		}
	}
	for _, tag := range []string{"0", "199"} {
		r.Header.Tag, r.Context = []byte(tag), false
		_ = n.add(r)
	}
	if !slices.Equal(passed, []string{"0", "199", "199"}) {
		t.Error(passed)
	}
}
