package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/core"
)

// setting says where and on what the figures were measured.
func (b *bench) setting() string {
	s := fmt.Sprintf("Measured on %s, %d cores, with %s on %s/%s and the `%s` engine.",
		processor(), runtime.NumCPU(), runtime.Version(), runtime.GOOS, runtime.GOARCH, core.Fastest().Name())
	if load, err := os.ReadFile("/proc/loadavg"); err == nil {
		minute, _, _ := strings.Cut(string(load), " ")
		s += " The load average was " + minute + " at the start."
	}
	if debug := os.Getenv("GODEBUG"); debug != "" {
		s += " GODEBUG was `" + debug + "`."
	}
	s += "\nInput: " + b.input.description + "."
	if b.scale != 1 {
		s += fmt.Sprintf("\n**This run does %v of the work, so its verdicts do not count.**", b.scale)
	}
	return s
}

// processor gives the name, and the extensions that decide which kernels run.
func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // Linux only
	field := func(name string) string {
		if match := regexp.MustCompile(`(?m)^` + name + `\s*: (.*)$`).FindSubmatch(info); match != nil {
			return string(match[1])
		}
		return ""
	}
	name := field("model name")
	if name == "" {
		return "an unnamed processor"
	}
	var facts []string
	if family := field("cpu family"); family != "" {
		facts = append(facts, "family "+family, "model "+field("model"))
	}
	for _, flag := range []string{"avx512f", "vaes", "sha_ni"} {
		if slices.Contains(strings.Fields(field("flags")), flag) {
			facts = append(facts, flag)
		}
	}
	if len(facts) > 0 {
		name += " (" + strings.Join(facts, ", ") + ")"
	}
	return name
}
