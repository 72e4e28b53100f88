package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/proof"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/query/page"
	"github.com/poslo-log/poslo/internal/text"
)

func checkCommand() *cobra.Command {
	var trustPaths []string
	printer := newPrinter()
	cmd := &cobra.Command{
		Use:     "check --trust PATH [flags] PROOF",
		Short:   "Verify a proof, and print its records",
		Long:    "Verify a proof, or the one inside a page whatever that shows, and print its records.",
		Example: "  poslo check --trust edge.pub --format text shop.html",
		Args:    oneArgument,
		RunE: action(func(ctx context.Context, args []string) error {
			trust, err := loadTrust(trustPaths)
			if err != nil {
				return err
			}
			if err := checkInputs(args); err != nil {
				return err
			}
			return eachInput(ctx, "checking", args, func(in openInput) error { return check(in, trust, printer) })
		}),
	}
	trustFlag(cmd, &trustPaths)
	formatFlag(cmd, printer)
	return cmd
}

func check(in openInput, trust *identity.Trust, printer *evidence.Printer) error {
	data, err := io.ReadAll(io.LimitReader(in, proof.MaxSize+1))
	if err != nil {
		return err
	}
	records, err := evidence.Proved(data, trust, func(warning string) { log.Warn(warning) })
	if err != nil {
		return &exit{exitFinding, fmt.Errorf("%s: %w", in.name, err)}
	}
	if printer.Format == evidence.Text {
		evidence.SortByTime(records)
	}
	sources := map[string]bool{}
	for _, record := range records {
		sources[record.Certificate.Source] = true
		if err := printer.Print(record); err != nil {
			return err
		}
	}
	if err := printer.Flush(); err != nil {
		return err
	}
	names := slices.SortedFunc(maps.Keys(sources), text.CompareNames)
	log.Info(fmt.Sprintf("OK: the proof verifies, and shows %s of %s", report.Count(len(records), "record"), report.Names("source", names)))
	return nil
}

func checkerCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "checker",
		Short: "Write a page that checks any proof in a browser",
		Long: `Write a page with no proof in it to standard output. Whoever receives proofs keeps
it, and drops them on it: a page from the party that is being checked could lie.`,
		Example: "  poslo checker > checker.html",
		Args:    cobra.NoArgs,
		RunE: action(func(context.Context, []string) error {
			if stdout.onTerminal {
				return misuse(errors.New("send standard output to a file, such as checker.html"))
			}
			_, err := stdout.Write(page.Empty())
			return err
		}),
	}
}
