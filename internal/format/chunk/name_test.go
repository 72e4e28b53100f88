package chunk

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
)

func TestNamesAreAsTheFormatSays(t *testing.T) {
	pattern := regexp.MustCompile(`Z-([0-9a-f]{16})-([0-9]{10,18})-[0-9a-f]{8}[^/]*\.poslo$`)
	random := rand.New(rand.NewPCG(1, 1))
	insertions := []string{"", "", "", "Z-", "/", "-", "0", "g", "A", ".poslo", " (1)"}
	for range 20_000 {
		slot, closed, id := Slot{ChainID{byte(random.Uint32())}, random.Uint64() >> random.IntN(65)}, random.Int64(), core.Hash{byte(random.Uint32())}
		name := Name(slot, closed, id)
		want := fmt.Sprintf("%s-%v-%010d-%x.poslo", time.Unix(0, closed).UTC().Format(nameTime), slot.Chain, slot.Number, id[:4])
		if name != want {
			t.Fatalf("got %s, want %s", name, want)
		}
		at := random.IntN(len(name))
		name = name[:at] + insertions[random.IntN(len(insertions))] + name[at+random.IntN(2):]
		got, named := SlotOf(name)
		match := pattern.FindStringSubmatch(name)
		if named != (match != nil) {
			t.Fatalf("%s claims a slot: %v", name, named)
		}
		if !named {
			continue
		}
		number, _ := strconv.ParseUint(match[2], 10, 64)
		if got.Chain.String() != match[1] || got.Number != number {
			t.Fatalf("%s claims %v", name, got)
		}
	}
}
