package test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	admission "k8s.io/pod-security-admission/api"
	security "k8s.io/pod-security-admission/policy"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/v2/lint"
	"helm.sh/helm/v4/pkg/chart/v2/lint/support"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"
)

const (
	claims = `{archive: {url: "", existingClaim: archive}, audit: {state: {url: "", existingClaim: audits}}}`

	edgeKinds       = "DaemonSet ConfigMap ServiceAccount ClusterRole ClusterRoleBinding "
	aggregatorKinds = "StatefulSet ConfigMap ServiceAccount Service Service PodDisruptionBudget "
	auditKinds      = "CronJob CronJob ServiceAccount "
	everyKind       = edgeKinds + aggregatorKinds + "Deployment CronJob ServiceAccount ConfigMap ConfigMap " +
		"Service Service Service ServiceMonitor PrometheusRule NetworkPolicy NetworkPolicy NetworkPolicy"
)

func TestScenarios(t *testing.T) {
	everything := read(t, "testdata/everything.yaml")
	for name, c := range map[string]struct {
		values      common.Values
		kinds, note string
	}{
		"least":      {least(t), edgeKinds + aggregatorKinds + auditKinds, "--from=cronjob/poslo-audit-frequent"},
		"claims":     {least(t, claims), edgeKinds + aggregatorKinds + auditKinds, "poslo-aggregator.logging.svc:24224"},
		"everything": {least(t, everything), everyKind, "logs deployment/poslo-audit-frequent"},
		"long name":  {least(t, everything, "fullnameOverride: "+strings.Repeat("n", 70), "audit: {frequent: {kind: CronJob, shards: 1000}}"), edgeKinds + aggregatorKinds + auditKinds + "ConfigMap Service Service ServiceMonitor PrometheusRule NetworkPolicy NetworkPolicy", "nnn-edge"},
		"edge alone": {least(t, `{trust: {existingConfigMap: ""}, archive: {url: ""}, aggregator: {enabled: false}, audit: {enabled: false}, edge: {upstream: ["a.example:24224"], kubernetesMetadata: false}}`),
			"DaemonSet ConfigMap ServiceAccount", "runs no audit"},
		"outside devices": {least(t, `{edge: {enabled: false, keySecret: ""}, aggregator: {service: {type: LoadBalancer}}}`), aggregatorKinds + auditKinds, "WARNING: the aggregator is reachable"},
		"audit alone": {least(t, `{edge: {enabled: false}, aggregator: {enabled: false}, audit: {frequent: {enabled: false}}, serviceMonitor: {enabled: true}, prometheusRule: {enabled: true}}`),
			"CronJob ServiceAccount PrometheusRule", "--from=cronjob/poslo-audit-full"},
		"defaults removed": {least(t, `{commonLabels: null, edge: {tolerations: null, updateStrategy: null, podAnnotations: null, resources: null, env: null}, audit: {options: {max_silence: null}}}`),
			edgeKinds + aggregatorKinds + auditKinds, "daemonset/poslo-edge"},
	} {
		t.Run(name, func(t *testing.T) {
			r := render(t, c.values)
			for _, message := range lint.RunAll(chartDir, c.values, namespace, lint.WithKubeVersion(&common.KubeVersion{Version: "v1.29.0", Major: "1", Minor: "29"})).Messages {
				if message.Severity > support.InfoSev {
					t.Errorf("lint: %v", message)
				}
			}
			var kinds []string
			for _, o := range r.objects {
				kinds = append(kinds, o.GetObjectKind().GroupVersionKind().Kind)
			}
			if slices.Sort(kinds); !slices.Equal(kinds, slices.Sorted(strings.FieldsSeq(c.kinds))) {
				t.Errorf("rendered %v, want %s", kinds, c.kinds)
			}
			if !strings.Contains(r.notes, c.note) {
				t.Errorf("the notes lack %q:\n%s", c.note, r.notes)
			}
			checkNames(t, r)
			checkSelectors(t, r)
			for name, pod := range r.pods() {
				checkReferences(t, r, name, pod.Spec)
				checkAdmission(t, name, pod)
				checkRestricted(t, name, pod.Spec)
			}
			for name, pod := range (release{objects: r.hooks}).pods() {
				checkAdmission(t, name, pod)
				if slices.ContainsFunc(pod.Spec.Volumes, func(v core.Volume) bool { return v.Secret != nil && v.Name != "trust" && v.Name != "scratch" }) {
					t.Errorf("the hook %s mounts a Secret", name)
				}
			}
		})
	}
}

