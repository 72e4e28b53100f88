package simd

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/core/internal/suite"
)

const (
	lanes     = 16   // messages in a group; every kernel's width divides it
	endMarker = 0x80 // the first byte of padding

	// maxLaneSize is the longest message that a kernel call takes. Go cannot
	// preempt assembly, and a call on these takes a millisecond at most.
	maxLaneSize = 128 << 10

	classes = 128       // of length; longer messages are sorted instead
	depth   = 4 * lanes // messages that fill a class
)

// message is one input of a hash: size bytes of data, then a suffix. The layout
// is known to gen/main.go.
//
// The suffix is the 17 bytes at the start of the struct. A record enters with
// its epoch's seed and its index there, and the PRF replaces the two with x_ij
// and endMarker. An epoch enters with endMarker and zeros.
type message struct {
	seed  [16]byte
	index uint32
	start uint32 // in data
	size  uint32
	out   uint32 // the index of its digest
}

// hashing is one hash function on one set of kernels.
type hashing struct {
	// A message has size>>shift whole blocks, and (size+slack)>>shift is
	// one more if its tail spills into a further block.
	shift, slack uint32

	// seeds runs the PRF over whole groups. It is nil for epochs.
	seeds func(q *queue, ms []message)
	// treeSeeds runs the PRF of the seed tree over an even number of messages. Only plain SHA-256 may have it.
	treeSeeds func(ms []message)
	// hash digests a multiple of width messages, side by side.
	hash  func(q *queue, ms []message)
	width int
	// alone digests one message of any size, and is about as fast as hash
	// with breakEven lanes in use.
	alone     func(q *queue, m *message)
	breakEven uint32
}

// class is equal for messages that take the same steps through a kernel, and
// grows with their size.
func class(size, shift, slack uint32) uint32 {
	return size>>(shift&31) + (size+slack)>>(shift&31)
}

// queue collects messages by class, and hashes a class when it fills.
type queue struct {
	*hashing
	data  []byte
	out   [][32]byte
	plain *suite.Hasher // SHA-256 of one message at a time
	rest  []message     // those too long for a class, and at the close all others

	// The garbage collector scans no further than the last pointer above.
	counts  [classes]uint32
	waiting [classes][depth]message
	pairs   pairScratch
}

// open starts to hash parts of data into out.
func (q *queue) open(h *hashing, data []byte, out [][32]byte) {
	q.hashing, q.data, q.out = h, data, out
}

func (q *queue) add(m message) {
	c := class(m.size, q.shift, q.slack)
	if c >= classes {
		q.rest = append(q.rest, m)
		return
	}
	q.waiting[c][q.counts[c]] = m
	if q.counts[c]++; q.counts[c] == depth {
		q.flush(c)
	}
}

// addRecords adds the records of some epochs, whose digests follow each other.
func (q *queue) addRecords(seeds [][16]byte, epochs, records []uint32) {
	for i := range seeds {
		offsets, out := records[epochs[i]:epochs[i+1]+1], epochs[i]-epochs[0]
		for j := q.fill(&seeds[i], offsets, out, 0); j < len(offsets)-1; j = q.fill(&seeds[i], offsets, out, j+1) {
			q.add(message{seeds[i], uint32(j), offsets[j], offsets[j+1] - offsets[j], out + uint32(j)})
		}
	}
}

// addPlain adds a message that has no suffix. It is add, without a copy of the message.
func (q *queue) addPlain(start, size, out uint32) {
	c := class(size, 6, 8)
	if c >= classes || q.counts[c] >= depth-1 {
		q.add(message{seed: [16]byte{endMarker}, start: start, size: size, out: out})
		return
	}
	m := &q.waiting[c][q.counts[c]]
	m.seed, m.index, m.start, m.size, m.out = [16]byte{endMarker}, 0, start, size, out
	q.counts[c]++
}

// fill adds records from j on, and returns the first that is too long for a
// class or would fill one. It is all the Go that runs for most records, and it
// makes no call so that its variables stay in registers.
func (q *queue) fill(seed *[16]byte, offsets []uint32, out uint32, j int) int {
	shift, slack := q.shift, q.slack
	for ; uint(j) < uint(len(offsets)) && uint(j+1) < uint(len(offsets)); j++ {
		start := offsets[j]
		size := offsets[j+1] - start
		c := class(size, shift, slack)
		if c >= classes {
			break
		}
		n := q.counts[c]
		if n >= depth-1 {
			break
		}
		q.counts[c] = n + 1
		m := &q.waiting[c][n]
		m.seed, m.index, m.start, m.size, m.out = *seed, uint32(j), start, size, out+uint32(j)
	}
	return j
}

func (q *queue) flush(c uint32) {
	if q.seeds != nil {
		q.seeds(q, q.waiting[c][:])
	}
	q.hash(q, q.waiting[c][:])
	q.counts[c] = 0
}

// close hashes all that still waits, longest first, so that neighbours differ
// little, and lets go of the caller's memory.
func (q *queue) close() {
	slices.SortFunc(q.rest, func(a, b message) int { return cmp.Compare(b.size, a.size) })
	for c := classes - 1; c >= 0; c-- {
		if n := q.counts[c]; n > 0 {
			q.rest, q.counts[c] = append(q.rest, q.waiting[c][:n]...), 0
		}
	}
	ms := slices.Grow(q.rest, lanes) // kernels take whole groups
	q.rest = ms[:0]
	for i := 0; q.seeds != nil && i < len(ms); i += 2 * lanes {
		q.seeds(q, ms[i:roundUp(min(i+2*lanes, len(ms)), lanes)])
	}
	for len(ms) > 0 {
		n := q.together(ms)
		if n == 0 {
			q.alone(q, &ms[0])
			ms = ms[1:]
			continue
		}
		call := ms[:roundUp(n, q.width)]
		for i := n; i < len(call); i++ {
			call[i] = call[n-1] // a spare lane repeats a neighbour's work
		}
		q.hash(q, call)
		ms = ms[n:]
	}
	q.open(nil, nil, nil)
}

// together returns how many of ms, which start with the longest, should share
// a call. It adds a kernel's width at a time, while that many keep enough lanes
// busy to beat hashing them alone, and are half as long as the first.
func (q *queue) together(ms []message) (n int) {
	if len(ms) == 1 || ms[0].size > maxLaneSize {
		return 0
	}
	blocks := func(i int) uint32 { return (ms[i].size+q.slack)>>(q.shift&31) + 1 }
	for n < min(len(ms), 2*lanes) && 2*blocks(n) > blocks(0) {
		end, total := min(n+q.width, len(ms)), uint32(0)
		for i := n; i < end; i++ {
			total += blocks(i)
		}
		if total < q.breakEven*blocks(n) {
			break
		}
		n = end
	}
	return n
}

// roundUp rounds n up to a multiple of a power of two.
func roundUp(n, to int) int { return (n + to - 1) & -to }

// bytes returns the part of the data that m covers.
func (q *queue) bytes(m *message) []byte { return q.data[m.start:][:m.size] }
