package main

import (
	"context"
	"errors"
	"runtime/cgo"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/host/fluentbit"
	"github.com/poslo-log/poslo/internal/host/metrics"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// instance is one configured filter. Instances share nothing.
type instance struct {
	service *distill.Service
	metrics *metrics.Server
	handle  cgo.Handle

	mu     sync.Mutex
	buffer []byte
	feeds  map[unsafe.Pointer]*feed // by input
}

func start(set *option.Set) (*instance, error) {
	cfg := distill.Config{
		Log: plugin.Log,
		Trust: option.Require(set, "trust", "a file or folder with the devices' public keys",
			func(path string) (*identity.Trust, error) { return identity.LoadTrust(path) }),
		Key: option.Require(set, "key_file", "the aggregator's private key, from poslo keygen --role aggregator",
			func(path string) (*identity.Key, error) { return identity.LoadKey(path, identity.Distiller) }),
		Dir:          option.Require(set, "state_dir", "a folder that outlives restarts, for the spool", option.AsIs),
		UmbrellaSize: option.Read(set, "umbrella_size", 0, option.UpTo(distill.MaxUmbrellaSize)),
		ChunkSize:    set.Limit("chunk_size", distill.DefaultChunkSize),
		SpoolLimit:   set.Limit("spool_limit", distill.DefaultSpoolLimit),
	}
	if cfg.ChunkSize > distill.MaxChunkSize {
		set.Fail("chunk_size", errors.New("is at most 1G"))
	}
	policy := distill.Policy{
		TrustPath:    set.Text("trust"),
		ChunkAge:     option.Read(set, "chunk_age", distill.DefaultChunkAge, option.Positive(option.Duration)),
		PassWhenFull: option.Read(set, "on_spool_full", false, option.Either("block", "pass")),
		DropInvalid:  option.Read(set, "on_invalid", false, option.Either("mark", "drop")),
		DropUnsigned: option.Read(set, "on_unsigned", false, option.Either("mark", "drop")),
		MaxDepth:     fluentbit.MaxDepth(),
		Blocked:      leaveIfStopping,
	}
	archive := option.Require(set, "archive", "a directory, gs://bucket/prefix or s3://bucket/prefix", option.AsIs)
	class, listen := set.Text("storage_class"), set.Text("metrics_listen")
	err := set.Err()
	if err != nil {
		return nil, err
	}
	if cfg.Archive, err = store.Open(context.Background(), archive, class); err != nil {
		return nil, &option.Error{Name: "archive or storage_class", Err: err}
	}
	server, err := metrics.Listen(listen)
	if err != nil {
		return nil, errors.Join(err, cfg.Archive.Close())
	}
	distiller, err := distill.Open(cfg)
	if err != nil {
		server.Close()
		return nil, errors.Join(&option.Error{Name: "state_dir", Err: err}, cfg.Archive.Close())
	}
	plugin.Log.Info("distilling", "archive", archive, "keys", len(cfg.Trust.Keys()), "chain", distiller.Chain().String())
	plugin.Warn(slices.Concat(cfg.Key.Notes, cfg.Trust.Notes)...)
	service := distill.Serve(distiller, policy)
	service.Export(server)
	return &instance{service: service, metrics: server, feeds: map[unsafe.Pointer]*feed{}}, nil
}

func (i *instance) stop() error {
	defer i.metrics.Close()
	for _, f := range i.feeds {
		if f.relay != nil {
			f.relay.close()
		}
	}
	return i.service.Stop(max(fluentbit.GraceLeft(), 3*time.Second))
}
