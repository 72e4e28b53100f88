package forward

import (
	"crypto/tls"
	"fmt"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

func proxyOf(settings ...string) (*Proxy, error) {
	return ProxyFromEnvironment(func(name string) string {
		for _, setting := range settings {
			if value, isIt := strings.CutPrefix(setting, name+"="); isIt {
				return value
			}
		}
		return ""
	})
}

func TestTheEnvironmentIsReadAsTheHostReadsIt(t *testing.T) {
	for settings, want := range map[string]string{
		"HTTPS_PROXY=p": "[a.test:1]",
		"http_proxy=p":  "[a.test:1 through the proxy p:80 a.test:1]",
		"HTTP_PROXY=https://u:p@/ss@[::1]/;http_proxy=other": "[a.test:1 through the proxy [::1]:443 a.test:1]",
		"HTTP_PROXY=p:8;NO_PROXY=b.test, a.test":             "[a.test:1]",
		"HTTP_PROXY=p:8;no_proxy=*":                          "[a.test:1]",
		"HTTP_PROXY=p:8;NO_PROXY=.test":                      "[a.test:1 through the proxy p:8 a.test:1]",
		"HTTP_PROXY=socks5://u:secret@p":                     "HTTP_PROXY is not [http[s]://][user:password@]host[:port]",
	} {
		proxy, err := proxyOf(strings.Split(settings, ";")...)
		got := fmt.Sprint(routesTo([]string{"a.test:1"}, proxy))
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s gives %s", settings, got)
		}
	}
}

func TestThroughAProxy(t *testing.T) {
	addr, direct := serve(t, acknowledgeAll)
	for _, secure := range []bool{false, true} {
		server := flbtest.StartProxy(t, "kim:p%40ss", secure, func(string) string { return addr })
		proxy, _ := proxyOf("HTTP_PROXY=" + strings.Replace(server.URL, "://", "://kim:p%40ss@", 1))
		if secure {
			proxy.tls = &tls.Config{RootCAs: server.Authority, ServerName: "127.0.0.1"}
		}
		before := direct.Load()
		c := newClient(t, Config{Proxy: proxy}, "127.0.0.1:1")
		if err := c.Deliver(t.Context(), numbered(100, 10)); err != nil || direct.Load() != before+1 {
			t.Error(err)
		}
	}
}

func TestWhereTheProxyFailsTheWayIsDirect(t *testing.T) {
	addr, _ := serve(t, acknowledgeAll)
	mute, _ := serve(t, func(peer) {})
	for url, cause := range map[string]string{
		flbtest.StartProxy(t, "kim:other", false, nil).URL:                        "refuses with 407",
		flbtest.StartProxy(t, "", false, func(string) string { return mute }).URL: "hung up",
		"127.0.0.1:1": "refused",
	} {
		var told error
		proxy, _ := proxyOf("HTTP_PROXY=" + url)
		c := newClient(t, Config{Proxy: proxy, FailedOver: func(_ string, causes error) { told = causes }}, addr)
		err := c.Deliver(t.Context(), numbered(3, 10))
		if err != nil || told == nil || !strings.Contains(told.Error(), "through the proxy") || !strings.Contains(told.Error(), cause) {
			t.Errorf("%v, after %v", err, told)
		}
	}
}
