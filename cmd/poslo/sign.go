package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/input"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
)

func signCommand() *cobra.Command {
	var keyPath, tag string
	var reader lineReader
	cfg := edge.Config{Log: log}
	cmd := &cobra.Command{
		Use:   "sign [--key FILE] --state DIR [flags] [FILE...]",
		Short: "Sign lines of text, and write frames to standard output",
		Long: `Sign each line of the files, or of standard input, as the event {"log": line},
and write the frames to standard output. The state folder holds the stream, which
each run continues; a file that is given again is signed again. Frames that could
not be written come first in the next run. Input in gzip, zstd or bzip2 is unpacked.

A line's time is when it is read. With any --time flag it is the line's own, or
else that of the line before. A time that is ambiguous is an error.`,
		Example: "  poslo sign --key keys/edge.key --state state/edge --time-zone Europe/Berlin auth.log > auth.frames",
		RunE: action(func(ctx context.Context, args []string) (err error) {
			if err := errors.Join(checkInputs(args), cfg.Check()); err != nil {
				return err
			}
			if keyPath != "" {
				if cfg.Key, err = loadKey(keyPath, identity.Device); err != nil {
					return err
				}
			}
			if stdout.onTerminal {
				return misuse(errors.New("frames are binary: send standard output to a file, or to poslo distill"))
			}
			if err := reader.check(ctx, args); err != nil {
				return err
			}
			return sign(ctx, cfg, tag, &reader, args)
		}),
	}
	optional(cmd, &keyPath, "key", "the device's private key `FILE` (required unless the state folder is enrolled)")
	required(cmd, &cfg.Dir, "state", "the stream's state folder, `DIR`")
	optional(cmd, &cfg.Source, "source", "the source's `NAME` (default: the stream's, or else the host's name)")
	flag(cmd, &tag, "tag", "poslo", "the Fluent Bit `TAG` to sign with the records", edge.ParseTag)
	flag(cmd, &reader.JSON, "parse", "none", "with the `FORM` json, a line that is a JSON object becomes the record's fields", option.Either("none", "json"))
	optional(cmd, &reader.TimeKey, "time-key", "the `PATH` of the time in a JSON line (default: time, timestamp, ts and the like)")
	flag(cmd, &reader.TimeFormat, "time-format", "", "the `FORM` of the times: auto for the usual ones, or as for strptime", input.ParseFormat)
	flag(cmd, &reader.Zone, "time-zone", "", "the `ZONE` of times that name none (default: UTC)", option.Zone)
	flag(cmd, &cfg.Variant, "variant", "coarse", "the `VARIANT`: coarse, or fine for a signature on each record", edge.ParseVariant)
	flag(cmd, &cfg.Suite, "suite", "sha256", "the `SUITE`: sha256 or aes", edge.ParseSuite)
	cmd.Flags().BoolVar(&cfg.BPV, "bpv", false, "sign faster in the fine variant, under a further assumption")
	flag(cmd, &cfg.EpochSize, "epoch-size", strconv.Itoa(edge.DefaultEpochSize), "at most `N` records in an epoch", option.UpTo(edge.MaxEpochSize))
	complete(cmd, "variant", "coarse", "fine")
	complete(cmd, "suite", "sha256", "aes")
	complete(cmd, "parse", "json")
	complete(cmd, "time-format", "auto")
	return cmd
}

func sign(ctx context.Context, cfg edge.Config, tag string, reader *lineReader, paths []string) error {
	signer, err := edge.Open(cfg)
	if errors.Is(err, edge.ErrNoKey) {
		return &option.Error{Name: "key", Err: err}
	} else if err != nil {
		return err
	}
	info, err := os.Stdout.Stat()
	toFile := err == nil && info.Mode().IsRegular()
	lines := edge.NewLines(signer, tag, func(_ context.Context, _ string, frame []byte) error {
		// The outbox lets go of a frame once this returns.
		if _, err := stdout.Write(frame); err != nil || !toFile {
			return err
		}
		return os.Stdout.Sync()
	})
	err = eachInput(ctx, "signing", paths, func(in openInput) error { return reader.read(in, lines.Add) })
	err = cmp.Or(err, lines.Close())
	if err == nil && reader.refused > 0 {
		return &exit{code: exitUnfinished}
	}
	return err
}
