package identity

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/poslo-log/poslo/internal/text"
)

// lineMagic begins a public key's line, and carries the format's version.
const lineMagic = "poslo1"

// MaxName is the longest name of an identity or a source, in bytes.
const MaxName = 1024

// CheckName reports whether name can name an identity or a source.
func CheckName(what, name string) error {
	if name == "" || len(name) > MaxName || !utf8.ValidString(name) {
		return fmt.Errorf("a %s must be 1 to %d bytes of UTF-8 text", what, MaxName)
	}
	return nil
}

// ID is an Ed25519 public key.
type ID [ed25519.PublicKeySize]byte

func (id ID) String() string { return base64.StdEncoding.EncodeToString(id[:]) }

// Verify reports whether the key signed the message.
func (id ID) Verify(message, signature []byte) bool { return ed25519.Verify(id[:], message, signature) }

// Public is one line of a trust:
//
//	poslo1 ROLE NAME KEY [source=PATTERN]... [retired=TIME]
type Public struct {
	Role    Role
	Name    string
	ID      ID
	Sources []string  // what the key may claim, with * for any text; none means all
	Retired time.Time // the key is not trusted from then on; zero means never
	Series  uint64    // of a revocation: the first that does not count
}

func (p Public) String() string {
	line := fmt.Sprintf("%s %s %s %v", lineMagic, p.Role, text.Quote(p.Name), p.ID)
	for _, pattern := range p.Sources {
		line += " source=" + text.Quote(pattern)
	}
	if p.Series > 0 {
		line += fmt.Sprint(" series=", p.Series)
	}
	if !p.Retired.IsZero() {
		line += " retired=" + p.Retired.UTC().Format(time.RFC3339Nano)
	}
	return line
}

func parsePublic(line string) (p Public, err error) {
	fields, err := text.Fields(line)
	switch {
	case err != nil:
		return p, err
	case len(fields) == 0 || !strings.HasPrefix(fields[0], "poslo"):
		return p, fmt.Errorf("not a poslo public key, which begins with %q", lineMagic)
	case fields[0] != lineMagic:
		return p, fmt.Errorf("the key begins with %q, not %q: unless it is damaged, upgrade poslo to read it", fields[0], lineMagic)
	case len(fields) < 4:
		return p, errors.New("the line is cut short: it needs a role, a name and a key")
	}
	if p.Role = Role(strings.ToLower(fields[1])); p.Role != Enrolled && p.Role != Revoke {
		if p.Role, err = ParseRole(fields[1]); err != nil {
			return p, err
		}
	}
	p.Name = fields[2]
	raw, err := base64.StdEncoding.Strict().DecodeString(fields[3])
	if err != nil || len(raw) != len(p.ID) {
		return p, errors.New("the key is damaged: it is not 32 bytes in base64")
	}
	p.ID = ID(raw)
	for _, option := range fields[4:] {
		if err := p.set(option); err != nil {
			return p, err
		}
	}
	if p.Role == Enrolled && len(p.Sources) != 1 {
		return p, fmt.Errorf("an enrolled line needs the one source of its key, as source=NAME, and has %d", len(p.Sources))
	}
	return p, CheckName("name", p.Name)
}

func (p *Public) set(option string) (err error) {
	switch name, value, _ := strings.Cut(option, "="); {
	case name == "series" && p.Role == Revoke:
		if p.Series, err = strconv.ParseUint(value, 10, 62); err != nil {
			return fmt.Errorf("series=%q is not a number", value)
		}
		return nil
	case name == "source" && (p.Role == Device || p.Role == Issuer || p.Role == Enrolled):
		p.Sources = append(p.Sources, value)
		return CheckName("source", value)
	case name == "retired" && p.Retired.IsZero() && p.Role != Revoke:
		if p.Retired, err = time.Parse(time.RFC3339Nano, value); err != nil {
			p.Retired, err = time.Parse(time.DateOnly, value)
		}
		if year := p.Retired.UTC().Year(); err != nil || year < 1970 || year > 9999 {
			return fmt.Errorf("retired=%q is not a time such as 2030-01-31T12:00:00Z or 2030-01-31", value)
		}
		return nil
	}
	return fmt.Errorf("unexpected %q: after the key come source=PATTERN, for a device or an issuer, and one retired=TIME; a revocation has only series=N", option)
}

func (p Public) mayClaim(source string) bool {
	for _, pattern := range p.Sources {
		if Match(pattern, source) {
			return true
		}
	}
	return len(p.Sources) == 0
}

// Match reports whether s fits a pattern, with * for any text. It is not path.Match,
// to which a source's slashes and brackets are special.
func Match(pattern, s string) bool {
	literal, pattern, wild := strings.Cut(pattern, "*")
	s, ok := strings.CutPrefix(s, literal)
	for ok && wild {
		if literal, pattern, wild = strings.Cut(pattern, "*"); !wild {
			return strings.HasSuffix(s, literal)
		}
		_, s, ok = strings.Cut(s, literal)
	}
	return ok && s == ""
}
