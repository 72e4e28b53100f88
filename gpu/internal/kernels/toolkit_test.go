package kernels

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/test/rig/gputest"
)

var names = []string{RecordsSHA256, RecordsAES, RecordsAddQ, Epochs}

// toolkit returns each copy of a program in the folders of CUDA_BIN, or without
// that variable the one on PATH.
func toolkit(t *testing.T, name string) (paths []string) {
	t.Helper()
	folders := os.Getenv("CUDA_BIN")
	if folders == "" {
		return []string{gputest.Must(t, func() (string, error) {
			path, err := exec.LookPath(name)
			if err != nil {
				err = fmt.Errorf("%w: it needs NVIDIA's %s, on PATH or in CUDA_BIN", gputest.ErrUnavailable, name)
			}
			return path, err
		})}
	}
	for _, folder := range filepath.SplitList(folders) {
		if _, err := os.Stat(folder); err != nil {
			t.Fatalf("CUDA_BIN: %v", err)
		}
		if path, err := exec.LookPath(filepath.Join(folder, name)); err == nil {
			paths = append(paths, path)
		}
	}
	if len(paths) == 0 {
		t.Fatalf("no folder of CUDA_BIN has %s: %s", name, folders)
	}
	return paths
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
	return string(out)
}

func version(t *testing.T, program string) string {
	t.Helper()
	match := regexp.MustCompile(`, V([\d.]+)`).FindStringSubmatch(output(t, program, "--version"))
	if match == nil {
		t.Fatalf("%s gives no version", program)
	}
	return match[1]
}

// number reads what a pattern has matched as digits. No digits are zero.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// architectures returns 75, 86 and 90, and the oldest and the newest that both
// the engine and this ptxas support.
func architectures(t *testing.T, ptxas string) []int {
	t.Helper()
	var known []int
	for _, match := range regexp.MustCompile(`'sm_(\d+)'`).FindAllStringSubmatch(output(t, ptxas, "--help"), -1) {
		if n := number(match[1]); n >= 10*MinComputeMajor {
			known = append(known, n)
		}
	}
	if len(known) == 0 {
		t.Fatalf("%s lists no architecture", ptxas)
	}
	all := []int{slices.Min(known), 75, 86, 90, slices.Max(known)}
	slices.Sort(all)
	return slices.Compact(all)
}

// usage is the registers of a kernel's thread, and the shared bytes of its block.
type usage struct{ registers, shared int }

var (
	errWarning = errors.New("ptxas warns")
	errSpill   = errors.New("a kernel uses local memory")

	report = regexp.MustCompile(`properties for (\w+)\s+(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads\s+` +
		`.*Used (\d+) registers(?:.* (\d+) bytes smem)?`)
)

// assemble returns what each kernel uses, or an error for a warning or a spill.
func assemble(t *testing.T, ptxas, ptx string, arch int) (map[string]usage, error) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "paver.ptx")
	if err := os.WriteFile(file, []byte(ptx), 0o644); err != nil {
		t.Fatal(err)
	}
	out := output(t, ptxas, "--verbose", fmt.Sprintf("--gpu-name=sm_%d", arch), "-o", file+".cubin", file)
	if strings.Contains(strings.ToLower(out), "warning") {
		return nil, fmt.Errorf("%w:\n%s", errWarning, out)
	}
	used := map[string]usage{}
	for _, match := range report.FindAllStringSubmatch(out, -1) {
		if number(match[2])+number(match[3])+number(match[4]) > 0 {
			return nil, fmt.Errorf("%w:\n%s", errSpill, match[0])
		}
		used[match[1]] = usage{number(match[5]), number(match[6])}
	}
	for _, name := range names {
		if _, ok := used[name]; !ok {
			return nil, fmt.Errorf("no report on %s:\n%s", name, out)
		}
	}
	return used, nil
}

func TestThePTXAssembles(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/internals/gpu.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, ptxas := range toolkit(t, "ptxas") {
		release := version(t, ptxas)
		for _, arch := range architectures(t, ptxas) {
			t.Run(fmt.Sprintf("%s/sm_%d", release, arch), func(t *testing.T) {
				used, err := assemble(t, ptxas, PTX, arch)
				if err != nil {
					t.Fatal(err)
				}
				row := tableRow(arch, used)
				t.Log(row)
				if strings.Contains(string(manual), "`ptxas` "+release+" ") && !strings.Contains(string(manual), row) {
					t.Error("docs/internals/gpu.md lacks this row")
				}
			})
		}
	}
}

func TestAWarningOrASpillIsFound(t *testing.T) {
	ptxas := toolkit(t, "ptxas")[0]
	for want, bound := range map[error]string{
		errSpill:   ".minnctapersm 3",  // leaves a thread 40 registers
		errWarning: ".minnctapersm 16", // more threads than there is room for
	} {
		if _, err := assemble(t, ptxas, strings.Replace(PTX, ".minnctapersm 2", bound, 1), 86); !errors.Is(err, want) {
			t.Errorf("with %s: got %v, want %v", bound, err, want)
		}
	}
}

// nvcc compiles the source for the host too, so this asks for a whole object.
func TestTheSourceCompilesWithNVCC(t *testing.T) {
	for _, nvcc := range toolkit(t, "nvcc") {
		out := output(t, nvcc, "-std=c++17", "--Werror=all-warnings", "--gpu-architecture=sm_75", "--resource-usage",
			"-c", "-o", filepath.Join(t.TempDir(), "paver.o"), "paver.cu")
		if strings.Contains(strings.ToLower(out), "warning") {
			t.Errorf("%s warns:\n%s", nvcc, out)
		}
		for _, name := range names {
			if !strings.Contains(out, "entry function '"+name+"'") {
				t.Errorf("%s has not compiled %s:\n%s", nvcc, name, out)
			}
		}
	}
}
