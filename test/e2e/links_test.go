package e2e

import (
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

func TestTheOutputObeysTheProxySettings(t *testing.T) {
	for name, c := range map[string]struct {
		noProxy, option string
		isProxied       bool
	}{"obeyed": {isProxied: true}, "excepted": {noProxy: "127.0.0.1"}, "ignored": {option: "proxy_env_ignore on"}} {
		t.Run(name, func(t *testing.T) {
			s, sink := newSite(t), flbtest.StartSink(t)
			aggregator, line := s.start(s.distiller("a"), forwardTo(sink)), flbtest.Line("a line")
			var used atomic.Bool
			proxy := flbtest.StartProxy(t, "kim:secret", false, func(string) string {
				used.Store(true)
				return aggregator.addr
			})
			s.env = append(s.env, "HTTP_PROXY="+strings.Replace(proxy.URL, "://", "://kim:secret@", 1), "NO_PROXY="+c.noProxy, "no_proxy=")
			output := s.signer("web", aggregator.addr)
			if c.option != "" {
				output = output.with(c.option)
			}
			edge := s.start(output)
			edge.send("app", line)
			wantEvents(t, sink, "app", line.Judged("valid", "web"))
			if used.Load() != c.isProxied || strings.Contains(edge.Log(), "secret") {
				t.Errorf("the proxy is used: %v\n%s", used.Load(), edge.Log())
			}
		})
	}
}

func TestSignDeliversToAnAggregator(t *testing.T) {
	s, addr := newSite(t), flbtest.FreeAddr(t)
	ca := flbtest.Issue(t, nil, "ca.test")
	server := flbtest.Issue(t, ca, "aggregator.test")
	lines, _ := numbered(0, 40_000)
	write(t, s.path("old.log"), strings.Join(lines, "\n"))
	sign := func(upstream, file string) (code int, said string) {
		cmd := exec.Command(s.Command, "sign", "--key", s.key("edge"), "--state", s.path("sign"), "--upstream", upstream,
			"--tls-enabled", "--tls-ca-file", ca.Cert, "--tls-server-name", "aggregator.test", "--username", "kim", file)
		cmd.Env = []string{"POSLO_SHARED_KEY=open-sesame", "POSLO_PASSWORD=secret"}
		out, _ := cmd.CombinedOutput()
		return cmd.ProcessState.ExitCode(), string(out)
	}
	if code, said := sign(cloudtest.Nowhere, s.path("old.log")); code != 3 || !strings.Contains(said, "has signed 40,000 lines") {
		t.Errorf("with no aggregator it exits %d: %s", code, said)
	}
	aggregator := s.launch(s.distiller("a"), listenOn(addr).with(
		"shared_key open-sesame", "self_hostname aggregator", "security.users kim secret", "tls on", "tls.crt_file "+server.Cert, "tls.key_file "+server.Key))
	aggregator.WaitLog(t, "listening on "+addr)
	if code, said := sign(addr, os.DevNull); code != 0 || said != "" {
		t.Errorf("it exits %d: %s", code, said)
	}
	_ = aggregator.Stop() // with a shared_key, 3.2.10 aborts after the filter's exit
	aggregator.FinishSpool(t)
	s.wantIntact(len(lines))
}
