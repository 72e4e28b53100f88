package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxComplaints is how many invalid frames get a line of their own.
const maxComplaints = 100

func distillCommand() *cobra.Command {
	var trust []string
	var key, archive, class string
	cfg := distill.Config{Log: log}
	cmd := &cobra.Command{
		Use:   "distill --trust PATH --key FILE --state DIR --archive ARCHIVE [flags] [FRAMES...]",
		Short: "Verify frames, and store them in an archive",
		Long: `Verify the frames in the files, or on standard input, and store them in the
archive. The last chunk closes when the input ends. An invalid frame is archived
as such, and makes the exit code 1. What could not be stored waits in the state
folder for the next run.`,
		Example: "  poslo distill --trust keys --key keys/aggregator.key --state state/aggregator --archive archive app.frames",
		RunE: action(func(ctx context.Context, args []string) (err error) {
			if err := checkInputs(args); err != nil {
				return err
			}
			if cfg.Trust, err = loadTrust(trust); err != nil {
				return err
			}
			if cfg.Key, err = loadKey(key, identity.Distiller); err != nil {
				return err
			}
			if cfg.Archive, err = store.Open(ctx, archive, class); err != nil {
				return misuse(err)
			}
			defer cfg.Archive.Close()
			return distillFrames(ctx, cfg, args)
		}),
	}
	trustFlag(cmd, &trust)
	required(cmd, &key, "key", "the aggregator's private key `FILE`")
	required(cmd, &cfg.Dir, "state", "the aggregator's state folder, `DIR`")
	required(cmd, &archive, "archive", archiveUsage)
	flag(cmd, &cfg.UmbrellaSize, "umbrella-size", "", "at most `N` epochs under an umbrella tag (default: 256, and 1,024 small ones)", option.UpTo(distill.MaxUmbrellaSize))
	optional(cmd, &class, "storage-class", "the storage `CLASS` of new objects in a bucket (default: the bucket's)")
	complete(cmd, "storage-class", "standard", "nearline", "coldline", "archive", "standard_ia", "glacier_ir", "glacier", "deep_archive")
	return cmd
}

func distillFrames(ctx context.Context, cfg distill.Config, paths []string) error {
	d, err := distill.Open(cfg)
	if err != nil {
		return err
	}
	invalid := 0
	err = eachInput(ctx, "distilling", paths, func(in openInput) error {
		return d.Read(ctx, in, func(problem error) {
			if invalid++; invalid <= maxComplaints {
				log.Error(in.name, "cause", problem)
			}
		})
	})
	if err == nil || ctx.Err() != nil { // after a signal too, archive what was read
		d.CloseChunk(0)
		err = errors.Join(err, d.Flush(context.WithoutCancel(ctx)))
	}
	if err := errors.Join(err, d.Close()); err != nil {
		return err
	}
	if lost := d.Stats.OverQuota.Load(); invalid > maxComplaints {
		return &exit{exitFinding, fmt.Errorf("%d frames were invalid in all, and %d of them are not archived", invalid, lost)}
	} else if invalid > 0 {
		return &exit{code: exitFinding}
	}
	return nil
}
