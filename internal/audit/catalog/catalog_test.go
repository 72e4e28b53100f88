package catalog

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"reflect"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/disktest"
)

var stored = store.Object{Name: "a.poslo", Size: 9000, Version: "1"}

// sample sets each field that a catalog keeps.
func sample() *facts.Object {
	after := series.Position{Series: 3, Epochs: 40, KeyID: core.Hash{4}, Length: 5, Link: core.Hash{6}}
	claim := identity.Claim{Key: identity.ID{1}, Source: "web", Issuer: &identity.ID{2}, Series: 3}
	enrolled := facts.Series{Claim: claim, Stream: series.StreamID{7}, After: after, KeyID: facts.Hash{8}}
	plain := facts.Series{Claim: identity.Claim{Key: identity.ID{9}, Source: "db"}, Stream: series.StreamID{1}, KeyID: facts.Hash{10}}
	summary := series.Summary{Before: 11, Records: 12, Previous: -13, From: 14, To: 15, Closing: true, Oldest: 1<<63 - 1, Newest: -1 << 63}
	umbrella := func(index int, first uint64) facts.Umbrella {
		return facts.Umbrella{
			Index: index, First: first, End: first + 2, Enter: facts.Hash{16}, Last: facts.Hash{17}, Summary: summary,
			SectionAt: wire.Extent{Offset: 8, Size: 18}, EntryAt: wire.Extent{Offset: 500, Size: 19}, OpensGroup: index == 1,
		}
	}
	var set words.Set
	set.Add([]byte("hello"))
	filter := set.Filter()
	return &facts.Object{
		Name: stored.Name, ID: facts.Hash{20}, Signed: true, Distiller: identity.ID{21}, Umbrellas: 3, Latest: 22, Entries: 2,
		Place:  facts.Place{Chain: "0123456789abcdef", Number: 23, Previous: facts.Hash{24}, PreviousClosed: 25, Closed: 26},
		Checks: facts.Checks{Mode: core.ModeAll},
		Runs: []facts.Run{
			{Series: enrolled, CertificateAt: wire.Extent{Offset: 100, Size: 27}, Umbrellas: []facts.Umbrella{umbrella(0, 40), umbrella(1, 42)}},
			{Series: plain, Refused: true, CertificateAt: wire.Extent{Offset: 200, Size: 28}, Umbrellas: []facts.Umbrella{umbrella(2, 0)}},
		},
		Invalid: []facts.Invalid{
			{AsListed: true, Fault: "junk", SectionAt: wire.Extent{Offset: 50, Size: 4}},
			{Index: 1, AsListed: true, Listed: "web", Series: &enrolled, First: 29, End: 30, Summary: summary, Unsupported: true, HasSound: true},
		},
		Passages: []facts.Passage{{End: 1, Words: filter}, {End: 3, Words: new(words.Set).Filter()}},
	}
}

func with(t testing.TB, files map[kind][]byte) *Catalog {
	ctx, folder := context.Background(), store.NewDirFolder(disktest.New(), "/")
	for k, data := range files {
		if err := folder.Put(ctx, label{kind: k}.newName(), io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))); err != nil {
			t.Fatal(err)
		}
	}
	c := Open(ctx, folder)
	c.Ask(Question{Words: words.Of("hello")})
	return c
}

func sampleBuilder(k kind) *builder {
	b := newBuilder()
	b.kind = k
	b.add(keyOf(stored), (&shelf{kind: k}).part(sample()))
	b.addLinks(links{Head{VersionID: read.VersionID(stored)}, 1, []facts.Epoch{{Link: facts.Hash{1}, Before: 2}}})
	return b
}

