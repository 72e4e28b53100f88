package setup

import (
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/identity"
)

const (
	outputPlugin = "out_poslo.so"
	filterPlugin = "flb-filter_poslo_distill.so"
	trustFile    = "trust"
)

// machine is the folder of one Fluent Bit.
type machine struct {
	*plan
	fleet     fleet
	name      string // of the folder
	pipeline  pipeline
	libraries []string
}

func (p *plan) machine(f fleet, name string) *machine {
	m := &machine{plan: p, fleet: f, name: name}
	p.folder(name)
	p.folder(m.here("state"))
	m.pipeline.service = []setting{set("flush", "1"), set("plugins_file", m.there("plugins.conf"))}
	return m
}

// here names one of its files in the plan, and there on its machine.
func (m *machine) here(file string) string  { return path.Join(m.name, file) }
func (m *machine) there(file string) string { return path.Join(m.fleet.At, m.name, file) }

// signs makes it a device, with a key that the issuer has vouched for.
func (m *machine) signs(source string, issuer *identity.Key, link ...setting) error {
	key := evolving.Generate(source, evolving.Height)
	defer key.Erase()
	credential, err := evolving.Issue(issuer, key.Request, time.Now())
	if err != nil {
		return err
	}
	key.Credential = credential
	m.folder(m.here("state/outbox"))
	m.secret(m.here("state/outbox/"+edge.KeyFile), string(key.Bytes()))

	m.libraries = append(m.libraries, outputPlugin)
	m.pipeline.service = append(m.pipeline.service, set("storage.path", m.there("state/buffer")))
	m.pipeline.inputs = append(m.pipeline.inputs, plugin{
		set("name", "tail").because("Give each input that you add storage.type filesystem, and a tag that begins with logs."),
		set("tag", "logs"),
		set("path", m.fleet.Logs),
		set("path_key", "file"),
		set("read_from_head", "on"),
		set("db", m.there("state/tail.db")),
		set("storage.type", "filesystem"),
		set("buffer_max_size", "17M").because("Lines of up to 16 MiB."),
		set("skip_long_lines", "on"),
	})
	m.pipeline.outputs = append(m.pipeline.outputs, append(plugin{
		set("name", "poslo").because("Give this output no workers."),
		set("match", "logs*"),
		set("state_dir", m.there("state/outbox")),
		set("bundle", "on"),
		set("retry_limit", "no_limits").because("Or Fluent Bit throws records away while the outbox is full."),
		set("upstream", m.fleet.upstream()),
		set("shared_key", m.fleet.SharedKey),
	}, link...))
	return nil
}

// archives makes it an aggregator, for the records whose tags fit match.
func (m *machine) archives(at address, key signer, trust, archive string, match setting, link ...setting) {
	m.secret(m.here("aggregator.key"), key.file)
	m.public(m.here(trustFile), trust)

	m.libraries = append(m.libraries, filterPlugin)
	m.pipeline.inputs = append(m.pipeline.inputs, append(plugin{
		set("name", "forward").because("Give this input no threaded, workers or mem_buf_limit."),
		set("listen", at.listen()),
		set("port", at.Port),
		set("buffer_max_size", "24M").because("Room for a record of 16 MiB."),
		set("shared_key", m.fleet.SharedKey),
		set("self_hostname", at.Host),
	}, link...))
	m.pipeline.filters = append(m.pipeline.filters, plugin{
		set("name", "poslo_distill").because("This filter comes first."),
		match,
		set("trust", m.there(trustFile)),
		set("key_file", m.there("aggregator.key")),
		set("state_dir", m.there("state/spool")),
		set("archive", archive),
		set("on_spool_full", "block"),
	})
	m.pipeline.outputs = append(m.pipeline.outputs, plugin{
		set("name", "null").because("Put your own outputs in the place of this one. The archive does not depend on them."),
		match,
	})
}

// finish writes Fluent Bit's files, and a service that runs it. It returns how to start that here.
func (m *machine) finish(unit string) string {
	plugins := "[PLUGINS]\n"
	for _, library := range m.libraries {
		plugins += "    path " + path.Join(m.fleet.Plugins, library) + "\n"
	}
	m.public(m.here("plugins.conf"), plugins)
	m.secret(m.here("fluent-bit.yaml"), m.pipeline.yaml())
	m.secret(m.here("fluent-bit.conf"), m.pipeline.classic())
	m.public(m.here(unit), m.render("fluent-bit.service", words{"name": m.name, "folder": m.there("")}))
	return m.installer(m.name, m.there(""), unit)
}

// installer writes a script that moves a folder to its home and starts its units. It returns how to run that here.
func (p *plan) installer(folder, home, units string) string {
	script := path.Join(folder, "install")
	p.public(script, p.render("install", words{"home": home, "units": units}))
	return "sudo sh " + shell(p.path(script))
}

// installed returns the paths of this command, and of the plugins that came with it.
func installed() (command, plugins string, err error) {
	command, err = os.Executable()
	if err != nil {
		return "", "", err
	}
	plugins = "/usr/lib/poslo"
	for _, folder := range []string{filepath.Dir(command), filepath.Join(command, "../../lib/poslo")} {
		if _, err := os.Stat(filepath.Join(folder, outputPlugin)); err == nil {
			plugins = filepath.ToSlash(folder)
		}
	}
	return filepath.ToSlash(command), plugins, nil
}
