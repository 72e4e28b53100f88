// Package bytime sorts lines by a time, in memory that does not grow with them. A stream is in the
// order of signing, and backfill can lie anywhere in it, so a merge of the streams would not do.
package bytime

import (
	"bufio"
	"cmp"
	"container/heap"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
)

// Memory is how many bytes of lines a Sorter keeps, unless it is told otherwise.
const Memory = 32 << 20

// headSize is that of a line's time and length, which stand before it in a run.
const headSize = 12

// Sorter keeps lines of one time in their order. What exceeds its memory goes to one
// temporary file, in sorted runs. Close it.
type Sorter struct {
	memory  int
	data    []byte // lines with their heads
	entries []entry

	file *os.File
	ends []int64 // of the runs
}

type entry struct {
	time       int64
	start, end int32
}

// New returns a Sorter that keeps about that many bytes.
func New(memory int) *Sorter { return &Sorter{memory: memory} }

// Add copies a line.
func (s *Sorter) Add(time int64, line []byte) error {
	if len(s.data)+len(line) > s.memory && len(s.entries) > 0 {
		if err := s.spill(); err != nil {
			return err
		}
	}
	start := len(s.data)
	s.data = binary.BigEndian.AppendUint64(s.data, uint64(time))
	s.data = binary.BigEndian.AppendUint32(s.data, uint32(len(line)))
	s.data = append(s.data, line...)
	s.entries = append(s.entries, entry{time, int32(start), int32(len(s.data))})
	return nil
}

// writeSorted writes what is in memory, but for the first bytes of each entry.
func (s *Sorter) writeSorted(w io.Writer, skip int32) error {
	slices.SortFunc(s.entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.start, b.start)) })
	out := bufio.NewWriterSize(w, 256<<10)
	for _, e := range s.entries {
		_, _ = out.Write(s.data[e.start+skip : e.end]) // the error stays
	}
	s.data, s.entries = s.data[:0], s.entries[:0]
	return out.Flush()
}

func (s *Sorter) spill() (err error) {
	if s.file == nil {
		s.file, err = os.CreateTemp("", "poslo-sort-")
		if err != nil {
			return noRoom(err)
		}
		_ = os.Remove(s.file.Name()) // where an open file can go, no kill leaves records behind
		s.ends = []int64{0}
	}
	s.ends = append(s.ends, s.ends[len(s.ends)-1]+int64(len(s.data)))
	err = s.writeSorted(s.file, 0)
	if err != nil {
		return noRoom(err)
	}
	return nil
}

func noRoom(err error) error {
	return fmt.Errorf("to sort this many records takes a temporary file of their size, in the folder that TMPDIR names: %w", err)
}

// Flush writes all lines.
func (s *Sorter) Flush(ctx context.Context, w io.Writer) error {
	if s.file == nil {
		return s.writeSorted(w, headSize)
	}
	if err := s.spill(); err != nil {
		return err
	}
	s.data, s.entries = nil, nil
	var waiting runs
	for i, end := range s.ends[1:] {
		section := io.NewSectionReader(s.file, s.ends[i], end-s.ends[i])
		r := &run{number: i, in: bufio.NewReaderSize(section, min(s.memory/len(s.ends), 256<<10)), left: section.Size()}
		if err := r.readHead(); err != nil {
			return err
		}
		heap.Push(&waiting, r)
	}
	out := bufio.NewWriterSize(w, 256<<10)
	for len(waiting) > 0 && ctx.Err() == nil {
		if err := waiting.writeFirst(out); err != nil {
			return err
		}
	}
	return cmp.Or(out.Flush(), ctx.Err())
}

// Close frees the temporary file.
func (s *Sorter) Close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

// run is a sorted stretch of the file, with the head of its next line.
type run struct {
	number int
	in     *bufio.Reader
	left   int64
	head   [headSize]byte
}

func (r *run) time() int64 { return int64(binary.BigEndian.Uint64(r.head[:])) }

func (r *run) readHead() error {
	r.left -= headSize
	_, err := io.ReadFull(r.in, r.head[:])
	return err
}

// runs is a heap.
type runs []*run

func (h *runs) writeFirst(out *bufio.Writer) error {
	r := (*h)[0]
	size := int(binary.BigEndian.Uint32(r.head[8:]))
	line := slices.Grow(out.AvailableBuffer(), size)[:size]
	if _, err := io.ReadFull(r.in, line); err != nil {
		return err
	}
	if _, err := out.Write(line); err != nil {
		return err
	}
	r.left -= int64(size)
	if r.left == 0 {
		heap.Pop(h)
		return nil
	}
	err := r.readHead()
	heap.Fix(h, 0)
	return err
}

func (h runs) Len() int      { return len(h) }
func (h runs) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runs) Push(r any)   { *h = append(*h, r.(*run)) }

func (h runs) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].time(), h[j].time()), cmp.Compare(h[i].number, h[j].number)) < 0
}

func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
