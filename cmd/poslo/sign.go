package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/input"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

func signCommand() *cobra.Command {
	var keyPath, tag string
	var reader lineReader
	var link upstream
	cfg := edge.Config{Log: log}
	cmd := &cobra.Command{
		Use:   "sign [--key FILE] --state DIR [flags] [FILE...]",
		Short: "Sign lines of text, for an aggregator or standard output",
		Long: `Sign each line of the files, or of standard input, as the event {"log": line},
and deliver the frames to an aggregator, or write them to standard output. The state
folder holds the stream, which each run continues; a file that is given again is
signed again, with a warning. Frames that were not delivered come first in the next
run. Input in gzip, zstd or bzip2 is unpacked, and a binary log is refused.

A line's time is when it is read. With any --time flag it is the line's own, or
else that of the line before. A time that is ambiguous is an error.`,
		Example: "  poslo sign --key keys/edge.key --state state/edge --time-zone Europe/Berlin --upstream logs.example.com auth.log",
		RunE: action(func(ctx context.Context, args []string) (err error) {
			if err := errors.Join(checkInputs(args), cfg.Check()); err != nil {
				return err
			}
			if keyPath != "" {
				if cfg.Key, err = loadKey(keyPath, identity.Device); err != nil {
					return err
				}
				cfg.Key.Retry = waitForAgent(ctx)
			}
			client, err := link.client()
			if err != nil {
				return err
			}
			if err := reader.check(ctx, args); err != nil {
				return err
			}
			if client != nil {
				defer client.Close()
				return sign(ctx, cfg, tag, &reader, edge.Receiver{Deliver: client.Deliver, Patient: true}, args)
			}
			signal.Ignore(syscall.SIGPIPE) // so that a write fails, and says why
			to := edge.ToFile(os.Stdout, log)
			to.Patient = totalSize(args) > 0 // files have an end, and are not left half signed
			return sign(ctx, cfg, tag, &reader, to, args)
		}),
	}
	optional(cmd, &keyPath, "key", "the device's private key `FILE` (required unless the state folder is enrolled)")
	required(cmd, &cfg.Dir, "state", "the stream's state folder, `DIR`")
	optional(cmd, &cfg.Source, "source", "the source's `NAME` (default: the stream's, or else the host's name)")
	flag(cmd, &tag, "tag", "poslo", "the Fluent Bit `TAG` to sign with the records", edge.ParseTag)
	flag(cmd, &reader.JSON, "parse", "none", "with the `FORM` json, a line that is a JSON object becomes the record's fields", option.Either("none", "json"))
	optional(cmd, &reader.TimeKey, "time-key", "the `FIELD` with the time in a JSON line (default: time, timestamp, ts and the like)")
	flag(cmd, &reader.TimeFormat, "time-format", "", "the `FORM` of the times: auto for the usual ones, or as for strptime", input.ParseFormat)
	flag(cmd, &reader.Zone, "time-zone", "", "the `ZONE` of times that name none (default: UTC)", option.Zone)
	flag(cmd, &cfg.Variant, "variant", "coarse", "the `VARIANT`: coarse, or fine for a signature on each record", edge.ParseVariant)
	flag(cmd, &cfg.Suite, "suite", "sha256", "the `SUITE`: sha256 or aes", edge.ParseSuite)
	cmd.Flags().BoolVar(&cfg.BPV, "bpv", false, "sign faster in the fine variant, under a further assumption")
	flag(cmd, &cfg.EpochSize, "epoch-size", strconv.Itoa(edge.DefaultEpochSize), "at most `N` records in an epoch", option.UpTo(edge.MaxEpochSize))
	link.addFlags(cmd)
	complete(cmd, "variant", "coarse", "fine")
	complete(cmd, "suite", "sha256", "aes")
	complete(cmd, "parse", "json")
	complete(cmd, "time-format", "auto")
	return cmd
}

// waitForAgent lets a run go on after its SSH agent was away. Lines from a pipe cannot be read again.
func waitForAgent(ctx context.Context) func(error) bool {
	var noise pace.Limit
	return func(cause error) bool {
		if noise.Allow() {
			log.Warn("waiting for the key", "cause", cause)
		}
		return pace.Sleep(ctx, time.Second)
	}
}

// lastDelivery is how long frames still go out after an interrupt.
const lastDelivery = 2 * time.Second

func sign(ctx context.Context, cfg edge.Config, tag string, reader *lineReader, to edge.Receiver, paths []string) error {
	signer, err := edge.Open(cfg)
	if errors.Is(err, edge.ErrNoKey) {
		return &option.Error{Name: "key", Err: err}
	} else if err != nil {
		return err
	}
	reader.earlier = input.OpenHistory(disk.OS, cfg.Dir, time.Now)
	delivering, abort := context.WithCancel(context.Background())
	defer abort()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lastDelivery, abort) })()
	lines := edge.NewLines(delivering, signer, tag, to)
	err = eachInput(ctx, "signing", paths, func(in openInput) error { return reader.read(in, lines.Add) })
	err = cmp.Or(err, lines.Close())
	_, undelivered := errors.AsType[*edge.UndeliveredError](err)
	if undelivered || errors.Is(err, edge.ErrFull) {
		log.Warn("this run has signed " + report.Count(signer.Stats.Records.Load(), "line") +
			"; to deliver them, run it again with /dev/null as its only file, since a file that is given again is signed again")
	}
	if err == nil && reader.refused > 0 {
		return &exit{code: exitUnfinished}
	}
	return err
}