// checkNames checks the names that Kubernetes derives, too.
func checkNames(t *testing.T, r release) {
	var names []string
	for name := range all[*batch.CronJob](r) {
		names = append(names, name+"-12345678-999") // a shard's host name
	}
	for name := range all[*apps.StatefulSet](r) {
		names = append(names, name+"-1234567890") // the label of a revision
	}
	for _, name := range slices.AppendSeq(names, maps.Keys(all[*core.Service](r))) {
		if problems := validation.IsDNS1035Label(name); problems != nil {
			t.Errorf("%s: %v", name, problems)
		}
	}
}

// checkSelectors wants each selector to take the pods of one workload alone.
func checkSelectors(t *testing.T, r release) {
	for _, o := range r.objects {
		var selector *meta.LabelSelector
		var ports []core.ServicePort
		switch o := o.(type) {
		case *apps.DaemonSet:
			selector = o.Spec.Selector
		case *apps.StatefulSet:
			selector = o.Spec.Selector
		case *apps.Deployment:
			selector = o.Spec.Selector
		case *policy.PodDisruptionBudget:
			selector = o.Spec.Selector
		case *networking.NetworkPolicy:
			selector = &o.Spec.PodSelector
		case *core.Service:
			selector, ports = &meta.LabelSelector{MatchLabels: o.Spec.Selector}, o.Spec.Ports
		default:
			continue
		}
		selected := selected(r, selector)
		if len(selected) != 1 || !strings.HasPrefix(o.GetName(), selected[0]) {
			t.Fatalf("%T %s selects %v", o, o.GetName(), selected)
		}
		for _, port := range ports {
			if !slices.ContainsFunc(r.pods()[selected[0]].Spec.Containers[0].Ports, func(p core.ContainerPort) bool { return p.Name == port.TargetPort.StrVal }) {
				t.Errorf("the Service %s aims at the unknown port %v", o.GetName(), port.TargetPort)
			}
		}
	}
}

func selected(r release, selector *meta.LabelSelector) (workloads []string) {
	for name, pod := range r.pods() {
		if labels.SelectorFromSet(selector.MatchLabels).Matches(labels.Set(pod.Labels)) {
			workloads = append(workloads, name)
		}
	}
	return workloads
}

func checkReferences(t *testing.T, r release, name string, pod core.PodSpec) {
	one[*core.ServiceAccount](t, r, pod.ServiceAccountName)
	var volumes, mounts []string
	if set, ok := all[*apps.StatefulSet](r)[name]; ok {
		volumes = append(volumes, set.Spec.VolumeClaimTemplates[0].Name)
	}
	for _, volume := range pod.Volumes {
		if volumes = append(volumes, volume.Name); volume.ConfigMap != nil && volume.Name != "trust" {
			one[*core.ConfigMap](t, r, volume.ConfigMap.Name)
		}
	}
	for _, mount := range pod.Containers[0].VolumeMounts {
		mounts = append(mounts, mount.Name)
		writes := mount.Name == "state" || mount.Name == "scratch" || mount.Name == "archive" && strings.HasSuffix(name, "-aggregator")
		if mount.ReadOnly == writes {
			t.Errorf("%s mounts %s with readOnly %v", name, mount.Name, mount.ReadOnly)
		}
	}
	slices.Sort(volumes)
	if slices.Sort(mounts); !slices.Equal(volumes, mounts) {
		t.Errorf("%s has the volumes %v, and mounts %v", name, volumes, mounts)
	}
}

// checkAdmission holds a pod to Kubernetes' own checks of the restricted Pod Security
// Standard. The edge and its sweeper are refused for their user and hostPath volumes, and nothing else.
func checkAdmission(t *testing.T, name string, pod core.PodTemplateSpec) {
	evaluator, err := security.NewEvaluator(security.DefaultChecks(), nil)
	must(t, err)
	var want []string
	if strings.HasSuffix(name, "-edge") || strings.HasSuffix(name, "-sweeper") {
		want = []string{"restricted volume types", "runAsNonRoot != true", "runAsUser=0"}
	}
	got := security.AggregateCheckResults(evaluator.EvaluatePod(admission.LevelVersion{Level: admission.LevelRestricted, Version: admission.LatestVersion()}, &pod.ObjectMeta, &pod.Spec))
	if !slices.Equal(got.ForbiddenReasons, want) {
		t.Errorf("%s is refused for %q", name, got.ForbiddenReasons)
	}
}

