// Command out_poslo is the Fluent Bit output "poslo", built with
// -buildmode=c-shared. It signs records, and sends their frames to an aggregator.
package main

import "C"

import (
	"errors"
	"os"
	"runtime/debug"
	"sync/atomic"
	"unsafe"

	"github.com/fluent/fluent-bit-go/output"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/host/fluentbit"
	"github.com/poslo-log/poslo/internal/host/option"
)

var plugin = fluentbit.New(fluentbit.Output, "poslo")

// Devices are short of memory, and this heap is a few large buffers, which cost
// little to collect. The runtime is this plugin's own.
func init() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}

//export FLBPluginRegister
func FLBPluginRegister(def unsafe.Pointer) C.int {
	plugin.Register(def, output.FLB_PROXY_OUTPUT_PLUGIN, output.FLB_PROXY_GOLANG, "Sign records, and forward them to an aggregator")
	return 0
}

//export posloInit
func posloInit(handle unsafe.Pointer) C.int {
	if !plugin.Start(func() *option.Set { return plugin.ProxyOptions(handle, output.FLBPluginConfigKey) }, func(set *option.Set) error {
		running, err := start(set)
		if err == nil {
			running.thread = fluentbit.Thread()
			output.FLBPluginSetContext(handle, running)
			if retries := plugin.ClaimOutput(handle); retries >= 0 {
				plugin.Log.Warn("Fluent Bit throws records away if the outbox is still full after its retries: set retry_limit no_limits", "retry_limit", retries)
			}
		}
		return err
	}) {
		return output.FLB_ERROR
	}
	return output.FLB_OK
}

// hotReload is whether the host has hot_reload on.
var hotReload atomic.Bool

//export FLBPluginOutputPreRun
func FLBPluginOutputPreRun(enabled C.int) C.int {
	hotReload.Store(enabled != 0)
	return output.FLB_OK
}

// warnOfWorkers names a crash that a plugin cannot prevent. The host starts a Go
// output's workers twice and stops them once, so after a reload the others run on
// in freed memory. It does not show the option, but workers flush on other threads.
func (i *instance) warnOfWorkers() {
	if hotReload.Load() && fluentbit.Thread() != i.thread && !i.warned.Swap(true) {
		plugin.Log.Warn("a hot reload can crash Fluent Bit while a Go output has workers: remove that option, or restart instead")
	}
}

// FLBPluginFlushCtx answers OK only once the records are in the outbox.
//
//export FLBPluginFlushCtx
func FLBPluginFlushCtx(ctx, data unsafe.Pointer, size C.size_t, tag *C.char) C.int {
	result := C.int(output.FLB_RETRY)
	plugin.Call("cannot sign a flush", func() error {
		running := output.FLBPluginGetContext(ctx).(*instance)
		running.warnOfWorkers()
		events := unsafe.Slice((*byte)(data), size)
		if event.IsTelemetry(events) {
			if result = output.FLB_OK; running.telemetry.Allow() {
				plugin.Log.Warn("this output matches metrics or traces, and signs only logs: send them on with a forward output, and leave their tags out of match here", "tag", C.GoString(tag))
			}
			return nil
		}
		events, returned := event.WithoutStream(events, running.stream)
		if returned > 0 && running.returns.Allow() {
			plugin.Log.Warn("records that this output has signed come back to it from poslo_distill, and are not signed again: leave them out of its match, as with tag_prefix on the forward input", "tag", C.GoString(tag))
		}
		if len(events) == 0 {
			result = output.FLB_OK
			return nil
		}
		err := running.service.Sign(C.GoString(tag), events)
		switch {
		case err == nil:
			result = output.FLB_OK
		case errors.Is(err, edge.ErrRefused):
			result = output.FLB_ERROR
		case !running.noise.Allow():
			return nil
		}
		return err
	})
	return result
}

//export FLBPluginExitCtx
func FLBPluginExitCtx(ctx unsafe.Pointer) C.int {
	if running, ok := output.FLBPluginGetContext(ctx).(*instance); ok {
		plugin.Call("cannot stop cleanly", running.stop)
	}
	return output.FLB_OK
}

func main() {}
