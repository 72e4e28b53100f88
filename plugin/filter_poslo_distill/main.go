// Command filter_poslo_distill is the Fluent Bit filter "poslo_distill", built
// with -buildmode=c-shared. It verifies frames, archives them, and hands their
// records on with a verdict.
package main

// #cgo linux LDFLAGS: -ldl
// #include <stdint.h>
import "C"

import (
	"runtime/cgo"
	"unsafe"

	"github.com/poslo-log/poslo/internal/host"
)

var plugin = host.New(host.Filter, "poslo_distill")

// keptBuffer is the largest output buffer that is kept for the next call.
const keptBuffer = 16 << 20

//export posloStart
func posloStart(handle unsafe.Pointer) (context C.uintptr_t) {
	plugin.Call("cannot start", func() error {
		running, err := start(plugin.Options(handle))
		if err == nil {
			context = C.uintptr_t(cgo.NewHandle(running))
		}
		return err
	})
	return context
}

//export posloFilter
func posloFilter(context C.uintptr_t, data unsafe.Pointer, size C.size_t, tag *C.char, tagSize C.int,
	out *unsafe.Pointer, outSize *C.size_t, input, config unsafe.Pointer,
) {
	*out, *outSize = nil, 0
	plugin.Call("cannot filter a message, and drops it", func() error {
		running := cgo.Handle(context).Value().(*instance)
		running.mu.Lock()
		defer running.mu.Unlock()
		frames := running.service.Stats.Accepted.Load()
		events := running.service.Filter(running.buffer[:0], C.GoStringN(tag, tagSize), unsafe.Slice((*byte)(data), size))
		if running.service.Stats.Accepted.Load() > frames {
			running.warnOfEarlyAcks(input, config)
		}
		if len(events) > 0 {
			*out, *outSize = host.Give(events), C.size_t(len(events))
		}
		if cap(events) <= keptBuffer {
			running.buffer = events
		}
		return nil
	})
}

// warnOfEarlyAcks names a setting that voids the promise, and that nothing else
// would show before a crash. It looks at each input once, at its first frame.
func (i *instance) warnOfEarlyAcks(input, config unsafe.Pointer) {
	if i.inputs[input] {
		return
	}
	if i.inputs[input] = true; host.InputQueues(input, config) {
		plugin.Log.Warn("the input acknowledges frames before they are synced, so a crash can lose them: remove its options threaded and workers")
	}
}

//export posloStop
func posloStop(context C.uintptr_t) {
	plugin.Call("cannot stop cleanly", func() error {
		handle := cgo.Handle(context)
		defer handle.Delete()
		return handle.Value().(*instance).stop()
	})
}

func main() {}
