// Package scheme puts POSLO and its rivals behind one interface, so that the
// same code times and checks them all. The rivals are yardsticks: they do the
// whole work of signing and verifying, but are not hardened for use.
package scheme

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/core"
)

// umbrellaSize is the distiller's default.
const umbrellaSize = 256

// Scheme is a way to sign a log.
type Scheme struct {
	Name string
	// MaxRecord is the longest record in bytes, or 0 for no limit.
	MaxRecord int
	// Sign makes a new key, and signs every epoch of the batch with it.
	Sign func(b *core.Batch) (Signed, error)
}

// Signed is the signatures as they leave the signer.
type Signed interface {
	// Size counts bytes, without the records and the public key.
	Size() int
	// Distill returns what an archive keeps, given the records as they arrived.
	Distill(b *core.Batch) (Stored, error)
}

// Stored is the signatures as an archive keeps them.
type Stored interface {
	Size() int
	// Verify returns the epochs that it cannot vouch for, in order.
	Verify(b *core.Batch) (failed []int, err error)
}

// Expect verifies, and fails unless exactly the given epochs do.
func Expect(s Stored, b *core.Batch, want []int) error {
	got, err := s.Verify(b)
	if err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("the epochs %v fail to verify, and those that should are %v", got, want)
	}
	return err
}

// Flip changes one bit in each of the epochs. A second call undoes it.
func Flip(b *core.Batch, epochs ...int) {
	for _, i := range epochs {
		for j := range b.Count(i) {
			if record := b.Record(i, j); len(record) > 0 {
				record[len(record)-1] ^= 1
				break
			}
		}
	}
}

// Rejects changes a sound epoch for a moment, and fails unless Verify notices.
func Rejects(s Stored, b *core.Batch, epoch int) error {
	Flip(b, epoch)
	defer Flip(b, epoch)
	failed, err := s.Verify(b)
	if err == nil && !slices.Contains(failed, epoch) {
		return fmt.Errorf("a changed record in epoch %d verifies", epoch)
	}
	return err
}

// placed overwrites buf with record j of epoch i behind its position, so that a
// signature on it also fixes the order.
func placed(buf []byte, b *core.Batch, i, j int) []byte {
	buf = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(buf[:0], uint32(i)), uint32(j))
	return append(buf, b.Record(i, j)...)
}

func appendRange(epochs []int, first, end int) []int {
	for i := first; i < end; i++ {
		epochs = append(epochs, i)
	}
	return epochs
}
