package identity

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/text"
)

// Trust is a set of public identities. It is all that a verifier needs.
type Trust struct {
	keys map[ID]Public
}

// NewTrust returns the trust of the given keys.
func NewTrust(keys ...Public) *Trust {
	t := &Trust{keys: map[ID]Public{}}
	for _, key := range keys {
		t.keys[key.ID] = key
	}
	return t
}

// LoadTrust reads a file of public keys, or the files of a folder. In a folder
// it follows links, and passes over subfolders, names that begin with a dot
// (Kubernetes' ..data among them) and the .key files that keygen writes.
func LoadTrust(path string) (*Trust, error) {
	files, err := trustFiles(path)
	if err != nil {
		return nil, err
	}
	t := NewTrust()
	for _, file := range files {
		content, err := text.ReadFile(file)
		if err != nil {
			return nil, err
		}
		if err := t.add(content); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	if len(t.keys) == 0 {
		return nil, fmt.Errorf("%s: the trust holds no public key (keygen writes those to .pub files)", path)
	}
	return t, nil
}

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
		if info, err := os.Stat(file); err != nil {
			return nil, err
		} else if info.Mode().IsRegular() {
			files = append(files, file)
		}
	}
	return files, nil
}

func (t *Trust) add(content string) error {
	if IsPrivate(content) {
		return errors.New("this is a private key, and a trust holds public ones (the .pub files)")
	}
	for _, line := range text.Lines(content) {
		key, err := parsePublic(line.Text)
		if err != nil {
			return fmt.Errorf("line %d: %w", line.Number, err)
		}
		// To let either line win could undo a retirement or a limit unseen.
		if other, ok := t.keys[key.ID]; ok && other.String() != key.String() {
			return fmt.Errorf("line %d: the key is already listed differently, as: %s", line.Number, text.Safe(other.String()))
		}
		t.keys[key.ID] = key
	}
	return nil
}

// Keys returns the identities, sorted.
func (t *Trust) Keys() []Public {
	return slices.SortedFunc(maps.Values(t.keys), func(a, b Public) int { return strings.Compare(a.String(), b.String()) })
}

// Digest changes whenever the meaning of the trust does.
func (t *Trust) Digest() string {
	h := sha256.New()
	for _, key := range t.Keys() {
		fmt.Fprintln(h, key)
	}
	return fmt.Sprintf("%x", h.Sum(nil)[:16])
}

// Device returns the line of a key that may sign for source at that time. The
// error says why it may not, as a clause.
func (t *Trust) Device(id ID, source string, at time.Time) (Public, error) {
	key, err := t.lookup(Device, id, at)
	if err == nil && !key.mayClaim(source) {
		err = fmt.Errorf("the key of %q is not trusted for this source", key.Name)
	}
	return key, err
}

// Distiller is Device for a key that signs chunks.
func (t *Trust) Distiller(id ID, at time.Time) (Public, error) { return t.lookup(Distiller, id, at) }

func (t *Trust) lookup(role Role, id ID, at time.Time) (Public, error) {
	switch key, ok := t.keys[id]; {
	case !ok:
		return key, fmt.Errorf("the %s key %v is not in the trust", role, id)
	case key.Role != role:
		return key, fmt.Errorf("the key of %q is trusted as a %s, not as a %s", key.Name, key.Role, role)
	case !key.Retired.IsZero() && !at.Before(key.Retired):
		return key, fmt.Errorf("the %s key of %q was retired at %s", role, key.Name, key.Retired.UTC().Format(time.RFC3339))
	default:
		return key, nil
	}
}
