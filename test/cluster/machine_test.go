//go:build cluster && linux

package cluster

import (
	"crypto/rand"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// machine is a script that is the first process of namespaces of its own. It ends with
// the test's process at the latest, and takes all that it started along.
type machine struct {
	home     string
	pid      int // of a process in its network
	pullPlug func()
}

// start runs a command that ends in unshare, and waits for the file "started".
func start(t *testing.T, home string, cmd *exec.Cmd) *machine {
	t.Helper()
	must(t, os.MkdirAll(home, 0o755))
	output, err := os.Create(filepath.Join(home, "machine.log"))
	must(t, err)
	defer output.Close()
	cmd.Stdout, cmd.Stderr = output, output
	var plug io.Closer
	plug, err = cmd.StdinPipe()
	must(t, err)
	must(t, cmd.Start())
	m := &machine{home: home, pid: cmd.Process.Pid, pullPlug: sync.OnceFunc(func() {
		_ = plug.Close()
		defer time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
	})}
	t.Cleanup(func() {
		m.pullPlug()
		if t.Failed() {
			tails, _ := exec.Command("sh", "-c", `tail -n 2 "$0"/*.log | cut -c -300`, home).CombinedOutput()
			t.Log(string(tails))
		}
	})
	eventually(t, home+" to start", func() (bool, string) {
		_, err := os.Stat(filepath.Join(home, "started"))
		return err == nil, string(read(t, output.Name()))
	})
	return m
}

var unshare = []string{"unshare", "--net", "--mount", "--pid", "--uts", "--ipc", "--cgroup", "--mount-proc", "--kill-child"}

// cgroups returns this process's folder in each hierarchy of version 1 that a node needs, by its controllers.
// The memory controller is not among them: a node stays in ours.
func cgroups(t *testing.T) map[string]string {
	folders := map[string]string{}
	for line := range strings.Lines(string(read(t, "/proc/self/cgroup"))) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		first, _, _ := strings.Cut(fields[1], ",")
		if slices.Contains([]string{"cpu", "cpuacct", "cpuset", "devices", "freezer", "blkio", "pids"}, first) {
			folders[fields[1]] = filepath.Join("/sys/fs/cgroup", fields[1], fields[2])
		}
	}
	return folders
}

// nodeCommand runs node.sh in new cgroups beneath ours.
func nodeCommand(t *testing.T, args ...string) *exec.Cmd {
	var controllers, join []string
	name := "poslo-test-" + rand.Text()
	for controller, ours := range cgroups(t) {
		own := filepath.Join(ours, name)
		must(t, os.Mkdir(own, 0o755))
		t.Cleanup(func() { removeCgroup(t, own) })
		if controller == "cpuset" {
			for _, file := range []string{"cpuset.cpus", "cpuset.mems"} {
				write(t, filepath.Join(own, file), read(t, filepath.Join(ours, file)))
			}
		}
		controllers = append(controllers, controller)
		join = append(join, fmt.Sprintf("echo $$ >%q/cgroup.procs", own))
	}
	script, err := filepath.Abs("testdata/node.sh")
	must(t, err)
	cmd := exec.Command("sh", slices.Concat([]string{"-ec", strings.Join(join, "\n") + "\n" + `exec "$@"`, "sh"}, unshare, []string{"sh", script}, args)...)
	cmd.Env = append(plainEnvironment(), "CONTROLLERS="+strings.Join(controllers, " "))
	return cmd
}

func removeCgroup(t *testing.T, root string) {
	eventually(t, "a cgroup to empty", func() (bool, string) {
		var folders []string
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				folders = append(folders, path)
			}
			return err
		})
		for _, folder := range slices.Backward(folders) {
			err = os.Remove(folder)
		}
		return err == nil, fmt.Sprint(err)
	})
}

// plainEnvironment has no proxy, no credentials and no kubeconfig of the user's.
func plainEnvironment() []string {
	return []string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin", "AWS_EC2_METADATA_DISABLED=true"}
}

// eventually asks until it is done, for up to three minutes. It shows what it last saw.
func eventually(t *testing.T, what string, ask func() (done bool, seen string)) {
	t.Helper()
	for began := time.Now(); ; time.Sleep(time.Second / 2) {
		done, seen := ask()
		if done {
			return
		}
		if time.Since(began) > 3*time.Minute {
			t.Fatalf("waited in vain for %s:\n%s", what, seen)
		}
	}
}
