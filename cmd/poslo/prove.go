package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/proof"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
)

func proveCommand() *cobra.Command {
	var s selection
	cmd := &cobra.Command{
		Use:   "prove --trust PATH --archive ARCHIVE (--contains TEXT | --word TEXT) [flags]",
		Short: "Write a proof of chosen records to standard output",
		Long: `Write a proof of the records that hold the text in any string. It shows them, and
no other record, to someone who has only the device's public key. A proof shows
that records were signed; it never shows that others were not.`,
		Example: "  poslo prove --trust keys --archive archive --contains 'Accepted password' > login.proof",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			if isTerminal(os.Stdout) {
				return misuse(errors.New("a proof is binary: send standard output to a file"))
			}
			return s.run(ctx, func(q *query.Query) error {
				encoded, records, err := q.Prove(ctx)
				if errors.Is(err, query.ErrNoMatch) {
					return fmt.Errorf("%w: %s", err, q.Missed())
				} else if err != nil {
					return err
				}
				if _, err = os.Stdout.Write(encoded); err == nil {
					log.Info(fmt.Sprintf("proved %s in %s", report.Count(records, "record"), report.Count(len(encoded), "byte")))
				}
				return err
			})
		}),
	}
	s.addFlags(cmd)
	cmd.MarkFlagsOneRequired("contains", "word")
	return cmd
}

func checkCommand() *cobra.Command {
	var trustPaths []string
	cmd := &cobra.Command{
		Use:     "check --trust PATH PROOF",
		Short:   "Verify a proof, and print its records",
		Example: "  poslo check --trust edge.pub login.proof",
		Args:    oneArgument,
		RunE: action(func(ctx context.Context, args []string) error {
			trust, err := loadTrust(trustPaths)
			if err != nil {
				return err
			}
			if err := checkInputs(args); err != nil {
				return err
			}
			return eachInput(ctx, args, func(name string, r io.Reader) error { return check(name, r, trust) })
		}),
	}
	trustFlag(cmd, &trustPaths)
	return cmd
}

func check(name string, r io.Reader, trust *identity.Trust) error {
	data, err := io.ReadAll(io.LimitReader(r, proof.MaxSize+1))
	if err != nil {
		return err
	}
	records, err := query.Proved(data, trust, func(warning string) { log.Warn(warning) })
	if err != nil {
		return &exit{exitFinding, fmt.Errorf("%s: %w", name, err)}
	}
	printer := query.NewPrinter(os.Stdout)
	sources := map[string]bool{}
	for _, record := range records {
		sources[record.Certificate.Source] = true
		if err := printer.Print(record); err != nil {
			return err
		}
	}
	if err = printer.Flush(); err == nil {
		log.Info(fmt.Sprintf("OK: the proof verifies, and shows %s of %s", report.Count(len(records), "record"), report.Names("source", slices.Sorted(maps.Keys(sources)))))
	}
	return err
}
