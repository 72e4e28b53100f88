package main

import (
	"cmp"
	"context"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/query"
)

// selection is the flags that the commands share which read an archive, and are no audit.
type selection struct {
	settings audit.Settings
	query    query.Query
}

func (s *selection) addArchive(cmd *cobra.Command) {
	trustFlag(cmd, &s.settings.Trust)
	required(cmd, &s.settings.Archive, "archive", archiveUsage)
	repeatable(cmd, &s.settings.Sources, "source", sourceUsage)
}

func (s *selection) addFlags(cmd *cobra.Command) {
	s.addArchive(cmd)
	optional(cmd, &s.settings.Since, "since", sinceUsage)
	optional(cmd, &s.settings.Until, "until", untilUsage)
	cmd.Flags().Var((*list)(&s.query.Contains), "contains", "only records that hold this `TEXT` in a string; if repeated, all of them")
	repeatable(cmd, &s.query.Word, "word", "only records that hold this `TEXT` with no letter or digit next to it, in a string or a number; if repeated, all of them")
	verdictFlags(cmd, &s.settings)
	optional(cmd, &s.settings.Catalog, "catalog", catalogUsage)
}

// run reports damage as it is met, and makes it the exit code 1 at the end.
func (s *selection) run(ctx context.Context, do func(*query.Query) error) error {
	s.settings.NoEngine = true
	options, err := s.settings.Open(ctx, nil)
	if err != nil {
		return err
	}
	defer options.Close()
	warn(slices.Concat(options.Trust.Notes, options.Notes))
	q, damaged := &s.query, false
	q.Options = *options
	if q.Catalog != nil && len(q.Word) > 0 {
		audit.SpareMemory()
	}
	q.Damage = func(damage error) {
		damaged = true
		log.Error(damage.Error())
	}
	q.Note = func(note string) { log.Info(note) }
	q.Warn = func(warning string) { log.Warn(warning) }
	err = do(q)
	if damaged {
		return &exit{exitFinding, err}
	}
	return err
}

func catCommand() *cobra.Command {
	var s selection
	printer := query.NewPrinter(os.Stdout)
	cmd := &cobra.Command{
		Use:   "cat --trust PATH --archive ARCHIVE [flags]",
		Short: "Print the records that verify",
		Long: `Print the records that verify, each stream in order. If the answer is damaged, has
a hole in its middle, or is of several branches of a fork, it says so on standard
error, and the exit code is 1. It judges as an audit with the same options does,
but a missing start fails it only with --retention or --policy.`,
		Example: "  poslo cat --trust keys --archive archive --source 'web-*' --since 2h --contains root --format raw",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			printer.Terminal = isTerminal(os.Stdout)
			return s.run(ctx, func(q *query.Query) error {
				printed := false
				err := q.Records(ctx, func(r query.Record) error {
					printed = true
					return printer.Print(r)
				})
				if err == nil && !printed {
					log.Info("no record matches: " + q.Missed())
				}
				return cmp.Or(err, printer.Flush())
			})
		}),
	}
	s.addFlags(cmd)
	flag(cmd, &printer.Raw, "format", "json", "the `FORMAT`: json, or raw for the log field alone", option.Either("json", "raw"))
	cmd.Flags().BoolVar(&s.query.Unverified, "unverified", false, "also print what does not verify, as far as it decodes, with each such record marked")
	complete(cmd, "format", "json", "raw")
	return cmd
}
