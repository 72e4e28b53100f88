package ledger

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/witnesstest"
)

func TestQuorumsDateChunks(t *testing.T) {
	l := newLog(t)
	began := l.now.Add(time.Minute).UnixNano()
	l.chunks(1, 1)
	l.add(anchors.QuorumEntry(l.publish()))
	l.add(anchors.QuorumEntry(l.publish()))
	l.chunks(2, 2)
	l.publish()
	log := l.read(nil, false)
	first, second := log.Find(id(1)), log.Find(id(2))
	if first.Lacked != 0 || first.Covered != began+1e9 || second.Lacked != began+60e9 || second.Covered != began+121e9 {
		t.Error(describe(log))
	}
	if log.Began != began || !log.Until.Equal(l.now) || log.Lacked != l.now.UnixNano() || log.Find(id(3)) != nil || log.Witnesses[0] != "w" {
		t.Error(describe(log))
	}
}

func TestABrokenLogKeepsWhatWasKnown(t *testing.T) {
	const bundle = "tile/entries/000.p/3"
	for want, damages := range map[string][]func(l *testLog){
		"it has no checkpoint": {func(l *testLog) { l.must(l.fs.Remove("log/checkpoint")) }},
		"too large, or no file": {
			func(l *testLog) {
				l.put("checkpoint", append(l.get("checkpoint"), make([]byte, anchors.MaxCheckpoint)...))
			},
			func(l *testLog) {
				l.must(errors.Join(l.fs.Remove("log/checkpoint"), l.fs.MkdirAll("log/checkpoint", 0o755)))
			},
		},
		"lacks a quorum": {func(l *testLog) { l.now = l.now.Add(-time.Hour) }},
		"not those":      {func(l *testLog) { l.flip(bundle) }},
		bundle + " is missing or damaged": {
			func(l *testLog) { l.must(l.fs.Remove("log/" + bundle)) },
			func(l *testLog) { l.put(bundle, make([]byte, 2<<20)) },
			func(l *testLog) { l.put(bundle, make([]byte, 1000)) },
			func(l *testLog) { l.must(errors.Join(l.fs.Remove("log/"+bundle), l.fs.MkdirAll("log/"+bundle, 0o755))) },
		},
	} {
		for _, damage := range damages {
			l := newLog(t)
			l.chunks(1, 3)
			l.publish()
			earlier := l.read(nil, false)
			damage(l)
			log := l.readBothWays(earlier)
			if !strings.Contains(log.Broken, want) || describe(log) != describe(earlier) || log.Find(id(3)) == nil || !log.Until.IsZero() {
				t.Errorf("%s: %q, %s", want, log.Broken, describe(log))
			}
			if empty := l.read(nil, false); empty.Broken != log.Broken || empty.Size != 0 {
				t.Errorf("%s, with no state: %q, %s", want, empty.Broken, describe(empty))
			}
		}
	}
}

func TestAStoreThatIsDown(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 1)
	l.publish()
	earlier := l.read(nil, false)
	l.shelf.down = true
	log, err := Read(t.Context(), l.request(earlier, false))
	if !errors.Is(err, errDown) || log.Broken != "" || !log.Until.IsZero() || log.Find(id(1)) == nil {
		t.Errorf("%v: %+v", err, log)
	}
}

func TestMalformedEntriesAreCounted(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 1)
	versionZero := slices.Concat([]byte{0}, l.entries[0][1:])
	l.add(nil, []byte{1}, []byte("\x01x"), []byte("\x01cshort"), versionZero, []byte("\x01qno checkpoint"))
	old := l.publish()
	log := l.readBothWays(nil)
	if log.Malformed != (facts.Malformed{Count: 6, Last: 6}) {
		t.Errorf("%+v", log.Malformed)
	}
	withoutQuorum := old[:bytes.LastIndex(old, []byte("— w"))]
	l.add([]byte("\x02x"), anchors.QuorumEntry(withoutQuorum))
	l.chunks(2, 2)
	l.publish()
	released := *log
	released.Origin, released.Malformed = "", facts.Malformed{}
	for _, earlier := range []*facts.Log{log, &released} {
		got := l.readBothWays(earlier)
		if got.Malformed != (facts.Malformed{Count: 7, Last: 7, Newer: true}) || !slices.Equal(ids(got), []int{1, 2}) {
			t.Error(describe(got))
		}
	}
}

func TestEachBadTileIsNamedUntilItIsMended(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 1<<16+2*256+7)
	l.publish()
	intact := l.read(nil, false)
	if intact.BadTiles != nil {
		t.Fatal(intact.BadTiles)
	}
	edge := []string{"tile/0/258.p/7", "tile/1/001.p/2", "tile/2/000.p/1"}
	all := slices.Sorted(slices.Values(append([]string{"tile/0/003", "tile/0/257", "tile/1/000"}, edge...)))
	originals := map[string][]byte{}
	for i, name := range all {
		originals[name] = l.get(name)
		switch i % 3 {
		case 0:
			l.flip(name)
		case 1:
			l.must(l.fs.Remove("log/" + name))
		case 2:
			l.put(name, make([]byte, 1<<14))
		}
	}
	if got := l.read(intact, false).BadTiles; !slices.Equal(got, edge) {
		t.Errorf("on the edge: %q", got)
	}
	log := l.read(intact, true)
	for len(all) > 0 {
		if !slices.Equal(log.BadTiles, all) || log.Broken != "" {
			t.Fatalf("%q, and not %q", log.BadTiles, all)
		}
		last := all[len(all)-1]
		l.put(last, originals[last])
		l.shelf.loads.Store(0)
		log, all = l.read(log, false), all[:len(all)-1]
		if loads := l.shelf.loads.Load(); loads > 16 {
			t.Errorf("%d requests", loads)
		}
	}
	if len(log.BadTiles) > 0 {
		t.Error(log.BadTiles)
	}
}

