package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/gpu"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/text"
)

func benchCommand() *cobra.Command {
	var duration time.Duration
	cmd := &cobra.Command{
		Use:   "bench [flags]",
		Short: "Measure each engine on this machine, and check that they agree",
		Long: `Measure how fast each engine hashes records on this machine, on all cores and with
the copies to and from a GPU, and check every digest against the portable engine.
An audit also reads and decompresses, so it is slower than this.`,
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error { return bench(ctx, duration) }),
	}
	flag(cmd, &duration, "time", "300ms", "the `TIME` to spend on each line", option.Positive(option.Duration))
	return cmd
}

func bench(ctx context.Context, duration time.Duration) error {
	fmt.Fprintf(stdout, "poslo %s, %s/%s, %d cores\n", version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	engines := []core.Engine{core.Portable()}
	if simd, ok := core.SIMD(); ok {
		engines = append(engines, simd)
	} else {
		fmt.Fprintln(stdout, "simd: not on this processor or build")
	}
	if device, err := gpu.Open(); err != nil {
		fmt.Fprintln(stdout, "cuda:", text.Safe(err.Error()))
	} else {
		defer device.Close()
		engines = append(engines, device)
		fmt.Fprintln(stdout, "cuda:", text.Safe(strings.Join(device.Devices(), "; ")))
	}
	const row = "%-7s %-9s %-9s %12s %9s\n"
	fmt.Fprintf(stdout, "\n"+row, "suite", "records", "engine", "M records/s", "MB/s")
	for _, shape := range []struct {
		suite             core.Suite
		shortest, longest int
	}{{core.SHA256, 32, 32}, {core.SHA256, 60, 220}, {core.AES, 32, 32}, {core.AES, 60, 220}, {core.AddQ, 30, 30}} {
		load, err := engine.NewLoad(shape.suite, shape.shortest, shape.longest)
		if err != nil {
			return err
		}
		for _, e := range engines {
			rate, err := load.Measure(e, duration)
			if err = errors.Join(err, ctx.Err()); err != nil {
				return fmt.Errorf("the %s engine, in the suite %v: %w", e.Name(), load.Suite, err)
			}
			fmt.Fprintf(stdout, row, load.Suite, load.Records, e.Name(), fmt.Sprintf("%.2f", rate.Records/1e6), fmt.Sprintf("%.0f", rate.Bytes/1e6))
		}
	}
	fmt.Fprintln(stdout, "\nAll engines agree.")
	return nil
}
