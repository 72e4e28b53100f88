package catalog

import (
	"crypto/rand"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// kind is what a file has of its chunks.
type kind string

const (
	ofFacts kind = "facts"
	ofWords kind = "words"
)

// label is what a file's name says, so that most files need not be opened.
type label struct {
	// generation is above those of all files that it replaces.
	generation uint64
	kind       kind
	// first and last are the range of timeOf its objects' names.
	first, last int64
	// full is set if it is too large to be merged.
	full bool
}

// maxTime is the latest that a label holds.
const maxTime = math.MaxInt64/int64(time.Second) - 1

// timeOf returns the second that an object's name gives, or 0.
func timeOf(name string) int64 {
	closed, dated := chunk.ClosedOf(name[strings.LastIndexByte(name, '/')+1:])
	if !dated {
		return 0
	}
	return min(max(closed/int64(time.Second), 0), maxTime)
}

// mayHaveExpired reports whether all its objects have, by their names.
func (l label) mayHaveExpired(expired func(closed int64) bool) bool {
	return expired((l.last + 1) * int64(time.Second))
}

var labelPattern = regexp.MustCompile(`^([0-9]{10})-(facts|words)-([0-9]{1,10})-([0-9]{1,10})-(full|part)-[A-Z2-7]{12}\` + store.FolderSuffix + `$`)

// newName returns one that no other job takes.
func (l label) newName() string {
	size := "part"
	if l.full {
		size = "full"
	}
	return fmt.Sprintf("%010d-%s-%d-%d-%s-%.12s%s", l.generation, l.kind, l.first, l.last, size, rand.Text(), store.FolderSuffix)
}

func parseLabel(name string) (l label, ok bool) {
	match := labelPattern.FindStringSubmatch(name)
	if match == nil {
		return l, false
	}
	l.kind, l.full = kind(match[2]), match[5] == "full"
	// The pattern leaves these nothing to refuse.
	l.generation, _ = strconv.ParseUint(match[1], 10, 64)
	l.first, _ = strconv.ParseInt(match[3], 10, 64)
	l.last, _ = strconv.ParseInt(match[4], 10, 64)
	return l, true
}
