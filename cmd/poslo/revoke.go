package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
)

func revokeCommand() *cobra.Command {
	var (
		s      selection
		issuer string
		theft  time.Time
	)
	cmd := &cobra.Command{
		Use:   "revoke --trust PATH --archive ARCHIVE (--source NAME | --issuer NAME) --from TIME [flags]",
		Short: "Print the lines of the trust that end a stolen enrolled key",
		Long: `Print lines to add to the trust. For a source, they keep what its key had signed
before the theft valid, and nothing later. For an issuer, they keep the keys that
it had enrolled by then. With a policy, the witnesses' times say what came before;
without, the aggregators' do.`,
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			if theft.After(time.Now().Add(time.Minute)) {
				return &option.Error{Name: "from", Err: errors.New("is in the future, and would leave all that a thief has signed valid")}
			}
			return s.run(ctx, func(q *query.Query) (err error) {
				// After a theft, damage is no surprise.
				q.Damage = func(damage error) { log.Warn(damage.Error()) }
				var lines []identity.Public
				if issuer != "" {
					lines, err = q.RevokeIssuer(ctx, issuer, theft)
				} else {
					lines, err = q.RevokeSources(ctx, theft)
				}
				if err != nil {
					return err
				}
				return printTrust(lines)
			})
		}),
	}
	s.addArchive(cmd)
	optional(cmd, &issuer, "issuer", "the `NAME` of the issuer whose key was stolen")
	flag(cmd, &theft, "from", "", "the earliest `TIME` at which the theft could have happened (required)", func(text string) (time.Time, error) { return option.Time(text, time.Now()) })
	optional(cmd, &s.settings.Policy, "policy", policyUsage)
	optional(cmd, &s.settings.Anchors, "anchors", anchorsUsage)
	cobra.CheckErr(cmd.MarkFlagRequired("from"))
	cmd.MarkFlagsOneRequired("source", "issuer")
	cmd.MarkFlagsMutuallyExclusive("source", "issuer")
	cmd.MarkFlagsRequiredTogether("policy", "anchors")
	return cmd
}

// printTrust prints lines that may be appended to a trust, whose last line may have no end.
func printTrust(lines []identity.Public) (err error) {
	if info, failed := os.Stdout.Stat(); failed == nil && info.Mode().IsRegular() && info.Size() > 0 {
		_, err = fmt.Fprintln(stdout)
	}
	for i := 0; i < len(lines) && err == nil; i++ {
		_, err = fmt.Fprintln(stdout, lines[i])
	}
	return err
}
