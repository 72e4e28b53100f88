package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestWhatAPipesReaderLeftIsKept(t *testing.T) {
	const sign = "sign --key keys/edge.key --state edge "
	for lines, verified := range map[int]string{1: "OK: 1 record", 300_000: "OK: 300,000 records"} { // less than a pipe holds, and more
		dir := withKeys(t)
		var log strings.Builder
		for i := range lines {
			log.WriteString(time.Unix(int64(i*i), 0).String() + "\n")
		}
		if err := os.WriteFile(filepath.Join(dir, "a.log"), []byte(log.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		var said strings.Builder
		cmd := command(dir, sign+"a.log")
		cmd.Stderr = &said
		pipe, _ := cmd.StdoutPipe()
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		for n := 0; n < 1; n, _ = unix.Poll([]unix.PollFd{{Fd: int32(pipe.(*os.File).Fd()), Events: unix.POLLIN}}, -1) {
			continue
		}
		_, _ = io.CopyN(io.Discard, pipe, 10)
		_ = pipe.Close()
		_ = cmd.Wait()
		if cmd.ProcessState.ExitCode() != exitUnfinished || !strings.Contains(said.String(), "/dev/null") {
			t.Errorf("%v, and it said %s", cmd.ProcessState, &said)
		}
		again := exec.Command("sh", "-ec", "poslo "+sign+`/dev/null | poslo distill --trust keys --key keys/aggregator.key --state spool --archive archive
			poslo audit --trust keys --archive archive --settle 0
			gzip <a.log >a.log.1.gz
			poslo `+sign+"a.log.1.gz >/dev/null")
		again.Dir = dir
		out, err := again.CombinedOutput()
		if err != nil || !strings.Contains(string(out), verified) || !strings.Contains(string(out), "a.log.1.gz: it begins as an input that was signed at") {
			t.Errorf("%v: %s", err, out)
		}
	}
}
