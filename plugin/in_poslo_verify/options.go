package main

import (
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/watch"
	"github.com/poslo-log/poslo/internal/host/metrics"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/text"
)

// release is set by the Makefile.
var release string

// instance is one configured input. Instances share nothing.
type instance struct {
	watcher *watch.Watcher
	metrics *metrics.Server
}

func start(set *option.Set) (*instance, error) {
	cfg := watch.Config{
		Log:      plugin.Log,
		Schedule: option.Read(set, "schedule", watch.Hourly, watch.ParseSchedule),
		HTML:     set.Text("html"),
		Settings: audit.Settings{
			Trust:        option.Require(set, "trust", "a file or folder with the devices' and aggregators' public keys", one),
			Sources:      option.Read(set, "source", nil, text.Fields),
			Policy:       set.Text("policy"),
			Anchors:      set.Text("anchors"),
			MaxAnchorAge: option.Read(set, "max_anchor_age", audit.DefaultMaxAnchorAge, option.Positive(option.Duration)),
			Since:        set.Text("since"),
			Until:        set.Text("until"),
			Version:      release,
			Archive:      option.Require(set, "archive", "a directory, gs://bucket/prefix or s3://bucket/prefix", option.AsIs),
			Mode:         set.Text("mode"),
			Engine:       set.Text("engine"),
			State:        set.Text("state"),
			Catalog:      set.Text("catalog"),
			FromScratch:  option.Read(set, "from_scratch", false, option.Bool),
			Shard:        set.Text("shard"),
			Expect:       option.Read(set, "expect", nil, one),
			Rosters:      option.Read(set, "roster", nil, text.Fields),
			Reports:      set.Text("reports"),
			Accept:       option.Read(set, "accept", nil, one),
			NewOnly:      option.Read(set, "new_only", false, option.Bool),
			Settle:       option.Read(set, "settle", audit.DefaultSettle, option.Duration),
			MaxSilence:   option.Read(set, "max_silence", 0, option.Positive(option.Duration)),
			MaxLag:       option.Read(set, "max_lag", 0, option.Positive(option.Duration)),
			Retention:    option.Read(set, "retention", 0, option.Positive(option.Duration)),
		},
	}
	listen := set.Text("metrics_listen")
	if err := set.Err(); err != nil {
		return nil, err
	}
	server, err := metrics.Listen(listen)
	if err != nil {
		return nil, err
	}
	watcher, err := watch.Start(cfg)
	if err != nil {
		server.Close()
		return nil, err
	}
	watcher.Export(server)
	return &instance{watcher, server}, nil
}

func (i *instance) stop() error {
	i.watcher.Stop()
	i.metrics.Close()
	return nil
}

func one(path string) ([]string, error) { return []string{path}, nil }
