package test

import (
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	core "k8s.io/api/core/v1"
)

type section map[string]string

type fluentBitConfig struct {
	Service  section
	Pipeline struct{ Inputs, Filters, Outputs []section }
}

func (c fluentBitConfig) plugins() []section {
	return slices.Concat(c.Pipeline.Inputs, c.Pipeline.Filters, c.Pipeline.Outputs)
}

// The files in conf have the settings on which the no-loss promise is tested.
func TestConfigurationsAgreeWithConf(t *testing.T) {
	r := render(t, least(t, "audit: {frequent: {kind: Deployment}}"))
	free := []string{"tag", "path_key", "schedule"}
	for part, file := range map[string]string{"edge": "edge", "aggregator": "aggregator", "audit-frequent": "auditor"} {
		var chart, conf fluentBitConfig
		must(t, yaml.Unmarshal([]byte(one[*core.ConfigMap](t, r, "poslo-"+part).Data["fluent-bit.yaml"]), &chart))
		must(t, yaml.Unmarshal([]byte(read(t, "../../conf/"+file+".yaml")), &conf))
		for _, want := range conf.plugins() {
			if want["name"] == "stdout" {
				continue
			}
			i := slices.IndexFunc(chart.plugins(), func(s section) bool { return s["name"] == want["name"] })
			if i < 0 {
				t.Fatalf("%s has no %s", part, want["name"])
			}
			got := chart.plugins()[i]
			for key, value := range want {
				variable := strings.Contains(value, "${") && got[key] != ""
				if got[key] != value && !variable && !slices.Contains(free, key) {
					t.Errorf("%s: %s has %s %q, and in conf %q", part, want["name"], key, got[key], value)
				}
			}
			for _, key := range []string{"threaded", "workers", "mem_buf_limit", "storage.type"} {
				if got[key] != want[key] {
					t.Errorf("%s: %s has %s %q, and in conf %q", part, want["name"], key, got[key], want[key])
				}
			}
		}
	}
}
