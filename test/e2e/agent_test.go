package e2e

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

// sshAgent is OpenSSH's, with the keys of a site.
type sshAgent struct {
	*site
	socket  string
	keys    []string
	process *flbtest.Process
}

func newAgent(t *testing.T, s *site) *sshAgent {
	if _, err := exec.LookPath("ssh-agent"); err != nil {
		flbtest.Skip(t, "needs ssh-agent")
	}
	dir, err := os.MkdirTemp("", "agent") // a socket's path is short
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return &sshAgent{site: s, socket: filepath.Join(dir, "socket")}
}

func (a *sshAgent) env() []string { return []string{"SSH_AUTH_SOCK=" + a.socket} }

func (a *sshAgent) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Env = append(os.Environ(), a.env()...)
	return cmd
}

// keygen makes a key that the agent holds from its next start.
func (a *sshAgent) keygen(name, role string) {
	private := a.path("ssh-" + name)
	must(a.t, a.command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", private).Run())
	a.poslo("", "keygen", "--role", role, "--agent", private+".pub", a.path("keys", name))
	a.admit(name)
	a.keys = append(a.keys, private)
}

func (a *sshAgent) start() {
	a.process = flbtest.StartCommand(a.t, nil, "ssh-agent", "-D", "-a", a.socket)
	flbtest.Eventually(a.t, "the agent", func() bool { return a.command("ssh-add", a.keys...).Run() == nil })
}

func (a *sshAgent) kill() {
	a.process.Kill()
	must(a.t, os.Remove(a.socket))
}

func TestAnAgentThatGoesAwayLosesNothing(t *testing.T) {
	s, addr := newSite(t), flbtest.FreeAddr(t)
	a := newAgent(t, s)
	a.keygen("held", "device")
	a.keygen("collector", "aggregator")
	s.env = a.env()
	lines, _ := numbered(0, 200)
	write(t, s.path("app.log"), strings.Join(lines[:100], "\n")+"\n")
	aggregator := s.launch(listenOn(addr), toStdout,
		s.distiller("a").with("key_file "+s.key("collector"), "chunk_age 100ms"))
	device := s.launch(section{"[INPUT]", "name tail", "path " + s.path("app.log"), "read_from_head on"},
		s.signer("web", addr).with("key_file "+s.key("held")))
	archived := func(n string) {
		flbtest.Eventually(t, n+" records in the archive", func() bool {
			out, err := exec.Command(s.Command, "audit", "--trust", s.trust, "--archive", s.archive).Output()
			return err == nil && strings.Contains(string(out), "OK: "+n+" records")
		})
	}

	device.WaitLog(t, "the SSH agent cannot sign")
	a.start()
	archived("100")

	a.kill()
	file, err := os.OpenFile(s.path("app.log"), os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	_, err = file.WriteString(strings.Join(lines[100:], "\n") + "\n")
	must(t, err)
	must(t, file.Close())
	aggregator.WaitLog(t, "the SSH agent cannot sign")
	a.start()
	archived("200")
	stop(t, device, aggregator)
	wantSame(t, "lines", slices.Sorted(slices.Values(s.cat())), lines)
}

// A series has 4,096 epochs, and then the agent is needed again.
func TestSignWaitsForItsAgent(t *testing.T) {
	s := newSite(t)
	a := newAgent(t, s)
	a.keygen("held", "device")
	sign := func() *exec.Cmd {
		return a.command(s.Command, "sign", "--key", s.key("held"), "--state", s.path("state"), "--epoch-size", "1")
	}
	refused := sign()
	out, _ := refused.CombinedOutput()
	if refused.ProcessState.ExitCode() != 3 || !strings.Contains(string(out), "the SSH agent cannot sign") {
		t.Fatalf("with no agent: %v\n%s", refused.ProcessState, out)
	}

	a.start()
	cmd, frames := sign(), new(bytes.Buffer)
	in, err := cmd.StdinPipe()
	must(t, err)
	warnings, err := os.Create(s.path("warnings"))
	must(t, err)
	defer warnings.Close()
	cmd.Stdout, cmd.Stderr = frames, warnings
	must(t, cmd.Start())
	defer func() { _ = cmd.Process.Kill() }()
	_, err = io.WriteString(in, "first\n")
	must(t, err)
	flbtest.Eventually(t, "the start", func() bool {
		_, err := os.Stat(s.path("state"))
		return err == nil
	})
	a.kill()
	_, err = io.WriteString(in, strings.Repeat("a\n", 5000))
	must(t, err)
	must(t, in.Close())
	flbtest.Eventually(t, "the warning", func() bool { return strings.Contains(read(t, s.path("warnings")), "waiting for the key") })
	a.start()
	must(t, cmd.Wait())

	a.keygen("collector", "aggregator")
	distill := func() error {
		cmd := a.command(s.Command, "distill", "--trust", s.trust, "--key", s.key("collector"), "--state", s.path("spool"), "--archive", s.archive)
		cmd.Stdin = bytes.NewReader(frames.Bytes())
		return cmd.Run()
	}
	if distill() == nil {
		t.Fatal("a key that the agent lacks has signed")
	}
	a.kill()
	a.start()
	must(t, distill())
	if out := s.poslo("", "cat", "--trust", s.trust, "--archive", s.archive, "--count"); out != "5001\n" {
		t.Errorf("the archive has %q records", out)
	}
}
