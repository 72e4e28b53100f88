// Package simd computes the digests of package suite for many records at once,
// on the vector units of amd64 and arm64 processors.
//
// A job goes through in passes of whole epochs. A pass queues its records by
// their number of blocks, so that the records which share a kernel call end
// together and no lane idles. The kernels read the records where they lie and
// pad only their ends. The record digests then go through the same queue as
// the epochs' messages.
package simd

//go:generate go run -C gen . -out ../avx512_amd64.s avx512
//go:generate go run -C gen . -out ../shani_amd64.s shani
//go:generate go run -C gen . -out ../vaes_amd64.s vaes
//go:generate go run -C gen . -out ../aesni_amd64.s aesni
//go:generate go run -C gen ./arm64 ../kernels_arm64.s

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// Job is a batch and the room for its digests, as in package core. The kernels
// trust it: the caller must have checked every offset and length.
type Job struct {
	Suite   suite.ID
	Data    []byte
	Records []uint32
	Epochs  []uint32
	Seeds   [][16]byte

	EpochDigests  [][32]byte
	RecordDigests [][32]byte // may be nil
}

// Backend is a choice of kernels. It is safe for concurrent use.
type Backend struct {
	name   string
	suites [suite.AddQ + 1]*hashing // of records, by suite
	epochs *hashing
	plain  *hashing // SHA-256 with no label
}

func newBackend(name string, records, epochs, plain, aes *hashing) *Backend {
	b := &Backend{name: name, epochs: epochs, plain: plain}
	b.suites[suite.SHA256], b.suites[suite.AES], b.suites[suite.AddQ] = records, aes, addQ(aes)
	return b
}

// Best returns the fastest back end of this processor that gives the known answers, or nil if it has none.
func Best() *Backend { return chosen().best }

// Refused names the faster ones that do not give them.
func Refused() []string { return chosen().refused }

var chosen = sync.OnceValue(func() choice { return choose(backends) })

// A pass ends once it has passRecords records in a multiple of 32 epochs, which
// fills the lanes and keeps the digests in cache, or at maxPassRecords, which
// bounds the scratch at 2 MiB and one epoch's digests.
const (
	passRecords    = 8192
	maxPassRecords = 1 << 16
)

// scratch is the working memory of one call.
type scratch struct {
	queue   queue
	digests [][32]byte
}

var scratches = sync.Pool{New: func() any {
	return &scratch{queue: queue{plain: suite.NewHasher(suite.SHA256)}}
}}

// Hash fills the job's digests.
func (b *Backend) Hash(job *Job) {
	s := scratches.Get().(*scratch)
	for from := 0; from < len(job.Seeds); {
		to := passEnd(job.Epochs, from)
		first, count := job.Epochs[from]-job.Epochs[0], int(job.Epochs[to]-job.Epochs[from])
		var digests [][32]byte
		if job.RecordDigests != nil {
			digests = job.RecordDigests[first:][:count]
		} else {
			s.digests = slices.Grow(s.digests[:0], count)
			digests = s.digests[:count]
		}
		b.hashRecords(&s.queue, job, from, to, digests)
		b.hashEpochs(&s.queue, job.Epochs[from:to+1], digests, job.EpochDigests[from:to])
		from = to
	}
	scratches.Put(s)
}

// Slack is how many bytes after the last message let the fastest kernels take it too.
const Slack = 64

// Sum fills out with the SHA-256 of each message. They lie in a row, and end at ends.
func (b *Backend) Sum(data []byte, ends []uint32, out [][32]byte) {
	s, start := scratches.Get().(*scratch), uint32(0)
	s.queue.open(b.plain, data, out[:len(ends)])
	for i, end := range ends {
		s.queue.addPlain(start, uint32(len(data[start:end])), uint32(i))
		start = end
	}
	s.queue.close()
	scratches.Put(s)
}

// Children fills out with the nodes of a level of the SHA-256 suite's seed tree, from the index
// first on, given their parents. It reports whether the back end has a kernel for that.
func (b *Backend) Children(out, parents [][16]byte, first int) bool {
	if b.plain.treeSeeds == nil {
		return false
	}
	s := scratches.Get().(*scratch)
	ms := s.queue.waiting[0][:]
	for done := 0; done < len(out); done += len(ms) {
		part := out[done:min(done+len(ms), len(out))]
		for k := range part {
			i := first + done + k
			ms[k].seed, ms[k].index, ms[k].start = parents[i>>1-first>>1], uint32(i&1), 0
		}
		b.plain.treeSeeds(ms[:roundUp(len(part), 2)])
		for k := range part {
			part[k] = ms[k].seed
		}
	}
	scratches.Put(s)
	return true
}

// passEnd returns the epoch after the pass that starts at from.
func passEnd(epochs []uint32, from int) int {
	to := from + 1
	for ; to < len(epochs)-1; to++ {
		if n := epochs[to] - epochs[from]; n >= maxPassRecords || n >= passRecords && (to-from)%(2*lanes) == 0 {
			break
		}
	}
	return to
}

func (b *Backend) hashRecords(q *queue, job *Job, from, to int, digests [][32]byte) {
	q.open(b.suites[job.Suite], job.Data[:job.Records[job.Epochs[to]]], digests)
	q.addRecords(job.Seeds[from:to], job.Epochs[from:to+1], job.Records)
	q.close()
}

func (b *Backend) hashEpochs(q *queue, epochs []uint32, digests, out [][32]byte) {
	q.open(b.epochs, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(digests))), 32*len(digests)), out)
	for i := range out {
		first, count := epochs[i]-epochs[0], epochs[i+1]-epochs[i]
		if count > maxLaneSize/32 { // its size in bytes may not even fit a message
			out[i] = q.plain.Combine(digests[first:][:count])
			continue
		}
		q.addPlain(32*first, 32*count, uint32(i))
	}
	q.close()
}
