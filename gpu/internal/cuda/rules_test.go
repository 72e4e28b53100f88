package cuda

import (
	"cmp"
	"testing"
	"unsafe"

	"github.com/poslo-log/poslo/gpu/internal/kernels"
)

// CheckRules breaks each rule of the API that the engine's tests trust the
// stand-in at path to enforce.
func CheckRules(t *testing.T, path string) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("POSLO_STANDIN_DEVICES", "2")
	d, err := Load(path, kernels.MinDriver)
	must(err)
	devices, err := d.Devices()
	must(err)
	c, err := devices[0].Retain()
	must(err)
	other, err := devices[1].Retain()
	must(err)
	functions, err := c.Compile(kernels.PTX, kernels.Epochs)
	must(err)
	const size = 1024
	s, err := c.NewStream(size)
	must(err)

	at := s.Device
	sound := kernels.Pass{Ticket: 1, Head: at, Seeds: at, Epochs: at, Records: at, Data: at, Tail: at, Stamps: at, Digests: at, Results: at}
	launch := func(blocks, threads uint32, change func(*kernels.Pass)) result {
		pass := sound
		change(&pass)
		arg := unsafe.Pointer(&pass)
		return d.launchKernel(uintptr(functions[kernels.Epochs]), blocks, 1, 1, threads, 1, 1, 0, s.handle, &arg, nil)
	}
	same := func(*kernels.Pass) {}
	upload := func(to uint64, from *byte, n uint64) result { return d.memcpyHtoDAsync(to, from, n, s.handle) }
	refuses := func(what string, code result) {
		t.Helper()
		if code == 0 {
			t.Errorf("the stand-in allows %s", what)
		}
	}

	refuses("a call without a context", upload(at, &s.Host[0], size))
	must(other.with(func(*Driver) error {
		refuses("another context's stream", upload(at, &s.Host[0], size))
		return nil
	}))
	must(c.with(func(*Driver) error {
		elsewhere := make(chan result)
		go func() { elsewhere <- upload(at, &s.Host[0], size) }()
		refuses("a context that is current on another thread", <-elsewhere)
		refuses("a copy past the device's buffer", upload(at+1, &s.Host[0], size))
		refuses("a copy past the host's buffer", upload(at, &s.Host[1], size))
		refuses("a copy from memory that is not pinned", upload(at, new(byte), 1))
		refuses("an empty grid", launch(0, 1, same))
		refuses("a block past the launch bounds", launch(1, kernels.EpochThreads+1, same))
		refuses("an array out of bounds", launch(1, 1, func(p *kernels.Pass) { p.RecordCount = size }))
		refuses("a misaligned array", launch(1, 1, func(p *kernels.Pass) { p.Seeds += 4 }))

		var spare uint64
		if err := d.check("sound use", cmp.Or(launch(1, 1, same), d.memAlloc(&spare, size), upload(spare, &s.Host[0], size))); err != nil {
			return err
		}
		refuses("freeing memory with a copy queued", d.memFree(spare))
		err := d.check("sound use", cmp.Or(d.streamSynchronize(s.handle), d.memFree(spare)))
		refuses("a use after free", upload(spare, &s.Host[0], size))
		refuses("a double free", d.memFree(spare))
		return err
	}))
	must(c.Close())

	must(other.with(func(*Driver) error { return d.check("cuMemAlloc", d.memAlloc(new(uint64), size)) }))
	if other.Close() == nil {
		t.Error("the stand-in allows a leak")
	}
}
