package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// site is one test's deployment. Its trust folder holds the device key "edge"
// and the distiller key "aggregator".
type site struct {
	service []string // options in the place of those in quick
	flbtest.Product
	t                   *testing.T
	dir, trust, archive string
	env                 []string // for every host and command
}

// newSite makes the test parallel.
func newSite(t *testing.T) *site {
	t.Parallel()
	flbtest.Binary(t)
	s := &site{Product: flbtest.Build(t), t: t, dir: t.TempDir()}
	s.trust, s.archive = s.folder("trust"), s.path("archive")
	s.keygen("edge", "device")
	s.keygen("aggregator", "distiller")
	s.admit("edge")
	s.admit("aggregator")
	return s
}

// in returns the same site, for a subtest.
func (s site) in(t *testing.T) *site {
	s.t = t
	return &s
}

// withArchive returns the same site with another archive.
func (s site) withArchive(name string) *site {
	s.archive = s.path(name)
	return &s
}

func (s *site) path(parts ...string) string { return filepath.Join(s.dir, filepath.Join(parts...)) }
func (s *site) key(name string) string      { return s.path("keys", name+".key") }

func (s *site) folder(name string) string {
	must(s.t, os.MkdirAll(s.path(name), 0o700))
	return s.path(name)
}

func (s *site) keygen(name, role string) { s.poslo("", "keygen", "--role", role, s.path("keys", name)) }

// admit moves a public key into the trust.
func (s *site) admit(name string) {
	must(s.t, os.Rename(s.path("keys", name+".pub"), filepath.Join(s.trust, name+".pub")))
}

// poslo runs the command, which must succeed or report a finding.
func (s *site) poslo(stdin string, args ...string) string {
	s.t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(s.Command, args...)
	cmd.Env, cmd.Stdin, cmd.Stderr = append(os.Environ(), s.env...), strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil && (args[0] != "audit" || cmd.ProcessState.ExitCode() != 1) {
		s.t.Fatalf("poslo %s: %v\n%s%.2000s", args[0], err, &stderr, out)
	}
	return string(out)
}

// fill adds a chunk of n lines to the archive, through the command.
func (s *site) fill(n int) {
	s.t.Helper()
	lines, _ := numbered(0, n)
	state := s.path("command", filepath.Base(s.archive))
	frames := s.poslo(strings.Join(lines, "\n"), "sign", "--key", s.key("edge"), "--state", state+".outbox", "--source", "filled")
	s.poslo(frames, "distill", "--trust", s.trust, "--key", s.key("aggregator"), "--state", state+".spool", "--archive", s.archive)
}

// audit allows no gap.
func (s *site) audit() (r report.Report) {
	s.t.Helper()
	out := s.poslo("", "audit", "--trust", s.trust, "--archive", s.archive, "--settle", "0s", "--json")
	must(s.t, json.Unmarshal([]byte(out), &r))
	return r
}

// wantIntact wants an audit with no finding and that many records.
func (s *site) wantIntact(records int) report.Report {
	s.t.Helper()
	r := s.audit()
	wantOK(s.t, r, records)
	return r
}

func wantOK(t *testing.T, r report.Report, records int) {
	t.Helper()
	if r.Status != report.OK || len(r.Findings)+len(r.Pending) > 0 || r.Records != uint64(records) {
		t.Fatalf("want an intact archive of %d records, got %s %s %+v %+v", records, r.Verdict(), r.Error, r.Findings, r.Pending)
	}
}

// cat returns the archive's lines.
func (s *site) cat(args ...string) []string {
	s.t.Helper()
	return splitLines(s.poslo("", append([]string{"cat", "--trust", s.trust, "--archive", s.archive, "--format", "raw"}, args...)...))
}

func splitLines(text string) []string {
	lines := strings.Split(text, "\n")
	return lines[:len(lines)-1]
}

// decodeLines reads a value of JSON from each line that holds an object.
func decodeLines[T any](t *testing.T, text string) (values []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "{") {
			var value T
			must(t, json.Unmarshal([]byte(line), &value))
			values = append(values, value)
		}
	}
	return values
}

// waitSummary waits for a summary that matches. It returns that audit's
// findings, as they were emitted before it, and the summary.
func waitSummary(t *testing.T, p *flbtest.Process, match func(report.Report) bool) (findings []report.Finding, summary report.Report) {
	t.Helper()
	flbtest.Eventually(t, "a summary", func() bool {
		findings = nil
		out := p.Stdout()
		asFindings, asReports := decodeLines[report.Finding](t, out), decodeLines[report.Report](t, out)
		for i, e := range decodeLines[struct{ Type string }](t, out) {
			switch {
			case e.Type == "finding":
				findings = append(findings, asFindings[i])
			case e.Type != "summary":
				t.Fatalf("poslo_verify emitted a record of the type %q", e.Type)
			case match(asReports[i]):
				summary = asReports[i]
				return true
			default:
				findings = nil
			}
		}
		return false
	})
	return findings, summary
}

func first(report.Report) bool    { return true }
func failed(r report.Report) bool { return r.Status == report.Failed }

// wantTampered waits for a failed audit that names the object, both in a record
// of its own and in the summary.
func wantTampered(t *testing.T, p *flbtest.Process, object string) report.Report {
	t.Helper()
	findings, summary := waitSummary(t, p, failed)
	if len(findings) == 0 || len(findings) != len(summary.Findings) {
		t.Fatalf("emitted %+v before the summary of %+v", findings, summary.Findings)
	}
	if f := findings[0]; f.Kind != report.Tampered || f.Object != object || f.Source == "" || f.ID != summary.Findings[0].ID {
		t.Fatalf("got %+v, want %s tampered with its source", f, object)
	}
	return summary
}

// damaged returns a chunk with one bit of its records flipped.
func damaged(chunk []byte) []byte {
	chunk = bytes.Clone(chunk)
	chunk[len(chunk)/4] ^= 1
	return chunk
}
