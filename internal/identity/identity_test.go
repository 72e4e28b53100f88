package identity

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func saved(t testing.TB, role Role, name string) (key *Key, private, public string) {
	key, err := Generate(role, name)
	must(t, err)
	path := filepath.Join(t.TempDir(), "new", "k")
	must(t, key.Save(path))
	a, err := os.ReadFile(path + ".key")
	must(t, err)
	b, err := os.ReadFile(path + ".pub")
	must(t, err)
	return key, string(a), string(b)
}

func file(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestSaveNeverOverwrites(t *testing.T) {
	key, _, _ := saved(t, Device, "edge")
	path := filepath.Join(t.TempDir(), "k")
	must(t, os.WriteFile(path+".pub", []byte("old"), 0o600))
	if err := key.Save(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v", err)
	}
	must(t, os.Remove(path+".pub"))
	must(t, key.Save(path)) // so the refusal left no private key behind
	if info, _ := os.Stat(path + ".key"); info.Mode().Perm() != 0o600 {
		t.Errorf("the mode is %v", info.Mode())
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	key, private, public := saved(t, Distiller, "Zürich #1")
	for name, save := range map[string]func(string) string{
		"plain":       func(s string) string { return s },
		"CRLF":        func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"mark":        func(s string) string { return "\ufeff" + s },
		"no last end": strings.TrimSpace,
		"spaces":      func(s string) string { return "\n# ours\n \t" + strings.ReplaceAll(s, "\n", "  \n\n  ") },
		"UTF-16": func(s string) (out string) {
			for _, unit := range utf16.Encode([]rune("\ufeff" + s)) {
				out += string([]byte{byte(unit), byte(unit >> 8)})
			}
			return out
		},
	} {
		got, err := LoadKey(file(t, save(private)), Distiller)
		if err != nil || got.Public.String() != key.Public.String() {
			t.Errorf("%s: the private key gives %v", name, err)
		}
		trust, err := LoadTrust(file(t, save(public)))
		if err != nil || trust.Digest() != NewTrust(key.Public).Digest() {
			t.Errorf("%s: the trust gives %v", name, err)
		}
	}
}

func TestAKubernetesSecretAsTrust(t *testing.T) {
	key, private, public := saved(t, Device, "edge")
	dir := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, "..2030_01_31"), 0o755))
	must(t, os.Symlink("..2030_01_31", filepath.Join(dir, "..data")))
	for name, content := range map[string]string{"edge.pub": public, "again": public, "edge.key": private} {
		must(t, os.WriteFile(filepath.Join(dir, "..data", name), []byte(content), 0o600))
		must(t, os.Symlink(filepath.Join("..data", name), filepath.Join(dir, name)))
	}
	trust, err := LoadTrust(dir)
	if must(t, err); trust.Digest() != NewTrust(key.Public).Digest() {
		t.Errorf("the trust is %v", trust.Keys())
	}
}

func TestMistakesAreNamed(t *testing.T) {
	_, private, public := saved(t, Device, "edge")
	_, other, _ := saved(t, Device, "edge")
	line, pem := strings.TrimSpace(public), private[strings.Index(private, "-----"):]
	secret := strings.Split(pem, "\n")[1]
	fails := func(path string, err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) || strings.Contains(err.Error(), secret[30:50]) {
			t.Errorf("got %v, want the file's name and %q", err, want)
		}
	}
	for content, want := range map[string]string{
		public:                      "this is a public key",
		private[:len(private)-30]:   "cut short",
		"":                          "no PEM block",
		private:                     "this is a device key, and a distiller key is needed",
		pem + pem:                   "more than one",
		other[:len(public)+2] + pem: "does not match",
		strings.ReplaceAll(pem, "PRIVATE", "ENCRYPTED PRIVATE"): "unencrypted",
	} {
		path := file(t, content)
		_, err := LoadKey(path, Distiller)
		fails(path, err, want)
	}
	for content, want := range map[string]string{
		private:                        "this is a private key",
		secret:                         "line 1: not a poslo public key",
		"# nobody\n":                   "no public key",
		"\n" + line[:len(line)-5]:      "line 2: the key is damaged",
		"poslo1 device":                "cut short",
		"poslo2" + line[6:]:            "upgrade",
		line + " retierd=2030-01-01":   `unexpected "retierd`,
		line + " retired=tomorrow":     "is not a time",
		public + line + " source=web*": "listed differently",
	} {
		path := file(t, content)
		_, err := LoadTrust(path)
		fails(path, err, want)
	}
	if _, err := LoadKey(file(t, pem), Distiller); err != nil {
		t.Errorf("a key as openssl writes it: %v", err)
	}
}

