package main

import (
	"cmp"
	"io"
	"os"
	"sync"

	"golang.org/x/term"
)

// All output goes through these.
var (
	status = new(statusLine)
	stdout = &output{file: os.Stdout, onTerminal: isTerminal(os.Stdout)}
	stderr = &output{file: os.Stderr, onTerminal: isTerminal(os.Stderr)}
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// output makes way for itself on a terminal, and keeps its first failure for the exit code.
type output struct {
	file       *os.File
	onTerminal bool
	err        error
}

func (o *output) Write(data []byte) (int, error) {
	if o.onTerminal && len(data) > 0 {
		status.mu.Lock()
		defer status.mu.Unlock()
		status.draw("")
		status.midLine = data[len(data)-1] != '\n'
	}
	n, err := o.file.Write(data)
	if o == stdout {
		o.err = cmp.Or(o.err, err)
	}
	return n, err
}

// hasColour heeds no-color.org.
func (o *output) hasColour() bool {
	return o.onTerminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}

// statusLine is the terminal's last line, which is written over.
type statusLine struct {
	mu      sync.Mutex
	shown   string
	midLine bool // other output has not ended its line
}

func (s *statusLine) show(line string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.midLine {
		s.draw(line)
	}
}

func (s *statusLine) draw(line string) {
	if line != s.shown {
		_, _ = io.WriteString(os.Stderr, "\r\x1b[K"+line)
		s.shown = line
	}
}
