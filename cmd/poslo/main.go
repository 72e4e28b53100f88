// Command poslo signs logs, distills them into an archive, and audits it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"strings"
	"syscall"
	_ "time/tzdata" // an image may have no zones

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/host/logline"
	"github.com/poslo-log/poslo/internal/host/option"
)

// The exit codes. They are a contract.
const (
	exitFinding    = 1 // an integrity finding
	exitUsage      = 2 // wrong use or configuration
	exitUnfinished = 3 // could not finish
)

// exit is an error with its code. With no cause, all has been said already.
type exit struct {
	code  int
	cause error
}

func (e *exit) Error() string { return fmt.Sprint(e.cause) }

var log = logline.Command(stderr)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal is not caught
	root := newRoot()
	root.SetOut(stdout)
	cmd, err := root.ExecuteContextC(ctx)
	e, ours := errors.AsType[*exit](err)
	switch {
	case ours:
	case stdout.err != nil:
		e = &exit{exitUnfinished, stdout.err}
	case err == nil:
		return 0
	default: // cobra's own errors are all about the command line
		e = &exit{exitUsage, fmt.Errorf("%s (see %s --help)", strings.Join(strings.Fields(err.Error()), " "), cmd.CommandPath())}
	}
	if e.cause != nil && ctx.Err() != nil && errors.Is(e.cause, context.Canceled) {
		e.cause = host.ErrInterrupted
	}
	if e.cause != nil {
		log.Error(strings.ReplaceAll(e.cause.Error(), "\n", "; "))
	}
	return e.code
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "poslo",
		Short: "Tamper-evident logs: sign, distill and audit",
		Long: `poslo signs logs, distills them into an archive, and audits that archive with
public keys alone. An archive is a directory, gs://bucket/prefix or
s3://bucket/prefix.

Exit codes: 0 all is intact; 1 an integrity finding; 2 wrong use or
configuration; 3 could not finish.`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cmd.SetOut(os.Stderr)
			return &exit{exitUsage, cmd.Help()}
		},
	}
	cobra.EnableCommandSorting = false
	root.AddCommand(initCommand(), keygenCommand(), enrolCommand(), issueCommand(), registrarCommand(), revokeCommand(),
		signCommand(), provisionCommand(), relayCommand(), distillCommand(), anchorCommand(), auditCommand(), sourcesCommand(), catCommand(),
		proveCommand(), checkCommand(), checkerCommand(), inspectCommand(), benchCommand(), versionCommand(), manCommand(), hookCommand())
	addConfig(root)
	return root
}

// action gives each error of a command its exit code.
func action(do func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		warnOfRepeats(cmd)
		err := do(cmd.Context(), args)
		if _, coded := errors.AsType[*exit](err); err == nil || coded {
			return err
		}
		if wrong, ok := errors.AsType[*option.Error](err); ok {
			return misuse(fmt.Errorf("--%s: %w", strings.ReplaceAll(wrong.Name, "_", "-"), wrong.Err))
		}
		return &exit{exitUnfinished, err}
	}
}

// misuse is the error for a wrong argument. To be denied a file is not the
// user's slip.
func misuse(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return &exit{exitUnfinished, err}
	}
	return &exit{exitUsage, err}
}
