package main

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
)

func command(dir, args string) *exec.Cmd {
	cmd := exec.Command("poslo", strings.Fields(args)...)
	cmd.Dir, cmd.Env = dir, append(append(os.Environ(), cloudtest.Env(cloudtest.Nowhere)...), "TERM=xterm")
	return cmd
}

func withKeys(t *testing.T) (dir string) {
	dir = t.TempDir()
	for _, args := range []string{"keygen keys/edge", "keygen --role distiller keys/aggregator"} {
		if out, err := command(dir, args).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v", out, err)
		}
	}
	return dir
}

// Each waits: for a store that never answers, or for more input.
func TestALongCommandShowsProgressAndEndsPlainly(t *testing.T) {
	silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	t.Cleanup(silent.Close)
	dir := withKeys(t)
	for args, doing := range map[string]string{
		"audit --trust keys --archive gs://logs":                                         "auditing",
		"audit --trust keys --archive s3://logs --state s3://states/a --catalog s3://c":  "auditing",
		"cat --trust keys --archive s3://logs --word x --catalog gs://catalog":           "looking through",
		"prove --trust keys --archive gs://logs --word x":                                "looking through",
		"sign --key keys/edge.key --state edge":                                          "signing",
		"distill --trust keys --key keys/aggregator.key --state spool --archive archive": "distilling",
	} {
		t.Run(args, func(t *testing.T) {
			t.Parallel()
			screen, terminal, err := pty.Open()
			if err != nil {
				t.Skip("SKIPPED: there is no pseudo-terminal:", err)
			}
			defer screen.Close()
			var out, shown bytes.Buffer
			cmd := command(dir, args)
			cmd.Env, cmd.Stdout, cmd.Stderr = append(cmd.Env, cloudtest.Env(silent.Listener.Addr().String())...), &out, terminal
			_, _ = cmd.StdinPipe()
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			_ = terminal.Close()
			for !strings.Contains(shown.String(), doing) {
				if _, err := io.CopyN(&shown, screen, 1); err != nil {
					t.Fatalf("it showed %q: %v", &shown, err)
				}
			}
			_ = cmd.Process.Signal(os.Interrupt)
			_, _ = io.Copy(&shown, screen)
			_ = cmd.Wait()
			all := shown.String() + out.String()
			if cmd.ProcessState.ExitCode() != exitUnfinished || strings.Contains(all, "context") || !strings.Contains(all, "\x1b[Kposlo: ") || !strings.Contains(all, "interrupted") {
				t.Errorf("%v, and it showed %q", cmd.ProcessState, all)
			}
		})
	}
}

func TestOutputThatCannotBeWrittenFailsTheCommand(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		t.Skip("SKIPPED:", err)
	}
	defer full.Close()
	dir := withKeys(t)
	fill := exec.Command("sh", "-ec", `echo a line | poslo sign --key keys/edge.key --state edge |
		poslo distill --trust keys --key keys/aggregator.key --state spool --archive archive
		poslo prove --trust keys --archive archive --word line >line.proof`)
	fill.Dir = dir
	if out, err := fill.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v", out, err)
	}
	const from = " --trust keys --archive archive"
	for _, args := range []string{
		"inspect keys/edge.pub", "version", "--version", "--help", "cat --help", "completion bash", "checker", "keygen other", "enrol --state node --source node",
		"audit" + from, "audit --json" + from, "cat" + from, "cat --count" + from, "cat --sort time" + from, "sources" + from, "prove --word line" + from,
		"check --trust keys line.proof", "sign --key keys/edge.key --state edge keys/edge.pub",
	} {
		var said strings.Builder
		cmd := command(dir, args)
		cmd.Stdout, cmd.Stderr = full, &said
		_ = cmd.Run()
		if cmd.ProcessState.ExitCode() != exitUnfinished || !strings.Contains(said.String(), "no space left") {
			t.Errorf("%s: %v, and it said %q", args, cmd.ProcessState, &said)
		}
	}
}
