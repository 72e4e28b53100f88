package view

import (
	"strings"
	"testing"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/chunk"
)

func TestALogWithNoCheckpointAsksForTheAnchor(t *testing.T) {
	message := describe(judge.BrokenLog{Cause: facts.NoCheckpoint}, judge.Rules{}).Message
	if !strings.Contains(message, "Run poslo anchor") || strings.Contains(message, "who can write") {
		t.Error(message)
	}
}

func TestAGapNamesTheReplicaBeforeIt(t *testing.T) {
	var gap judge.Gap
	gap.Before.LastObject = chunk.Name(chunk.Slot{Chain: chunk.ChainID{0xab}}, 1, [32]byte{})
	advice := adviseOnGap(gap)
	if !strings.Contains(advice, "chain=ab00000000000000 ") {
		t.Error(advice)
	}
}