func TestWhatAKeyMayClaim(t *testing.T) {
	key, _, public := saved(t, Device, "edge")
	trust, err := LoadTrust(file(t, strings.TrimSpace(public)+` source=web-*.eu source="a b/[c]" source=*x*x retired=2030-01-31 # note`))
	must(t, err)
	retired := time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC)
	for source, want := range map[string]bool{
		"web-1.eu": true, "web-.eu": true, "web-a/b.eu": true, "a b/[c]": true, "xx": true, "axbx": true,
		"web-1.eu2": false, "aweb-1.eu": false, "a b/c": false, "x": false, "a b/[c]d": false,
	} {
		if _, err := trust.Device(key.Public.ID, source, retired.Add(-1)); (err == nil) != want {
			t.Errorf("%q: %v", source, err)
		}
	}
	if _, err := trust.Device(key.Public.ID, "xx", retired); err == nil {
		t.Error("a retired key counts")
	}
	if _, err := trust.Distiller(key.Public.ID, time.Time{}); err == nil {
		t.Error("a device's key counts for a distiller")
	}
}

func FuzzKeys(f *testing.F) {
	_, private, public := saved(f, Device, "edge")
	f.Add(private)
	f.Add(strings.TrimSpace(public) + ` source="a b*" retired=2030-01-31T12:00:00+01:00`)
	f.Fuzz(func(t *testing.T, content string) {
		_, _ = ParseKey(content)
		trust, again := NewTrust(), NewTrust()
		if trust.addFile(file(t, content), again) != nil {
			return
		}
		for _, key := range trust.Keys() {
			line, err := parsePublic(key.String())
			must(t, errors.Join(err, again.add(line)))
			key.mayClaim(content)
		}
		if again.Digest() != trust.Digest() {
			t.Fatalf("%v reads back as %v", trust.Keys(), again.Keys())
		}
	})
}

func TestAMistakeTakesNoKeyAwayAndHoldsUpNoRetirement(t *testing.T) {
	a, _, lineA := saved(t, Device, "a")
	b, _, lineB := saved(t, Device, "b")
	fileA, fileB, more := file(t, lineA), file(t, lineB), file(t, "")
	trust, err := LoadTrust(fileA, fileB, more)
	must(t, err)
	must(t, os.WriteFile(fileA, []byte("x"+lineA), 0o600))
	must(t, os.WriteFile(more, []byte(strings.TrimSpace(lineB)+" retired=2020-01-01"), 0o600))
	for range 2 {
		trust, err = trust.Reload(fileA, fileB, more)
		_, errA := trust.Device(a.Public.ID, "a", time.Now())
		if _, errB := trust.Device(b.Public.ID, "b", time.Now()); err == nil || errA != nil || errB == nil {
			t.Errorf("the trust says %v; of a, %v; of b, %v", err, errA, errB)
		}
	}
}

func TestAnEnrolledLineHasOneSource(t *testing.T) {
	line := "poslo1 enrolled fleet " + ID{1}.String()
	for options, want := range map[string]bool{"": false, " source=a": true, " source=a source=b": false} {
		_, err := parsePublic(line + options)
		if (err == nil) != want {
			t.Errorf("%q: %v", options, err)
		}
	}
}
