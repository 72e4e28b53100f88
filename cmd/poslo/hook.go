package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/host/kubernetes"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// sweepWait is well within Helm's five minutes.
const sweepWait = 2 * time.Minute

// hookCommand has what the chart's hooks run, as the image has no shell. It is hidden, and no API.
func hookCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "hook", Hidden: true}
	cmd.AddCommand(deleteCommand(), awaitCommand(), sweepCommand(), traceCommand())
	return cmd
}

func deleteCommand() *cobra.Command {
	return daemonSetCommand("delete", "Delete a DaemonSet", func(ctx context.Context, cluster *kubernetes.Client, namespace, name string) error {
		err := cluster.DeleteDaemonSet(ctx, namespace, name)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

func awaitCommand() *cobra.Command {
	return daemonSetCommand("await", "Wait until the sweepers are ready", func(ctx context.Context, cluster *kubernetes.Client, namespace, name string) error {
		ctx, cancel := context.WithTimeout(ctx, sweepWait)
		defer cancel()
		for pace.Sleep(ctx, time.Second) {
			set, err := cluster.DaemonSet(ctx, namespace, name)
			if err == nil && set.IsReady() {
				return nil
			}
		}
		log.Warn("some nodes keep their key and outbox: they are down, or have records that no aggregator took, which the next install delivers")
		return nil
	})
}

func daemonSetCommand(verb, short string, do func(ctx context.Context, cluster *kubernetes.Client, namespace, name string) error) *cobra.Command {
	return &cobra.Command{
		Use:   verb + " NAMESPACE DAEMONSET",
		Short: short,
		Args:  cobra.ExactArgs(2),
		RunE: action(func(ctx context.Context, args []string) error {
			cluster, err := kubernetes.InCluster()
			if err != nil {
				return err
			}
			return do(ctx, cluster, args[0], args[1])
		}),
	}
}

func sweepCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sweep DIR HOST:PORT",
		Short: "Erase a device's state folder once it is free and delivered, and then listen, as a sign of that",
		Args:  cobra.ExactArgs(2),
		RunE: action(func(ctx context.Context, args []string) error {
			folder := edge.Folder{FS: disk.OS, Path: args[0]}
			err := folder.Erase(log)
			for errors.Is(err, disk.ErrLocked) && pace.Sleep(ctx, time.Second/4) {
				err = folder.Erase(log)
			}
			if err != nil {
				return err
			}
			listener, err := net.Listen("tcp", args[1])
			if err != nil {
				return err
			}
			log.Info("the key and the outbox are erased")
			<-ctx.Done()
			return listener.Close()
		}),
	}
}

func traceCommand() *cobra.Command {
	var s selection
	cmd := &cobra.Command{
		Use:   "trace",
		Short: "Print a line, and wait until it is in the archive and verifies",
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return s.run(ctx, func(q *query.Query) error { return trace(ctx, q) })
		}),
	}
	s.addArchive(cmd)
	return cmd
}

func trace(ctx context.Context, q *query.Query) error {
	archive := &newChunks{Store: q.Archive, known: map[string]bool{}}
	if err := archive.look(ctx); err != nil {
		return err
	}
	mark := rand.Text()
	fmt.Fprintln(stdout, "poslo is looking for this line:", mark)
	// Some chunks by themselves have holes, and those are the audits' business.
	q.Archive, q.Contains, q.Damage, q.Note, q.Warn = archive, []string{mark}, func(error) {}, nil, nil
	for pause := time.Second; pace.Sleep(ctx, pause); pause = min(pause+time.Second/4, 15*time.Second) {
		if err := archive.look(ctx); err != nil {
			return err
		}
		if len(archive.latest) == 0 {
			continue
		}
		found := false
		err := q.Records(ctx, func(evidence.Record) error {
			found = true
			return nil
		})
		if found {
			fmt.Fprintln(stdout, "OK: the line is in the archive, and verifies.")
			return nil
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// newChunks is an archive that lists only what its last look has added.
type newChunks struct {
	store.Store
	known  map[string]bool
	latest []store.Object
}

func (a *newChunks) List(context.Context) ([]store.Object, error) { return slices.Clone(a.latest), nil }

func (a *newChunks) look(ctx context.Context) error {
	objects, err := a.Store.List(ctx)
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // a directory comes with its first chunk
		return err
	}
	a.latest = slices.DeleteFunc(objects, func(o store.Object) bool { return a.known[o.Name] })
	for _, o := range a.latest {
		a.known[o.Name] = true
	}
	return nil
}
