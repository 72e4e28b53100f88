package anchor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/ledger"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/disktest"
)

// openSite is a site whose log anyone can write to.
type openSite struct {
	*site
	t     *testing.T
	files *disktest.FS
}

func newOpenSite(t *testing.T) openSite {
	s := openSite{newSite(t), t, disktest.New()}
	s.shelf = store.NewDirShelf(s.files, "log")
	return s
}

func (s openSite) get(name string) []byte {
	data, _, err := s.shelf.Load(s.t.Context(), name)
	s.Must(err)
	return data
}

func (s openSite) put(name string, data []byte) {
	_, version, _ := s.shelf.Load(s.t.Context(), name)
	s.Must(s.shelf.Swap(s.t.Context(), name, version, data))
}

func (s openSite) remove(name string) { s.Must(s.files.Remove("log/" + name)) }

func (s openSite) flip(name string) {
	data := s.get(name)
	data[len(data)-1] ^= 1
	s.put(name, data)
}

// editState leaves an unsigned state, as the first release wrote it.
func (s openSite) editState(edit func(*state)) {
	stored, err := s.job().stateFile(0).load(s.t.Context())
	s.Must(err)
	stored.inventory = inventory{}
	edit(&stored.state)
	payload, err := json.Marshal(stored.state)
	s.Must(err)
	s.put(stateName, wire.Anchor.Seal(payload))
}

// entry returns the right entry of an object.
func (s openSite) entry(name string) anchors.Chunk {
	objects, err := s.Archive.List(s.t.Context())
	s.Must(err)
	a := archive{store: s.Archive, trust: s.Trust, log: s.Log}
	entry, err := a.readEntry(s.t.Context(), objects[slices.IndexFunc(objects, func(o store.Object) bool { return o.Name == name })])
	s.Must(err)
	return *entry
}

func (s openSite) readLog() *facts.Log {
	log, err := ledger.Read(s.t.Context(), ledger.Request{Shelf: s.shelf, Policy: s.policy, Now: s.Now})
	s.Must(err)
	return log
}

// expectLog runs the anchor, and wants a sound log of just those entries that all witnesses have signed.
func (s openSite) expectLog(want ...anchors.Chunk) {
	s.t.Helper()
	s.Must(s.run())
	log := s.readLog()
	var got []anchors.Chunk
	for _, b := range log.Batches {
		got = slices.AppendSeq(got, b.All())
	}
	if log.Broken != "" || log.BadTiles != nil || log.Malformed.Count > 0 || len(log.Witnesses) != 3 || !slices.Equal(got, want) {
		s.t.Fatalf("%q, bad tiles %q, %+v, by %q\n got %v\nwant %v\n%s", log.Broken, log.BadTiles, log.Malformed, log.Witnesses, got, want, s.Logged())
	}
}

func (s openSite) expectWarnings(text string, count int) {
	s.t.Helper()
	if got := strings.Count(s.Logged(), text); got != count {
		s.t.Errorf("%d times %q, and not %d, in:\n%s", got, text, count, s.Logged())
	}
}

func (s openSite) newChunk() anchors.Chunk { return s.entry(s.Chunk(s.web.Lines("a line"))) }

// runShort commits a batch that only the first witness sees.
func (s openSite) runShort() {
	s.network[1].Down, s.network[2].Down = true, true
	if s.run() == nil {
		s.t.Fatal("a quorum of one")
	}
	s.network[1].Down, s.network[2].Down = false, false
}

