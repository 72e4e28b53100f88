package state

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"reflect"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
)

// rows returns some of one chain, ten minutes apart. Every thousandth is in a folder.
func rows(first, count int) []Row {
	id := func(n int) facts.Hash { return sha256.Sum256(fmt.Append(nil, n)) }
	at := func(n int) int64 { return 1.7e18 + int64(n)*600e9 + int64(id(n)[0])<<20 }
	list := make([]Row, count)
	for i := range list {
		n := first + i
		r := Row{ID: id(n), Checked: Checked{facts.VersionID(bytes.Clone(new(id(-n))[:])), facts.Checks{Mode: core.ModeAll}}}
		r.SeenChunk = judge.SeenChunk{
			Distiller: "aggregator", Records: 100_000, Verified: true,
			Place:    facts.Place{Chain: "0123456789abcdef", Number: uint64(n), Previous: id(n - 1), PreviousClosed: at(n - 1), Closed: at(n)},
			Sighting: date.Sighting{Retained: at(n), Seen: at(n/6*6 + 6), Lacked: at(n / 6 * 6)},
		}
		r.Entries, r.Noise, r.FirstNoise = n%4, n%4/2, n%4/3
		r.Object = r.Name(r.ID)
		if n%1000 == 2 {
			r.Object = "old/" + r.Object
		}
		list[i] = r
	}
	return list
}

func TestAStateWithPacksStaysAsItIs(t *testing.T) {
	golden, err := os.ReadFile("testdata/packed")
	if err != nil {
		t.Fatal(err)
	}
	s, err := Parse(golden)
	pack := newPack(rows(1, 4))
	if err != nil || !bytes.Equal(s.Packs[pack.ID()], pack) {
		t.Fatalf("got %v and %v", s, err)
	}
	s.UnpackStrays()
	for _, r := range rows(1, 4) {
		if s.Memory.Chunks[r.ID] != r.SeenChunk || !reflect.DeepEqual(s.Checks[r.Object], r.Checked) {
			t.Errorf("got %+v, want %+v", s.Memory.Chunks[r.ID], r)
		}
	}
}

func FuzzPack(f *testing.F) {
	f.Add([]byte(newPack(rows(1, 4))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if Pack(data).check() != nil {
			return
		}
		count := 0
		for range Pack(data).Rows() {
			count++
		}
		if count != Pack(data).Len() {
			t.Fatalf("it has %d of %d rows", count, Pack(data).Len())
		}
	})
}

func BenchmarkTenMillionChunks(b *testing.B) {
	const chunks = 10_000_000
	s := New()
	for first := 1; first <= chunks; first += packRows {
		pack := newPack(rows(first, packRows))
		s.Packs[pack.ID()] = pack
	}
	for b.Loop() {
		data := encode(b, s)
		got, err := Parse(data)
		if err != nil || len(got.Packs) != len(s.Packs) {
			b.Fatal(err)
		}
		b.ReportMetric(float64(len(data))/1e6, "MB")
	}
}
