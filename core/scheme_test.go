package core

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestHonestAndTampered(t *testing.T) {
	tampers := map[string]func(e []epoch) []epoch{
		"changed record":  func(e []epoch) []epoch { e[1].records[2] = "other"; return e },
		"longer record":   func(e []epoch) []epoch { e[1].records[2] += "\x00"; return e },
		"too long record": func(e []epoch) []epoch { e[1].records[2] = strings.Repeat("x", 31); return e },
		"added record":    func(e []epoch) []epoch { e[2].records = []string{""}; return e },
		"removed record":  func(e []epoch) []epoch { e[1].records = e[1].records[:3]; return e },
		"swapped records": func(e []epoch) []epoch { slices.Reverse(e[0].records); return e },
		"moved boundary": func(e []epoch) []epoch {
			e[0].records[0], e[0].records[1] = e[0].records[0]+e[0].records[1][:1], e[0].records[1][1:]
			return e
		},
		"moved record":   func(e []epoch) []epoch { e[1].records, e[2].records = e[1].records[:3], e[1].records[3:]; return e },
		"changed header": func(e []epoch) []epoch { e[2].header = ""; return e },
		"removed epoch":  func(e []epoch) []epoch { return slices.Delete(e, 2, 3) },
		"removed last":   func(e []epoch) []epoch { return e[:5] },
		"added epoch":    func(e []epoch) []epoch { return append(e, epoch{}) },
		"swapped epochs": func(e []epoch) []epoch { e[0], e[5] = e[5], e[0]; return e },
		"no epoch":       func([]epoch) []epoch { return nil },
	}
	everyScheme(t, func(t *testing.T, f fixture) {
		for range 2 { // from epoch 0, and from the middle of the key
			sig := f.sign(sample(6))
			must(t, f.verify(sample(6), sig))
			for name, tamper := range tampers {
				mustFail(t, name, f.verify(tamper(sample(6)), sig))
				if len(f.distill(tamper(sample(6)), sig, 4).Invalid) == 0 {
					t.Errorf("%s: Distill finds nothing invalid", name)
				}
			}
			other, err := NewVerifier(f.chain.key, []byte("another context"))
			must(t, err)
			mustFail(t, "another context", other.Verify(Portable(), batchOf(sample(6)), sig.Tag(), sig.Seeds()))
		}
	})
}

func TestEveryByteOfAnUmbrellaCounts(t *testing.T) {
	for _, variant := range []Variant{Coarse, Fine} {
		f := newFixture(t, Params{Variant: variant, Suite: SHA256, Epochs: 16})
		f.sign(sample(3))
		encoded := f.distill(sample(4), f.sign(sample(4)), 16).Runs[0].Umbrellas[0].Bytes()
		verifies := func(data []byte) bool {
			u, err := f.chain.key.ParseUmbrella(data)
			if err != nil {
				return false
			}
			bodies, _ := f.Bodies(Portable(), batchOf(sample(4)), u.Tag.First(), u.Seeds)
			links, err := f.Check(u.Tag, bodies)
			return err == nil && links[3] == u.Last
		}
		everyByteCounts(t, encoded, verifies)
	}
}

func everyByteCounts(t *testing.T, encoded []byte, verifies func([]byte) bool) {
	t.Helper()
	if !verifies(encoded) {
		t.Fatal("the honest encoding fails")
	}
	for i := range encoded {
		changed := slices.Clone(encoded)
		changed[i] ^= 1 << (i % 8)
		if verifies(changed) || verifies(encoded[:i]) {
			t.Errorf("byte %d of %d does not count", i, len(encoded))
		}
	}
	if verifies(append(encoded, 0)) {
		t.Error("a byte more verifies")
	}
}

