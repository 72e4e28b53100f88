package core

import (
	"encoding/binary"
	"fmt"

	"github.com/poslo-log/poslo/core/internal/curve"
)

// reader takes fields off an encoding. Past the first fault it yields zeros,
// and finish reports the fault. It allocates only for bytes that are there.
type reader struct {
	data  []byte
	short bool
	fault string
}

func (r *reader) fail(fault string) {
	if r.ok() {
		r.fault = fault
	}
	r.data = nil
}

func (r *reader) ok() bool { return !r.short && r.fault == "" }

// takeEach takes n fields of the given size.
func (r *reader) takeEach(n, size int) []byte {
	if n < 0 || n > len(r.data)/size {
		r.short, r.data = r.fault == "", nil
		return nil
	}
	field := r.data[: n*size : n*size]
	r.data = r.data[n*size:]
	return field
}

func (r *reader) take(n int) []byte { return r.takeEach(n, 1) }

// number reads 32 bits, of which the first must be clear.
func (r *reader) number() int {
	var b [4]byte
	copy(b[:], r.take(4))
	if b[0] >= 0x80 {
		r.fail("a number is too large")
		return 0
	}
	return int(binary.BigEndian.Uint32(b[:]))
}

func (r *reader) seed() (s Seed) {
	copy(s[:], r.take(len(s)))
	return s
}

func (r *reader) hash() (h Hash) {
	copy(h[:], r.take(len(h)))
	return h
}

func (r *reader) hashes(n int) []Hash {
	raw := r.takeEach(n, len(Hash{}))
	list := make([]Hash, len(raw)/len(Hash{}))
	for i := range list {
		list[i] = Hash(raw[i*len(Hash{}):])
	}
	return list
}

func (r *reader) scalar() curve.Scalar {
	s, ok := curve.ParseScalar(r.hash())
	if !ok {
		r.fail("a scalar is not reduced")
	}
	return s
}

// span reads a run's first epoch and its length, which is never zero.
func (r *reader) span(key PublicKey) (first, count int) {
	first, count = r.number(), r.number()
	if count == 0 || first >= key.Epochs() || count > key.Epochs()-first {
		r.fail("its epochs are not epochs of the key")
		return 0, 1
	}
	return first, count
}

func (r *reader) finish(what string) error {
	switch {
	case r.short:
		return fmt.Errorf("the %s is cut short", what)
	case r.fault != "":
		return fmt.Errorf("the %s is malformed: %s", what, r.fault)
	case len(r.data) > 0:
		return fmt.Errorf("the %s has %d bytes too many", what, len(r.data))
	}
	return nil
}

func appendNumbers(b []byte, numbers ...int) []byte {
	for _, n := range numbers {
		b = binary.BigEndian.AppendUint32(b, uint32(n))
	}
	return b
}

func appendHashes(b []byte, hashes ...Hash) []byte {
	for i := range hashes {
		b = append(b, hashes[i][:]...)
	}
	return b
}
