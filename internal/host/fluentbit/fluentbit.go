// Package fluentbit is the plugins' side of Fluent Bit's C interface.
package fluentbit

/*
#cgo linux LDFLAGS: -ldl
#include <stdlib.h>
#include "fluentbit.h"
*/
import "C"

import (
	"bytes"
	"log/slog"
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/host/logline"
	"github.com/poslo-log/poslo/internal/host/option"
)

// Kind is a kind of plugin.
type Kind string

// The kinds.
const (
	Input  Kind = "input"
	Filter Kind = "filter"
	Output Kind = "output"
)

// Plugin is one of our plugins.
type Plugin struct {
	Log *slog.Logger

	kind Kind
	name string
}

// New returns the plugin of that kind and name. It logs to standard error, as
// Fluent Bit does unless it has a log_file.
func New(kind Kind, name string) Plugin {
	return Plugin{logline.Plugin(os.Stderr, string(kind)+":"+name), kind, name}
}

func withCString(s string, use func(*C.char)) {
	c := C.CString(s)
	defer C.free(unsafe.Pointer(c))
	use(c)
}

// Register fills a Go plugin's definition. fluent-bit-go's own functions write
// past its end in hosts before 4.2.3.
func (p Plugin) Register(def unsafe.Pointer, pluginType, proxy int, description string) {
	withCString(p.name, func(name *C.char) {
		withCString(description, func(text *C.char) { C.poslo_register(def, C.int(pluginType), C.int(proxy), name, text) })
	})
}

func (p Plugin) getter() string { return "flb_" + string(p.kind) + "_get_property" }

// ProxyOptions returns the options of a Go input or output, given its look-up.
func (p Plugin) ProxyOptions(plugin unsafe.Pointer, get func(plugin unsafe.Pointer, name string) string) *option.Set {
	return option.NewSet(func(name string) string { return get(plugin, name) }, p.given(C.poslo_proxy_instance(plugin)))
}

// Options returns the options of a native plugin's instance.
func (p Plugin) Options(instance unsafe.Pointer) *option.Set {
	return option.NewSet(func(name string) string { return property(p.getter(), instance, name) }, p.given(instance))
}

func property(getter string, instance unsafe.Pointer, name string) (value string) {
	withCString(getter, func(symbol *C.char) {
		withCString(name, func(key *C.char) { value = C.GoString(C.poslo_property(symbol, instance, key)) })
	})
	return value
}

func (p Plugin) given(instance unsafe.Pointer) (names []string) {
	var found [256]*C.char
	withCString(p.getter(), func(symbol *C.char) {
		for _, name := range found[:C.poslo_property_names(symbol, instance, &found[0], C.int(len(found)))] {
			names = append(names, C.GoString(name))
		}
	})
	return names
}

// Call runs a callback's work, and reports whether it succeeded. Each line of an
// error, or a panic, is logged behind the words that say what failed.
func (p Plugin) Call(failure string, work func() error) bool {
	err := host.Guard(work)
	if err != nil {
		for line := range strings.Lines(err.Error()) {
			p.Log.Error(failure, "cause", strings.TrimSpace(line))
		}
	}
	return err == nil
}

// Start is Call for an instance's start. An output or an input exports that as posloInit.
func (p Plugin) Start(set func() *option.Set, start func(*option.Set) error) bool {
	C.poslo_guard_signals()
	return p.Call("cannot start", func() error {
		options := set()
		err := start(options)
		p.Warn(options.Warnings...)
		return err
	})
}

// Warn logs each as a line.
func (p Plugin) Warn(warnings ...string) {
	for _, warning := range warnings {
		p.Log.Warn(warning)
	}
}

// ClaimOutput has the host hand an output the metrics and traces that it matches,
// which would otherwise vanish without a word. It returns how often the host
// retries a flush, or a negative number for always.
func (p Plugin) ClaimOutput(plugin unsafe.Pointer) (retries int) {
	withCString(p.name, func(name *C.char) { retries = int(C.poslo_claim_output(C.poslo_proxy_instance(plugin), name)) })
	return retries
}

// Matches reports whether a filter gets the events of a tag.
func (p Plugin) Matches(instance unsafe.Pointer, tag string) (matches bool) {
	withCString(p.name, func(name *C.char) {
		withCString(tag, func(text *C.char) { matches = C.poslo_filter_matches(instance, name, text) != 0 })
	})
	return matches
}

// HasOutput reports whether the host runs an output of a plugin.
func HasOutput(config unsafe.Pointer, plugin string) (has bool) {
	withCString(plugin, func(name *C.char) { has = C.poslo_has_output(config, name) != 0 })
	return has
}

// Thread identifies the host's thread that is calling.
func Thread() uintptr { return uintptr(C.poslo_thread()) }

// Feed describes what brings a filter its events.
type Feed struct {
	// Appends is set if the filter's thread can append events to it.
	Appends bool
	// Queues is set if it runs on threads of its own and queues its records for
	// the filter. It then answers its senders before the filter has seen them.
	Queues bool
}

// FeedOf describes the input that a filter's callback is given. A filter among an
// output's processors is given that output in its place.
func FeedOf(input, config unsafe.Pointer) Feed {
	if C.poslo_is_input(input, config) == 0 {
		return Feed{}
	}
	elsewhere := C.poslo_input_is_elsewhere(input) != 0
	workers, _ := strconv.Atoi(property("flb_input_get_property", input, "workers"))
	return Feed{Appends: !elsewhere, Queues: elsewhere || workers > 1}
}

// Stopping reports whether the host has been told to stop, by a signal.
func Stopping() bool { return C.poslo_exit_signal() != 0 }

// GraceLeft returns how long an instance may take to stop. The host stops them one after
// the other, so a plugin's instances share what is left of its grace. A reload leaves none.
func GraceLeft() time.Duration {
	seconds := C.poslo_grace_left()
	switch {
	case seconds < 0:
		return math.MaxInt64
	case seconds == 0:
		return 0
	}
	return time.Duration(seconds)*time.Second - time.Since(firstStop())
}

var firstStop = sync.OnceValue(time.Now)

// MaxDepth returns how deeply an event may nest for this host to read it.
func MaxDepth() int {
	probe := append(bytes.Repeat([]byte{0x91}, event.MaxDepth), 0xc0) // [[[...nil...]]]
	if C.poslo_count(unsafe.Pointer(&probe[0]), C.size_t(len(probe))) == 1 {
		return event.MaxDepth
	}
	return event.MaxDepth / 2
}

// Give copies data into memory that the host will free.
func Give(data []byte) unsafe.Pointer { return C.CBytes(data) }
