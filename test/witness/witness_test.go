// Package witness runs the command against a witness and a tile client that we did
// not write, on loopback.
package witness

import (
	"crypto/ed25519"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/torchwood"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/note"

	"github.com/poslo-log/poslo/test/rig/flbtest"
)

func TestLitewitnessAndItsTileClient(t *testing.T) {
	const origin = "example.com/logs"
	dir := t.TempDir()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	if out, err := exec.Command("go", "build", "-o", dir, "tool").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	command := func(script string) *exec.Cmd {
		cmd := exec.Command("sh", "-ec", script)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+dir+":"+filepath.Dir(flbtest.Build(t).Command)+":"+os.Getenv("PATH"))
		return cmd
	}
	sh := func(code int, script string) string {
		t.Helper()
		cmd := command(script)
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != code {
			t.Fatalf("%s: %v\n%s", script, cmd.ProcessState, out)
		}
		return string(out)
	}
	vkey := strings.Fields(sh(0, "poslo keygen --role anchor --name "+origin+" keys/anchor"))[1]
	sh(0, "poslo keygen keys/edge; poslo keygen --role distiller keys/aggregator; witnessctl add-log -origin "+origin+"; witnessctl add-key -origin "+origin+" -key "+vkey)

	public, private, _ := ed25519.GenerateKey(nil)
	keyring := agent.NewKeyring()
	must(keyring.Add(agent.AddedKey{PrivateKey: private}))
	socket, err := net.Listen("unix", filepath.Join(dir, "litewitness.sock"))
	must(err)
	defer socket.Close()
	go func() {
		if conn, err := socket.Accept(); err == nil {
			_ = agent.ServeAgent(keyring, conn)
		}
	}()
	sshKey, _ := ssh.NewPublicKey(public)
	addr := flbtest.FreeAddr(t)
	witness := command(fmt.Sprint("exec litewitness -name w.example -listen ", addr, " -key ", ssh.FingerprintSHA256(sshKey)))
	must(witness.Start())
	defer func() { _ = witness.Process.Kill() }()
	flbtest.Eventually(t, "the witness", func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	cosigner, _ := torchwood.NewCosignatureSigner("w.example", private)
	must(os.WriteFile(filepath.Join(dir, "policy"), fmt.Appendf(nil, "log %s\nwitness w %v http://%s\nquorum w\n", vkey, cosigner.Verifier(), addr), 0o600))

	const where = " --trust keys --archive archive --anchors log --policy policy"
	const step = "echo line | poslo sign --key keys/edge.key --state edge | poslo distill --trust keys --key keys/aggregator.key --state spool --archive archive\n"
	const anchor = "poslo anchor --key keys/anchor.key" + where + "\n"
	const replicas = `echo line | poslo sign --key keys/edge.key --state edge > frames
		for i in $(seq 300); do poslo distill --trust keys --key keys/aggregator.key --state spool-$i --archive archive < frames; done;`
	// A chunk of each replica makes the log longer than a tile. Without its checkpoint, the anchor must resynchronise.
	sh(0, step+anchor+step+replicas+anchor+"rm log/checkpoint\n"+step+anchor+anchor)
	if out := sh(0, "poslo audit"+where); !strings.Contains(out, "Witnessed until 20") {
		t.Error(out)
	}

	web := httptest.NewServer(http.FileServer(http.Dir(filepath.Join(dir, "log"))))
	defer web.Close()
	fetcher, err := torchwood.NewTileFetcher(web.URL)
	must(err)
	signed, err := fetcher.ReadEndpoint(t.Context(), "checkpoint")
	must(err)
	verifier, _ := note.NewVerifier(vkey)
	opened, err := note.Open(signed, note.VerifierList(verifier, cosigner.Verifier()))
	must(err)
	checkpoint, err := torchwood.ParseCheckpoint(opened.Text)
	must(err)
	client, err := torchwood.NewClient(fetcher)
	must(err)
	chunks := 0
	for i := range checkpoint.N {
		entry, _, err := client.Entry(t.Context(), checkpoint.Tree, i)
		if must(err); entry[1] == 'c' {
			chunks++
		}
	}
	if chunks != 303 || len(opened.Sigs) != 2 {
		t.Errorf("the client reads %d chunks, under %d signatures", chunks, len(opened.Sigs))
	}

	if out := sh(1, `rm "$(ls archive/*-0000000002-*)"; poslo audit`+where); !strings.HasPrefix(out, "rollback ") {
		t.Error(out)
	}
	sh(3, "rm -r log; "+anchor)
	sh(3, "rm -r log; poslo audit"+where)
	if out := sh(2, "echo 'quorum none' >> policy; poslo audit"+where); !strings.Contains(out, "line 4") {
		t.Error(out)
	}
}
