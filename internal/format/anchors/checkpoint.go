package anchors

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// Skew is how far a witness's clock may run ahead. A later cosignature does not count.
const Skew = 5 * time.Minute

const (
	// MaxCheckpoint is the longest checkpoint, in bytes.
	MaxCheckpoint = 128 << 10
	// MaxSize is the most entries that a log may have.
	MaxSize = 1 << 48
	// maxTries is how many lines under one key's name and id are checked.
	maxTries = 4
)

// Checkpoint is a tree, and what a policy makes of the signatures on it.
type Checkpoint struct {
	tlog.Tree
	// Signed is set if one of the policy's logs signed it.
	Signed bool
	// Witnesses are those with a cosignature that counts.
	Witnesses []string
	// Enough of them had signed by First, and enough signed at Last or later. Both are
	// zero without a quorum. No set of witnesses short of one can move First earlier
	// than an honest one signed, or Last later.
	First, Last time.Time
}

// Text returns the body of a tree's checkpoint.
func (p *Policy) Text(tree tlog.Tree) string {
	return fmt.Sprintf("%s\n%d\n%s\n", p.Origin, tree.N, tree.Hash)
}

// Tree returns the tree that a checkpoint of the policy's log names. It checks no signature.
func (p *Policy) Tree(data []byte) (tlog.Tree, error) {
	if len(data) > MaxCheckpoint {
		return tlog.Tree{}, fmt.Errorf("it is over the limit of %d bytes", MaxCheckpoint)
	}
	body, _, _ := bytes.Cut(data, []byte("\n\n"))
	lines := strings.SplitN(string(body), "\n", 4)
	if len(lines) != 3 {
		return tlog.Tree{}, errors.New("it is no checkpoint of three lines")
	}
	if lines[0] != p.Origin {
		return tlog.Tree{}, fmt.Errorf("it is of the log %.200q, and not %q", lines[0], p.Origin)
	}
	var tree tlog.Tree
	tree.N, _ = strconv.ParseInt(lines[1], 10, 64)
	tree.Hash, _ = tlog.ParseHash(lines[2])
	if tree.N < 0 || tree.N > MaxSize || p.Text(tree) != string(body)+"\n" {
		return tlog.Tree{}, errors.New("its size or hash is malformed")
	}
	return tree, nil
}

// HasQuorum reports whether enough witnesses signed it.
func (c Checkpoint) HasQuorum() bool { return !c.First.IsZero() }

// SignedByLog reports whether one of the policy's log keys made a bare signature on a message.
func (p *Policy) SignedByLog(message, signature []byte) bool {
	return slices.ContainsFunc(p.logs, func(v note.Verifier) bool { return v.Verify(message, signature) })
}

// QuorumWithout reports whether the other witnesses can make a quorum.
func (p *Policy) QuorumWithout(absent []*Witness) bool {
	times := map[*Witness]int64{}
	for _, w := range p.Witnesses {
		if !slices.Contains(absent, w) {
			times[w] = 1
		}
	}
	return p.quorum.when(times, false) > 0
}

// Open reads a checkpoint. It passes over signatures that are unknown or wrong, and
// counts each witness once. It checks at most maxTries signatures for each key.
func (p *Policy) Open(data []byte, now time.Time) (c Checkpoint, err error) {
	c.Tree, err = p.Tree(data)
	if err != nil {
		return c, err
	}
	body, signatures, _ := strings.Cut(string(data), "\n\n")
	body += "\n"
	c.Signed = slices.ContainsFunc(p.logs, func(v note.Verifier) bool { return signatureBy(v, body, signatures) != nil })
	times := map[*Witness]int64{}
	for _, w := range p.Witnesses {
		if sig := signatureBy(w.verifier, body, signatures); sig != nil {
			if at := binary.BigEndian.Uint64(sig); at > 0 && at <= uint64(now.Add(Skew).Unix()) {
				times[w], c.Witnesses = int64(at), append(c.Witnesses, w.Name)
			}
		}
	}
	if first, last := p.quorum.when(times, false), p.quorum.when(times, true); first > 0 {
		c.First, c.Last = time.Unix(first, 0).UTC(), time.Unix(last, 0).UTC()
	}
	return c, nil
}

// Cosignature returns the line of a reply that is the witness's signature on a body, if there is one.
func (w *Witness) Cosignature(body, reply string) string {
	for line := range strings.Lines(reply) {
		line = strings.TrimSuffix(line, "\n") + "\n"
		if signatureBy(w.verifier, body, line) != nil {
			return line
		}
	}
	return ""
}

func signatureBy(v note.Verifier, body, signatures string) []byte {
	prefix, tries := "— "+v.Name()+" ", 0
	for line := range strings.Lines(signatures) {
		encoded, named := strings.CutPrefix(strings.TrimSuffix(line, "\n"), prefix)
		if !named {
			continue
		}
		sig, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil || len(sig) < 4+64 || binary.BigEndian.Uint32(sig) != v.KeyHash() {
			continue
		}
		if v.Verify([]byte(body), sig[4:]) {
			return sig[4:]
		}
		tries++
		if tries == maxTries {
			break
		}
	}
	return nil
}

// when returns the time of the last member that is needed, taking the earliest or
// the latest first. It is 0 if too few have signed.
func (m *member) when(times map[*Witness]int64, latest bool) int64 {
	if m.witness != nil {
		return times[m.witness]
	}
	var signed []int64
	for _, inner := range m.members {
		if at := inner.when(times, latest); at > 0 {
			signed = append(signed, at)
		}
	}
	slices.Sort(signed)
	if len(signed) < m.needs {
		return 0
	} else if latest {
		return signed[len(signed)-m.needs]
	}
	return signed[m.needs-1]
}

// Cosigners says who has cosigned, for a message on a missing quorum.
func (c Checkpoint) Cosigners() string {
	if len(c.Witnesses) == 0 {
		return "no valid cosignature of any witness in the policy"
	}
	return "valid cosignatures only of " + strings.Join(c.Witnesses, ", ")
}
