package simd

import (
	"crypto/sha256"
	"encoding/hex"

	"github.com/poslo-log/poslo/core/internal/suite"
)

type choice struct {
	best    *Backend
	refused []string
}

func choose(fastestFirst []*Backend) (c choice) {
	for _, b := range fastestFirst {
		if b.givesKnownAnswers() {
			c.best = b
			break
		}
		c.refused = append(c.refused, b.name)
	}
	return c
}

// knownAnswer is the SHA-256 of the digests in answers. A test derives it from package suite.
const knownAnswer = "4f21203d7090014ab110f7b5684e5c71ad387bff5c4f82a218616516782f1b12"

func (b *Backend) givesKnownAnswers() (right bool) {
	defer func() { _ = recover() }() // a kernel that reads astray is wrong too
	return answers(b.Hash, b.Sum) == knownAnswer && b.derivesChildren()
}

func (b *Backend) derivesChildren() bool {
	parents, children := [][16]byte{{1, 2, 3}, {15: 4}}, make([][16]byte, 4)
	if !b.Children(children, parents, 0) {
		return true
	}
	for i, child := range children {
		prf := suite.NewPRF(suite.SHA256, parents[i/2])
		if child != prf.At(suite.LabelTreeSeed, uint32(i%2)) {
			return false
		}
	}
	return true
}

// knownGroup fills the widest call and then the narrowest, so that each lane of each kernel has a message of its own.
const knownGroup = 3 * lanes

// knownSizes have an end of one block and of two, after no whole block and after one. Only the first fits addq.
var knownSizes = []uint32{23, 64 + 59}

// answers hashes fixed messages in each suite, as epochs, and plainly.
func answers(hash func(*Job), sum func(data []byte, ends []uint32, out [][32]byte)) string {
	data := make([]byte, knownGroup*knownSizes[1])
	state := uint32(1)
	for i := range data {
		state = state*1664525 + 1013904223
		data[i] = byte(state >> 24)
	}
	all, digests := sha256.New(), make([][32]byte, knownGroup)
	note := func(digests [][32]byte) {
		for i := range digests {
			all.Write(digests[i][:])
		}
	}
	for i, size := range knownSizes {
		job := &Job{Data: data, Records: []uint32{0}, Epochs: []uint32{0}}
		for r := range uint32(knownGroup) {
			job.Records = append(job.Records, (r+1)*size)
			if (r+1)%uint32(1+2*i) == 0 { // epochs of one record, and of three
				job.Epochs, job.Seeds = append(job.Epochs, r+1), append(job.Seeds, [16]byte(data[r:]))
			}
		}
		job.EpochDigests = digests[:len(job.Seeds)]
		for job.Suite = suite.SHA256; job.Suite <= suite.AddQ; job.Suite++ {
			if job.Suite != suite.AddQ || size <= suite.MaxAddQRecord {
				hash(job)
				note(job.EpochDigests)
			}
		}
		sum(data, job.Records[1:], digests)
		note(digests)
	}
	return hex.EncodeToString(all.Sum(nil))
}
