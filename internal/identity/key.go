// Package identity has the long-lived Ed25519 keys of devices and distillers,
// and the trust that lists their public halves.
package identity

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"github.com/poslo-log/poslo/internal/text"
)

// Role says what a key may sign.
type Role string

// The roles.
const (
	Device    Role = "device"    // certifies series
	Distiller Role = "distiller" // signs chunks
	Anchor    Role = "anchor"    // signs the witnessed log
	Issuer    Role = "issuer"    // vouches for evolving keys

	// These are lines of a trust, and have no private key of their own.
	Enrolled Role = "enrolled" // an evolving key that counts without its issuer
	Revoke   Role = "revoke"   // ends an issuer, or an evolving key from a series on
)

// ParseRole reads a role in any letter case.
func ParseRole(s string) (Role, error) {
	switch role := Role(strings.ToLower(s)); role {
	case Device, Distiller, Anchor, Issuer:
		return role, nil
	case "aggregator": // the manual's name for it
		return Distiller, nil
	}
	return "", fmt.Errorf("the role %q is none of device, aggregator, anchor and issuer", s)
}

// Key is a private identity.
type Key struct {
	// Public has no role or name if the key's file names none.
	Public Public
	// Notes say what is odd about its file.
	Notes []string
	// Retry, if set, is told why a signature failed, and says whether to try again.
	Retry func(cause error) bool

	holder holder
}

// holder has the private half of a key.
type holder interface {
	sign(message []byte) ([]byte, error)
	ready() error
	// file returns what a .key file has below its first line.
	file() (string, error)
}

type inMemory ed25519.PrivateKey

func (k inMemory) sign(message []byte) ([]byte, error) {
	return ed25519.Sign(ed25519.PrivateKey(k), message), nil
}

func (inMemory) ready() error { return nil }

func (k inMemory) file() (string, error) {
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.PrivateKey(k))
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})), err
}

// Generate makes a new identity.
func Generate(role Role, name string) (*Key, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	key := &Key{Public: Public{ID: ID(public)}, holder: inMemory(private)}
	return key, key.Name(role, name)
}

// Name gives the key a role and a name.
func (k *Key) Name(role Role, name string) error {
	if err := CheckName("name", name); err != nil {
		return err
	}
	if err := checkOrigin(name); err != nil && role == Anchor {
		return err
	}
	k.Public.Role, k.Public.Name = role, name
	return nil
}

// Sign signs a message. Its first bytes must say what it is. Only a key in an SSH agent can fail.
func (k *Key) Sign(message []byte) ([]byte, error) {
	for {
		signature, err := k.holder.sign(message)
		if err == nil || k.Retry == nil || !k.Retry(err) {
			return signature, err
		}
	}
}

// Ready says why the key cannot sign now, if it cannot.
func (k *Key) Ready() error { return k.holder.ready() }

// File returns the content of its .key file.
func (k *Key) File() (string, error) {
	rest, err := k.holder.file()
	// PKCS#8 has no place for the role. Readers of PEM skip text before the block.
	return "# " + k.Public.String() + "\n" + rest, err
}

// Save writes PATH.key, with mode 0600, and PATH.pub. It replaces neither.
func (k *Key) Save(path string) error {
	content, err := k.File()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path+".key"), 0o755); err != nil {
		return err
	}
	if err := createFile(path+".key", content, 0o600); err != nil {
		return err
	}
	if err := createFile(path+".pub", k.Public.Line()+"\n", 0o644); err != nil {
		return errors.Join(err, os.Remove(path+".key"))
	}
	return nil
}

func createFile(path, content string, perm fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return err
	}
	_, err = f.WriteString(content)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// LoadKey reads a private key that is to be used in the given role.
func LoadKey(path string, role Role) (*Key, error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	key, err := ParseKey(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if got := key.Public.Role; got != "" && got != role {
		return nil, fmt.Errorf("%s: this is a %s key, and a %s key is needed: make one with poslo keygen --role %s", path, got, role, role)
	}
	if IsPrivate(content) && readableByAll(path) {
		key.Notes = []string{"every user of this machine can read the private key " + path + ": run chmod 600 on it"}
	}
	return key, nil
}

// A group may read a key, as in Kubernetes. Windows has no such modes.
func readableByAll(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && info.Mode()&0o004 != 0 && runtime.GOOS != "windows"
}

// IsPrivate reports whether a file's content looks like a private key.
func IsPrivate(content string) bool { return strings.Contains(content, "PRIVATE KEY-----") }

// ParseKey reads a .key file: a private key, or the public half of one that is in an SSH agent.
func ParseKey(content string) (*Key, error) {
	parse := ParseAgentKey
	if IsPrivate(content) || !sshLine.MatchString(content) {
		parse = parsePEM
	}
	key, err := parse(content)
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(content) {
		public, err := parsePublic(strings.TrimLeft(line, "# \t"))
		if err != nil {
			continue
		}
		if public.ID != key.Public.ID {
			return nil, errors.New("the private key is damaged: it does not match the public key in its comment")
		}
		key.Public = public
	}
	return key, nil
}

var sshLine = regexp.MustCompile(`(?m)^[ \t]*(ssh|ecdsa|sk)-\S+ .*`)

// ParseAgentKey reads an OpenSSH .pub file, whose private half is in an SSH agent.
func ParseAgentKey(content string) (*Key, error) {
	lines := sshLine.FindAllString(content, 2)
	if len(lines) != 1 {
		return nil, errors.New("it must hold one public SSH key, as a .pub file of ssh-keygen or a line of ssh-add -L does")
	}
	return parseAgentKey(lines[0])
}

func parsePEM(content string) (*Key, error) {
	var bare strings.Builder
	for _, line := range text.Lines(content) {
		if strings.HasPrefix(line.Text, lineMagic) || strings.HasPrefix(line.Text, policyWord) {
			return nil, errors.New("this is a public key, and the private one (the .key file) is needed")
		}
		bare.WriteString(line.Text + "\n")
	}
	block, rest := pem.Decode([]byte(bare.String()))
	switch {
	case block == nil && IsPrivate(content):
		return nil, errors.New("the private key's PEM block is damaged or cut short")
	case block == nil:
		return nil, errors.New("not a private key: there is no PEM block")
	case block.Type == "OPENSSH PRIVATE KEY":
		return nil, errors.New("this is an SSH key: put it in an SSH agent, and see poslo keygen --agent")
	case block.Type != "PRIVATE KEY":
		return nil, fmt.Errorf("the PEM block is of the type %q, not an unencrypted PKCS#8 PRIVATE KEY", block.Type)
	case IsPrivate(string(rest)):
		return nil, errors.New("there is more than one private key")
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		return nil, errors.New("the private key is damaged: it is not PKCS#8")
	}
	private, ok := parsed.(ed25519.PrivateKey)
	if !ok {
		return nil, fmt.Errorf("the key is a %T, not an Ed25519 key", parsed)
	}
	return &Key{Public: Public{ID: ID(private[ed25519.SeedSize:])}, holder: inMemory(private)}, nil
}