func TestAStateThatIsNotBelieved(t *testing.T) {
	for name, damage := range map[string]func(s openSite, old []byte){
		"unsigned":   func(s openSite, _ []byte) { s.editState(func(*state) {}) },
		"missing":    func(s openSite, _ []byte) { s.remove(stateName) },
		"unreadable": func(s openSite, _ []byte) { s.flip(stateName) },
		"old":        func(s openSite, old []byte) { s.put(stateName, old) },
		"of another origin": func(s openSite, _ []byte) {
			s.editState(func(st *state) { st.Origin = "other" })
		},
		"with a planted entry": func(s openSite, _ []byte) {
			s.editState(func(st *state) { st.Batch = append(st.Batch, []byte("\x02x")) })
		},
		"with a repeated entry": func(s openSite, _ []byte) {
			s.editState(func(st *state) { st.Batch = append(st.Batch, st.Batch[len(st.Batch)-1]) })
		},
		"with a false time": func(s openSite, _ []byte) {
			last := s.entry(s.Names()[2])
			last.Closed = 1
			s.editState(func(st *state) { st.Batch = append(st.Batch, last.Entry()) })
		},
		"with a huge size": func(s openSite, _ []byte) { s.editState(func(st *state) { st.Before.Size = 1 << 47 }) },
		"edited under its signature": func(s openSite, _ []byte) {
			payload, _ := wire.Anchor.Unseal(s.get(stateName))
			s.put(stateName, wire.Anchor.Seal([]byte(strings.Replace(string(payload), `"undated":true`, `"undated":false`, 1))))
		},
		"signed by another key": func(s openSite, _ []byte) {
			file := s.job().stateFile(0)
			stored, _ := file.load(t.Context())
			file.key = s.Key(identity.Anchor, s.policy.Origin)
			s.Must(file.save(t.Context(), stored.state, stored.version))
		},
		"signed, and of another tree": func(s openSite, _ []byte) {
			file := s.job().stateFile(0)
			stored, _ := file.load(t.Context())
			slices.Reverse(stored.Batch)
			s.Must(file.save(t.Context(), stored.state, stored.version))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newOpenSite(t)
			first := s.entry(s.step())
			old := s.get(stateName)
			second := s.entry(s.step())
			covered := s.Now.Add(time.Second).UnixNano()
			s.Wait(time.Minute)
			third := s.newChunk()
			damage(s, old)
			s.expectLog(first, second, third)
			s.expectLog(first, second, third)
			s.expectWarnings("rebuilt", 1)
			if got := s.readLog().Find(facts.Hash(second.ID)).Covered; got != covered {
				t.Errorf("covered at %d, and not %d", got, covered)
			}
		})
	}
}

func TestAnOldKeysStateIsBelieved(t *testing.T) {
	s := newOpenSite(t)
	first, old := s.entry(s.step()), s.key.Public.Line()
	s.key = s.Key(identity.Anchor, s.policy.Origin)
	s.setPolicy(old)
	s.expectLog(first, s.newChunk())
	s.expectWarnings("WARN", 0)
}

func TestWhatAWitnessHasSeenIsAdopted(t *testing.T) {
	for name, lose := range map[string]func(s openSite, state, checkpoint []byte){
		"an unsigned state": func(s openSite, _, _ []byte) { s.editState(func(*state) {}) },
		"an unsigned state, with that witness down": func(s openSite, _, _ []byte) {
			s.editState(func(*state) {})
			s.network[0].Down = true
			s.Must(s.run())
			s.network[0].Down = false
		},
		"no state":     func(s openSite, _, _ []byte) { s.remove(stateName) },
		"an old state": func(s openSite, state, _ []byte) { s.put(stateName, state) },
		"an old state and checkpoint": func(s openSite, state, checkpoint []byte) {
			s.Must(s.run())
			s.put(stateName, state)
			s.put(anchors.CheckpointName, checkpoint)
		},
		"no state and no checkpoint": func(s openSite, _, _ []byte) {
			s.remove(stateName)
			s.remove(anchors.CheckpointName)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newOpenSite(t)
			want := []anchors.Chunk{s.entry(s.step())}
			state, checkpoint := s.get(stateName), s.get(anchors.CheckpointName)
			s.Wait(time.Minute)
			s.Must(s.run())
			for range 2 {
				want = append(want, s.newChunk())
				s.runShort()
			}
			lose(s, state, checkpoint)
			s.expectLog(append(want, s.newChunk())...)
			s.expectWarnings("took over", 1)
		})
	}
}

