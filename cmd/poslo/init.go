package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/setup"
)

var setups = []string{setup.Hosts, setup.OneHost, setup.Kubernetes}

func initCommand() *cobra.Command {
	var o setup.Options
	cmd := &cobra.Command{
		Use:   "init --for hosts|one-host|kubernetes [flags] DIR",
		Short: "Write a whole set-up: keys, TLS, Fluent Bit's files and the audits",
		Long: `Write a folder for each machine, and DIR/poslo.yaml for --config. Print which files
are secret, where each goes, and the commands that are left. Nothing is overwritten.

Run it on the machine that is to audit. To add devices later, run it again with the
same DIR, and no flag but --for and --device.`,
		Example: "  poslo init --for one-host site\n" +
			"  poslo init --for hosts --aggregator logs.example.com --device web-1 --device web-2 --archive s3://logs/prod site",
		Args: oneArgument,
		RunE: action(func(_ context.Context, args []string) error {
			if args[0] == "" {
				return misuse(errors.New("DIR is empty"))
			}
			o.Dir = args[0]
			summary, err := setup.Write(o)
			if errors.Is(err, setup.ErrRefused) {
				return misuse(err)
			}
			if err != nil {
				return err
			}
			_, err = fmt.Fprint(stdout, summary)
			return err
		}),
	}
	flag(cmd, &o.For, "for", "", "the `KIND` of set-up: hosts, one-host or kubernetes (required)", parseSetup)
	optional(cmd, &o.Archive, "archive", archiveUsage+" (default: archive in the folder of --at, or a claim in Kubernetes)")
	optional(cmd, &o.Audits, "audits", "the `STORE` for the audits' state and catalog, apart from the archive (default: DIR/auditor, or a claim)")
	repeatable(cmd, &o.Devices, "device", "the `NAME` of a host that logs (default: this one)")
	repeatable(cmd, &o.Aggregators, "aggregator", "the `HOST[:PORT]` at which devices reach an aggregator (default: localhost:24224)")
	optional(cmd, &o.Logs, "logs", "the `FILES` that a device signs, as patterns with commas between (default: /var/log/*.log)")
	optional(cmd, &o.At, "at", "the `FOLDER` on each host into which its own is moved (default: /var/lib/poslo; DIR if the aggregator is localhost)")
	optional(cmd, &o.Image, "image", "for Kubernetes, your `IMAGE` of poslo, with its tag")
	optional(cmd, &o.Namespace, "namespace", "for Kubernetes, the `NAMESPACE` to make (default: logging)")
	cobra.CheckErr(cmd.MarkFlagRequired("for"))
	complete(cmd, "for", setups...)
	return cmd
}

func parseSetup(kind string) (string, error) {
	if !slices.Contains(setups, kind) {
		return "", errors.New("it is none of hosts, one-host and kubernetes")
	}
	return kind, nil
}
