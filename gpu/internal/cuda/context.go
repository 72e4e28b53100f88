package cuda

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"unsafe"
)

// Values of cuda.h.
const (
	attributeComputeMajor = 75 // CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR
	jitErrorLog           = 5  // CU_JIT_ERROR_LOG_BUFFER
	jitErrorLogSize       = 6  // CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES
)

// Device is one visible GPU.
type Device struct {
	Name         string
	ComputeMajor int

	driver *Driver
	handle int32
}

// Devices returns the visible devices, of which there is at least one.
func (d *Driver) Devices() ([]Device, error) {
	var count int32
	if err := d.check("cuDeviceGetCount", d.deviceGetCount(&count)); err != nil {
		return nil, err
	}
	if count <= 0 {
		return nil, ErrNoDevice
	}
	var devices []Device
	for i := range count {
		var handle, major int32
		var name [256]byte
		if err := d.check("cuDeviceGet", d.deviceGet(&handle, i)); err != nil {
			return nil, err
		}
		if err := cmp.Or(
			d.check("cuDeviceGetName", d.deviceGetName(&name[0], int32(len(name)), handle)),
			d.check("cuDeviceGetAttribute", d.deviceGetAttribute(&major, attributeComputeMajor, handle)),
		); err != nil {
			return nil, err
		}
		devices = append(devices, Device{oneLine(name[:]), int(major), d, handle})
	}
	return devices, nil
}

// Context is a share in a device's primary context, and owns all that is made
// through it. Its streams may run at once; its methods are for one goroutine.
type Context struct {
	Device
	handle uintptr
	undo   []func() error
}

// Retain takes a share in the primary context, which Close gives up.
func (dev Device) Retain() (*Context, error) {
	c, d := &Context{Device: dev}, dev.driver
	if err := d.check("cuDevicePrimaryCtxRetain", d.primaryCtxRetain(&c.handle, dev.handle)); err != nil {
		return nil, err
	}
	return c, nil
}

// with runs f with the context current. That is a property of the OS thread, so
// the goroutine stays on its thread, and leaves it as it found it.
func (c *Context) with(f func(*Driver) error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	d := c.driver
	if err := d.check("cuCtxPushCurrent", d.ctxPushCurrent(c.handle)); err != nil {
		return err
	}
	err := f(d)
	var popped uintptr
	return cmp.Or(err, d.check("cuCtxPopCurrent", d.ctxPopCurrent(&popped)))
}

// own has Close make a call, before those that were registered earlier.
func (c *Context) own(call string, release func() result) {
	c.undo = append(c.undo, func() error { return c.driver.check(call, release()) })
}

// Close waits for the streams, frees everything, and returns the first error.
func (c *Context) Close() error {
	err := c.with(func(*Driver) (first error) {
		for _, undo := range slices.Backward(c.undo) {
			first = cmp.Or(first, undo())
		}
		return first
	})
	return cmp.Or(err, c.driver.check("cuDevicePrimaryCtxRelease", c.driver.primaryCtxRelease(c.Device.handle)))
}

// FreeMemory returns how many bytes of the device's memory are free.
func (c *Context) FreeMemory() (uint64, error) {
	var free, total uint64
	err := c.with(func(d *Driver) error { return d.check("cuMemGetInfo", d.memGetInfo(&free, &total)) })
	return free, err
}

// Synchronize waits until the device is idle, and reports any fault so far.
func (c *Context) Synchronize() error {
	return c.with(func(d *Driver) error { return d.check("cuCtxSynchronize", d.ctxSynchronize()) })
}

// Function is a compiled kernel.
type Function uintptr

// Compile has the driver compile ptx, and returns the named kernels. An error
// carries the compiler's own message.
func (c *Context) Compile(ptx string, names ...string) (map[string]Function, error) {
	functions := make(map[string]Function)
	return functions, c.with(func(d *Driver) error {
		log := make([]byte, 1024)
		var pin runtime.Pinner // the driver gets the address as a number
		pin.Pin(&log[0])
		defer pin.Unpin()
		options := []int32{jitErrorLog, jitErrorLogSize}
		values := []uintptr{uintptr(unsafe.Pointer(&log[0])), uintptr(len(log))}
		var module uintptr
		code := d.moduleLoadDataEx(&module, ptx, uint32(len(options)), &options[0], &values[0])
		if err := d.check("cuModuleLoadDataEx", code); err != nil {
			if text := oneLine(log); text != "" {
				return fmt.Errorf("%w: %s", err, text)
			}
			return err
		}
		c.own("cuModuleUnload", func() result { return d.moduleUnload(module) })
		for _, name := range names {
			var f uintptr
			if err := d.check("cuModuleGetFunction", d.moduleGetFunction(&f, module, name)); err != nil {
				return err
			}
			functions[name] = Function(f)
		}
		return nil
	})
}
