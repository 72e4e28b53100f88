package cuda

import (
	"runtime"
	"unsafe"
)

// Values of cuda.h.
const (
	streamNonBlocking = 1 // CU_STREAM_NON_BLOCKING
	eventBlockingSync = 1 // CU_EVENT_BLOCKING_SYNC
	eventNoTiming     = 2 // CU_EVENT_DISABLE_TIMING
)

// Stream is a queue on a device with two buffers of one size: pinned memory on
// the host, and its twin on the device. One goroutine uses it at a time.
type Stream struct {
	Host   []byte
	Device uint64 // the address of the twin

	context      *Context
	handle, done uintptr
}

// NewStream makes a stream with buffers of size bytes, valid until Close.
func (c *Context) NewStream(size int) (*Stream, error) {
	s := &Stream{context: c}
	return s, c.with(func(d *Driver) error {
		if err := d.check("cuMemAlloc", d.memAlloc(&s.Device, uint64(size))); err != nil {
			return err
		}
		c.own("cuMemFree", func() result { return d.memFree(s.Device) })
		var host *byte
		if err := d.check("cuMemAllocHost", d.memAllocHost(&host, uint64(size))); err != nil {
			return err
		}
		s.Host = unsafe.Slice(host, size)
		c.own("cuMemFreeHost", func() result { return d.memFreeHost(host) })
		if err := d.check("cuEventCreate", d.eventCreate(&s.done, eventBlockingSync|eventNoTiming)); err != nil {
			return err
		}
		c.own("cuEventDestroy", func() result { return d.eventDestroy(s.done) })
		if err := d.check("cuStreamCreate", d.streamCreate(&s.handle, streamNonBlocking)); err != nil {
			return err
		}
		c.own("cuStreamDestroy", func() result { return d.streamDestroy(s.handle) })
		// A Run that failed half-way leaves work queued on the buffers.
		c.own("cuStreamSynchronize", func() result { return d.streamSynchronize(s.handle) })
		return nil
	})
}

// Range is the bytes From to To-1 of a stream's buffers. It is never empty.
type Range struct{ From, To int }

// Launch is a kernel on a grid of one dimension, with a block for every Threads
// of the Items. With no items it is skipped.
type Launch struct {
	Function       Function
	Items, Threads int
}

// Run uploads one range, runs the launches with arg as their one argument,
// downloads another range, and waits. After an error the stream is fit only for
// Close.
//
// It waits on a blocking event, because cuStreamSynchronize would spin on a
// core that the caller needs for decompression.
func (s *Stream) Run(up, down Range, arg unsafe.Pointer, launches ...Launch) error {
	var pin runtime.Pinner // the driver reaches arg through another pointer
	pin.Pin(arg)
	defer pin.Unpin()
	in, out := s.Host[up.From:up.To], s.Host[down.From:down.To]
	return s.context.with(func(d *Driver) error {
		code := d.memcpyHtoDAsync(s.Device+uint64(up.From), &in[0], uint64(len(in)), s.handle)
		if err := d.check("cuMemcpyHtoDAsync", code); err != nil {
			return err
		}
		for _, l := range launches {
			if l.Items == 0 {
				continue
			}
			blocks := uint32((l.Items + l.Threads - 1) / l.Threads)
			code = d.launchKernel(uintptr(l.Function), blocks, 1, 1, uint32(l.Threads), 1, 1, 0, s.handle, &arg, nil)
			if err := d.check("cuLaunchKernel", code); err != nil {
				return err
			}
		}
		code = d.memcpyDtoHAsync(&out[0], s.Device+uint64(down.From), uint64(len(out)), s.handle)
		if err := d.check("cuMemcpyDtoHAsync", code); err != nil {
			return err
		}
		if err := d.check("cuEventRecord", d.eventRecord(s.done, s.handle)); err != nil {
			return err
		}
		return d.check("cuEventSynchronize", d.eventSynchronize(s.done))
	})
}
