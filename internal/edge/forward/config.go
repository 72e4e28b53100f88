package forward

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/poslo-log/poslo/internal/text"
)

const defaultPort = "24224"

var hostPattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)

// Config says where a Client sends, and how.
type Config struct {
	Upstreams []string // host:port, as ParseUpstreams returns them
	// With neither a key nor a user there is no handshake.
	SharedKey, Username, Password string
	Proxy                         *Proxy // may be nil
	// TLS is called for each connection, so renewed files need no restart. It is nil
	// for plain text. The server name defaults to each host.
	TLS func() (*tls.Config, error)
	// FailedOver, if set, is told of a delivery that others failed first.
	FailedOver func(to string, causes error)
}

// ParseUpstreams splits a list at commas and white space into distinct
// host:port addresses. The port defaults to 24224. An IPv6 address needs
// brackets only before a port.
func ParseUpstreams(list string) ([]string, error) {
	var upstreams []string
	for _, item := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		addr, err := parseUpstream(item)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(upstreams, addr) {
			upstreams = append(upstreams, addr)
		}
	}
	if len(upstreams) == 0 {
		return nil, errors.New("upstream is empty: give host:port, or several")
	}
	return upstreams, nil
}

func parseUpstream(item string) (string, error) {
	if strings.ContainsAny(item, "/@") { // not shown: a URL may hold a password
		return "", errors.New("upstream takes host:port, with no scheme, user or path")
	}
	host, port, err := net.SplitHostPort(item)
	if err != nil {
		host, port = item, defaultPort
		if strings.HasPrefix(item, "[") && strings.HasSuffix(item, "]") {
			host = item[1 : len(item)-1]
		}
	}
	if _, err := netip.ParseAddr(host); err != nil && !hostPattern.MatchString(host) {
		return "", fmt.Errorf("upstream %q is not host:port or [IPv6 address]:port", item)
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return "", fmt.Errorf("upstream %q needs a port from 1 to 65535", item)
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}

// TLSFiles holds the options tls_ca_file, tls_cert_file, tls_key_file and
// tls_server_name. Each may be empty.
type TLSFiles struct{ CA, Cert, Key, ServerName string }

// Config checks the files and returns a configuration that trusts CA, or the
// system's authorities without one.
func (f TLSFiles) Config() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: f.ServerName}
	if f.CA != "" {
		pem, err := readPEM("tls_ca_file", f.CA, "CERTIFICATE")
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls_ca_file: no certificate in %s can be parsed", f.CA)
		}
	}
	switch {
	case f.Cert == "" && f.Key == "":
		return config, nil
	case f.Key == "":
		return nil, errors.New("tls_cert_file needs tls_key_file")
	case f.Cert == "":
		return nil, errors.New("tls_key_file needs tls_cert_file")
	}
	certificate, err := f.certificate()
	if err != nil {
		return nil, err
	}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate, nil }
	return config, nil
}

func (f TLSFiles) certificate() (*tls.Certificate, error) {
	cert, err := readPEM("tls_cert_file", f.Cert, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	key, err := readPEM("tls_key_file", f.Key, "PRIVATE KEY")
	if err != nil {
		return nil, err
	}
	if strings.Contains(string(key), "ENCRYPTED") {
		return nil, fmt.Errorf("tls_key_file: %s needs a password, which is not supported", f.Key)
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("tls_cert_file %s and tls_key_file %s: %w", f.Cert, f.Key, err)
	}
	return &pair, nil
}

// readPEM returns a file that has a block of that kind, without stray spaces.
func readPEM(option, path, kind string) ([]byte, error) {
	if strings.Contains(path, "-----") { // not shown: it may be the key itself
		return nil, fmt.Errorf("%s takes the path of a file, not its content", option)
	}
	content, err := text.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", option, err)
	}
	if !strings.Contains(content, kind+"-----") {
		return nil, fmt.Errorf("%s: %s holds no %s in PEM form", option, path, strings.ToLower(kind))
	}
	var pem []byte
	for _, line := range text.Lines(content) {
		pem = append(append(pem, line.Text...), '\n')
	}
	return pem, nil
}
