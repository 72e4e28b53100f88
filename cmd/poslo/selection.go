package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit"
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
	filter := &s.query.Filter
	repeatable(cmd, &filter.Contains, "contains", "only records that hold this `TEXT` anywhere in a string")
	repeatable(cmd, &filter.Word, "word", "only records that hold this `TEXT` with no letter or digit next to it, in a string or a number")
	repeatable(cmd, &filter.Regex, "regex", "only records with a string or a number that matches this `REGEX`")
	repeatable(cmd, &filter.Where, "where", "only records whose field meets this `TEST`: PATH=VALUE, PATH!=VALUE or PATH~REGEX")
	repeatable(cmd, &filter.Tags, "tag", "only records whose Fluent Bit tag fits this `PATTERN`, with * for any text")
	cmd.Flags().BoolVar(&filter.IgnoreCase, "ignore-case", false, "let capital and small letters match each other, but not in a path or a tag")
	verdictFlags(cmd, &s.settings)
	optional(cmd, &s.settings.Catalog, "catalog", catalogUsage)
}

// run reports damage as it is met, and makes it the exit code 1 at the end.
func (s *selection) run(ctx context.Context, do func(*query.Query) error) error {
	q, damaged := &s.query, false
	matcher, err := q.Compile()
	if err != nil {
		return err
	}
	s.settings.NoEngine = true
	options, err := s.settings.Open(ctx, nil)
	if err != nil {
		return err
	}
	defer options.Close()
	warn(slices.Concat(options.Trust.Notes, options.Notes, q.Warnings()))
	q.Options = *options
	if q.Catalog != nil && len(matcher.Keys()) > 0 {
		audit.SpareMemory()
	}
	q.Damage = func(damage error) {
		damaged = true
		log.Error(damage.Error())
	}
	q.Note = func(note string) { log.Info(note) }
	q.Warn = func(warning string) {
		if ctx.Err() == nil { // what an interrupt has cut short is not amiss
			log.Warn(warning)
		}
	}
	m := startMeter()
	defer m.stop()
	q.Stage = m.begin
	err = do(q)
	if damaged {
		return &exit{exitFinding, err}
	}
	return err
}
