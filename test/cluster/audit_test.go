//go:build cluster && linux

package cluster

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// audit runs a Job of the frequent audit's CronJob, and returns its report.
func (u *user) audit() string {
	u.t.Helper()
	name := fmt.Sprint("audit-", time.Now().UnixMilli())
	return u.sh(`kubectl -n logging create job %[1]s --from=cronjob/poslo-audit-frequent >/dev/null
		kubectl -n logging wait job/%[1]s --for=jsonpath='{.status.conditions[0].type}' --timeout=2m >/dev/null
		kubectl -n logging logs job/%[1]s
		kubectl -n logging get job/%[1]s -o jsonpath='{.status.conditions[0].type}'
		kubectl -n logging delete job/%[1]s >/dev/null`, name)
}

func (u *user) wantOK() string {
	u.t.Helper()
	report := u.audit()
	u.want(report, "\nOK: ", "\nSuccessCriteriaMet")
	return report
}

// findings returns the kind and the source of each in a report, sorted.
func findings(report string) (found []string) {
	for _, match := range regexp.MustCompile(`(?m)^([a-z-]+) [0-9a-f]{24}: (?:.*?[Ss]ource "(.*?)")?`).FindAllStringSubmatch(report, -1) {
		if match[1] != "pending" {
			found = append(found, strings.TrimSpace(match[1]+" "+match[2]))
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// awaitFindings audits until the Job fails with just those.
func (u *user) awaitFindings(want ...string) (report string) {
	u.t.Helper()
	slices.Sort(want)
	eventually(u.t, fmt.Sprint("the findings ", want), func() (bool, string) {
		report = u.audit()
		return slices.Equal(findings(report), want), report
	})
	u.want(report, "\nFAILED: ", "\nFailureTarget")
	return report
}

// startWriter starts a pod that logs numbered lines, and some last ones when it is stopped.
func (u *user) startWriter(name, node string) {
	u.t.Helper()
	script, err := json.Marshal(`i=0; say() { i=$((i+1)); echo "$0 line $i"; }
		trap 'for _ in 1 2 3 4 5; do say; done; echo "$0 wrote $i"; exit' TERM
		while :; do say; /busybox sleep 0.2; done`)
	must(u.t, err)
	u.apply(`{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": %q, "namespace": "default"}, "spec": {"nodeName": %q,
		"containers": [{"name": "writer", "image": %q, "imagePullPolicy": "Never", "command": ["/busybox", "sh", "-c", %s, %[1]q]}]}}`, name, node, toolsImage, script)
	u.sh("kubectl wait pod/%s --for=condition=ready --timeout=2m", name)
}

// written returns how many of a writer's lines the archive has, from the first on with none
// missing, and how many it said that it wrote in all, or 0.
func (u *user) written(archive, name string) (unbroken, total int) {
	out, _ := u.try("poslo cat --trust %s --archive %s --contains '%s ' --format raw", u.trust(), archive, name)
	for strings.Contains(out, fmt.Sprintf("%s line %d\n", name, unbroken+1)) {
		unbroken++
	}
	last := regexp.MustCompile(name + ` wrote (\d+)`).FindStringSubmatch(out)
	if last != nil {
		total, _ = strconv.Atoi(last[1])
	}
	return unbroken, total
}

func (u *user) awaitLines(archive, name string) {
	u.t.Helper()
	eventually(u.t, "the first lines of "+name, func() (bool, string) {
		unbroken, _ := u.written(archive, name)
		return unbroken > 0, ""
	})
}

func (u *user) awaitAllLines(archive, name string) {
	u.t.Helper()
	eventually(u.t, "all lines of "+name, func() (bool, string) {
		unbroken, total := u.written(archive, name)
		return total > 0 && unbroken == total, fmt.Sprint(unbroken, " of ", total)
	})
}
