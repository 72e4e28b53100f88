package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// parsed is a flag that one of our own parsers reads.
type parsed[T any] struct {
	value *T
	parse func(string) (T, error)
	text  string
}

func (p *parsed[T]) String() string { return p.text }
func (p *parsed[T]) Type() string   { return "value" }

func (p *parsed[T]) Set(text string) (err error) {
	p.text = text
	*p.value, err = p.parse(text)
	return err
}

// flag adds a flag, whose default is read as if it had been typed.
func flag[T any](cmd *cobra.Command, value *T, name, fallback, usage string, parse func(string) (T, error)) {
	p := &parsed[T]{value: value, parse: parse}
	if fallback != "" {
		cobra.CheckErr(p.Set(fallback))
	}
	cmd.Flags().Var(p, name, usage)
}

// nonEmpty refuses what an unset shell variable leaves, which would otherwise
// switch a check off in silence.
func nonEmpty(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty")
	}
	return text, nil
}

func optional(cmd *cobra.Command, value *string, name, usage string) {
	flag(cmd, value, name, "", usage, nonEmpty)
}

func required(cmd *cobra.Command, value *string, name, usage string) {
	optional(cmd, value, name, usage+" (required)")
	cobra.CheckErr(cmd.MarkFlagRequired(name))
}

// oneArgument names what is missing, as the usage line ends with it.
func oneArgument(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("give one %s, not %d", cmd.Use[strings.LastIndexByte(cmd.Use, ' ')+1:], len(args))
	}
	return nil
}

// complete lists a flag's values for the shell.
func complete(cmd *cobra.Command, name string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

const (
	trustUsage   = "a file or folder of public keys, at `PATH`"
	archiveUsage = "the `ARCHIVE`: a directory or gs://bucket/prefix"
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// checkInputs makes sure that all files can be read, before any is.
func checkInputs(paths []string) error {
	for _, path := range paths {
		if path == "-" {
			continue
		}
		info, err := os.Stat(path)
		if err == nil && info.IsDir() {
			err = errors.New(path + " is a folder")
		}
		if err != nil {
			return misuse(err)
		}
	}
	return nil
}

// eachInput reads the files in turn, or standard input if there are none.
func eachInput(ctx context.Context, paths []string, read func(name string, r io.Reader) error) error {
	if len(paths) == 0 {
		paths = []string{"-"}
	}
	for _, path := range paths {
		if err := readInput(ctx, path, read); err != nil {
			return err
		}
	}
	return nil
}

func readInput(ctx context.Context, path string, read func(name string, r io.Reader) error) (err error) {
	f, name := os.Stdin, "standard input"
	if path != "-" {
		if f, err = os.Open(path); err != nil {
			return err
		}
		defer f.Close()
		name = path
	}
	// Through a pipe of our own, a signal can end a read that would never return.
	r, w := io.Pipe()
	defer r.Close()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(errors.New("interrupted")) })()
	go func() {
		_, err := io.CopyBuffer(w, struct{ io.Reader }{f}, make([]byte, 1<<20))
		w.CloseWithError(err)
	}()
	return read(name, r)
}
