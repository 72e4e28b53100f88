package gpu

import (
	"fmt"
	"math/rand/v2"
	"unsafe"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/gpu/internal/cuda"
	"github.com/poslo-log/poslo/gpu/internal/kernels"
)

const (
	// A pass spends most of its time off the bus: in packing, and in the epoch
	// stage, which is serial and uses few threads. Other streams fill that time.
	// Eight is the driver's default number of hardware queues.
	streamsPerDevice = 8
	// minBuffer holds the self-check.
	minBuffer = 256 << 10
)

var recordKernel = map[core.Suite]string{
	core.SHA256: kernels.RecordsSHA256,
	core.AES:    kernels.RecordsAES,
	core.AddQ:   kernels.RecordsAddQ,
}

// device is one GPU with its kernels and streams.
type device struct {
	cuda.Device
	ordinal   int
	context   *cuda.Context
	functions map[string]cuda.Function
	streams   []*cuda.Stream
	buffer    int // the size of each stream's buffers
}

// start makes the device ready, with buffers of at most maxBuffer bytes that
// take at most half of its free memory. Even after an error, a context that is
// not nil must be closed.
func (d *device) start(maxBuffer int) (err error) {
	if d.ComputeMajor < kernels.MinComputeMajor {
		return fmt.Errorf("device too old: it has compute capability %d.x, and the kernels need %d.0",
			d.ComputeMajor, kernels.MinComputeMajor)
	}
	if d.context, err = d.Retain(); err != nil {
		return err
	}
	d.functions, err = d.context.Compile(kernels.PTX,
		kernels.RecordsSHA256, kernels.RecordsAES, kernels.RecordsAddQ, kernels.Epochs)
	if err != nil {
		return err
	}
	free, err := d.context.FreeMemory()
	if err != nil {
		return err
	}
	const shares = 2 * streamsPerDevice
	if free < shares*minBuffer {
		return fmt.Errorf("out of memory: %d KiB are free, and the engine needs %d KiB", free>>10, shares*minBuffer>>10)
	}
	d.buffer = int(min(free/shares, uint64(maxBuffer)))
	for range streamsPerDevice {
		s, err := d.context.NewStream(d.buffer)
		if err != nil {
			return err
		}
		d.streams = append(d.streams, s)
	}
	return d.selfCheck()
}

func (d *device) blame(err error) error {
	return fmt.Errorf("GPU %d (%s): %w", d.ordinal, d.Name, err)
}

// lane is one stream of a device: what a pass holds while it runs.
type lane struct {
	*device
	stream *cuda.Stream
}

// run hashes the epochs of p. The ticket is random, so that neither an earlier
// pass nor the content of a record can have left it in a buffer.
func (l lane) run(job *core.Job, p pass) error {
	at, ticket := p.layout(), rand.Uint64()|1
	p.pack(l.stream.Host, job, ticket)
	up, down := cuda.Range{To: at.stamps}, cuda.Range{From: at.results, To: at.end}
	if job.RecordDigests != nil {
		down.From = at.digests
	}
	clear(l.stream.Host[down.From:down.To])
	arg := p.argument(l.stream.Device, ticket)
	err := l.stream.Run(up, down, unsafe.Pointer(&arg),
		cuda.Launch{Function: l.functions[recordKernel[job.Suite]], Items: p.records, Threads: kernels.RecordThreads},
		cuda.Launch{Function: l.functions[kernels.Epochs], Items: p.epochs, Threads: kernels.EpochThreads})
	if err != nil {
		return err
	}
	return p.unpack(l.stream.Host, job, ticket)
}