func TestALogThatCannotBeVerifiedIsLeftAlone(t *testing.T) {
	for want, prepare := range map[string]func(s openSite){
		"restore the log": func(s openSite) { s.Remove(s.Names()[0]); s.remove(anchors.CheckpointName) },
		"too few witnesses answer": func(s openSite) {
			s.network[0].Down, s.network[1].Down = true, true
		},
		"tile/entries/000.p/3 is missing or damaged": func(s openSite) { s.flip("tile/entries/000.p/3") },
		"keep the old key's line": func(s openSite) {
			s.key, s.network = s.Key(identity.Anchor, s.policy.Origin), newSite(t).network
			s.setPolicy("")
		},
		"the log there is": func(s openSite) {
			s.key = s.Key(identity.Anchor, "example.com/other")
			s.setPolicy("")
		},
	} {
		s := newOpenSite(t)
		s.step()
		s.step()
		s.editState(func(*state) {})
		before := s.get(stateName)
		prepare(s)
		if err := s.run(); err == nil || !strings.Contains(err.Error(), want) || !slices.Equal(s.get(stateName), before) {
			t.Errorf("%s: %v", want, err)
		}
	}
}

func TestPlantedTilesAreReplaced(t *testing.T) {
	s := newOpenSite(t)
	first := s.entry(s.step())
	s.put("tile/entries/000.p/3", make([]byte, 1<<20))
	s.put("tile/0/000.p/3", make([]byte, 96))
	s.expectLog(first, s.newChunk())
	s.expectWarnings("mended", 2)
}

func TestNamesDecideNothing(t *testing.T) {
	s := newOpenSite(t)
	path := func(name string) string { return s.Path("archive", name) }
	name := s.step()
	want := []anchors.Chunk{s.entry(name)}
	for _, target := range []string{name[:len(name)-14] + "00000000.poslo", "other.poslo", name} {
		s.Must(os.Rename(path(s.Chunk(s.web.Lines("a line"))), path(target)))
		want = append(want, s.entry(target))
		s.expectLog(want...)
	}
	s.Must(os.WriteFile(path("copy.poslo"), s.Read(name), 0o644))
	s.expectLog(want...)

	// Nor after a rebuild, for an object with the name of a logged chunk.
	s.Must(os.Rename(path(s.Chunk(s.web.Lines("a line"))), path(name)))
	s.remove(stateName)
	s.expectLog(append(want, s.entry(name))...)
}

func TestARetiredDistillersChunkIsLogged(t *testing.T) {
	s := newOpenSite(t)
	cfg := s.DistillConfig("late")
	name := s.ChunkBy(cfg, s.web.Lines("a line"))
	retired := cfg.Key.Public
	retired.Retired = s.Now.Add(-day)
	s.Allow(retired)
	s.expectLog(s.entry(name))
}

func TestTheEdgeIsMended(t *testing.T) {
	s := newOpenSite(t)
	first := s.entry(s.step())
	s.expectLog(first)
	s.flip("tile/entries/000.p/2")
	s.remove("tile/0/000.p/2")
	s.expectLog(first)
	s.expectWarnings("mended", 2)
}

func TestOlderTilesAreCheckedInTurn(t *testing.T) {
	s := newOpenSite(t)
	s.fill(maxBatch + 2*anchors.Width)
	s.step()
	s.flip("tile/0/007")
	s.remove("tile/0/200")
	s.remove("tile/1/000")
	s.Must(s.run())
	bundle := s.get("tile/entries/100")
	s.flip("tile/entries/100")
	var err error
	for runs := 0; err == nil; runs++ {
		if runs == 100 {
			t.Fatal("the damaged bundle is not found")
		}
		s.Wait(10 * time.Minute)
		err = s.run()
	}
	s.Wait(10 * time.Minute)
	s.newChunk()
	c, added, err := s.job().Run(t.Context())
	if err == nil || !strings.HasSuffix(err.Error(), ": tile/entries/100") || added != 1 || !c.HasQuorum() {
		t.Fatalf("%d added: %v", added, err)
	}
	s.put("tile/entries/100", bundle)
	for range 100 {
		s.Wait(10 * time.Minute)
		s.Must(s.run())
	}
	if log := s.readLog(); log.Broken != "" || log.BadTiles != nil {
		t.Error(log.Broken, log.BadTiles)
	}
	s.expectWarnings("mended", 3)
}

