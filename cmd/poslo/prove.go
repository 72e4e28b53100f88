package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/page"
	"github.com/poslo-log/poslo/internal/text"
)

func proveCommand() *cobra.Command {
	var s selection
	var html string
	cmd := &cobra.Command{
		Use:   "prove --trust PATH --archive ARCHIVE [flags]",
		Short: "Write a proof of chosen records",
		Long: `Write a proof of the records that cat would print, to standard output or as a page.
It takes a filter, or a source and a time. The proof shows those records, and no
other, to someone who has only the device's public key. It shows that records were
signed; it never shows that others were not.`,
		Example: "  poslo prove --trust keys --archive archive --where kubernetes.namespace_name=shop --since 2h --html shop.html",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			hasTime := s.settings.Since != "" || s.settings.Until != ""
			hasSourceAndTime := len(s.settings.Sources) > 0 && hasTime
			switch {
			case !s.query.IsSet() && !hasSourceAndTime:
				return misuse(errors.New("say what to disclose: give --contains, --word, --regex, --where or --tag, or else --source with --since or --until"))
			case html == "" && stdout.onTerminal:
				return misuse(errors.New("a proof is binary: send standard output to a file, or give --html"))
			}
			return s.run(ctx, func(q *query.Query) error { return prove(ctx, q, html) })
		}),
	}
	s.addFlags(cmd)
	optional(cmd, &html, "html", "write the proof to `FILE` instead, as a page that checks it in a browser")
	return cmd
}

func prove(ctx context.Context, q *query.Query, html string) error {
	proof, disclosure, err := q.Prove(ctx)
	if errors.Is(err, query.ErrNoMatch) {
		return fmt.Errorf("%w: %s", err, q.Missed())
	}
	if err == nil && html != "" {
		proof, err = page.With(proof, disclosure.Total())
	}
	if err != nil {
		return err
	}
	var sources []string
	for _, source := range slices.SortedFunc(maps.Keys(disclosure), text.CompareNames) {
		sources = append(sources, fmt.Sprintf("%d of %q", disclosure[source], source))
	}
	log.Info(fmt.Sprintf("about to disclose %s: %s", report.Count(disclosure.Total(), "record"), strings.Join(sources, ", ")))
	if html != "" {
		err = report.SavePage(html, proof)
	} else {
		_, err = stdout.Write(proof)
	}
	if err == nil {
		log.Info(fmt.Sprintf("proved %s in %s", report.Count(disclosure.Total(), "record"), report.Count(len(proof), "byte")))
	}
	return err
}
