package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// Hash is a 32-byte digest.
type Hash = [32]byte

// Seed is a node of the seed tree, or a record's seed.
type Seed = [16]byte

// Suite selects the PRF and the record hash.
type Suite uint8

// The suites. The paper calls them POSLO, POSLO+ and POSLO++.
const (
	SHA256 = Suite(suite.SHA256) // SHA-256 for both
	AES    = Suite(suite.AES)    // MMO and MDC-2 over AES-128
	AddQ   = Suite(suite.AddQ)   // MMO and addition mod q; records of at most 30 bytes
)

// String returns "sha256", "aes" or "addq".
func (s Suite) String() string {
	switch s {
	case SHA256:
		return "sha256"
	case AES:
		return "aes"
	case AddQ:
		return "addq"
	}
	return fmt.Sprintf("suite %d", uint8(s))
}

func (s Suite) known() bool { return s >= SHA256 && s <= AddQ }

// Batch is consecutive epochs of records in one flat buffer of less than
// 4 GiB. The zero Batch is empty: fill it with Append and Seal, or set the
// fields. Neither list of offsets has to start at zero.
type Batch struct {
	Data    []byte
	Records []uint32 // record r is Data[Records[r]:Records[r+1]]
	Epochs  []uint32 // epoch i holds the records Epochs[i] to Epochs[i+1]-1
	Headers [][]byte // Headers[i] is signed with epoch i; engines ignore it
}

// Len returns the number of sealed epochs.
func (b *Batch) Len() int { return max(len(b.Epochs)-1, 0) }

// Count returns the number of records in epoch i.
func (b *Batch) Count(i int) int { return int(b.Epochs[i+1] - b.Epochs[i]) }

// Record returns record j of epoch i, without copying it.
func (b *Batch) Record(i, j int) []byte {
	r := int(b.Epochs[i]) + j
	return b.Data[b.Records[r]:b.Records[r+1]]
}

// Append copies a record into the open epoch.
func (b *Batch) Append(record []byte) {
	b.start()
	b.Data = append(b.Data, record...)
	b.Records = append(b.Records, uint32(len(b.Data)))
}

// Seal ends the open epoch, which may be empty. The batch keeps header.
func (b *Batch) Seal(header []byte) {
	b.start()
	b.Epochs = append(b.Epochs, uint32(len(b.Records)-1))
	b.Headers = append(b.Headers, header)
}

func (b *Batch) start() {
	if len(b.Records) == 0 {
		b.Records, b.Epochs = append(b.Records, 0), append(b.Epochs, 0)
	}
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	*b = Batch{b.Data[:0], b.Records[:0], b.Epochs[:0], b.Headers[:0]}
}

// Slice returns a view of the epochs from to to-1, for reading only.
func (b *Batch) Slice(from, to int) *Batch {
	view := &Batch{Data: b.Data, Records: b.Records, Epochs: b.Epochs[from : to+1]}
	if b.Headers != nil {
		view.Headers = b.Headers[from:to]
	}
	return view
}

// Job is one call of an Engine: the paper's Agg-eKeys.
type Job struct {
	Suite Suite
	Batch *Batch
	Seeds []Seed // x_i, one for each epoch

	// EpochDigests receives D_i, one for each epoch.
	EpochDigests []Hash
	// RecordDigests, unless it is nil, receives d_ij: one for each record of
	// the batch's epochs, in order from index 0.
	RecordDigests []Hash
}

// Check reports whether the job is well formed: every offset in bounds and in
// order, and every slice of the right length. An Engine calls it before it
// touches memory unchecked.
func (j *Job) Check() error {
	if j.Batch == nil {
		return errors.New("the job has no batch")
	}
	b, n := j.Batch, j.Batch.Len()
	switch {
	case !j.Suite.known():
		return fmt.Errorf("unknown %v", j.Suite)
	case len(j.Seeds) != n || len(j.EpochDigests) != n:
		return fmt.Errorf("%d epochs with %d seeds and room for %d digests", n, len(j.Seeds), len(j.EpochDigests))
	case n == 0:
		return nil
	case !slices.IsSorted(b.Epochs) || uint64(b.Epochs[n]) >= uint64(len(b.Records)):
		return errors.New("the batch's epoch offsets are out of order or out of bounds")
	}
	offsets := b.Records[b.Epochs[0] : b.Epochs[n]+1]
	count := len(offsets) - 1
	if j.RecordDigests != nil && len(j.RecordDigests) != count {
		return fmt.Errorf("%d records with room for %d digests", count, len(j.RecordDigests))
	}
	if !ascending(offsets) {
		return errors.New("the batch's record offsets are out of order")
	}
	if uint64(offsets[count]) > uint64(len(b.Data)) {
		return errors.New("the batch's record offsets are out of bounds")
	}
	if j.Suite == AddQ {
		for r, end := range offsets[1:] {
			if size := end - offsets[r]; size > suite.MaxAddQRecord {
				return fmt.Errorf("a record of %d bytes is too long for addq, which takes at most %d", size, suite.MaxAddQRecord)
			}
		}
	}
	return nil
}

// ascending is slices.IsSorted, unrolled because it runs over every record.
func ascending(s []uint32) bool {
	for ; len(s) > 4; s = s[4:] {
		if s[1] < s[0] || s[2] < s[1] || s[3] < s[2] || s[4] < s[3] {
			return false
		}
	}
	return slices.IsSorted(s)
}
