// Command filter_poslo_distill is the Fluent Bit filter "poslo_distill", built
// with -buildmode=c-shared. It verifies frames, archives them, and hands their
// records on with a verdict.
package main

// #cgo linux LDFLAGS: -ldl
// #include <stdint.h>
import "C"

import (
	"os"
	"runtime/cgo"
	"unsafe"

	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/host/fluentbit"
	"github.com/poslo-log/poslo/internal/host/option"
)

var plugin = fluentbit.New(fluentbit.Filter, "poslo_distill")

// keptBuffer is the largest output buffer that is kept for the next call.
const keptBuffer = 16 << 20

//export posloStart
func posloStart(handle unsafe.Pointer) (context C.uintptr_t) {
	plugin.Start(func() *option.Set { return plugin.Options(handle) }, func(set *option.Set) error {
		if !plugin.Matches(handle, frame.MixedTag) || !plugin.Matches(handle, "any.other-tag") {
			plugin.Log.Warn("match leaves some tags out; frames under those are acknowledged and never archived, and heartbeats and bundles come under the tag poslo: set match *")
		}
		running, err := start(set)
		if err == nil {
			running.handle = cgo.NewHandle(running)
			context = C.uintptr_t(running.handle)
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
		events := running.filter(running.feedOf(input, config), C.GoStringN(tag, tagSize), unsafe.Slice((*byte)(data), size))
		if len(events) > 0 {
			*out, *outSize = fluentbit.Give(events), C.size_t(len(events))
		}
		if cap(events) <= keptBuffer {
			running.buffer = events
		}
		return nil
	})
}

// feed is an input, as the filter has come to know it.
type feed struct {
	fluentbit.Feed
	relay  *relay // nil if a bundle must stay under one tag
	warned bool
}

func (i *instance) feedOf(input, config unsafe.Pointer) *feed {
	f := i.feeds[input]
	if f == nil {
		i.service.NamesStreams.Store(fluentbit.HasOutput(config, "poslo"))
		f = &feed{Feed: fluentbit.FeedOf(input, config)}
		if i.feeds[input] = f; f.Appends {
			f.relay = newRelay(i, input)
		}
	}
	return f
}

func (i *instance) filter(f *feed, tag string, events []byte) []byte {
	frames := i.service.Stats.Accepted.Load()
	if f.relay == nil {
		events = i.service.Filter(i.buffer[:0], tag, events)
	} else {
		own, others := i.service.Split(i.buffer[:0], tag, events)
		events = f.relay.take(tag, own, others)
	}
	// Nothing else would show this before a crash. Inputs that bring no frame may have it.
	if f.Queues && !f.warned && i.service.Stats.Accepted.Load() > frames {
		f.warned = true
		plugin.Log.Warn("the input acknowledges frames before they are synced, so a crash can lose them: remove its options threaded and workers")
	}
	return events
}

// leaveIfStopping ends a host that is told to stop while a frame waits for the
// spool. The host cannot stop until the filter returns, and to return would
// acknowledge the frame. The status is the host's own when its grace runs out.
func leaveIfStopping() {
	if fluentbit.Stopping() {
		plugin.Log.Error("ending Fluent Bit at once, since it is told to stop and cannot spool; " +
			"devices keep their frames, and records that wait for your outputs are only in the archive")
		os.Exit(0)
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
