package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/host/option"
)

func auditCommand() *cobra.Command {
	var (
		s      = audit.Settings{Version: version()}
		asJSON bool
		html   string
	)
	cmd := &cobra.Command{
		Use:   "audit --trust PATH --archive ARCHIVE [flags]",
		Short: "Verify an archive with public keys alone",
		Long: `Verify an archive with public keys alone, and report all that is tampered with,
missing or doubled.

Nothing inside an archive can show that its newest part was cut off. For that,
keep --state somewhere else, or give --policy and --anchors. --max-silence finds
devices that have gone quiet; for those that stopped cleanly, it takes --expect too.

Leave --mode at all, which checks everything. The others are the paper's partial
checks, and are little faster:
  valid     one signature for each unbroken run of a stream in a chunk
  umbrella  one signature for each umbrella, which locates damage more closely
  invalid   only what the aggregator refused when it arrived`,
		SuggestFor: []string{"verify"},
		Example: "  poslo audit --trust keys --archive archive\n" +
			"  poslo audit --trust keys --archive gs://logs/prod --state gs://audits/prod --new-only --max-silence 1h",
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			options, err := s.Open(ctx, func(note string) { log.Info(note) })
			if err != nil {
				return err
			}
			defer options.Close()
			options.TuneCollector()
			m := startMeter()
			options.Progress = m.begin("auditing")
			r, finish := audit.RunPromptly(ctx, *options)
			m.stop()
			return conclude(r, errors.Join(write(r, asJSON, html), options.Keep(ctx, r), finish()))
		}),
	}
	trustFlag(cmd, &s.Trust)
	repeatable(cmd, &s.Sources, "source", sourceUsage)
	optional(cmd, &s.Since, "since", sinceUsage)
	optional(cmd, &s.Until, "until", untilUsage)
	required(cmd, &s.Archive, "archive", archiveUsage)
	flag(cmd, &s.Mode, "mode", "all", "what to check, as a `MODE` above: all, valid, umbrella or invalid", nonEmpty)
	flag(cmd, &s.Engine, "engine", "auto", "the `ENGINE`: auto, portable, simd or cuda", nonEmpty)
	optional(cmd, &s.State, "state", "the auditor's memory: a `FILE`, or an object in a bucket, outside the archive")
	cmd.Flags().BoolVar(&s.NewOnly, "new-only", false, "read only chunks that are new or changed since an audit with this state")
	optional(cmd, &s.Catalog, "catalog", catalogUsage+"; an audit of all sources and times adds to it")
	cmd.Flags().BoolVar(&s.FromScratch, "from-scratch", false, "believe nothing of the catalog: verify every record, mend it, and say where it was wrong")
	optional(cmd, &s.Shard, "shard", "read only the share `I/N` of the chunks, with I from 0")
	flag(cmd, &s.Settle, "settle", "1h", "wait this `TIME` for missing records to arrive, before they are a finding", option.Duration)
	flag(cmd, &s.MaxSilence, "max-silence", "", "report a device that has not stopped cleanly, and of which nothing was archived for this `TIME`", option.Positive(option.Duration))
	flag(cmd, &s.MaxLag, "max-lag", "", "as --max-silence, but the `TIME` runs from when the device signed its newest epoch", option.Positive(option.Duration))
	repeatable(cmd, &s.Expect, "expect", "a `FILE` of the sources that must be heard from, one a line")
	repeatable(cmd, &s.Rosters, "roster", "who should be logging now under a name of the trust, as `NAME=FILE` or NAME=kubernetes[:SELECTOR]; a source that leaves it is excused")
	verdictFlags(cmd, &s)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as one JSON object")
	optional(cmd, &html, "html", "also write the report to `FILE`, as one page")
	optional(cmd, &s.Reports, "reports", "also keep the report in this `STORE`, as JSON and as a page: a directory or a bucket's prefix")
	complete(cmd, "mode", "all", "valid", "umbrella", "invalid")
	complete(cmd, "engine", "auto", "portable", "simd", "cuda")
	return cmd
}

// verdictFlags are those that sources, cat and prove share with an audit.
func verdictFlags(cmd *cobra.Command, s *audit.Settings) {
	flag(cmd, &s.Retention, "retention", "", "chunks older than this `TIME` may have been deleted", option.Positive(option.Duration))
	repeatable(cmd, &s.Accept, "accept", "a `FILE` of findings that no longer fail the command: an id and a reason on each line")
	optional(cmd, &s.Policy, "policy", policyUsage)
	optional(cmd, &s.Anchors, "anchors", anchorsUsage)
	flag(cmd, &s.MaxAnchorAge, "max-anchor-age", "1h", "the witnesses must have cosigned within this `TIME`", option.Positive(option.Duration))
}

func write(r *report.Report, asJSON bool, html string) (err error) {
	if asJSON {
		err = printJSON(r)
	} else {
		err = r.WriteText(stdout)
	}
	if html != "" {
		err = errors.Join(err, r.SaveHTML(html))
	}
	return err
}

// conclude gives a report its exit code, along with what failed in writing it.
func conclude(r *report.Report, err error) error {
	if r.Error != "" {
		err = errors.Join(errors.New(r.Error), err)
	}
	if r.Status == report.Failed {
		return &exit{exitFinding, err}
	}
	return err
}
