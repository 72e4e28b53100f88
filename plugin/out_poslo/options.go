package main

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/host/fluentbit"
	"github.com/poslo-log/poslo/internal/host/metrics"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

// instance is one configured output. Instances share nothing.
type instance struct {
	service                   *edge.Service
	client                    *forward.Client
	metrics                   *metrics.Server
	stream                    string
	noise, telemetry, returns pace.Limit
	thread                    uintptr // the host's, which started it
	warned                    atomic.Bool
}

// requireKey leaves a damaged key in the folder to the signer, which names the cause.
func requireKey(set *option.Set, dir string) error {
	key, err := edge.Folder{FS: disk.OS, Path: dir}.Key()
	if set.Text("key_file") != "" || err != nil || key != nil && key.Enrolled() {
		return nil
	}
	return &option.Error{Name: "key_file", Err: errors.New("is required: the device's private key, from poslo keygen, unless poslo enrol has prepared state_dir")}
}

func start(set *option.Set) (*instance, error) {
	cfg := edge.Config{
		Log: plugin.Log,
		Key: option.Read(set, "key_file", nil,
			func(path string) (*identity.Key, error) { return identity.LoadKey(path, identity.Device) }),
		Dir:          option.Require(set, "state_dir", "a folder that outlives restarts, for the outbox", option.AsIs),
		Source:       set.Text("source"),
		Variant:      option.Read(set, "variant", core.Coarse, edge.ParseVariant),
		Suite:        option.Read(set, "suite", core.SHA256, edge.ParseSuite),
		BPV:          option.Read(set, "bpv", false, option.Bool),
		EpochSize:    option.Read(set, "epoch_size", edge.DefaultEpochSize, option.UpTo(edge.MaxEpochSize)),
		OutboxLimit:  set.Limit("outbox_limit", edge.DefaultOutboxLimit),
		SyncInterval: option.Read(set, "sync_interval", 0, option.Duration),
		SeriesAge:    option.Read(set, "series_age", edge.DefaultSeriesAge, option.Positive(option.Duration)),
		Bundle:       option.Read(set, "bundle", false, option.Bool),
	}
	heartbeat := option.Read(set, "heartbeat", edge.DefaultHeartbeat, option.Positive(option.Duration))
	upstreams := option.Require(set, "upstream",
		"the aggregator's host:port (Fluent Bit keeps the options host and port for itself)", forward.ParseUpstreams)
	wire, wireErr := forward.ReadConfig(set, upstreams, plugin.Log)
	listen := set.Text("metrics_listen")
	if err := errors.Join(set.Err(), requireKey(set, cfg.Dir), wireErr, cfg.Check()); err != nil {
		return nil, err
	}
	server, err := metrics.Listen(listen)
	if err != nil {
		return nil, err
	}
	signer, err := edge.Open(cfg)
	if err != nil {
		server.Close()
		return nil, &option.Error{Name: "state_dir", Err: err}
	}
	signer.Export(server)
	if cfg.Key != nil {
		plugin.Warn(cfg.Key.Notes...)
	}
	plugin.Log.Info("signing", "source", signer.Source(), "enrolled", signer.Enrolled(), "variant", cfg.Variant, "suite", cfg.Suite, "bundle", cfg.Bundle, "tls", wire.TLS != nil, "proxy", wire.Proxy)
	client := forward.New(wire)
	return &instance{service: edge.Serve(signer, client.Deliver, heartbeat), stream: signer.Stream().String(), client: client, metrics: server}, nil
}

func (i *instance) stop() error {
	defer i.metrics.Close()
	defer i.client.Close()
	service := i.service
	i.service = nil // fluent-bit-go keeps the instance for good
	return service.Stop(max(fluentbit.GraceLeft(), 2*time.Second))
}
