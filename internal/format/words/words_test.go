package words

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/internal/format/event"
)

func lacks(f Filter, keys []Key) bool {
	return slices.ContainsFunc(keys, func(k Key) bool { return k.Probe().Lacks(f[k.Shard()]) })
}

func filterOf(records ...[]byte) Filter {
	var s Set
	for _, record := range records {
		s.Add(record)
	}
	return s.Filter()
}

func line(text string) []byte { return event.AppendLine(nil, time.Unix(1, 0), []byte(text)) }

func TestAWordHasNoLetterOrDigitNextToIt(t *testing.T) {
	for _, c := range []struct {
		text, wanted string
		at           int
	}{
		{"port 54625, event 4625", "4625", 18}, {"10.0.0.12", "10.0.0.1", -1}, {"from 10.0.0.1:22", "10.0.0.1", 5},
		{"alice_b", "alice", 0}, {"żalice", "alice", -1}, {"Alice", "alice", -1}, {"\xffalice\xff", "alice", 1}, {"aaa aa", "aa", 4}, {"και", "κα", -1},
	} {
		if got := Index([]byte(c.text), []byte(c.wanted)); got != c.at {
			t.Errorf("%q has %q at %d, not at %d", c.text, c.wanted, got, c.at)
		}
	}
}

func randomText(random *rand.Rand) (text []byte) {
	pieces := []string{"a", "B", "7", "10", ".", ".", " ", ":", "-", "_", "é", "ß", "K", "\u212a", "日", "\u0345", "\u0301", "\xc3", "\xa9", "\xff", "\ufffd", "\x00"}
	for range random.IntN(12) {
		text = append(text, pieces[random.IntN(len(pieces))]...)
	}
	return text
}

func appendValue(b []byte, random *rand.Rand, depth int) []byte {
	switch kind := random.IntN(9); {
	case kind == 0:
		return msgp.AppendInt64(b, random.Int64()>>random.IntN(64)-100)
	case kind == 1:
		return msgp.AppendFloat64(b, random.NormFloat64())
	case kind == 2:
		return msgp.AppendBool(b, random.IntN(2) == 0)
	case kind == 3:
		return msgp.AppendBytes(b, randomText(random))
	case kind == 4 && depth > 0:
		return appendMap(b, random, depth-1)
	case kind == 5 && depth > 0:
		return appendValue(appendValue(msgp.AppendArrayHeader(b, 2), random, depth-1), random, depth-1)
	}
	return msgp.AppendStringFromBytes(b, randomText(random))
}

func appendMap(b []byte, random *rand.Rand, depth int) []byte {
	n := random.IntN(3)
	b = msgp.AppendMapHeader(b, uint32(n))
	for range n {
		b = appendValue(msgp.AppendStringFromBytes(b, randomText(random)), random, depth)
	}
	return b
}

func randomRecord(random *rand.Rand) []byte {
	head := event.AppendHead(nil, time.Unix(1, 0))
	record := appendMap(appendMap(head[:len(head)-1], random, 1), random, 2)
	switch random.IntN(8) {
	case 0:
		return line(string(randomText(random)))
	case 1: // no event
		return record[:random.IntN(len(record))]
	}
	return record
}

func TestNoFilterRulesOutARecordThatMatches(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var texts event.Texts
	lookedUp := 0
	for range 100_000 {
		record := randomRecord(random)
		filter, all := filterOf(record), [][]byte{record}
		texts.Each(record, func(text []byte) { all = append(all, bytes.Clone(text)) })
		from := all[random.IntN(len(all))]
		start := random.IntN(len(from) + 1)
		wanted := from[start : start+random.IntN(len(from)-start+1)]
		seen := all[1:]
		if slices.ContainsFunc(seen, func(text []byte) bool { return bytes.Contains(text, wanted) }) && lacks(filter, Inside(string(wanted))) {
			t.Fatalf("%q contains %q", record, wanted)
		}
		if !slices.ContainsFunc(seen, func(text []byte) bool { return Index(Fold(nil, text), Fold(nil, wanted)) >= 0 }) {
			continue
		}
		lookedUp += len(Of(string(wanted)))
		if lacks(filter, Of(string(wanted))) {
			t.Fatalf("%q has the word %q", record, wanted)
		}
	}
	if lookedUp < 2000 {
		t.Errorf("only %d words were looked up", lookedUp)
	}
}

func TestAFilterRulesOutNearlyAllElse(t *testing.T) {
	var records [][]byte
	for i := range 256 {
		records = append(records, line(fmt.Sprintf("User%d from 10.%d.%d.1", i, i, i)))
	}
	filter, missed := filterOf(records...), 0
	for i := range 20_000 {
		if !lacks(filter, Of(fmt.Sprint("guest", i))) {
			missed++
		}
	}
	if missed > 20 {
		t.Errorf("%d of 20,000 words may be there", missed)
	}
	if !lacks(filter, Of("10.3.77.1")) || lacks(filter, Of("10.77.77.1")) || lacks(filter, Of("uSER7")) {
		t.Error("an address is not told by its pairs, or case counts")
	}
}

// Stored filters rest on these.
func TestKeysAndFiltersStayAsTheyAre(t *testing.T) {
	got := fmt.Sprintf("%x %x", Of("a.é"), filterOf(line("a.é")))
	if want := "[af63fc4c860222ec af64844c86030a04 fa736419a0ad399d] [  0084420020000200   4080000004400c40      006a000000282004    ]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
