package test

import (
	"reflect"
	"slices"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	"k8s.io/apimachinery/pkg/util/yaml"
)

func alerts(groups []monitoring.RuleGroup) map[string]monitoring.Rule {
	rules := map[string]monitoring.Rule{}
	for _, group := range groups {
		for _, rule := range group.Rules {
			rules[rule.Alert] = rule
		}
	}
	return rules
}

func TestAlertsAgreeWithConf(t *testing.T) {
	var conf monitoring.PrometheusRuleSpec
	must(t, yaml.UnmarshalStrict([]byte(read(t, "../../conf/alerts.yaml")), &conf))
	r := render(t, least(t, `{prometheusRule: {enabled: true}, audit: {frequent: {kind: Deployment}, full: {enabled: false}}}`))
	if got, want := alerts(one[*monitoring.PrometheusRule](t, r, "poslo").Spec.Groups), alerts(conf.Groups); !reflect.DeepEqual(got, want) {
		t.Errorf("copy conf/alerts.yaml to helm/poslo: the chart has\n%v\nand conf has\n%v", got, want)
	}
}

// PosloNoAuditor, for one, would fire for good beside CronJobs.
func TestAlertsFollowTheParts(t *testing.T) {
	r := render(t, least(t, `{prometheusRule: {enabled: true}, edge: {enabled: false}}`))
	rules := alerts(one[*monitoring.PrometheusRule](t, r, "poslo").Spec.Groups)
	present := []string{"PosloSpoolFilling", "PosloAuditJobFailed", "PosloAuditJobOverdue"}
	for _, name := range append(present, "PosloNoAuditor", "PosloOutboxFilling") {
		if _, got := rules[name]; got != slices.Contains(present, name) {
			t.Errorf("%s is present: %v", name, got)
		}
	}
}