func TestSeedsOfThePapersExample(t *testing.T) {
	// ds_6 = {x_2[0], x_1[2], x_0[6]}
	if got, want := places(0, 7), []node{{level: 2}, {level: 1, index: 2}, {index: 6}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSeedsDiscloseTheirEpochsAndNoLaterOne(t *testing.T) {
	whole := Seeds{SHA256, 0, 16, []node{{level: 4, seed: Seed{1}}}}
	all := whole.leaves(0, 16)
	for end := 1; end <= 16; end++ {
		for first := range end {
			s := whole.slice(first, end)
			if !slices.Equal(s.leaves(first, 16), all[first:end]) {
				t.Fatalf("the seeds of %d to %d give the wrong leaves", first, end)
			}
			for middle := first + 1; middle < end; middle++ {
				if joined, ok := s.slice(first, middle).join(s.slice(middle, end)); !ok || !reflect.DeepEqual(joined, s) {
					t.Fatalf("the seeds of %d to %d do not join at %d", first, end, middle)
				}
			}
		}
	}
	wrong := whole.slice(3, 4)
	wrong.nodes[0].seed[0]++
	if _, ok := whole.slice(0, 3).join(wrong); ok {
		t.Error("verified seeds gave way to an ancestor that does not derive them")
	}
}

// describe writes cold data as its runs, with their umbrellas, and its invalid spans.
func describe(c *Cold) string {
	var out []string
	for _, run := range c.Runs {
		var ends []int
		for _, u := range run.Umbrellas {
			ends = append(ends, u.Tag.End())
		}
		out = append(out, fmt.Sprintf("%d-%d%v", run.Tag.First(), run.Tag.End(), ends))
	}
	for _, bad := range c.Invalid {
		out = append(out, fmt.Sprintf("!%d+%d", bad.Signature.First(), bad.Signature.Len()))
	}
	return strings.Join(out, " ")
}

func failures(t *testing.T, f fixture, mode Mode, cold *Cold, stored []epoch) (checks int, failed string) {
	t.Helper()
	verdicts, err := f.Select(Fastest(), mode, cold, func(first, end int) (*Batch, error) { return batchOf(stored[first:end]), nil })
	must(t, err)
	for _, v := range verdicts {
		if v.Err != nil {
			failed += fmt.Sprintf("%d:%d-%d ", v.Mode, v.First, v.End)
		}
	}
	return len(verdicts), failed
}

func TestDistillAndSelect(t *testing.T) {
	everyScheme(t, func(t *testing.T, f fixture) {
		rng, signed, arrived := rand.New(rand.NewPCG(1, 1)), sample(32), sample(32)
		arrived[11].records[1] = "damaged"
		cold := new(Cold)
		for at := 0; at < 32; {
			end := min(at+1+rng.IntN(9), 32)
			cold.Merge(f.distill(arrived[at:end], f.sign(signed[at:end]), 8), 8)
			at = end
		}
		if got, want := describe(cold), "0-11[8 11] 12-32[16 24 32] !11+1"; got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
		arrived[20].header = "changed in the archive"
		for mode, want := range map[Mode]string{
			ModeValid:    "2 1:12-32 ",
			ModeUmbrella: "5 2:16-24 ",
			ModeInvalid:  "1 4:11-12 ",
			ModeAll:      "8 2:16-24 1:12-32 4:11-12 ",
		} {
			if checks, failed := failures(t, f, mode, cold, arrived); fmt.Sprint(checks, " ", failed) != want {
				t.Errorf("mode %d: %d checks and the failures %q, want %q", mode, checks, failed, want)
			}
		}

		// The invalid epoch kept its own tag, and in Fine its good records theirs.
		verdicts, err := f.Select(Portable(), ModeInvalid, cold, nil)
		must(t, err)
		if want := map[Variant][]int{Fine: {0, 2, 3}}[f.chain.key.variant]; !slices.Equal(verdicts[0].Records, want) {
			t.Errorf("the records %v verify, want %v", verdicts[0].Records, want)
		}
		kept, err := f.chain.key.ParseSignature(cold.Invalid[0].Signature.Bytes())
		must(t, err)
		must(t, f.verify(signed[11:12], kept))
	})
}

func TestAGapEndsARun(t *testing.T) {
	everyScheme(t, func(t *testing.T, f fixture) {
		first, _, third := f.sign(sample(2)), f.sign(sample(1)), f.sign(sample(2))
		if _, err := Aggregate(first.Tag(), third.Tag()); err == nil {
			t.Error("tags aggregate across a gap")
		}
		cold := f.distill(sample(2), first, 8)
		cold.Merge(f.distill(sample(2), third, 8), 8)
		if got, want := describe(cold), "0-2[2] 3-5[5]"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}

func TestAddQLimit(t *testing.T) {
	f := newFixture(t, Params{Variant: Coarse, Suite: AddQ, Epochs: 2})
	_, err := f.signer.Sign(Fastest(), batchOf([]epoch{{records: []string{strings.Repeat("x", 31)}}}))
	if err == nil || !strings.Contains(err.Error(), "at most 30") {
		t.Errorf("31 bytes: %v", err)
	}
	longest := []epoch{{records: []string{strings.Repeat("\xff", 30)}}}
	sig := f.sign(longest)
	if must(t, f.verify(longest, sig)); sig.First() != 0 {
		t.Error("the refused batch used an epoch up")
	}
}

func TestWrongParams(t *testing.T) {
	for _, p := range []Params{
		{}, {Coarse, SHA256, 3, false}, {Coarse, 9, 4, false}, {9, AES, 4, false}, {Fine, AES, 1 << 21, false}, {Coarse, AES, 4, true},
	} {
		if _, err := GenerateKey(p); err == nil {
			t.Errorf("%+v makes a key", p)
		}
	}
}

func FuzzEncodings(f *testing.F) {
	for _, variant := range []Variant{Coarse, Fine} {
		x := newFixture(f, Params{Variant: variant, Suite: SHA256, Epochs: 8})
		x.sign(sample(1))
		sig := x.sign(sample(3))
		key := x.chain.key.Bytes()
		f.Add(key, sig.Bytes())
		f.Add(key, sig.Tag().Bytes())
		f.Add(key, x.distill(sample(3), sig, 8).Runs[0].Umbrellas[0].Bytes())
		f.Add(key, x.prove(sample(3), sig, map[int][]int{1: {2}}))
	}
	f.Fuzz(func(t *testing.T, rawKey, data []byte) {
		key, err := ParsePublicKey(rawKey)
		if err != nil {
			return
		}
		same := func(got, want []byte) {
			if !slices.Equal(got, want) {
				t.Fatalf("%x encodes back to %x", want, got)
			}
		}
		same(key.Bytes(), rawKey)
		if tag, err := key.ParseTag(data); err == nil {
			same(tag.Bytes(), data)
		}
		if u, err := key.ParseUmbrella(data); err == nil {
			same(u.Bytes(), data)
		}
		v, err := NewVerifier(key, []byte("context"))
		if err != nil {
			return
		}
		_, _ = v.CheckProof(data)
		if sig, err := key.ParseSignature(data); err == nil {
			same(sig.Bytes(), data)
			cold, err := v.Distill(Portable(), batchOf(sample(3)), sig, 2)
			must(t, err)
			_, err = v.Select(Portable(), ModeInvalid, cold, nil)
			must(t, err)
		}
	})
}