// checkRestricted has our rules beyond that standard.
func checkRestricted(t *testing.T, name string, pod core.PodSpec) {
	inner := pod.Containers[0].SecurityContext
	edge, audit := strings.HasSuffix(name, "-edge"), strings.Contains(name, "-audit-")
	for rule, kept := range map[string]bool{
		"a read-only root":        *inner.ReadOnlyRootFilesystem,
		"requests":                pod.Containers[0].Resources.Requests != nil || pod.Containers[0].Resources.Limits != nil,
		"no capabilities":         inner.Capabilities.Add == nil,
		"no token":                edge || !*pod.AutomountServiceAccountToken,
		"no secret for an audit":  !audit || !slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.Secret != nil && v.Name != "trust" }),
		"no key that others read": !slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.Name == "key" && *v.Secret.DefaultMode != 0o440 }),
	} {
		if !kept {
			t.Errorf("%s breaks the rule: %s", name, rule)
		}
	}
}

func TestNetworkPolicyAdmitsTheEdgeAndThePeers(t *testing.T) {
	r := render(t, least(t, "networkPolicy: {enabled: true}"))
	if rules := one[*networking.NetworkPolicy](t, r, "poslo-edge").Spec.Ingress; rules != nil {
		t.Errorf("the edge admits %v", rules)
	}
	rules := one[*networking.NetworkPolicy](t, r, "poslo-aggregator").Spec.Ingress
	if len(rules) != 1 || len(rules[0].From) != 1 || !slices.Equal(selected(r, rules[0].From[0].PodSelector), []string{"poslo-edge"}) {
		t.Errorf("the aggregator admits %v", rules)
	}
	rules = one[*networking.NetworkPolicy](t, render(t, least(t, read(t, "testdata/everything.yaml"))), "poslo-aggregator").Spec.Ingress
	if len(rules) != 2 || rules[0].Ports[0].Port.IntVal != 24224 || rules[0].From[1].IPBlock == nil || rules[1].From[0].NamespaceSelector == nil {
		t.Errorf("with peers, the aggregator admits %v", rules)
	}
}

func TestServiceMonitorScrapesEachPartOnce(t *testing.T) {
	r := render(t, least(t, read(t, "testdata/everything.yaml")))
	selector := labels.SelectorFromSet(one[*monitoring.ServiceMonitor](t, r, "poslo").Spec.Selector.MatchLabels)
	for name, service := range all[*core.Service](r) {
		if got := selector.Matches(labels.Set(service.Labels)); got != strings.HasSuffix(name, "-metrics") {
			t.Errorf("%s is scraped: %v", name, got)
		}
	}
}

func TestOnlyTheChangedPartRestarts(t *testing.T) {
	before, after := render(t, least(t)).pods(), render(t, least(t, "edge: {options: {suite: aes}}")).pods()
	for name, pod := range before {
		if same := maps.Equal(pod.Annotations, after[name].Annotations); same == (name == "poslo-edge") {
			t.Errorf("%s keeps its pods: %v", name, same)
		}
	}
}

func TestOnlyTheAuditThatAsksGetsAGPU(t *testing.T) {
	for name, pod := range render(t, least(t, "audit: {full: {gpu: true}, resources: {limits: {memory: 1Gi}}}")).pods() {
		limits := pod.Spec.Containers[0].Resources.Limits
		if _, got := limits["nvidia.com/gpu"]; got != (name == "poslo-audit-full") || got && limits.Memory().String() != "1Gi" {
			t.Errorf("%s has the limits %v", name, limits)
		}
	}
}

func TestNotesWarnOfAStateInTheArchivesBucket(t *testing.T) {
	for url, want := range map[string]bool{"gs://archive/audits/state": true, "gs://archive-audits/state": false} {
		notes := render(t, least(t, `audit: {state: {url: "`+url+`"}}`)).notes
		if strings.Contains(notes, "a bucket of its own") != want {
			t.Errorf("%s:\n%s", url, notes)
		}
	}
}

const withRegistrar = `{registrar: {enabled: true, keySecret: issuer, tlsSecret: registrar-tls, caConfigMap: registrar-ca}, edge: {keySecret: ""}}`

func TestOnlyTheRegistrarNamesTheIssuersKey(t *testing.T) {
	r := render(t, least(t, withRegistrar, "{networkPolicy: {enabled: true}, audit: {roster: fleet}}"))
	checkSelectors(t, r)
	r.objects = append(r.objects, r.hooks...)
	for name, pod := range r.pods() {
		checkAdmission(t, name, pod)
		spec := pod.Spec.String()
		for _, secret := range []string{"SecretName:issuer,", "SecretName:registrar-tls,"} {
			if strings.Contains(spec, secret) != (name == "poslo-registrar") {
				t.Errorf("%s and %s", name, secret)
			}
		}
	}
	args := r.pods()["poslo-audit-full"].Spec.Containers[0].Args
	if !slices.Contains(args, "--roster=fleet=kubernetes:kubernetes.io/os=linux") {
		t.Error(args)
	}
}
