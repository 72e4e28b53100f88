package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
)

// parsed is a flag that one of our own parsers reads.
type parsed[T any] struct {
	value *T
	parse func(string) (T, error)
	text  string
	given []string // by the user
}

func (p *parsed[T]) String() string { return p.text }
func (p *parsed[T]) Type() string   { return "value" }

func (p *parsed[T]) Set(text string) (err error) {
	p.text, p.given = text, append(p.given, text)
	*p.value, err = p.parse(text)
	return err
}

// flag adds a flag, whose default is read as if it had been typed.
func flag[T any](cmd *cobra.Command, value *T, name, fallback, usage string, parse func(string) (T, error)) {
	p := &parsed[T]{value: value, parse: parse}
	if fallback != "" {
		cobra.CheckErr(p.Set(fallback))
		p.given = nil
	}
	cmd.Flags().Var(p, name, usage)
}

func (p *parsed[T]) overridden() bool { return len(slices.Compact(slices.Clone(p.given))) > 1 }

// warnOfRepeats names each flag of which only the last value counts.
func warnOfRepeats(cmd *cobra.Command) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if p, ok := f.Value.(interface{ overridden() bool }); ok && p.overridden() {
			log.Warn(fmt.Sprintf("--%s is given more than once, and only the last counts: %s", f.Name, f.Value))
		}
	})
}

// list is a flag whose repeats add up.
type list []string

func (l *list) String() string { return strings.Join(*l, ", ") }
func (l *list) Type() string   { return "value" }

func (l *list) Set(text string) error {
	*l = append(*l, text)
	_, err := nonEmpty(text)
	return err
}

func repeatable(cmd *cobra.Command, values *[]string, name, usage string) {
	cmd.Flags().Var((*list)(values), name, usage+"; may repeat")
}

func trustFlag(cmd *cobra.Command, paths *[]string) {
	cmd.Flags().Var((*list)(paths), "trust", "a file or folder of public keys, at `PATH`; may repeat (required)")
	cobra.CheckErr(cmd.MarkFlagRequired("trust"))
}

func loadTrust(paths []string) (*identity.Trust, error) {
	trust, err := identity.LoadTrust(paths...)
	if err != nil {
		return nil, &option.Error{Name: "trust", Err: err}
	}
	warn(trust.Notes)
	return trust, nil
}

func loadKey(path string, role identity.Role) (*identity.Key, error) {
	key, err := identity.LoadKey(path, role)
	if err != nil {
		return nil, &option.Error{Name: "key", Err: err}
	}
	warn(key.Notes)
	return key, key.Ready()
}

func warn(notes []string) {
	for _, note := range notes {
		log.Warn(note)
	}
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
	sourceUsage  = "only the sources that fit this `PATTERN`, with * for any text"
	sinceUsage   = "only records from this `TIME` on: 2030-01-31T12:00Z, a date, 'tuesday 10:00 Europe/Berlin', or an age such as 2h"
	untilUsage   = "only records before this `TIME`; a time of day alone has the day and zone of --since"
	archiveUsage = "the `ARCHIVE`: a directory, gs://bucket/prefix or s3://bucket/prefix"
	catalogUsage = "what audits have verified, to read less: a `STORE` like the archive, outside it, and as well guarded as the state"
)
