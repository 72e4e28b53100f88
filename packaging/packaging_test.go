//go:build linux

package packaging_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%q is not in:\n%s", part, text)
	}
}

// run returns the standard output of a command that must succeed.
func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.Output()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, failed.Stderr)
	}
	check(t, err)
	return string(out)
}

func refuses(t *testing.T, cmd *exec.Cmd, why string) {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err == nil {
		t.Errorf("%s succeeded", cmd)
	}
	contains(t, string(out), why)
}

func makeCommand(args ...string) *exec.Cmd {
	cmd := exec.Command("make", append([]string{"-C", ".."}, args...)...)
	cmd.Env = append(os.Environ(), "MAKEFLAGS=")
	return cmd
}

func TestVersionsAreValidAndInOrder(t *testing.T) {
	dpkg, _ := exec.LookPath("dpkg")
	previous := "0"
	for _, c := range [][2]string{
		{"1234567", "0.0.0+1234567"},
		{"dd99dcd-dirty", "0.0.0+dd99dcd.dirty"},
		{"my/tag_1-", "0.0.0+my.tag.1"},
		{"", "0.0.0+unknown"},
		{"v1.2.0-rc.1", "1.2.0~rc.1"},
		{"v1.2.0-rc.1-2-gabc1234", "1.2.0~rc.1+2.gabc1234"},
		{"v1.2.0", "1.2.0"},
		{"v1.2.0-3-gfbc1234", "1.2.0+3.gfbc1234"},
		{"v1.2.0-10-gabc1234-dirty", "1.2.0+10.gabc1234.dirty"},
		{"1.2.1-dirty", "1.2.1+dirty"},
	} {
		if got := run(t, exec.Command("sh", "version.sh", c[0])); got != c[1]+"\n" {
			t.Errorf("%q became %q, want %q", c[0], got, c[1])
		}
		if dpkg != "" {
			run(t, exec.Command(dpkg, "--validate-version", c[1]))
			run(t, exec.Command(dpkg, "--compare-versions", previous, "lt", c[1]))
		}
		previous = c[1]
	}
}

func TestGlibcLimit(t *testing.T) {
	// needing links a library to a made-up C library of that version.
	needing := func(version string) string {
		dir := t.TempDir()
		for name, text := range map[string]string{
			"c.c": "void f(void) {}", "c.map": fmt.Sprintf("GLIBC_%s { f; };", version), "user.c": "void f(void); void g(void) { f(); }",
		} {
			check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		}
		cmd := exec.Command("sh", "-c", `cc="cc -shared -fPIC -nostdlib"; $cc -Wl,--version-script=c.map -o c.so c.c && $cc -o user.so user.c c.so`)
		cmd.Dir = dir
		run(t, cmd)
		return filepath.Join(dir, "user.so")
	}
	old := needing("2.4")
	if got := run(t, exec.Command("sh", "glibc.sh", needing("2.36"), old)); got != "2.36\n" {
		t.Errorf("got %q", got)
	}
	for _, version := range []string{"2.37", "2.100", "ABI_GNU2_TLS"} {
		refuses(t, exec.Command("sh", "glibc.sh", old, needing(version)), "needs glibc "+version)
	}
	refuses(t, exec.Command("sh", "glibc.sh", "glibc.sh"), "ELF")
}

func TestMakeNamesWhatIsWrong(t *testing.T) {
	refuses(t, makeCommand("dist", "DIST_ARCHS=arm64", "CC_arm64=absent-gcc"), "absent-gcc is missing: install gcc-aarch64-linux-gnu")
	refuses(t, makeCommand("install-built", "DESTDIR="+t.TempDir(), "PREFIX=~/.local"), "PREFIX must be an absolute path")
}

func TestInstallAndUninstall(t *testing.T) {
	const prefix = "/opt/my logs"
	dest := t.TempDir()
	where := []string{"BIN=" + filepath.Dir(flbtest.Build(t).Command), "PREFIX=" + prefix, "DESTDIR=" + dest}
	files := func() (names []string) {
		check(t, fs.WalkDir(os.DirFS(dest+prefix), ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				names = append(names, name)
			}
			return err
		}))
		return names
	}

	run(t, makeCommand(append(where, "install-built")...))
	for name, part := range map[string]string{
		"lib/poslo/out_poslo.so":                     "FLBPluginFlushCtx",
		"lib/poslo/flb-filter_poslo_distill.so":      "filter_poslo_distill_plugin",
		"lib/poslo/in_poslo_verify.so":               "FLBPluginInputCallback",
		"lib/systemd/system/poslo-audit.service":     `ExecStart="` + prefix + `/bin/poslo" audit`,
		"lib/systemd/system/poslo-audit.timer":       "OnCalendar",
		"share/bash-completion/completions/poslo":    "__start_poslo",
		"share/zsh/site-functions/_poslo":            "#compdef poslo",
		"share/fish/vendor_completions.d/poslo.fish": "complete -c poslo",
		"share/poslo/conf/edge.yaml":                 prefix + "/lib/poslo/out_poslo.so",
		"share/poslo/conf/audit.env":                 "POSLO_ARCHIVE=",
		"share/doc/poslo/docs/production.md":         "](../../../poslo/conf/alerts.yaml)",
		"share/doc/poslo/docs/internals/formats.md":  "# Formats",
		"share/man/man1/poslo-audit.1":               `\-\-max\-silence`,
		"share/doc/poslo/docs/install.md":            "make install",
	} {
		data, err := os.ReadFile(filepath.Join(dest, prefix, name))
		if err != nil || !strings.Contains(string(data), part) {
			t.Errorf("%s lacks %q: %v", name, part, err)
		}
	}
	contains(t, run(t, exec.Command(dest+prefix+"/bin/poslo", "version")), "poslo ")

	const theirs = "share/poslo/conf/mine.yaml"
	check(t, os.WriteFile(filepath.Join(dest, prefix, theirs), nil, 0o600))
	run(t, makeCommand(append(where, "uninstall")...))
	if left := files(); !slices.Equal(left, []string{theirs}) {
		t.Errorf("left behind: %q", left)
	}
}
