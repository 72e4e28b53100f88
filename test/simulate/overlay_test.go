//go:build simulate

package simulate

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// edit changes a file of the checkout, for one build. With no old text, it adds a file.
type edit struct{ file, old, new string }

func added(file, from string) edit { return edit{file, "", string(get(os.ReadFile(from)))} }

// quicken returns the edits that put new text in the place of old, and import package quick for it.
func quicken(file string, oldAndNew ...string) (edits []edit) {
	for i := 0; i < len(oldAndNew); i += 2 {
		edits = append(edits, edit{file, oldAndNew[i], oldAndNew[i+1]})
	}
	return append(edits, edit{file, "import (", `import ("github.com/poslo-log/poslo/test/simulate/quick";`})
}

// quicker are edits that change no answer. They remember the results of pure functions,
// shrink buffers, leave out compression, goroutines and a state that nobody will read, and
// put a hash in Ed25519's place.
func quicker() (edits []edit) {
	for _, list := range [][]edit{
		quicken("internal/identity/public.go", "ed25519.Verify(", "quick.Verify("),
		quicken("internal/identity/key.go", "ed25519.Sign(", "quick.Sign("),
		quicken("internal/format/evolving/key.go", "ed25519.Sign(", "quick.Sign(", "ed25519.NewKeyFromSeed(", "quick.NewKeyFromSeed("),
		quicken("test/rig/witnesstest/witness.go", `ed25519.Sign(w.key, fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", at.Unix(), body))`, "quick.Sign(nil, []byte(body))"),
		quicken("internal/format/anchors/checkpoint.go",
			"v.Verify([]byte(body), sig[4:])", "quick.Verify(nil, []byte(body), sig[len(sig)-64:])", "v.Verify(message, signature)", "quick.Verify(nil, message, signature)"),
		quicken("core/verifier.go", "curve.NewComb(y)", "combs.Get(key.y, func() *curve.Comb { return curve.NewComb(y) })",
			"// KeyID returns", "var combs quick.Memo[curve.Encoding, *curve.Comb]\n//",
			"func (v *Verifier) Check(tag *Tag, bodies []Hash) (links []Hash, err error) {", `
				type checked struct { links []Hash; err error }
				var checks quick.Memo[string, checked]
				func (v *Verifier) Check(tag *Tag, bodies []Hash) ([]Hash, error) {
					c := checks.Get(string(appendHashes(appendHashes(tag.Bytes(), v.KeyID()), bodies...)), func() (c checked) { c.links, c.err = v.check(tag, bodies); return c })
					return c.links, c.err
				}
				func (v *Verifier) check(tag *Tag, bodies []Hash) (links []Hash, err error) {`),
		quicken("internal/format/series/certificate.go", "verifier, err := c.Verifier()", `
				made := verifiers.Get(encoded, func() (m madeVerifier) { m.verifier, m.err = c.Verifier(); return m })
				verifier, err := made.verifier, made.err`,
			"// For is", "type madeVerifier struct { verifier *core.Verifier; err error }\nvar verifiers quick.Memo[string, madeVerifier]\n//"),
		quicken("internal/identity/trust.go", "func (t *Trust) Keys() []Public {", `
				var lines quick.Memo[*Trust, []Public]
				func (t *Trust) Keys() []Public { return slices.Clone(lines.Get(t, t.sorted)) }
				func (t *Trust) sorted() []Public {`,
			"func (t *Trust) Digest() string {", `
				var digests quick.Memo[*Trust, string]
				func (t *Trust) Digest() string { return digests.Get(t, t.digest) }
				func (t *Trust) digest() string {`),
		{
			{"internal/audit/state/format.go", "encoder.EncodeAll(plain.Bytes(), nil)", "encoder.EncodeAll(nil, plain.Bytes())[:plain.Len()]"},
			{"internal/audit/state/format.go", "decoder.DecodeAll(compressed, nil)", "decoder.DecodeAll(nil, compressed)"},
			{"internal/audit/scan.go", "jobs <- func() { pending <- s.inspect(ctx, obj) }", "pending <- s.inspect(ctx, obj)"},
			{"internal/audit/scan.go", "range min(window, len(objects))", "range 0"},
			{"internal/audit/scan.go", "chan *result, window-2)", "chan *result, len(objects))"},
			{"internal/audit/scan.go", "go func() {\n\t\tdefer close(results)", "func() {\ndefer close(results)"},
			added("internal/audit/read/quick.go", "testdata/quick/read.go"),
			{"internal/audit/read/read.go", "func (r *Reader) Open(", "func (r *Reader) slowOpen("},
			{"internal/audit/read/records.go", "func (r *Reader) Records(", "func (r *Reader) slowRecords("},
			added("internal/audit/state/quick.go", "testdata/quick/state.go"),
			{"internal/audit/state/format.go", "gob.NewEncoder(plain).Encode(s.Cache)", "encodeQuickly(plain, s.Cache)"},
			{"internal/audit/state/format.go", "gob.NewDecoder(bytes.NewReader(rest)).Decode(&cache)", "decodeQuickly(rest, &cache)"},
			{"internal/audit/state/format.go", `"encoding/gob"`, ""},
			{"internal/audit/state/format.go", "json.Unmarshal(object, &f)", "unmarshalQuickly(object, &f)"},
			{"internal/audit/state/state.go", "change(s)\n", "if _, unread := cell.(interface{ IsNeverRead() }); unread { return nil }\nchange(s)\n"},
			{"internal/format/block/block.go", "slack = 256 << 10", "slack = 64"},
			{"internal/format/chunk/writer.go", "64<<10", "512"},
		},
	} {
		edits = append(edits, list...)
	}
	return edits
}

// apply writes the edited files, and returns the name of their list for go's -overlay.
func apply(t *testing.T, edits []edit) (overlay string) {
	dir, files := t.TempDir(), map[string]string{}
	for i, e := range edits {
		path := get(filepath.Abs(filepath.Join("../..", e.file)))
		source := e.new
		if e.old != "" {
			current := files[path]
			if current == "" {
				current = path
			}
			source = string(get(os.ReadFile(current)))
			if !strings.Contains(source, e.old) {
				t.Fatalf("%s lacks this: %s", e.file, e.old)
			}
			source = strings.ReplaceAll(source, e.old, e.new)
		}
		files[path] = filepath.Join(dir, fmt.Sprint(i, ".go"))
		must(os.WriteFile(files[path], []byte(source), 0o600))
	}
	overlay = filepath.Join(dir, "overlay.json")
	must(os.WriteFile(overlay, get(json.Marshal(map[string]map[string]string{"Replace": files})), 0o600))
	return overlay
}

// build returns this package's tests, built from a checkout with those edits.
func build(t *testing.T, edits []edit) (program string) {
	program = filepath.Join(t.TempDir(), "simulate.test")
	out, err := exec.Command("go", "test", "-c", "-o", program, "-overlay", apply(t, edits), "-vet=off", "-ldflags=-w").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}

// runEdited runs those tests. The environment wins over env, and POSLO_FLAGS adds flags.
func runEdited(t *testing.T, edits []edit, pattern string, env ...string) (string, error) {
	cmd := exec.Command(build(t, append(quicker(), edits...)), "-test.v", "-test.failfast", "-test.run", pattern)
	cmd.Args = append(cmd.Args, strings.Fields(os.Getenv("POSLO_FLAGS"))...)
	cmd.Env = append(env, os.Environ()...)
	out, err := cmd.CombinedOutput()
	return string(out), err
}
