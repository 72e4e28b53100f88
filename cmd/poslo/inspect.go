package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/query/inspect"
	"github.com/poslo-log/poslo/internal/text"
)

func inspectCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "inspect FILE",
		Short: "Describe a key, frames, a chunk or a proof",
		Long: `Describe a key, frames, a chunk or a proof. With no trust to hold it against, this
shows what the file claims. It never prints a secret.`,
		Args: oneArgument,
		RunE: action(func(_ context.Context, args []string) error {
			if err := checkInputs(args); err != nil {
				return err
			}
			err := inspect.File(args[0], func(line string) { fmt.Fprintln(stdout, text.Safe(line)) })
			if errors.Is(err, inspect.ErrDamaged) {
				return &exit{exitFinding, err}
			} else if errors.Is(err, inspect.ErrForeign) {
				return misuse(err)
			}
			return err
		}),
	}
}
