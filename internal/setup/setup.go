// Package setup is poslo init: it writes all that the safe set-up needs.
package setup

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/host/option"
)

// The kinds of set-up.
const (
	Hosts      = "hosts"
	OneHost    = "one-host"
	Kubernetes = "kubernetes"
)

// Options are the flags of poslo init. For and Dir are required.
type Options struct {
	For, Dir        string
	Archive, Audits string

	// For hosts, and one host:
	Devices, Aggregators []string
	Logs, At             string

	// For Kubernetes:
	Image, Namespace string
}

// Write makes the set-up, and returns what to tell the user. After an error it has left no file.
func Write(o Options) (string, error) {
	if err := o.check(); err != nil {
		return "", err
	}
	dir, err := filepath.Abs(o.Dir)
	if err != nil {
		return "", err
	}
	if err := checkText(filepath.ToSlash(dir)); err != nil {
		return "", fmt.Errorf("%w: %w", ErrRefused, err)
	}
	p := &plan{dir: filepath.ToSlash(dir)}
	_, err = os.Stat(p.path(configFile))
	switch exists := err == nil; {
	case exists && o.addsDevices():
		err = p.moreDevices(o.Devices)
	case exists:
		err = fmt.Errorf("%w: %s has a set-up, and nothing is overwritten. To add a device to one for hosts, give only --for hosts and --device", ErrRefused, o.Dir)
	case o.For == Kubernetes:
		err = p.kubernetes(o)
	case o.For == OneHost:
		err = p.oneHost(o)
	default:
		err = p.hosts(o)
	}
	if err != nil {
		return "", err
	}
	return p.summary(), p.write()
}

// ErrRefused means that the folder cannot take the set-up.
var ErrRefused = errors.New("nothing was written")

func (o Options) addsDevices() bool {
	return o.For == Hosts && len(o.Devices) > 0 && len(o.Aggregators) == 0 && o.Archive+o.Audits+o.Logs+o.At == ""
}

func (o Options) check() error {
	onHosts := []string{Hosts, OneHost}
	for _, flag := range []struct {
		name   string
		values []string
		kinds  []string
		check  func(string) error
	}{
		{"archive", []string{o.Archive}, nil, o.checkStore},
		{"audits", []string{o.Audits}, nil, o.checkStore},
		{"device", o.Devices, onHosts, checkName},
		{"aggregator", o.Aggregators, onHosts, checkAddress},
		{"logs", []string{o.Logs}, onHosts, checkAbsolute},
		{"at", []string{o.At}, []string{Hosts}, checkAbsolute},
		{"image", []string{o.Image}, []string{Kubernetes}, checkText},
		{"namespace", []string{o.Namespace}, []string{Kubernetes}, checkNamespace},
	} {
		for _, value := range flag.values {
			if value == "" {
				continue
			}
			if flag.kinds != nil && !slices.Contains(flag.kinds, o.For) {
				return &option.Error{Name: flag.name, Err: fmt.Errorf("it does not go with --for %s", o.For)}
			}
			if err := flag.check(value); err != nil {
				return &option.Error{Name: flag.name, Err: err}
			}
		}
	}
	return nil
}

// checkText refuses what Fluent Bit, systemd or a shell would not take as it is.
func checkText(text string) error {
	if strings.ContainsAny(text, "$%\\\"'`#") || strings.ContainsFunc(text, unicode.IsControl) || text != strings.TrimSpace(text) {
		return fmt.Errorf("%q has a quote, a control character, a space at its end, or one of $ %% \\ #", text)
	}
	return nil
}

func checkAbsolute(text string) error {
	if !path.IsAbs(text) {
		return fmt.Errorf("%q must begin with /", text)
	}
	return checkText(text)
}

var (
	bucketURL = regexp.MustCompile(`^(gs|s3)://[^/?]`)
	plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)
	dnsLabel  = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]*[a-z0-9])?$`)
)

func (o Options) checkStore(location string) error {
	if !bucketURL.MatchString(location) && (o.For == Kubernetes || strings.Contains(location, ":/")) {
		return fmt.Errorf("%q is neither gs://bucket/prefix nor s3://bucket/prefix", location)
	}
	return checkText(location)
}

func checkName(name string) error {
	if !plainName.MatchString(name) || len(name) > 240 {
		return fmt.Errorf("%q is no host's name, of letters, digits, dots, hyphens and underscores", name)
	}
	return nil
}

func checkNamespace(name string) error {
	if !dnsLabel.MatchString(name) || len(name) > 63 {
		return fmt.Errorf("%q must be at most 63 small letters, digits and hyphens", name)
	}
	return nil
}

// address is where an aggregator listens.
type address struct{ Host, Port string }

func (a address) String() string { return net.JoinHostPort(a.Host, a.Port) }

func parseAddress(text string) (a address, err error) {
	list, err := forward.ParseUpstreams(text)
	if err != nil {
		return a, err
	}
	if len(list) != 1 {
		return a, errors.New("give the flag once for each")
	}
	a.Host, a.Port, err = net.SplitHostPort(list[0])
	if err != nil || net.ParseIP(a.Host) != nil {
		return a, err
	}
	return a, checkName(a.Host)
}

func checkAddress(text string) error {
	_, err := parseAddress(text)
	return err
}

// listen is the address to bind: loopback for a trial, and else all.
func (a address) listen() string {
	ip := net.ParseIP(a.Host)
	switch {
	case a.Host == "localhost":
		return "127.0.0.1"
	case ip.IsLoopback():
		return a.Host
	case ip != nil && ip.To4() == nil:
		return "::"
	}
	return "0.0.0.0"
}

// place returns a bucket's URL as it is, and a folder's path from the root.
func place(location, fallback string) (string, error) {
	location = cmp.Or(location, fallback)
	if bucketURL.MatchString(location) || path.IsAbs(location) {
		return location, nil
	}
	location, err := filepath.Abs(location)
	location = filepath.ToSlash(location)
	return location, cmp.Or(err, checkText(location))
}

// within names something in a folder, or under a bucket's prefix.
func within(location, name string) string {
	if !bucketURL.MatchString(location) {
		return path.Join(location, name)
	}
	prefix, settings, found := strings.Cut(location, "?")
	if found {
		name += "?" + settings
	}
	return strings.TrimSuffix(prefix, "/") + "/" + name
}
