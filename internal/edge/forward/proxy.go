package forward

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// maxProxyReply bounds the head of a proxy's answer.
const maxProxyReply = 16 << 10

// Proxy is an HTTP proxy, as Fluent Bit's own outputs take it from the environment.
type Proxy struct {
	address     string
	tls         *tls.Config // nil for plain text
	credentials string      // user:password
	except      []string
}

// ProxyFromEnvironment returns nil if there is none. Unlike Go's own, Fluent Bit's rules know no
// HTTPS_PROXY, leave loopback to NO_PROXY, match only whole names there, and take a password as it stands.
func ProxyFromEnvironment(getenv func(string) string) (*Proxy, error) {
	given := cmp.Or(getenv("HTTP_PROXY"), getenv("http_proxy"))
	except := strings.Fields(strings.ReplaceAll(cmp.Or(getenv("NO_PROXY"), getenv("no_proxy")), ",", " "))
	if given == "" || slices.Equal(except, []string{"*"}) {
		return nil, nil
	}
	p := &Proxy{except: except}
	scheme, authority, hasScheme := strings.Cut(given, "://")
	if !hasScheme {
		scheme, authority = "http", given
	}
	if at := strings.LastIndexByte(authority, '@'); at >= 0 {
		p.credentials, authority = authority[:at], authority[at+1:]
	}
	parsed, err := url.Parse("//" + authority)
	port := map[string]string{"http": "80", "https": "443"}[scheme]
	if err != nil || port == "" || parsed.Hostname() == "" { // not shown: it may hold a password
		return nil, errors.New("HTTP_PROXY is not [http[s]://][user:password@]host[:port]")
	}
	p.address = net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), port))
	if scheme == "https" {
		p.tls = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: parsed.Hostname()}
	}
	return p, nil
}

func (p *Proxy) String() string {
	if p == nil {
		return "none"
	}
	return p.address
}

// route is one way to an upstream.
type route struct {
	upstream string
	proxy    *Proxy // nil for the direct one
}

// routesTo returns those through the proxy first. The direct ones follow, for a proxy that refuses.
func routesTo(upstreams []string, proxy *Proxy) []route {
	var first, last []route
	for _, upstream := range upstreams {
		host, _, _ := net.SplitHostPort(upstream)
		if proxy == nil || slices.Contains(proxy.except, host) {
			first = append(first, route{upstream, nil})
		} else {
			first, last = append(first, route{upstream, proxy}), append(last, route{upstream, nil})
		}
	}
	return append(first, last...)
}

func (r route) String() string {
	if r.proxy == nil {
		return r.upstream
	}
	return fmt.Sprint(r.upstream, " through the proxy ", r.proxy)
}

func (r route) dial(ctx context.Context, wait time.Duration) (net.Conn, error) {
	dialer := net.Dialer{Timeout: wait}
	if r.proxy == nil {
		return dialer.DialContext(ctx, "tcp", r.upstream)
	}
	tcp, err := dialer.DialContext(ctx, "tcp", r.proxy.address)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = tcp.Close() })()
	tunnel := tcp
	if r.proxy.tls != nil {
		tunnel = tls.Client(tcp, r.proxy.tls)
	}
	_ = tunnel.SetDeadline(time.Now().Add(wait))
	if err := r.connect(tunnel); err != nil {
		_ = tcp.Close()
		return nil, safeError{err}
	}
	return tunnel, nil
}

func (r route) connect(tunnel net.Conn) error {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: r.upstream}, Host: r.upstream, Header: http.Header{"User-Agent": {"poslo"}}}
	if r.proxy.credentials != "" {
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(r.proxy.credentials)))
	}
	if err := request.Write(tunnel); err != nil {
		return err
	}
	reply, err := http.ReadResponse(bufio.NewReader(byByte{io.LimitReader(tunnel, maxProxyReply)}), request) //nolint:bodyclose // its body is the tunnel
	if err != nil {
		return fmt.Errorf("no answer to CONNECT: %w", err)
	}
	if reply.StatusCode/100 != 2 {
		return fmt.Errorf("it refuses with %.100s: let it connect to that port, or add the host to NO_PROXY", reply.Status)
	}
	return nil
}

// byByte reads no further than it is asked to, as the upstream may speak first.
type byByte struct{ io.Reader }

func (b byByte) Read(p []byte) (int, error) { return b.Reader.Read(p[:min(len(p), 1)]) }