func TestMalformedEntriesUnderAQuorum(t *testing.T) {
	s := newOpenSite(t)
	s.step()
	// The first release had whatever its state said witnessed.
	file := s.job().stateFile(0)
	stored, _ := file.load(t.Context())
	stored.Batch = append(stored.Batch, []byte("\x02x"))
	s.Must(file.save(t.Context(), stored.state, stored.version))
	s.Must(s.run())
	s.editState(func(*state) {})
	s.step()
	last := s.entry(s.step())
	s.expectWarnings("no anchor writes", 2)
	if log := s.readLog(); log.Malformed.Count != 1 || log.Find(facts.Hash(last.ID)) == nil {
		t.Errorf("%+v", log)
	}
}

// recording notes each request to a shelf.
type recording struct {
	store.Shelf
	requests chan string
}

func (r recording) LoadAtMost(ctx context.Context, name string, limit int64) ([]byte, string, error) {
	r.requests <- "load " + name
	return r.Shelf.LoadAtMost(ctx, name, limit)
}

func (r recording) Swap(ctx context.Context, name, version string, data []byte) error {
	r.requests <- "swap " + name
	return r.Shelf.Swap(ctx, name, version, data)
}

func TestARunWithNothingNew(t *testing.T) {
	s := newOpenSite(t)
	s.step()
	s.Must(s.run())
	j, shelf, before := s.job(), recording{s.shelf, make(chan string, 100)}, s.Archive.Usage().Requests
	j.Anchors = shelf
	_, added, err := j.Run(t.Context())
	close(shelf.requests)
	var got []string
	for request := range shelf.requests {
		got = append(got, request)
	}
	slices.Sort(got)
	want := "[load checkpoint load state load tile/0/000.p/2 load tile/entries/000.p/2 swap checkpoint]"
	if err != nil || added != 0 || fmt.Sprint(got) != want || s.Archive.Usage().Requests != before+1 {
		t.Errorf("%d added, %v: %v", added, err, got)
	}
}

func TestAKillAtEachStepOfARebuild(t *testing.T) {
	for n := range 8 {
		s := newOpenSite(t)
		want := []anchors.Chunk{s.entry(s.step()), s.newChunk()}
		s.runShort()
		s.editState(func(*state) {})
		want = append(want, s.newChunk())
		j := s.job()
		j.Anchors = &dying{s.shelf, 1 + n/2, n%2 == 1}
		if _, _, err := j.Run(t.Context()); !errors.Is(err, errKilled) {
			t.Fatalf("write %d: %v", n, err)
		}
		s.expectLog(want...)
	}
}

func TestARebuildReadsOnlyAShareOfTheNamedChunks(t *testing.T) {
	a := archive{entries: map[store.Object]*anchors.Chunk{}, store: store.NewDir(disktest.New(), ".")}
	s := newOpenSite(t)
	a.log = s.Log
	var inv inventory
	for n := range readsPerStep + 100 {
		obj := store.Object{Name: fmt.Sprint(n, ".poslo"), Size: 1000}
		a.objects, inv.Presumed = append(a.objects, obj), appendRecord(inv.Presumed, objectKey(obj), uint64(n))
	}
	got, err := a.survey(t.Context(), inv, maxBatch, s.Now)
	if err != nil || len(a.entries) != readsPerStep || !slices.Equal(got.kept.Presumed, inv.Presumed) {
		t.Errorf("%d read: %v", len(a.entries), err)
	}
}