func TestAFullLastBundleIsChecked(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 256)
	l.publish()
	log := l.readBothWays(nil)
	l.flip("tile/0/000")
	if got := l.readBothWays(log).BadTiles; !slices.Equal(got, []string{"tile/0/000"}) {
		t.Error(got)
	}
	l.flip("tile/entries/000")
	if got := l.readBothWays(log).Broken; got != string(errWrongRoot) {
		t.Error(got)
	}
}

func TestALogThatWentBack(t *testing.T) {
	for _, regrown := range []int{0, 2, 300} {
		l := newLog(t)
		l.chunks(1, 3)
		l.publish()
		before := l.read(nil, false)
		if regrown == 2 {
			before.Origin = "" // as the released auditor wrote it
		}
		l.cutTo(1)
		l.chunks(11, 10+regrown)
		l.publish()
		log, missed := l.readBothWays(before), l.now.UnixNano()
		l.publish()
		log = l.readBothWays(l.readBothWays(log))
		if len(log.Abandoned) != 1 || log.Abandoned[0].Size != 3 || log.Abandoned[0].Missed != missed {
			t.Errorf("%d: %+v", regrown, log.Abandoned)
		}
		if got := ids(log); len(got) != 3+regrown || !slices.Equal(got[:3], []int{1, 2, 3}) {
			t.Errorf("%d: %v", regrown, got)
		}
	}
}

func TestAnOldCheckpointHeals(t *testing.T) {
	l := newLog(t)
	var checkpoints [][]byte
	for n := range 20 {
		l.chunks(n, n)
		checkpoints = append(checkpoints, l.publish())
	}
	log, lacked := l.read(nil, false), l.now.UnixNano()
	for _, old := range slices.Backward(checkpoints) {
		l.put("checkpoint", old)
		log = l.readBothWays(log)
	}
	if len(log.Abandoned) != maxAbandoned || log.Abandoned[0].Size != 20 || log.Lacked != lacked || len(ids(log)) != 20 {
		t.Error(describe(log))
	}
	l.chunks(20, 20)
	l.publish()
	log = l.readBothWays(log)
	if len(log.Abandoned) != 0 || len(ids(log)) != 21 || log.Find(id(20)).Lacked != lacked {
		t.Error(describe(log))
	}
}

func TestAnotherPolicyAndAnotherLog(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 2)
	l.add(anchors.QuorumEntry(l.publish()))
	l.publish()
	before := l.read(nil, false)
	l.witness = witnesstest.New("v", nil)
	l.setPolicy()
	l.publish()
	if got, want := describe(l.readBothWays(before)), describe(l.read(nil, false)); got != want {
		t.Errorf("the old witness still counts: %s", got)
	}
	l.cutTo(1)
	l.publish()
	if log := l.readBothWays(before); len(log.Abandoned) != 1 || log.Find(id(2)) == nil {
		t.Errorf("a new policy hides a rollback: %s", describe(log))
	}
	l.key, _ = identity.Generate(identity.Anchor, "example.com/other")
	l.setPolicy()
	l.publish()
	if log := l.readBothWays(before); log.Abandoned != nil || !slices.Equal(ids(log), []int{1}) {
		t.Errorf("another origin: %s", describe(log))
	}
}

func TestHowItWasReadDoesNotMatter(t *testing.T) {
	for seed := range uint64(20) {
		random, l := rand.New(rand.NewPCG(seed, 0)), newLog(t)
		var log *facts.Log
		seen, next := 0, 1
		for range 20 {
			count := []int{0, 1, 3, 255 - len(l.entries)%256}[random.IntN(4)]
			l.chunks(next, next+count-1)
			next += count
			checkpoint := l.publish()
			if random.IntN(2) == 0 {
				log, seen = l.readBothWays(log), next-1
			}
			if random.IntN(3) > 0 {
				l.add(anchors.QuorumEntry(checkpoint))
			}
		}
		if len(ids(log)) != seen || log.Abandoned != nil || log.BadTiles != nil {
			t.Errorf("seed %d: %d chunks, %s", seed, seen, describe(log))
		}
	}
}

func TestAnExpiredBatchComesBackWithItsOwnTimes(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 1)
	l.publish()
	earlier := l.read(nil, false)
	earlier.Batches = nil
	l.chunks(2, 2)
	l.publish()
	log := l.read(earlier, true)
	if log.Find(id(1)).Lacked != 0 || log.Find(id(2)).Lacked != earlier.Lacked {
		t.Error(describe(log))
	}
}

func TestOnlyAFewBadCosignaturesArePassedOver(t *testing.T) {
	l := newLog(t)
	body, lines, _ := strings.Cut(string(l.publish()), "\n\n")
	for count, isBroken := range map[int]bool{3: false, 4: true} {
		l.put("checkpoint", []byte(body+"\n\n"+strings.Repeat(l.witness.Cosign("other\n", l.now), count)+lines))
		if got := l.read(nil, false).Broken; (got != "") != isBroken {
			t.Errorf("%d: %q", count, got)
		}
	}
}

func TestLargeBundlesAreNotLoadedAtOnce(t *testing.T) {
	l := newLog(t)
	l.chunks(1, 8*256)
	l.publish()
	for n := range int64(8) {
		l.put(anchors.Path(fullTile(anchors.Bundles, n)), make([]byte, 4<<20))
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	log := l.read(nil, false)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 8<<20 || !strings.HasPrefix(log.Broken, "tile/entries/000 ") {
		t.Errorf("%d bytes: %s", used, log.Broken)
	}
}
