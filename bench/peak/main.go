//go:build unix

// Command peak runs a command, and writes its wall time and CPU time in
// nanoseconds and its peak resident memory in bytes to a file:
//
//	peak FILE COMMAND [ARGUMENT...]
//
// On Linux a child's peak starts at that of the process that forked it. So the
// benchmark, which is large, measures through this program, which is small.
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 3 {
		log.Fatal("usage: peak FILE COMMAND [ARGUMENT...]")
	}
	cmd := exec.Command(os.Args[2], os.Args[3:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	began := time.Now()
	err := cmd.Run()
	wall, state := time.Since(began), cmd.ProcessState
	if state == nil {
		log.Fatal(err)
	}
	peak := int64(state.SysUsage().(*syscall.Rusage).Maxrss) //nolint:unconvert // it is int32 on some systems
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	figures := fmt.Appendln(nil, int64(wall), int64(state.UserTime()+state.SystemTime()), peak)
	if err := os.WriteFile(os.Args[1], figures, 0o644); err != nil {
		log.Fatal(err)
	}
	os.Exit(state.ExitCode())
}
