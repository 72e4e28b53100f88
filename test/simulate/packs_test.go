package simulate

import (
	"slices"
	"testing"
)

// packedScript is one of the others, after so many quiet chunks that the state has a pack.
// They seldom have enough in a row.
func packedScript(seed uint64) script {
	s := randomScript(seed)
	if seed%2 == 0 {
		s = aftermathScript(seed)
	}
	s.memory = max(s.memory, newOnly)
	start := 0
	if s.steps[0].move.name == "enrol" {
		start = 1
	}
	s.steps = slices.Insert(s.steps, start, parseSteps("log log log log log log audit")...)
	return s
}

func TestPackedHistories(t *testing.T) {
	search(t, fromSeeds(packedScript), setting("POSLO_HISTORIES", 200))
}
