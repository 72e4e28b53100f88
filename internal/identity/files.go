package identity

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/text"
)

// LoadTrust reads files of public keys, or the files of folders. In a folder it
// follows links, and passes over subfolders, names that begin with a dot
// (Kubernetes' ..data among them) and the .key files that keygen writes.
func LoadTrust(paths ...string) (*Trust, error) {
	t, err := NewTrust().Reload(paths...)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Reload reads the paths again, and returns a trust even beside an error. A mistake
// in one place must not hold up a retirement in another. So all good lines count,
// a file with a bad one keeps the keys that it had, and of two lines for one key
// the earlier retirement holds.
func (t *Trust) Reload(paths ...string) (*Trust, error) {
	next := NewTrust()
	var files []string
	for _, path := range paths {
		found, err := trustFiles(path)
		if err != nil {
			return t, err
		}
		for _, file := range found {
			if file != path && leftover.MatchString(filepath.Base(file)) {
				next.Notes = append(next.Notes, file+" looks like a leftover copy, and its keys are trusted too: move it out of the folder if they should not be")
			}
		}
		files = append(files, found...)
	}
	var errs []error
	for _, file := range files {
		if err := next.addFile(file, t); err != nil {
			errs = append(errs, err)
		}
	}
	if len(next.keys) == 0 && errs == nil {
		return t, fmt.Errorf("%s: the trust holds no public key (keygen writes those to .pub files)", strings.Join(paths, ", "))
	} else if errs != nil {
		return next, errs[0]
	}
	return next, nil
}

// leftover matches what editors, package managers and people call their copies.
var leftover = regexp.MustCompile(`(?i)\.pub[^.]|\.pub\.|~$|^#|[.\-_ ](bak|backup|old|orig|save|swp|tmp|copy|disabled|rej|rpm\w+|dpkg-\w+|ucf-\w+)\b`)

func trustFiles(path string) (files []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") || strings.HasSuffix(entry.Name(), ".key") {
			continue
		}
		file := filepath.Join(path, entry.Name())
		if info, err := os.Stat(file); err != nil || info.Mode().IsRegular() { // reading it gives the error again
			files = append(files, file)
		}
	}
	return files, nil
}

// addFile returns its first mistake.
func (t *Trust) addFile(file string, before *Trust) error {
	content, err := text.ReadFile(file)
	return t.addContent(file, content, err, before)
}

// Add adds the lines of a file that is open already, and returns its first mistake.
func (t *Trust) Add(name string, file io.Reader) error {
	content, err := text.Read(name, file)
	return t.addContent(name, content, err, NewTrust())
}

// addContent is also told why the file could not be read.
func (t *Trust) addContent(file, content string, err error, before *Trust) error {
	if err == nil && IsPrivate(content) {
		content, err = "", fmt.Errorf("%s: this is a private key, and a trust holds public ones (the .pub files)", file)
	}
	own := map[string]Public{} // by role and key
	for _, line := range text.Lines(content) {
		if strings.HasPrefix(line.Text, policyWord) { // an anchor's .pub file lies among the others
			continue
		}
		key, bad := parsePublic(line.Text)
		if bad == nil {
			own[string(key.Role)+key.ID.String()], bad = key, t.add(key)
		}
		if bad != nil && err == nil {
			err = fmt.Errorf("%s: line %d: %w", file, line.Number, bad)
		}
	}
	for _, key := range before.byFile[file] {
		if _, listed := own[string(key.Role)+key.ID.String()]; err != nil && !listed {
			own[string(key.Role)+key.ID.String()], _ = key, t.add(key)
		}
	}
	t.byFile[file] = slices.Collect(maps.Values(own))
	return err
}

func (t *Trust) add(key Public) error {
	if key.Role == Revoke {
		t.revoke(key)
		return nil
	}
	other, listed := t.keys[key.ID]
	if !listed || !key.Retired.IsZero() && (other.Retired.IsZero() || key.Retired.Before(other.Retired)) {
		t.keys[key.ID] = key
	}
	// To let either line win could undo a retirement or a limit unseen.
	if listed && other.String() != key.String() {
		return errors.New("the key is already listed differently, as: " + text.Safe(other.String()))
	}
	return nil
}
