package simulate

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// Most wrong verdicts take several rare steps, an acceptance, and then the expiry of one
// chunk. A random script seldom has all that, and each of these does.

func urnOf(names string) (urn []*move) {
	for _, st := range parseSteps(names) {
		urn = append(urn, st.move)
	}
	return urn
}

// usefulMoves returns those that can have an effect, less the three that every script has.
func usefulMoves(u setup, enrolled bool) (useful []*move) {
	useless := urnOf("log audit accept")
	for names, hasEffect := range map[string]bool{
		"anchor outage forge-state harm-log log-back false-entry": u.policy,
		"harm-catalog catalog-jobs keep-catalog":                  u.catalog,
		"enlist unlist depart roster-down":                        u.roster != "",
		"preempt theft revoke swap revoke-other old-aggregator":   enrolled,
		"rotate retire": !enrolled,
		"decoy":         u.memory == sharded,
	} {
		if !hasEffect {
			useless = append(useless, urnOf(names)...)
		}
	}
	for i := range moves {
		if !slices.Contains(useless, &moves[i]) {
			useful = append(useful, &moves[i])
		}
	}
	return useful
}

// aftermathScript has one or two incidents, each followed by some audits of honest times.
func aftermathScript(seed uint64) script {
	random := rand.New(rand.NewPCG(seed, 2))
	s, enrolled := randomStart(random)
	s.retention = true
	chosen := urnOf("wait")
	for _, m := range usefulMoves(s.setup, enrolled) {
		if random.IntN(2) == 0 {
			chosen = append(chosen, slices.Repeat([]*move{m}, min(m.weight, 5))...)
		}
	}
	honest := slices.DeleteFunc(slices.Clone(chosen), func(m *move) bool { return m.hostile })
	usual, ageing := urnOf("log log log log log audit age"), urnOf("age age age age expire wait put-back log")
	add := func(count int, urns ...[]*move) {
		for range count {
			s.steps = append(s.steps, randomStep(random, urns[random.IntN(len(urns))]))
		}
	}
	for range 1 + random.IntN(2) {
		add(4+random.IntN(12), usual, chosen, chosen)
		add(1, urnOf("accept accept accept audit"))
		for range 1 + random.IntN(3) {
			add(1+random.IntN(3), ageing, honest)
			add(1, urnOf("audit"))
		}
	}
	return s
}

func TestAftermathHistories(t *testing.T) {
	search(t, fromSeeds(aftermathScript), setting("POSLO_HISTORIES", 300))
}
