package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
	"github.com/poslo-log/poslo/test/rig/gputest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"poslo": main}) }

func TestScripts(t *testing.T) { testscript.Run(t, params("testdata", nil)) }

func TestScriptsWithAGPU(t *testing.T) {
	testscript.Run(t, params("testdata/cuda", gputest.Env(t, gputest.Config{})))
}

func params(dir string, env []string) testscript.Params {
	return testscript.Params{
		Dir: dir,
		Setup: func(e *testscript.Env) error {
			e.Vars = slices.Concat(e.Vars, env, cloudtest.Env(cloudtest.Nowhere), []string{"GORACE=atexit_sleep_ms=0"})
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "setup": makeKeys, "lines": writeLines, "bytes": writeBytes, "flip": flip, "glob": glob, "join": join, "replace": replace,
			"accept": accept,
		},
	}
}

// exits CODE ARGS... runs poslo, and wants that exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec("poslo", args[1:]...)
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		code = failed.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// setup makes a device's key and a distiller's in the folder keys.
func makeKeys(ts *testscript.TestScript, _ bool, _ []string) {
	ts.Check(ts.Exec("poslo", "keygen", "keys/edge"))
	ts.Check(ts.Exec("poslo", "keygen", "--role", "distiller", "keys/aggregator"))
}

// lines FILE N writes "line 0" to "line N-1".
func writeLines(ts *testscript.TestScript, _ bool, args []string) {
	n, err := strconv.Atoi(args[1])
	ts.Check(err)
	var content strings.Builder
	for i := range n {
		content.WriteString("line " + strconv.Itoa(i) + "\n")
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(content.String()), 0o600))
}

// bytes FILE TEXT [TIMES] writes text with Go's escapes.
func writeBytes(ts *testscript.TestScript, _ bool, args []string) {
	content, err := strconv.Unquote(`"` + args[1] + `"`)
	ts.Check(err)
	times, err := strconv.Atoi(append(args, "1")[2])
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Repeat(content, times)), 0o600))
}

// flip FILE OFFSET changes a bit. A negative offset counts from the end.
func flip(ts *testscript.TestScript, _ bool, args []string) {
	data := []byte(ts.ReadFile(args[0]))
	offset, err := strconv.Atoi(args[1])
	ts.Check(err)
	data[(offset+len(data))%len(data)] ^= 1
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o600))
}

// glob VARIABLE PATTERN sets a variable to the one file that matches.
func glob(ts *testscript.TestScript, _ bool, args []string) {
	found, err := filepath.Glob(ts.MkAbs(args[1]))
	if err != nil || len(found) != 1 {
		ts.Fatalf("%s matches %v", args[1], found)
	}
	ts.Setenv(args[0], found[0])
}

// join FILE PARTS... concatenates files.
func join(ts *testscript.TestScript, _ bool, args []string) {
	var content string
	for _, part := range args[1:] {
		content += ts.ReadFile(part)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(content), 0o600))
}

// replace FILE OLD NEW changes the first such bytes.
func replace(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Replace(ts.ReadFile(args[0]), args[1], args[2], 1)), 0o600))
}

// accept REPORT FILE writes an accept file for a report's first finding.
func accept(ts *testscript.TestScript, _ bool, args []string) {
	id := regexp.MustCompile(`\b[0-9a-f]{24}:`).FindString(ts.ReadFile(args[0]))
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(strings.TrimSuffix(id, ":")+" known\n"), 0o600))
}
