package simulate

import (
	"os"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"
)

// exception is a case in which a report may differ from the truth, or one run from another.
type exception struct {
	name string
	used atomic.Int64
}

var exceptions []*exception

func newException(name string) *exception {
	e := &exception{name: name}
	exceptions = append(exceptions, e)
	return e
}

// holds is the only way for the oracle to let something pass.
func (e *exception) holds(applies bool) bool {
	if applies {
		e.used.Add(1)
	}
	return applies
}

var (
	// A loss that passes.
	cutOffEnd          = newException("Cut-off end")
	youngCut           = newException("Young cut")
	backdatedUnwatched = newException("Backdated between audits")
	backdatedPastKey   = newException("Backdated past a theft")
	signedAgainAsNew   = newException("Signed again as new")
	slowClock          = newException("Slow clock")
	thiefsPast         = newException("A thief's past")
	afterRetirement    = newException("After a retirement")
	endedBranch        = newException("Ended branch")
	unknownStart       = newException("Unknown start")
	restoredThenStolen = newException("Restored, then stolen")
	acceptedCopy       = newException("Copy of accepted damage")
	joinedByClock      = newException("Joined by the clock")
	outdatedID         = newException("Outdated id")
	lastingID          = newException("Lasting id")
	expiredWithFinding = newException("Expired with its finding")

	// An alarm with no loss.
	timeAhead            = newException("Time ahead")
	clocklessBeforeWatch = newException("No clock before the first audit")
	putBackUnseen        = newException("Put back unseen")
	loggedTooLate        = newException("Logged too late")
	unseenExpiry         = newException("Unseen expiry")
	expiredBranch        = newException("Expired branch")
	grownByExpiry        = newException("Grown by expiry")
	guessedBranch        = newException("Guessed branch")
	twinsByClock         = newException("Twins by the clock")

	// Runs that differ.
	unreadDamage = newException("Unread damage")
	missingStart = newException("Missing start")
	noProof      = newException("No proof")
)

func TestEachExceptionIsARowOfTheManual(t *testing.T) {
	var rows, names []string
	for _, match := range regexp.MustCompile(`(?m)^\| \*\*(.+?)\*\* \|`).FindAllSubmatch(get(os.ReadFile("../../docs/internals/security.md")), -1) {
		rows = append(rows, string(match[1]))
	}
	for _, row := range rows {
		if !slices.ContainsFunc(exceptions, func(e *exception) bool { return e.name == row }) {
			t.Errorf("the oracle has no exception %q", row)
		}
	}
	for _, e := range exceptions {
		names = append(names, e.name)
		if !slices.Contains(rows, e.name) {
			t.Errorf("security.md has no row %q", e.name)
		}
	}
	if len(slices.Compact(slices.Sorted(slices.Values(names)))) != len(names) {
		t.Error("two exceptions have one name")
	}
}
