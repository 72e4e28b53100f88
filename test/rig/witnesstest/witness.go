// Package witnesstest is a witness in memory, for tests and the demo. It takes any
// key for a log, and holds the log to its past alone.
package witnesstest

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"time"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// Witness is one. Set its fields between requests.
type Witness struct {
	Name string
	Now  func() time.Time
	Down bool

	key  ed25519.PrivateKey
	mu   sync.Mutex
	seen tlog.Tree
}

// New returns a witness with a new key.
func New(name string, now func() time.Time) *Witness {
	_, key, _ := ed25519.GenerateKey(nil) // it never fails
	return &Witness{Name: name, Now: now, key: key}
}

func (w *Witness) vkey() string {
	plain, _ := note.NewEd25519VerifierKey(w.Name, w.key.Public().(ed25519.PublicKey))
	vkey, _ := cosig.VKeyToCosignatureV1(plain)
	return vkey
}

// Line returns its line of a policy.
func (w *Witness) Line(url string) string { return fmt.Sprintln("witness", w.Name, w.vkey(), url) }

// Cosign returns its signature's line for a checkpoint's body, whatever that says.
func (w *Witness) Cosign(body string, at time.Time) string {
	v, _ := cosig.NewVerifierForCosignatureV1(w.vkey())
	sig := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, v.KeyHash()), uint64(at.Unix()))
	sig = append(sig, ed25519.Sign(w.key, fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", at.Unix(), body))...)
	return fmt.Sprintln("—", w.Name, base64.StdEncoding.EncodeToString(sig))
}

func (w *Witness) ServeHTTP(reply http.ResponseWriter, r *http.Request) {
	w.mu.Lock()
	defer w.mu.Unlock()
	request, _ := io.ReadAll(io.LimitReader(r.Body, 1<<16))
	parts := append(strings.Split(string(request), "\n\n"), "")
	head, body := strings.Split(parts[0], "\n"), append(strings.Split(parts[1], "\n"), "", "")
	var tree tlog.Tree
	tree.N, _ = strconv.ParseInt(body[1], 10, 64)
	tree.Hash, _ = tlog.ParseHash(body[2])
	var proof tlog.TreeProof
	for _, line := range head[1:] {
		hash, _ := tlog.ParseHash(line)
		proof = append(proof, hash)
	}
	if head[0] != fmt.Sprint("old ", w.seen.N) {
		http.Error(reply, fmt.Sprint(w.seen.N), http.StatusConflict)
	} else if w.seen.N > 0 && tlog.CheckTree(proof, tree.N, tree.Hash, w.seen.N, w.seen.Hash) != nil {
		http.Error(reply, "the proof is wrong", http.StatusUnprocessableEntity)
	} else {
		w.seen = tree
		fmt.Fprint(reply, w.Cosign(parts[1]+"\n", w.Now()))
	}
}

// Adopt makes the witness take a tree for the last that it has signed, as a restore from a backup would.
func (w *Witness) Adopt(tree tlog.Tree) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.seen = tree
}

// Network reaches each witness as http://NAME, with no socket.
type Network []*Witness

// RoundTrip implements http.RoundTripper.
func (n Network) RoundTrip(r *http.Request) (*http.Response, error) {
	for _, w := range n {
		if w.Name == r.URL.Host && !w.Down {
			reply := httptest.NewRecorder()
			w.ServeHTTP(reply, r)
			return reply.Result(), nil
		}
	}
	return nil, errors.New("it is down")
}

// Policy returns the lines of its witnesses, and of a quorum of that many.
func (n Network) Policy(needs int) string {
	lines, group := "", fmt.Sprint("group some ", needs)
	for _, w := range n {
		lines, group = lines+w.Line("http://"+w.Name), group+" "+w.Name
	}
	return lines + group + "\nquorum some\n"
}
