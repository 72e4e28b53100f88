package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/edge/relay"
	"github.com/poslo-log/poslo/internal/host/option"
)

func relayCommand() *cobra.Command {
	var (
		kits  []string
		link  upstream
		state string
	)
	cmd := &cobra.Command{
		Use:   "relay --kit FILE... [--upstream HOST:PORT --state DIR] [DEVICE]",
		Short: "Turn the packets of microcontrollers into frames",
		Long: `Read the packets of microcontrollers from a serial port, a file or standard input,
until that ends or a signal comes. Each epoch that verifies becomes a frame, for an
aggregator or else for standard output. Any other is logged, and shows in an audit
as a gap. The relay holds no secret. Set a port's speed first, with stty.`,
		Example: "  poslo relay --kit devices/*.kit --upstream logs.example.com:24224 --state state/relay /dev/ttyACM0",
		RunE: action(func(ctx context.Context, args []string) error {
			var lines []string
			for _, arg := range args {
				if strings.HasSuffix(arg, ".kit") { // as after --kit *.kit
					kits = append(kits, arg)
				} else {
					lines = append(lines, arg)
				}
			}
			switch {
			case len(lines) > 1:
				return misuse(fmt.Errorf("give one DEVICE, not %d: run a relay for each", len(lines)))
			case (link.addresses == nil) != (state == ""):
				return misuse(errors.New("--upstream and --state go together"))
			}
			client, err := link.client()
			if err != nil {
				return err
			}
			if err := checkInputs(lines); err != nil {
				return err
			}
			r := relay.New(log)
			for _, path := range kits {
				if err := r.Load(path); err != nil {
					return &option.Error{Name: "kit", Err: err}
				}
			}
			return runRelay(ctx, r, append(lines, "-")[0], client, state)
		}),
	}
	cmd.Flags().Var((*list)(&kits), "kit", "a device's kit `FILE`, from poslo provision; may repeat (required)")
	cobra.CheckErr(cmd.MarkFlagRequired("kit"))
	link.addFlags(cmd)
	optional(cmd, &state, "state", "the folder `DIR` in which frames wait for the aggregator")
	return cmd
}

func runRelay(ctx context.Context, r *relay.Relay, path string, client *forward.Client, state string) (err error) {
	sink := func(_ string, frame []byte) error {
		_, err := stdout.Write(frame)
		return err
	}
	if client != nil {
		defer client.Close()
		uplink, openErr := relay.OpenUplink(ctx, state, edge.DefaultOutboxLimit, client.Deliver, log)
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, uplink.Close()) }()
		sink = uplink.Put
	}
	line, err := openLine(ctx, path)
	if err != nil {
		return err
	}
	defer line.Close()
	defer r.Finish()
	return r.Run(line, sink)
}

// openLine returns the bytes of a port or a file. A signal ends them.
func openLine(ctx context.Context, path string) (io.ReadCloser, error) {
	f := os.Stdin
	if path != "-" {
		var err error
		if f, err = os.OpenFile(path, os.O_RDONLY|syscall.O_NOCTTY, 0); err != nil {
			return nil, err
		}
	}
	port := isTerminal(f)
	if port && path == "-" {
		return nil, misuse(errors.New("standard input is a terminal: give the serial port as DEVICE"))
	} else if port { // which would otherwise edit, echo and act on the bytes
		if _, err := term.MakeRaw(int(f.Fd())); err != nil {
			return nil, errors.Join(fmt.Errorf("setting %s to raw mode: %w", path, err), f.Close())
		}
	}
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { _ = w.Close() })
	go func() {
		defer f.Close()
		_, err := io.Copy(w, struct{ io.Reader }{f})
		if err == nil && port {
			err = fmt.Errorf("%s has hung up", path)
		}
		w.CloseWithError(err)
	}()
	return r, nil
}