func TestFactsReadBack(t *testing.T) {
	fresh, golden := map[kind][]byte{}, map[kind][]byte{}
	for _, k := range []kind{ofFacts, ofWords} {
		fresh[k], _ = sampleBuilder(k).bytes()
		golden[k], _ = os.ReadFile("testdata/v1." + string(k))
	}
	if words.Tables != "Unicode 15.0.0" { // then its words are made anew
		golden[ofWords] = fresh[ofWords]
	}
	for _, files := range []map[kind][]byte{fresh, golden} {
		c, want := with(t, files), sample()
		got := c.Find(t.Context(), stored)
		want.Passages = nil
		if got == nil || !reflect.DeepEqual(&got.Object, want) {
			t.Fatalf("got %+v, want %+v: %v", got, want, c.Warnings())
		}
		lacks := c.Lacks(t.Context(), got)
		if lacks.RulesOut(0) || !lacks.RulesOut(1) || !lacks.RulesOut(2) {
			t.Errorf("it rules out %v", lacks)
		}
		if epochs, _ := c.Links(t.Context(), stored, 1); len(epochs) != 1 || epochs[0].Before != 2 {
			t.Errorf("the links are %v", epochs)
		}
		c.Doubt(t.Context())
		c.Record(t.Context(), stored, sample())
		if c.Refuted() != nil || c.facts.pending != nil || c.words.pending != nil {
			t.Errorf("it is wrong about %q", c.Refuted())
		}
	}
}

func TestAMergeThatOverflowsLosesNoRow(t *testing.T) {
	ctx, folder := t.Context(), store.NewDirFolder(disktest.New(), "/")
	upkeep := Upkeep{Merge: true, Expired: func(int64) bool { return false }, IsDead: func(Head) bool { return false }}
	large, random := sample(), rand.NewChaCha8([32]byte{})
	large.Passages[1].Words[0] = make([]byte, fullSize/3)
	object := func(i int) store.Object { return store.Object{Name: fmt.Sprintf("203001%02dT000000Z-a.poslo", i+1)} }
	for i := range 5 {
		_, _ = random.Read(large.Passages[1].Words[0])
		c := Open(ctx, folder)
		c.Record(ctx, object(i), large)
		c.Commit(ctx, upkeep)
	}
	c := Open(ctx, folder)
	for i := range 5 {
		if c.Find(ctx, object(i)) == nil || c.words.find(ctx, keyOf(object(i))) == nil {
			t.Errorf("row %d is lost: %v", i, c.Warnings())
		}
		c.Passed(object(i).Name)
	}
	files := c.words.live(ctx)
	if len(files) != 2 || files[0].last >= files[1].first {
		t.Errorf("it has %d files of words, and the first is %s", len(files), files[0].stored.Name)
	}
}

// The parts are changed before they get their checksums.
func FuzzParts(f *testing.F) {
	b := sampleBuilder(ofFacts)
	f.Add(b.table, b.streams[series.StreamID{7}].series, b.streams[series.StreamID{7}].runs, b.links)
	f.Fuzz(func(t *testing.T, table, certified, runs, linked []byte) {
		b := sampleBuilder(ofFacts)
		b.table, b.streams[series.StreamID{7}].series, b.streams[series.StreamID{7}].runs, b.links = table, certified, runs, linked
		data, _ := b.bytes()
		c := with(t, map[kind][]byte{ofFacts: data})
		c.Links(t.Context(), stored, 1)
		entry := c.Find(t.Context(), stored)
		if entry == nil {
			return
		}
		for _, run := range entry.Runs {
			if len(run.Umbrellas) == 0 || run.Umbrellas[len(run.Umbrellas)-1].Index >= entry.Umbrellas {
				t.Fatalf("it has %+v", run)
			}
		}
	})
}

func TestAFullFileIsOpenedOnlyForItsOwnTime(t *testing.T) {
	ctx, folder := t.Context(), store.NewDirFolder(disktest.New(), "/")
	c := Open(ctx, folder)
	object := func(day int) store.Object { return store.Object{Name: fmt.Sprintf("203001%02dT000000Z-a.poslo", day)} }
	for day := 1; day <= 20; day++ {
		c.Record(ctx, object(day), sample())
		for _, s := range c.shelves() {
			s.pending.full = true
			s.store(ctx)
		}
	}
	before := folder.Usage().Requests
	c = Open(ctx, folder)
	known, unknown := c.Find(ctx, object(7)), c.Find(ctx, object(21))
	if requests := folder.Usage().Requests - before; known == nil || unknown != nil || requests != 2 {
		t.Errorf("it finds %v and %v with %d requests", known, unknown, requests)
	}
}
