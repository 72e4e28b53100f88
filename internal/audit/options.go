package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// What holds unless the user says otherwise.
const (
	DefaultSettle       = time.Hour
	DefaultMaxAnchorAge = time.Hour
)

// Options describe one audit. Trust, Archive, Engine and Mode are required.
type Options struct {
	judge.Rules // Now defaults to the clock
	view.Scope

	Trust     *identity.Trust
	Archive   store.Store
	Location  string // of the archive, as the user gave it
	Engine    *engine.Choice
	Mode      core.Mode
	State     store.Cell
	StateName string
	NewOnly   bool
	Shard     Shard
	Accept    map[string]string // reasons, by finding id
	Progress  *Progress

	// Inventories give the rules their rosters. They need State and MaxSilence.
	Inventories []Inventory
	// Reports may be nil.
	Reports store.Shelf

	// Catalog may be nil. Words are those that a collector wants in a record.
	Catalog     store.Folder
	FromScratch bool
	Words       []words.Key

	// Both and MaxAnchorAge, or none:
	Policy  *anchors.Policy
	Anchors store.Shelf

	// For the report:
	Version string
	Zone    *time.Location    // in which the scope was given
	Given   map[string]string // the options, as a user typed them
	Notes   []string          // what is odd about them
}

// TuneCollector is for a process that only audits. Most of a new-only audit's heap is the listing.
func (o *Options) TuneCollector() {
	if o.NewOnly {
		SpareMemory()
	}
}

// SpareMemory is for a process whose heap mostly lives as long as it does. Go would keep as much again free.
func SpareMemory() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}

// Progress counts the bytes of the objects that an audit has to get through.
type Progress struct {
	Done, Total atomic.Int64
}

var modeNames = map[core.Mode]string{core.ModeAll: "all", core.ModeValid: "valid", core.ModeUmbrella: "umbrella", core.ModeInvalid: "invalid"}

func parseMode(name string) (core.Mode, error) {
	for mode, known := range modeNames {
		if strings.EqualFold(name, known) {
			return mode, nil
		}
	}
	return 0, fmt.Errorf("%q is none of all, valid, umbrella and invalid", name)
}

// Shard is one of Count audits that share an archive's chunks. The zero Shard
// takes them all.
type Shard struct{ Index, Count int }

func parseShard(s string) (Shard, error) {
	index, count, _ := strings.Cut(s, "/")
	i, err1 := strconv.Atoi(strings.TrimSpace(index))
	n, err2 := strconv.Atoi(strings.TrimSpace(count))
	if err1 != nil || err2 != nil || i < 0 || i >= n {
		return Shard{}, fmt.Errorf("%q is not I/N, with I from 0 to N-1", s)
	}
	return Shard{i, n}, nil
}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, max(s.Count, 1)) }

// owns depends on the object alone, so shards agree even when their listings
// differ. It goes by the slot that the object fills or claims: whatever an object
// is renamed to between two shards' turns, one of them reads it or misses it.
func (s Shard) owns(name string, inChain bool, place facts.Place) bool {
	if s.Count <= 1 {
		return true
	}
	group, number := name, uint64(0)
	slot, named := chunk.SlotOf(name)
	if inChain {
		group, number = place.Chain, place.Number
	} else if named {
		group, number = slot.Chain.String(), slot.Number
	}
	sum := sha256.Sum256([]byte(group))
	return (uint64(binary.BigEndian.Uint32(sum[:]))+number)%uint64(s.Count) == uint64(s.Index)
}
