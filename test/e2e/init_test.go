package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// The manual's test runs the YAML files, through their services.
func TestWhatInitWritesRunsInTheClassicSyntax(t *testing.T) {
	t.Parallel()
	for kind, folders := range map[string][]string{"hosts": {"aggregator-127.0.0.1", "device-web-1"}, "one-host": {"host"}} {
		t.Run(kind, func(t *testing.T) {
			s := newSite(t)
			dir, logs := s.path("a set-up"), s.path("app.log")
			lines, _ := numbered(0, 300)
			write(t, logs, strings.Join(lines, "\n")+"\n")
			s.poslo("", "init", "--for", kind, "--aggregator", flbtest.FreeAddr(t), "--device", "web-1", "--logs", logs, dir)

			var running []*flbtest.Process
			for _, folder := range folders {
				conf := filepath.Join(dir, folder, "fluent-bit.conf")
				write(t, conf, strings.Replace(read(t, conf), "on_spool_full", "chunk_age 100ms\n    on_spool_full", 1))
				running = append(running, flbtest.Start(t, nil, "-c", conf))
			}
			running[len(running)-1].WaitLog(t, "enrolled=true")
			config := "--config=" + filepath.Join(dir, "poslo.yaml")
			flbtest.Eventually(t, "a clean audit of all lines", func() bool {
				out, err := exec.Command(s.Command, "audit", config).Output()
				return err == nil && strings.Contains(string(out), "OK: 300 records")
			})
			if log := running[0].Log(); strings.Contains(log, "leaves some tags out") {
				t.Errorf("the set-up warns of itself:\n%s", log)
			}
			wantSame(t, "lines", splitLines(s.poslo("", "cat", config, "--format", "raw")), lines)
		})
	}
}

func TestSystemdTakesTheUnitsOfInit(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		flbtest.Skip(t, "needs systemd-analyze")
	}
	dir := filepath.Join(t.TempDir(), "a set-up")
	must(t, exec.Command(flbtest.Build(t).Command, "init", "--for", "one-host", dir).Run())
	units, err := filepath.Glob(filepath.Join(dir, "*", "poslo*.*"))
	must(t, err)
	out, err := exec.Command("systemd-analyze", append([]string{"verify", "--recursive-errors=no"}, units...)...).CombinedOutput()
	if err != nil || len(units) != 5 || strings.Contains(string(out), "poslo") {
		t.Errorf("%v: %v\n%s", units, err, out)
	}
}
