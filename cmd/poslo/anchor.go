package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/anchor"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/internal/text"
)

const (
	policyUsage  = "the `FILE` that names the log's key, its witnesses and their quorum"
	anchorsUsage = "the `STORE` of the witnessed log: a directory or a bucket's prefix, apart from the archive"
)

func anchorCommand() *cobra.Command {
	var trust []string
	var key, archive, shelf, policy string
	cmd := &cobra.Command{
		Use:   "anchor --key FILE --trust PATH --archive ARCHIVE --anchors STORE --policy FILE",
		Short: "Log an archive's new chunks, and have witnesses cosign that",
		Long: `Add the archive's new chunks to its append-only log, and have the policy's
witnesses cosign it. Run it every few minutes. An audit with --policy then finds
an archive that was cut off or rewritten, with no state of its own.`,
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) (err error) {
			j := &anchor.Job{Log: log}
			j.Key, err = loadKey(key, identity.Anchor)
			if err != nil {
				return err
			}
			j.Trust, err = loadTrust(trust)
			if err != nil {
				return err
			}
			j.Policy, err = audit.LoadPolicy(policy)
			if err == nil {
				err = j.Check()
			}
			if err != nil {
				return &option.Error{Name: "policy", Err: err}
			}
			j.Archive, err = store.Open(ctx, archive, "")
			if err != nil {
				return &option.Error{Name: "archive", Err: err}
			}
			defer j.Archive.Close()
			j.Anchors, err = store.OpenShelf(shelf)
			if err != nil {
				return &option.Error{Name: "anchors", Err: err}
			}
			defer j.Anchors.Close()
			if unsafe := store.CheckShelf(ctx, j.Anchors); unsafe != nil {
				log.Warn("the log can fork", "cause", unsafe)
			}
			if store.Inside(shelf, archive) {
				log.Warn("the log lies inside the archive, where a lifecycle rule would delete it: keep it elsewhere")
			}
			c, added, err := j.Run(ctx)
			if err == nil {
				_, err = fmt.Fprintf(stdout, "OK: %s added; the log is witnessed until %s, by %s.\n", report.Count(added, "chunk"), report.TimeText(c.Last), text.Safe(strings.Join(c.Witnesses, ", ")))
			}
			return err
		}),
	}
	required(cmd, &key, "key", "the anchor's private key `FILE`")
	trustFlag(cmd, &trust)
	required(cmd, &archive, "archive", archiveUsage)
	required(cmd, &shelf, "anchors", anchorsUsage)
	required(cmd, &policy, "policy", policyUsage)
	return cmd
}
