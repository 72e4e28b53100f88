package overhead

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

func describeMachine(t testing.TB) string {
	info, err := os.ReadFile("/proc/cpuinfo")
	must(t, err)
	load, err := os.ReadFile("/proc/loadavg")
	must(t, err)
	model := runtime.GOARCH
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		model = string(match[1])
	}
	return fmt.Sprintf("%s, %d cores, with a load average of %s at the start", model, runtime.NumCPU(), strings.Fields(string(load))[0])
}

func replaceTable(t testing.TB, path, table string) {
	const begin, end = "<!-- overhead -->\n", "<!-- end overhead -->\n"
	page, err := os.ReadFile(path)
	must(t, err)
	before, rest, _ := strings.Cut(string(page), begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		t.Fatalf("%s lacks %q or %q", path, begin, end)
	}
	must(t, os.WriteFile(path, []byte(before+begin+"\n"+table+"\n"+end+after), 0o644))
}
