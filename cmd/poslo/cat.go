package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/bytime"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

func catCommand() *cobra.Command {
	var s selection
	var byTime, count bool
	printer := newPrinter()
	cmd := &cobra.Command{
		Use:   "cat --trust PATH --archive ARCHIVE [flags]",
		Short: "Print the records that verify",
		Long: `Print the records that verify and meet all filters. Several --source or --tag mean
any of them. If the answer is damaged, has a hole in its middle, or is of several
branches of a fork, it says so on standard error, and the exit code is 1. It judges
as an audit with the same options does, but if a stream's first records are missing,
that fails it only with --retention or --policy.`,
		Example: "  poslo cat --trust keys --archive archive --source 'web-*' --word alice --format text \\\n" +
			"    --since 'last tuesday 10:00 Europe/Berlin' --until 11:00",
		Args: cobra.NoArgs,
	}
	cmd.RunE = action(func(ctx context.Context, _ []string) error {
		if !cmd.Flags().Changed("sort") {
			byTime = printer.Format == evidence.Text
		}
		return s.run(ctx, func(q *query.Query) error {
			printer.Zone, printer.WithContext = q.Zone, q.Context > 0
			switch {
			case count:
				return printCount(ctx, q)
			case byTime:
				return printByTime(ctx, q, printer)
			}
			_, err := eachRecord(ctx, q, printer.Print)
			return cmp.Or(err, printer.Flush())
		})
	})
	s.addFlags(cmd)
	formatFlag(cmd, printer)
	flag(cmd, &byTime, "sort", "", "the `ORDER`: stream for each stream as it was signed, or time (default: time for text, and else stream)", option.Either("stream", "time"))
	flag(cmd, &s.query.Context, "context", "", "also print `N` records before and after each match, of its source and tag", parseContext)
	cmd.Flags().BoolVar(&count, "count", false, "print only how many records match")
	cmd.Flags().BoolVar(&s.query.Unverified, "unverified", false, "also print what does not verify, as far as it decodes, with each such record marked")
	cmd.MarkFlagsMutuallyExclusive("count", "context")
	complete(cmd, "sort", "stream", "time")
	return cmd
}

func parseContext(text string) (int, error) {
	if text == "0" {
		return 0, nil
	}
	return option.Number(text, query.MaxContext)
}

func newPrinter() *evidence.Printer {
	printer := evidence.NewPrinter(stdout)
	printer.Terminal, printer.Colour = stdout.onTerminal, stdout.hasColour()
	return printer
}

func formatFlag(cmd *cobra.Command, printer *evidence.Printer) {
	flag(cmd, &printer.Format, "format", "json", "the `FORMAT`: json; raw for the log field alone; or text for time, source, pod or tag, and message", evidence.ParseFormat)
	complete(cmd, "format", "json", "raw", "text")
}

// eachRecord says what was searched if there is none.
func eachRecord(ctx context.Context, q *query.Query, visit func(evidence.Record) error) (records int64, err error) {
	err = q.Records(ctx, func(r evidence.Record) error {
		records++
		return visit(r)
	})
	if err == nil && records == 0 {
		log.Info("no record matches: " + q.Missed())
	}
	return records, err
}

func printCount(ctx context.Context, q *query.Query) error {
	records, err := eachRecord(ctx, q, func(evidence.Record) error { return nil })
	if err == nil {
		fmt.Fprintln(stdout, records)
	}
	return err
}

// printByTime prints what it has even if some chunks could not be read, as the other order does.
func printByTime(ctx context.Context, q *query.Query, printer *evidence.Printer) error {
	sorter := bytime.New(bytime.Memory)
	defer sorter.Close()
	var unsorted error
	_, err := eachRecord(ctx, q, func(r evidence.Record) error {
		unsorted = sorter.Add(r.Time(), printer.Line(r))
		return unsorted
	})
	if unsorted != nil || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	q.Stage("sorting")
	return cmp.Or(sorter.Flush(ctx, stdout), err)
}
