package audit

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"strings"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Settings are an audit's options as a user types them, for the command and the
// plugin alike.
type Settings struct {
	Trust, Expect, Accept, Sources      []string
	Archive, Mode, Engine, State, Shard string
	Since, Until                        string // as an age is counted from each audit's start
	NewOnly                             bool
	Catalog, Reports                    string
	Rosters                             []string
	FromScratch                         bool
	// NoEngine is for a caller that hashes on the CPU, and must not open a GPU.
	NoEngine bool

	Settle, MaxSilence, MaxLag, Retention time.Duration

	Policy, Anchors string
	MaxAnchorAge    time.Duration

	Version string // of the program
}

// Open reads the files that the settings name. Its errors are *option.Error.
// It calls note when the engine turns from the GPU to the CPU.
func (s Settings) Open(ctx context.Context, note func(string)) (o *Options, err error) {
	o = &Options{Location: s.Archive, StateName: s.State, NewOnly: s.NewOnly, FromScratch: s.FromScratch, Version: s.Version, Given: s.given()}
	o.Rules = judge.Rules{Settle: s.Settle, MaxSilence: s.MaxSilence, MaxLag: s.MaxLag, MaxAnchorAge: cmp.Or(s.MaxAnchorAge, DefaultMaxAnchorAge)}
	o.Sources, o.Retention = s.Sources, s.Retention
	steps := []struct {
		name  string
		given bool
		do    func() error
	}{
		{"mode", true, func() error { o.Mode, err = parseMode(cmp.Or(s.Mode, "all")); return err }},
		{"mode", s.Expect != nil || s.MaxSilence > 0 || s.MaxLag > 0, func() error {
			if o.Mode == core.ModeInvalid {
				return errors.New("invalid reads no stream, so it cannot tell which are silent")
			}
			return nil
		}},
		{"state", s.NewOnly && s.State == "", func() error { return errors.New("is needed to tell which chunks are new") }},
		{"from_scratch", s.FromScratch, s.checkFromScratch},
		{"shard", s.Shard != "", func() error { o.Shard, err = parseShard(s.Shard); return err }},
		{"since", s.Since != "", func() error { o.Since, err = option.ZonedTime(s.Since, time.Now()); return err }},
		{"until", s.Until != "", func() error {
			o.Until, err = option.TimeAfter(s.Until, o.Since, time.Now())
			if err == nil && !o.Since.Before(o.Until) {
				return errors.New("is not after since")
			}
			return err
		}},
		{"trust", true, func() error { o.Trust, err = identity.LoadTrust(s.Trust...); return err }},
		{"expect", true, func() error { return o.loadExpect(s.Expect) }},
		{"roster", len(s.Rosters) > 0, func() error { return o.openInventories(s) }},
		{"accept", true, func() error { return o.loadAccept(s.Accept) }},
		{"anchors", s.Policy != "" && s.Anchors == "", func() error { return errors.New("is needed with a policy") }},
		{"policy", s.Policy == "" && s.Anchors != "", func() error { return errors.New("is needed to read the anchors") }},
		{"policy", s.Policy != "", func() error { o.Policy, err = LoadPolicy(s.Policy); return err }},
		{"anchors", s.Anchors != "", func() error { o.Anchors, err = store.OpenShelf(s.Anchors); return err }},
		{"archive", true, func() error { o.Archive, err = store.Open(ctx, s.Archive, ""); return err }},
		{"state", s.State != "", func() error { o.State, err = store.OpenCell(ctx, s.State); return err }},
		{"catalog", s.Catalog != "", func() error { o.Catalog, err = s.openCatalog(); return err }},
		{"reports", s.Reports != "", func() error { o.Reports, err = store.OpenShelf(s.Reports); return err }},
		{"engine", !s.NoEngine, func() error { o.Engine, err = engine.Open(cmp.Or(s.Engine, "auto"), note); return err }},
	}
	for _, step := range steps {
		if !step.given {
			continue
		}
		if err := step.do(); err != nil {
			o.Close()
			return nil, &option.Error{Name: step.name, Err: err}
		}
	}
	if err := core.CheckKernels(); err != nil {
		o.Notes = append(o.Notes, err.Error())
	}
	o.Zone = cmp.Or(o.Since, o.Until).Location()
	o.Since, o.Until = o.Since.UTC(), o.Until.UTC()
	if s.State != "" && store.Inside(s.State, s.Archive) {
		o.Notes = append(o.Notes, "the state lies inside the archive, so whoever cuts the archive back can cut the state back too: keep it elsewhere")
	}
	return o, nil
}

func (s Settings) checkFromScratch() error {
	narrow := len(s.Sources) > 0 || s.Since != "" || s.Until != ""
	partial := s.Mode != "" && !strings.EqualFold(s.Mode, "all")
	if s.NewOnly || narrow || partial {
		return errors.New("verifies every record, so it goes with neither new-only, a source, a time nor another mode")
	}
	return nil
}

func (s Settings) openCatalog() (store.Folder, error) {
	if store.Inside(s.Catalog, s.Archive) {
		return nil, errors.New("lies inside the archive, so whoever can change a chunk could have it pass for verified: keep it beside the state")
	}
	return store.OpenFolder(s.Catalog)
}

// given returns the options that are set, for the report.
func (s Settings) given() map[string]string {
	given := map[string]string{
		"archive": s.Archive, "mode": cmp.Or(s.Mode, "all"), "state": s.State, "catalog": s.Catalog, "shard": s.Shard, "since": s.Since, "until": s.Until, "settle": s.Settle.String(),
	}
	for name, list := range map[string][]string{"trust": s.Trust, "expect": s.Expect, "roster": s.Rosters, "accept": s.Accept, "source": s.Sources} {
		given[name] = strings.Join(list, ",")
	}
	for name, d := range map[string]time.Duration{"max_silence": s.MaxSilence, "max_lag": s.MaxLag, "retention": s.Retention} {
		if d > 0 {
			given[name] = d.String()
		}
	}
	if s.Policy != "" {
		given["policy"], given["anchors"], given["max_anchor_age"] = s.Policy, s.Anchors, s.MaxAnchorAge.String()
	}
	if s.NewOnly {
		given["new_only"] = "on"
	}
	if s.FromScratch {
		given["from_scratch"] = "on"
	}
	maps.DeleteFunc(given, func(_, value string) bool { return value == "" })
	return given
}

// Close frees what Open opened. Nothing is left unwritten by then.
func (o *Options) Close() {
	if o.Archive != nil {
		_ = o.Archive.Close()
	}
	if o.Anchors != nil {
		_ = o.Anchors.Close()
	}
	if o.State != nil {
		_ = o.State.Close()
	}
	if o.Catalog != nil {
		_ = o.Catalog.Close()
	}
	if o.Reports != nil {
		_ = o.Reports.Close()
	}
	if o.Engine != nil {
		_ = o.Engine.Close()
	}
}
