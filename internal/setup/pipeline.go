package setup

import (
	"fmt"
	"strconv"
	"strings"
)

// pipeline is a configuration of Fluent Bit, which is written in both of its syntaxes.
type pipeline struct {
	service                  []setting
	inputs, filters, outputs []plugin
}

type plugin []setting

type setting struct{ name, value, why string }

func set(name, value string) setting { return setting{name: name, value: value} }

func (s setting) because(why string) setting { return setting{s.name, s.value, why} }

func (s setting) comment(indent string) string {
	if s.why == "" {
		return ""
	}
	return indent + "# " + s.why + "\n"
}

type group struct {
	yaml, classic string
	plugins       []plugin
}

func (p pipeline) groups() []group {
	return []group{{"inputs", "INPUT", p.inputs}, {"filters", "FILTER", p.filters}, {"outputs", "OUTPUT", p.outputs}}
}

func (p pipeline) yaml() string {
	var out strings.Builder
	write := func(settings []setting, first, indent string) {
		for _, s := range settings {
			margin := indent
			if first != indent {
				margin = strings.TrimSuffix(first, "- ")
			}
			fmt.Fprintf(&out, "%s%s%s: %s\n", s.comment(margin), first, s.name, strconv.Quote(s.value))
			first = indent
		}
	}
	out.WriteString("service:\n")
	write(p.service, "  ", "  ")
	out.WriteString("\npipeline:\n")
	for _, g := range p.groups() {
		if len(g.plugins) > 0 {
			out.WriteString("  " + g.yaml + ":\n")
		}
		for _, each := range g.plugins {
			write(each, "    - ", "      ")
		}
	}
	return out.String()
}

func (p pipeline) classic() string {
	var sections []string
	write := func(name string, settings []setting) {
		section := "[" + name + "]\n"
		for _, s := range settings {
			section += fmt.Sprintf("%s    %-16s %s\n", s.comment("    "), s.name, s.value)
		}
		sections = append(sections, section)
	}
	write("SERVICE", p.service)
	for _, g := range p.groups() {
		for _, each := range g.plugins {
			write(g.classic, each)
		}
	}
	return strings.Join(sections, "\n")
}
