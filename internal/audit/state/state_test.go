package state

import (
	"bytes"
	"os"
	"reflect"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/wire"
)

func sample() *State {
	s, enrolled := New(), judge.StreamKey{ID: [16]byte{1}, Evolving: true}
	s.Memory.Chunks[facts.Hash{1}] = judge.SeenChunk{Place: facts.Place{Chain: "c"}, Object: "a.poslo", Sighting: date.Sighting{Seen: 1}}
	s.Memory.Damage["junk"], s.Removed["junk"] = judge.SeenDamage{Seen: 1}, []report.Finding{{ID: "1"}}
	s.Memory.Streams[enrolled] = &judge.StreamMemory{Identity: "fleet", Credential: judge.Credential{Source: "web"}}
	s.Memory.Streams[judge.StreamKey{ID: [16]byte{1}, Owner: "+edge"}] = &judge.StreamMemory{Identity: "+edge"}
	s.Memory.Log = &facts.Log{Batches: []facts.Batch{{Size: 3, Chunks: []byte{0, 1, 2}}}}
	s.Pins["loose"], s.Checks["a.poslo"] = []string{"exact"}, Checked{facts.VersionID{1}, facts.Checks{Mode: core.ModeAll, Content: "\xff"}}
	survey := &judge.Survey{Objects: []judge.Object{{Name: "a.poslo"}}, Streams: map[judge.StreamKey]*judge.Stream{enrolled: {Spans: []judge.Span{{End: 1, Last: facts.Hash{2}}}}}}
	s.Groups = []Group{{Survey: survey, Inputs: []uint64{7}}}
	return s
}

func encode(t testing.TB, s *State) []byte {
	data, err := s.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestAStateReadsBack(t *testing.T) {
	got, err := Parse(encode(t, sample()))
	if err != nil || !reflect.DeepEqual(got, sample()) {
		t.Errorf("got %+v and %v", got, err)
	}
}

func TestADamagedCacheCostsNoEvidence(t *testing.T) {
	data := encode(t, sample())
	decoder, _ := decompressor()
	encoder, _ := compressor()
	plain, _ := decoder.DecodeAll(data[wire.MagicSize:len(data)-4], nil)
	got, err := Parse(wire.AuditState.Seal(encoder.EncodeAll(plain[:len(plain)-5], nil)))
	if err != nil || !reflect.DeepEqual(got.Memory, sample().Memory) || len(got.Checks)+len(got.Groups) > 0 {
		t.Errorf("got %+v and %v", got, err)
	}
}

func TestAnUpgradeKeepsTheVerdictsWithNoFinding(t *testing.T) {
	data, err := os.ReadFile("../../../test/formats/testdata/v1/audit/state")
	if err != nil {
		t.Fatal(err)
	}
	s, err := Parse(data)
	if err != nil || len(s.Memory.Chunks) != 2 || len(s.Removed) != 1 || len(s.Checks) != 1 {
		t.Errorf("got %+v and %v", s, err)
	}
}

func FuzzState(f *testing.F) {
	data := encode(f, sample())
	f.Add(data[wire.MagicSize : len(data)-4])
	f.Fuzz(func(t *testing.T, compressed []byte) {
		s, err := Parse(wire.AuditState.Seal(compressed))
		if err != nil {
			return
		}
		// JSON has many spellings, and gob writes maps in any order. So it is our evidence that must read back the same.
		s.Cache = Cache{}
		ours := encode(t, s)
		s, err = Parse(ours)
		if err != nil {
			t.Fatal(err)
		}
		s.Cache = Cache{}
		if !bytes.Equal(encode(t, s), ours) {
			t.Fatal("the state does not encode back to the same bytes")
		}
	})
}
