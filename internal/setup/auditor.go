package setup

import (
	"os"
	"strconv"
)

const (
	configFile = "poslo.yaml"
	rosterFile = "roster"
)

// auditor sets up regular audits on this machine, as this user.
func (p *plan) auditor(archive, audits string, devices []string) error {
	command, _, err := installed()
	if err != nil {
		return err
	}
	memory := "auditor" // from the config's folder
	if audits != "" {
		audits, err = place(audits, "")
		memory = audits
	}
	if err != nil {
		return err
	}
	p.public(configFile, p.render(configFile, words{"archive": archive, "catalog": within(memory, "catalog"), "state": within(memory, "audit.state")}))
	p.public(rosterFile, "# The devices that must be heard from. Take a device out when you retire it.\n"+rosterOf(devices))
	p.folder("auditor")
	if bucketURL.MatchString(audits) {
		audits = ""
	}
	for _, audit := range []words{
		{"unit": "poslo-audit-new", "what": "what is new in the poslo archive", "flag": "--new-only", "when": "hourly"},
		{"unit": "poslo-audit-full", "what": "all of the poslo archive", "flag": "--from-scratch", "when": "monthly"},
	} {
		audit["command"], audit["dir"], audit["audits"], audit["user"] = command, p.dir, audits, strconv.Itoa(os.Getuid())
		p.public("auditor/"+audit["unit"]+".service", p.render("audit.service", audit))
		p.public("auditor/"+audit["unit"]+".timer", p.render("audit.timer", audit))
	}
	p.goes(configFile+", trust, roster, auditor/", "stay here, for the audits. Whoever can change them can fool those")
	p.step("Here, audit each hour and in full each month:", p.installer("auditor", p.path("auditor"), "poslo-audit-new.timer poslo-audit-full.timer"))
	p.step("The first records reach the archive after ten minutes, or when its Fluent Bit stops. Then:", p.auditCommand())
	return nil
}

func (p *plan) auditCommand() string { return "poslo audit --config " + shell(p.path(configFile)) }
