package gpu

import (
	"encoding/binary"
	"errors"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/gpu/internal/kernels"
)

const (
	ticketSize = 8
	offsetSize = 4
	seedSize   = len(core.Seed{})
	digestSize = len(core.Hash{})
)

var errStale = errors.New("stale results: the driver reported success for a copy or a kernel that did not run")

// pass is whole epochs of a job that make one trip to a device.
type pass struct {
	spans []span
	size
}

type size struct{ epochs, records, bytes int }

// with returns the size after one more epoch, given by its record offsets.
func (s size) with(offsets []uint32) size {
	count := len(offsets) - 1
	return size{s.epochs + 1, s.records + count, s.bytes + int(offsets[count]-offsets[0])}
}

// layout is where each array of kernels.Pass starts, on host and device alike.
// The head is at 0. The results come last, so that a download which stops short
// lacks a ticket.
type layout struct {
	seeds, epochs, records, data, tail int
	stamps, digests, results, end      int
}

func (s size) layout() (at layout) {
	next := func(bytes int) int {
		start := at.end
		at.end += (bytes + 15) &^ 15
		return start
	}
	next(ticketSize)
	at.seeds = next(s.epochs * seedSize)
	at.epochs = next((s.epochs + 1) * offsetSize)
	at.records = next((s.records + 1) * offsetSize)
	at.data = next(kernels.DataLead + s.bytes)
	at.tail = next(ticketSize)
	at.stamps = next((s.records/kernels.RecordThreads + 1) * ticketSize)
	at.digests = next(s.records * digestSize)
	at.results = next(s.epochs * kernels.ResultSize)
	return at
}

// argument describes the pass to the kernels, for a buffer at address base.
func (p pass) argument(base, ticket uint64) kernels.Pass {
	at := p.layout()
	return kernels.Pass{
		Ticket: ticket, EpochCount: uint32(p.epochs), RecordCount: uint32(p.records),

		Head:    base,
		Seeds:   base + uint64(at.seeds),
		Epochs:  base + uint64(at.epochs),
		Records: base + uint64(at.records),
		Data:    base + uint64(at.data),
		Tail:    base + uint64(at.tail),
		Stamps:  base + uint64(at.stamps),
		Digests: base + uint64(at.digests),
		Results: base + uint64(at.results),
	}
}

// pack writes the input of the pass into buf: one copy for each span, and
// offsets that count from the start of the pass.
func (p pass) pack(buf []byte, job *core.Job, ticket uint64) {
	at, b := p.layout(), job.Batch
	binary.LittleEndian.PutUint64(buf, ticket)
	binary.LittleEndian.PutUint64(buf[at.tail:], ticket)
	epoch, record, data := 0, 0, kernels.DataLead
	for _, s := range p.spans {
		for i := s.from; i < s.to; i++ {
			copy(buf[at.seeds+(epoch+i-s.from)*seedSize:], job.Seeds[i][:])
		}
		epochs := b.Epochs[s.from : s.to+1]
		records := b.Records[epochs[0] : b.Epochs[s.to]+1]
		rebase(buf[at.epochs+epoch*offsetSize:], epochs, record)
		rebase(buf[at.records+record*offsetSize:], records, data)
		data += copy(buf[at.data+data:], b.Data[records[0]:records[len(records)-1]])
		epoch, record = epoch+len(epochs)-1, record+len(records)-1
	}
}

// rebase writes offsets to buf, moved so that the first becomes start.
func rebase(buf []byte, offsets []uint32, start int) {
	shift := uint32(start) - offsets[0]
	for i, offset := range offsets {
		binary.LittleEndian.PutUint32(buf[i*offsetSize:], offset+shift)
	}
}

// unpack moves the digests from buf into the job, if each carries the ticket.
func (p pass) unpack(buf []byte, job *core.Job, ticket uint64) error {
	at := p.layout()
	digests, results := buf[at.digests:at.results], buf[at.results:at.end]
	for _, s := range p.spans {
		part := s.of(job)
		for i := range part.EpochDigests {
			if binary.LittleEndian.Uint64(results[digestSize:]) != ticket {
				return errStale
			}
			part.EpochDigests[i], results = core.Hash(results), results[kernels.ResultSize:]
		}
		for i := range part.RecordDigests {
			part.RecordDigests[i], digests = core.Hash(digests), digests[digestSize:]
		}
	}
	return nil
}
