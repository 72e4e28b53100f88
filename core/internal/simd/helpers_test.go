package simd

import (
	"math/rand/v2"
	"testing"

	"github.com/poslo-log/poslo/core/internal/suite"
)

var suiteNames = [...]string{suite.SHA256: "sha256", suite.AES: "aes", suite.AddQ: "addq"}

// eachBackend runs test for every suite on every back end of this processor,
// each time with the same random numbers.
func eachBackend(t *testing.T, test func(*testing.T, *Backend, *generator)) {
	if len(backends) == 0 {
		t.Skip("no back end for this processor or build")
	}
	for _, b := range backends {
		for id := suite.SHA256; id <= suite.AddQ; id++ {
			t.Run(b.name+"/"+suiteNames[id], func(t *testing.T) { test(t, b, newGenerator(id)) })
		}
	}
}

// generator makes jobs in which no two records or seeds are alike.
type generator struct {
	*rand.Rand
	bytes *rand.ChaCha8
	suite suite.ID
}

func newGenerator(id suite.ID) *generator {
	source := rand.NewChaCha8([32]byte{byte(id)})
	return &generator{rand.New(source), source, id}
}

// job returns epochs of the given counts. Record r has size(r) bytes, folded
// into range for addq.
func (g *generator) job(counts []int, size func(r int) int) *Job {
	job := &Job{Suite: g.suite, Records: []uint32{0}, Epochs: []uint32{0}}
	end := 0
	for _, count := range counts {
		for range count {
			n := size(len(job.Records) - 1)
			if g.suite == suite.AddQ {
				n %= suite.MaxAddQRecord + 1
			}
			end += n
			job.Records = append(job.Records, uint32(end))
		}
		var seed [16]byte
		_, _ = g.bytes.Read(seed[:])
		job.Epochs, job.Seeds = append(job.Epochs, uint32(len(job.Records)-1)), append(job.Seeds, seed)
	}
	job.Data, job.EpochDigests = make([]byte, end), make([][32]byte, len(counts))
	_, _ = g.bytes.Read(job.Data)
	return job
}

func fixed(size int) func(int) int { return func(int) int { return size } }

// line is the size of a log line in its msgpack event: 70 to 720 bytes, skewed
// to the short end, 154 on average.
func (g *generator) line(int) int {
	return min(70+int(42*(g.ExpFloat64()+g.ExpFloat64())+0.5), 720)
}

// reference returns the digests that package suite gives.
func reference(job *Job) (epochs, records [][32]byte) {
	h, first := suite.NewHasher(job.Suite), job.Epochs[0]
	records = make([][32]byte, job.Epochs[len(job.Seeds)]-first)
	for i, seed := range job.Seeds {
		offsets := job.Records[job.Epochs[i] : job.Epochs[i+1]+1]
		epochs = append(epochs, h.Epoch(seed, job.Data, offsets, records[job.Epochs[i]-first:]))
	}
	return epochs, records
}

// check compares b with the reference, with and without record digests, and
// sees that it writes nothing beside them.
func check(t *testing.T, b *Backend, job *Job) {
	t.Helper()
	epochs, records := reference(job)
	for _, keep := range []bool{true, false} {
		run := *job
		epochRoom, recordRoom := make([][32]byte, len(epochs)+2), make([][32]byte, len(records)+2)
		run.EpochDigests = epochRoom[1 : 1+len(epochs)]
		if keep {
			run.RecordDigests = recordRoom[1 : 1+len(records)]
		}
		b.Hash(&run)
		for r, got := range run.RecordDigests {
			if at := job.Records[int(job.Epochs[0])+r:]; got != records[r] {
				t.Errorf("record %d of %d, of %d bytes: got %x, want %x", r, len(records), at[1]-at[0], got, records[r])
				return
			}
		}
		for i, got := range run.EpochDigests {
			if got != epochs[i] {
				t.Errorf("epoch %d of %d, of %d records: got %x, want %x", i, len(epochs), job.Epochs[i+1]-job.Epochs[i], got, epochs[i])
				return
			}
		}
		for _, room := range [][][32]byte{epochRoom, recordRoom} {
			if room[0] != [32]byte{} || room[len(room)-1] != [32]byte{} {
				t.Error("wrote outside the digests")
			}
		}
	}
}
