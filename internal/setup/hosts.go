package setup

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

const (
	fleetFile    = "issuer/fleet.json"
	fleetVersion = 1
)

// fleet is what a device's folder is made from. It is kept for the devices that come later.
type fleet struct {
	Version     int       `json:"version"`
	At          string    `json:"at"`
	Plugins     string    `json:"plugins"`
	Logs        string    `json:"logs"`
	Aggregators []address `json:"aggregators"`
	SharedKey   string    `json:"shared_key"`
	Authority   string    `json:"authority"`
}

func (f fleet) upstream() string {
	var list []string
	for _, a := range f.Aggregators {
		list = append(list, a.String())
	}
	return strings.Join(list, ", ")
}

// isTrial reports whether all runs on this machine.
func (f fleet) isTrial() bool {
	return !slices.ContainsFunc(f.Aggregators, func(a address) bool { return !net.ParseIP(a.listen()).IsLoopback() })
}

// newFleet has the defaults of a trial on this machine.
func (p *plan) newFleet(o Options) (f fleet, devices []string, err error) {
	f = fleet{Version: fleetVersion, Logs: cmp.Or(o.Logs, "/var/log/*.log"), SharedKey: rand.Text()}
	_, f.Plugins, err = installed()
	if err != nil {
		return f, nil, err
	}
	if len(o.Aggregators) == 0 {
		o.Aggregators = []string{"localhost"}
	}
	for _, text := range o.Aggregators {
		a, _ := parseAddress(text) // it was checked
		f.Aggregators = append(f.Aggregators, a)
	}
	f.At = cmp.Or(o.At, "/var/lib/poslo")
	if f.isTrial() {
		f.At = cmp.Or(o.At, p.dir)
	}
	if len(o.Devices) > 0 {
		return f, o.Devices, nil
	}
	name, err := os.Hostname()
	return f, []string{name}, cmp.Or(err, checkName(name))
}

func (p *plan) hosts(o Options) error {
	f, devices, err := p.newFleet(o)
	if err != nil {
		return err
	}
	archive, err := p.archive(o.Archive, f)
	if err != nil {
		return err
	}
	keys, err := p.keys()
	if err != nil {
		return err
	}
	ca, err := p.authority()
	if err != nil {
		return err
	}
	f.Authority = ca.Certificate
	stored, err := json.MarshalIndent(f, "", "  ")
	if err != nil {
		return err
	}
	p.secret(fleetFile, string(stored)+"\n")
	for _, a := range f.Aggregators {
		if err := p.aggregator(f, a, ca, keys, archive); err != nil {
			return err
		}
	}
	if err := p.devices(f, devices, keys.issuer.Key); err != nil {
		return err
	}
	if !bucketURL.MatchString(archive) {
		p.goes(archive, "is the archive. Each aggregator and this machine must have it at that path, as on a shared disk")
	}
	return p.auditor(archive, o.Audits, devices)
}

// archive makes the folder, if the archive is to lie in the set-up's own.
func (p *plan) archive(location string, f fleet) (string, error) {
	if location == "" && f.At == p.dir {
		p.folder("archive")
	}
	return place(location, within(f.At, "archive"))
}

func (p *plan) aggregator(f fleet, a address, ca *authority, keys keys, archive string) error {
	certificate, err := ca.server(a.Host)
	if err != nil {
		return err
	}
	m := p.machine(f, "aggregator-"+strings.ReplaceAll(a.Host, ":", "-"))
	m.public(m.here("tls.crt"), certificate.Certificate)
	m.secret(m.here("tls.key"), certificate.Key)
	m.archives(a, keys.aggregator, keys.trust(), archive, set("match", "*"),
		set("tls", "on"), set("tls.crt_file", m.there("tls.crt")), set("tls.key_file", m.there("tls.key")))
	m.moves(a.Host, "poslo-aggregator.service")
	return nil
}

func (p *plan) devices(f fleet, names []string, issuer *identity.Key) error {
	for _, name := range names {
		m := p.machine(f, "device-"+name)
		m.public(m.here("ca.crt"), f.Authority)
		if err := m.signs(name, issuer, set("tls_enabled", "on"), set("tls_ca_file", m.there("ca.crt"))); err != nil {
			return err
		}
		m.moves(name, "poslo-device.service")
	}
	return nil
}

// moves finishes a folder that belongs on another machine, unless this is a trial.
func (m *machine) moves(host, unit string) {
	start := m.finish(unit)
	if m.fleet.isTrial() {
		m.goes(m.name+"/", "stays here, as its aggregator is this machine")
		m.step("Start "+m.name+":", start)
		return
	}
	folder, remote := shell(m.path(m.name)), host+":"
	if strings.Contains(host, ":") {
		remote = "'[" + host + "]:'"
	}
	m.goes(m.name+"/", "goes to "+host+", as "+m.there("")+". Keep no copy")
	m.step("Move "+m.name+" to its host, and start it:",
		fmt.Sprintf("scp -r %s %s && ssh -t %s sudo sh %s && rm -r %[1]s", folder, remote, host, m.here("install")))
}

func (p *plan) moreDevices(names []string) error {
	content, err := text.ReadFile(p.path(fleetFile))
	if err != nil {
		return fmt.Errorf("%w: to add a device, the folder issuer of a set-up for hosts must be here: %w", ErrRefused, err)
	}
	var f fleet
	if err := json.Unmarshal([]byte(content), &f); err != nil {
		return fmt.Errorf("%w: %s: %w", ErrRefused, fleetFile, err)
	}
	if f.Version != fleetVersion {
		return fmt.Errorf("%w: %s has the version %d, and this poslo knows %d", ErrRefused, fleetFile, f.Version, fleetVersion)
	}
	issuer, err := identity.LoadKey(p.path(issuerFile), identity.Issuer)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	roster, err := text.ReadFile(p.path(rosterFile))
	if err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	listed := map[string]bool{} // as when a device is enrolled again
	for _, line := range text.Lines(roster) {
		listed[strings.Trim(strings.Fields(line.Text)[0], `"`)] = true
	}
	p.roster = rosterOf(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return listed[name] }))
	p.goes(rosterFile, "has these names too, so audits expect to hear from them within an hour")
	return p.devices(f, names, issuer)
}

func rosterOf(devices []string) (lines string) {
	for _, name := range devices {
		lines += name + " since=" + time.Now().UTC().Format(time.RFC3339) + "\n"
	}
	return lines
}

// oneHost sends the frames over loopback to the same Fluent Bit.
func (p *plan) oneHost(o Options) error {
	const unit = "poslo.service"
	f, devices, err := p.newFleet(o)
	if err != nil {
		return err
	}
	if len(devices) > 1 || len(f.Aggregators) > 1 || !f.isTrial() {
		return fmt.Errorf("%w: one host has one --device, and one --aggregator on localhost", ErrRefused)
	}
	archive, err := p.archive(o.Archive, f)
	if err != nil {
		return err
	}
	keys, err := p.keys()
	if err != nil {
		return err
	}
	m := p.machine(f, "host")
	if err := m.signs(devices[0], keys.issuer.Key); err != nil {
		return err
	}
	m.archives(f.Aggregators[0], keys.aggregator, keys.trust(), archive, set("match_regex", "^(?!logs).+"),
		set("tag_prefix", "archived.").because("So that what comes back is not signed again."))
	p.goes("host/", "stays here. Its Fluent Bit signs and archives")
	p.step("Start it:", m.finish(unit))
	return p.auditor(archive, o.Audits, devices)
}
