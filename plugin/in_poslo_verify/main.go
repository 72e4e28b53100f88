// Command in_poslo_verify is the Fluent Bit input "poslo_verify", built with
// -buildmode=c-shared. It audits an archive on a schedule, and emits a record for
// each finding and one for each audit.
package main

import "C"

import (
	"sync"
	_ "time/tzdata" // an image may have no zones
	"unsafe"

	"github.com/fluent/fluent-bit-go/input"

	"github.com/poslo-log/poslo/internal/host/fluentbit"
	"github.com/poslo-log/poslo/internal/host/option"
)

var plugin = fluentbit.New(fluentbit.Input, "poslo_verify")

// The host gives an input's callbacks no context before 4.1, and its exit none in
// any version. But each instance has a thread of its own, on which all its
// callbacks run.
var (
	mu        sync.Mutex
	instances = map[uintptr]*instance{}
)

func current() *instance {
	mu.Lock()
	defer mu.Unlock()
	return instances[fluentbit.Thread()]
}

func setCurrent(running *instance) {
	mu.Lock()
	defer mu.Unlock()
	if instances[fluentbit.Thread()] = running; running == nil {
		delete(instances, fluentbit.Thread())
	}
}

//export FLBPluginRegister
func FLBPluginRegister(def unsafe.Pointer) C.int {
	plugin.Register(def, input.FLB_PROXY_INPUT_PLUGIN, input.FLB_PROXY_GOLANG, "Audit an archive of signed logs")
	return 0
}

//export posloInit
func posloInit(handle unsafe.Pointer) C.int {
	if !plugin.Start(func() *option.Set { return plugin.ProxyOptions(handle, input.FLBPluginConfigKey) }, func(set *option.Set) error {
		running, err := start(set)
		setCurrent(running)
		return err
	}) {
		return input.FLB_ERROR
	}
	return input.FLB_OK
}

//export FLBPluginInputCallback
func FLBPluginInputCallback(data *unsafe.Pointer, size *C.size_t) C.int {
	*data, *size = nil, 0
	plugin.Call("cannot emit a report", func() error {
		if events := current().watcher.Collect(); len(events) > 0 {
			*data, *size = fluentbit.Give(events), C.size_t(len(events))
		}
		return nil
	})
	return input.FLB_OK
}

//export FLBPluginExit
func FLBPluginExit() C.int {
	if running := current(); running != nil {
		setCurrent(nil)
		plugin.Call("cannot stop cleanly", running.stop)
	}
	return input.FLB_OK
}

func main() {}
