package main

import (
	"context"
	"encoding/json"
	"fmt"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/text"
)

func sourcesCommand() *cobra.Command {
	var (
		s      selection
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "sources --trust PATH --archive ARCHIVE [flags]",
		Short: "List an archive's sources, with their times and counts",
		Long: `List each source in an archive, with the times of its oldest and newest record,
and its count. These are the aggregators' word, from the chunks' tables of
contents: only an audit verifies them.`,
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return s.run(ctx, func(q *query.Query) error {
				sources, err := q.List(ctx)
				if err != nil {
					return err
				} else if asJSON {
					return printJSON(append([]query.Source{}, sources...))
				}
				table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
				fmt.Fprintln(table, "FROM\tTO\tRECORDS\tSOURCE")
				for _, source := range sources {
					from, to := "-", "-"
					if !source.To.IsZero() {
						from, to = report.TimeText(source.From), report.TimeText(source.To)
					}
					fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", from, to, humanize.Comma(int64(source.Records)), text.Quote(source.Source))
				}
				return table.Flush()
			})
		}),
	}
	s.addArchive(cmd)
	verdictFlags(cmd, &s.settings)
	optional(cmd, &s.settings.Catalog, "catalog", catalogUsage)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON list")
	return cmd
}

func printJSON[T *report.Report | []query.Source](r T) error {
	encoded, err := json.MarshalIndent(r, "", "  ")
	if err == nil {
		_, err = stdout.Write(append(event.Defuse(encoded), '\n'))
	}
	return err
}
