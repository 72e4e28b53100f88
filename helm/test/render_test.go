// Package test checks the Helm chart without a cluster.
package test

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	rbac "k8s.io/api/rbac/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
)

const (
	chartDir  = "../poslo"
	namespace = "logging"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(name)
	must(t, err)
	return string(content)
}

// values merges YAML documents, as repeated --values do.
func values(t *testing.T, layers ...string) common.Values {
	t.Helper()
	merged := common.Values{}
	for _, layer := range layers {
		next, err := loader.LoadValues(strings.NewReader(layer))
		must(t, err)
		merged = loader.MergeMaps(merged, next)
	}
	return merged
}

// least is values, on top of the least that installs.
func least(t *testing.T, layers ...string) common.Values {
	t.Helper()
	return values(t, append([]string{read(t, "testdata/least.yaml")}, layers...)...)
}

// template does what helm template does, with the schema's check.
func template(given common.Values) (map[string]string, error) {
	chart, err := loader.Load(chartDir)
	if err != nil {
		return nil, err
	}
	all, err := util.ToRenderValues(chart, given, common.ReleaseOptions{Name: "poslo", Namespace: namespace, IsInstall: true}, nil)
	if err != nil {
		return nil, err
	}
	return engine.Render(chart, all)
}

type object interface {
	runtime.Object
	meta.Object
}

// release is a rendered chart.
type release struct {
	objects []object
	hooks   []object // Helm makes these only to test or uninstall it
	notes   string
}

// render refuses unknown and doubled fields, as a strict API server does.
func render(t *testing.T, given common.Values) (r release) {
	t.Helper()
	files, err := template(given)
	must(t, err)
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(apps.AddToScheme, batch.AddToScheme, core.AddToScheme,
		networking.AddToScheme, policy.AddToScheme, rbac.AddToScheme, monitoring.AddToScheme)
	must(t, groups.AddToScheme(scheme))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for name, content := range files {
		if path.Base(name) == "NOTES.txt" {
			r.notes = content
			continue
		}
		for documents := yaml.NewYAMLReader(bufio.NewReader(strings.NewReader(content))); ; {
			document, err := documents.Read()
			if errors.Is(err, io.EOF) {
				break
			}
			if must(t, err); strings.TrimSpace(string(document)) == "" {
				continue
			}
			decoded, _, err := decoder.Decode(document, nil, nil)
			if err != nil {
				t.Fatalf("%s: %v\n%s", name, err, document)
			}
			o := decoded.(object)
			if o.GetAnnotations()["helm.sh/hook"] != "" {
				r.hooks = append(r.hooks, o)
			} else {
				r.objects = append(r.objects, o)
			}
		}
	}
	return r
}

// all returns the objects of one type, by name.
func all[T object](r release) map[string]T {
	found := map[string]T{}
	for _, o := range r.objects {
		if typed, ok := o.(T); ok {
			found[o.GetName()] = typed
		}
	}
	return found
}

func one[T object](t *testing.T, r release, name string) T {
	t.Helper()
	found, ok := all[T](r)[name]
	if !ok {
		t.Fatalf("there is no %T named %s", found, name)
	}
	return found
}

// pods returns each workload's pod template, by the workload's name.
func (r release) pods() map[string]core.PodTemplateSpec {
	pods := map[string]core.PodTemplateSpec{}
	for _, o := range r.objects {
		switch o := o.(type) {
		case *apps.DaemonSet:
			pods[o.Name] = o.Spec.Template
		case *apps.StatefulSet:
			pods[o.Name] = o.Spec.Template
		case *apps.Deployment:
			pods[o.Name] = o.Spec.Template
		case *batch.Job:
			pods[o.Name] = o.Spec.Template
		case *core.Pod:
			pods[o.Name] = core.PodTemplateSpec{ObjectMeta: o.ObjectMeta, Spec: o.Spec}
		case *batch.CronJob:
			pods[o.Name] = o.Spec.JobTemplate.Spec.Template
		}
	}
	return pods
}
