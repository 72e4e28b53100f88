package core

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// Each back end of the SIMD engine is tested in depth in internal/simd.

func cpuEngines() []Engine {
	if e, ok := SIMD(); ok {
		return []Engine{Portable(), e}
	}
	return []Engine{Portable()}
}

// engineJob returns a job over epochs 1 to 4 of a batch of six, with 20 records
// of up to 30 bytes in all but the empty epoch 2.
func engineJob(s Suite) *Job {
	source := rand.NewChaCha8([32]byte{})
	random, batch, seeds := rand.New(source), new(Batch), make([]Seed, 6)
	for i := range seeds {
		for j := 0; j < 20 && i != 2; j++ {
			record := make([]byte, 1+random.IntN(30))
			_, _ = source.Read(record)
			batch.Append(record)
		}
		batch.Seal(nil)
		_, _ = source.Read(seeds[i][:])
	}
	return &Job{
		Suite: s, Batch: batch.Slice(1, 5), Seeds: seeds[1:5],
		EpochDigests: make([]Hash, 4), RecordDigests: make([]Hash, 60),
	}
}

func TestSIMDEqualsPortable(t *testing.T) {
	engine, ok := SIMD()
	if !ok {
		t.Skip("no SIMD engine for this processor or build")
	}
	for _, s := range []Suite{SHA256, AES, AddQ} {
		got, want := engineJob(s), engineJob(s)
		if err := engine.Hash(got); err != nil {
			t.Fatal(err)
		}
		if err := Portable().Hash(want); err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(got.EpochDigests, want.EpochDigests) || !slices.Equal(got.RecordDigests, want.RecordDigests) {
			t.Errorf("%v: the engines differ", s)
		}
	}
}

func TestFastestPrefersSIMD(t *testing.T) {
	want := "portable"
	if _, ok := SIMD(); ok {
		want = "simd"
	}
	if got := Fastest().Name(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEnginesTakeAnEmptyBatch(t *testing.T) {
	for _, e := range cpuEngines() {
		if err := e.Hash(&Job{Suite: SHA256, Batch: new(Batch)}); err != nil {
			t.Errorf("%s: %v", e.Name(), err)
		}
	}
}

func TestEnginesRefuseMalformedJobs(t *testing.T) {
	for _, c := range []struct {
		name   string
		damage func(*Job)
		want   string
	}{
		{"no batch", func(j *Job) { j.Batch = nil }, "no batch"},
		{"suite 0", func(j *Job) { j.Suite = 0 }, "unknown suite"},
		{"suite 4", func(j *Job) { j.Suite = 4 }, "unknown suite"},
		{"few seeds", func(j *Job) { j.Seeds = j.Seeds[1:] }, "3 seeds"},
		{"few epoch digests", func(j *Job) { j.EpochDigests = j.EpochDigests[1:] }, "room for 3"},
		{"few record digests", func(j *Job) { j.RecordDigests = j.RecordDigests[1:] }, "room for 59"},
		{"epochs out of order", func(j *Job) { j.Batch.Epochs[1] = 41 }, "epoch offsets"},
		{"epoch past the records", func(j *Job) { j.Batch.Records = j.Batch.Records[:80] }, "epoch offsets"},
		{"record past the data", func(j *Job) { j.Batch.Data = j.Batch.Data[:j.Batch.Records[80]-1] }, "out of bounds"},
		{"long addq record", func(j *Job) { j.Suite, j.Batch.Records[80] = AddQ, j.Batch.Records[79]+31 }, "31 bytes"},
	} {
		for _, e := range cpuEngines() {
			job := engineJob(SHA256)
			c.damage(job)
			if err := e.Hash(job); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s, %s: got %v, want an error with %q", e.Name(), c.name, err, c.want)
			}
		}
	}
}

func TestEnginesRefuseAnyRecordOutOfOrder(t *testing.T) {
	for _, e := range cpuEngines() {
		for r := 20; r < 80; r++ {
			job := engineJob(SHA256)
			job.Batch.Records[r] = job.Batch.Records[r+1] + 1
			if err := e.Hash(job); err == nil || !strings.Contains(err.Error(), "out of order") {
				t.Errorf("%s, record %d: got %v", e.Name(), r, err)
			}
		}
	}
}
