// Package chunk is the archive's object: the records of many streams in
// sections that each decode alone, then a signed manifest with their cold data.
package chunk

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

// Suffix ends the name of every chunk.
const Suffix = ".poslo"

// MaxManifest is the largest manifest, in bytes.
const MaxManifest = 32 << 20

// ChainID is random, and made with a distiller's state folder.
type ChainID [8]byte

func (id ChainID) String() string { return hex.EncodeToString(id[:]) }

// Slot is a place in a chain of chunks.
type Slot struct {
	Chain  ChainID
	Number uint64 // from 0
}

// Link is a chunk's place, and its word on the chunk before it.
type Link struct {
	Slot
	Previous       core.Hash // that chunk's ID
	PreviousClosed int64
}

// Append appends the link's encoding.
func (l Link) Append(b []byte) []byte {
	return wire.U64(append(wire.U64(append(b, l.Chain[:]...), l.Number), l.Previous[:]...), l.PreviousClosed)
}

// ReadLink is the inverse of Link.Append.
func ReadLink(r *wire.Reader) (l Link) {
	r.Fill(l.Chain[:])
	l.Number = r.Counter()
	r.Fill(l.Previous[:])
	if l.PreviousClosed = r.Time(); l.Number == 0 && l != (Link{Slot: l.Slot}) {
		r.Fail(errors.New("the first chunk names one before it"))
	}
	return l
}

// Manifest lists a chunk's sections, in their order: each run's umbrellas, then
// the invalid entries.
type Manifest struct {
	Link
	Closed  int64 // the distiller's clock, in nanoseconds since 1970
	Runs    []Run
	Invalid []Invalid
}

// Run is an unbroken run of one series' epochs.
type Run struct {
	Certificate *series.Certificate
	// Untrusted puts the run in the invalid set: it verified on arrival, but
	// under a key that the distiller did not trust.
	Untrusted bool
	Tag       *core.Tag
	Umbrellas []Umbrella
	// CertificateAt is where a chunk that was read has the certificate.
	CertificateAt wire.Extent
}

// Implied reports whether the run's tag is the aggregate of its umbrellas', and each
// enters with the last link of the one before. Its equation is then the sum of
// theirs, and holds if theirs do.
func (r *Run) Implied() bool {
	sum, err := r.Umbrellas[0].Tag, error(nil)
	for i, u := range r.Umbrellas[1:] {
		if sum, err = core.Aggregate(sum, u.Tag); err != nil || u.Tag.Enter() != r.Umbrellas[i].Last {
			return false
		}
	}
	return sum == r.Tag || bytes.Equal(sum.Bytes(), r.Tag.Bytes())
}

// Umbrella is a section of blocks that verifies as a run of its own.
type Umbrella struct {
	core.Umbrella
	Summary series.Summary
	Section Section
	// EntryAt is where a chunk that was read has all of the above.
	EntryAt wire.Extent
}

// Invalid is a section that holds a frame, or bytes that should have been one,
// which did not verify on arrival.
type Invalid struct {
	Source  string // as the frame claims; empty if it does not parse that far
	Section Section
}

// Section is a range of a chunk's bytes.
type Section struct {
	Offset, Size int64
	Hash         core.Hash // SHA-256
}

// Extent returns where the section lies.
func (s Section) Extent() wire.Extent { return wire.Extent{Offset: s.Offset, Size: s.Size} }

func (s Section) append(b []byte) []byte { return append(wire.U64(b, s.Size), s.Hash[:]...) }

// Bytes returns the manifest's encoding.
func (m *Manifest) Bytes() []byte {
	b := wire.U32(wire.U64(m.Append(nil), m.Closed), uint32(len(m.Runs)))
	for _, run := range m.Runs {
		b = wire.U32(wire.Bool(wire.Bytes(b, run.Certificate.Bytes()), run.Untrusted), uint32(len(run.Umbrellas)))
		for _, u := range run.Umbrellas {
			b = u.Section.append(u.Summary.Append(wire.Bytes(b, u.Bytes())))
		}
		if len(run.Umbrellas) > 1 { // otherwise it is the umbrella's
			b = wire.Bytes(b, run.Tag.Bytes())
		}
	}
	b = wire.U32(b, uint32(len(m.Invalid)))
	for _, entry := range m.Invalid {
		b = entry.Section.append(wire.Bytes(b, entry.Source))
	}
	return b
}

// manifestReader lays the sections out as it reads them.
type manifestReader struct {
	*wire.Reader
	offset, end int64 // of the sections that are left
	manifestEnd int64
}

// position returns where in the chunk the next field lies.
func (r *manifestReader) position() int64 { return r.manifestEnd - int64(r.Len()) }

// ParseManifest is the inverse of Manifest.Bytes. The sections must fill the
// chunk from its magic to end.
func ParseManifest(data []byte, end int64) (*Manifest, error) {
	r := manifestReader{wire.NewReader(data), wire.MagicSize, end, end + int64(len(data))}
	m := &Manifest{Link: ReadLink(r.Reader), Closed: r.Time()}
	for n := r.U32(); n > 0 && r.OK(); n-- {
		m.Runs = append(m.Runs, r.run())
	}
	for n := r.U32(); n > 0 && r.OK(); n-- {
		entry := Invalid{string(r.Bytes()), r.section()}
		if len(entry.Source) > identity.MaxName || entry.Section.Size > frame.MaxSize {
			r.Fail(errors.New("an invalid entry is larger than any frame"))
		}
		m.Invalid = append(m.Invalid, entry)
	}
	if r.offset != end {
		r.Fail(fmt.Errorf("its sections end at byte %d, and it begins at byte %d", r.offset, end))
	}
	if err := r.Finish("manifest"); err != nil {
		return nil, err
	}
	return m, nil
}

func (r *manifestReader) section() Section {
	s := Section{Offset: r.offset, Size: int64(r.Counter())}
	if r.Fill(s.Hash[:]); s.Size > r.end-r.offset {
		r.Fail(errors.New("a section reaches past the records"))
		return s
	}
	r.offset += s.Size
	return s
}

func (r *manifestReader) run() (run Run) {
	var err error
	certificate := r.Bytes()
	run.CertificateAt = wire.Extent{Offset: r.position() - int64(len(certificate)), Size: int64(len(certificate))}
	run.Certificate, err = series.ParseCertificate(certificate)
	r.Fail(err)
	run.Untrusted = r.Bool()
	for n := r.U32(); n > 0 && r.OK(); n-- {
		u := r.umbrella(run.Certificate)
		if r.OK() && run.Tag != nil && run.Tag.End() != u.Tag.First() {
			r.Fail(errors.New("a run's umbrellas do not follow each other"))
		}
		run.Umbrellas, run.Tag = append(run.Umbrellas, u), u.Tag
	}
	if len(run.Umbrellas) == 0 {
		r.Fail(errors.New("a run is empty"))
	}
	if len(run.Umbrellas) > 1 && r.OK() {
		end := run.Tag.End()
		run.Tag, err = run.Certificate.Key.ParseTag(r.Bytes())
		if r.Fail(err); r.OK() && (run.Tag.First() != run.Umbrellas[0].Tag.First() || run.Tag.End() != end) {
			r.Fail(errors.New("a run's tag covers other epochs than its umbrellas"))
		}
	}
	return run
}

func (r *manifestReader) umbrella(cert *series.Certificate) Umbrella {
	start := r.position()
	cold, err := cert.Key.ParseUmbrella(r.Bytes())
	r.Fail(err)
	u := Umbrella{Umbrella: cold, Summary: series.ReadSummary(r.Reader), Section: r.section()}
	u.EntryAt = wire.Extent{Offset: start, Size: r.position() - start}
	return u
}

// ParseEntry returns the umbrella of a section from the bytes at its EntryAt.
func ParseEntry(entry []byte, cert *series.Certificate, section wire.Extent) (*Umbrella, error) {
	r := manifestReader{Reader: wire.NewReader(entry), offset: section.Offset, end: section.End()}
	u := r.umbrella(cert)
	if u.Section.Size != section.Size {
		r.Fail(errors.New("it is of another section"))
	}
	return &u, r.Finish("umbrella")
}

const nameTime = "20060102T150405Z"

// Name returns the name under which a chunk is stored. Names sort by time, and
// two histories of one chain never collide. Nothing is trusted for its name.
func Name(slot Slot, closed int64, id core.Hash) string {
	return string(AppendName(make([]byte, 0, 80), slot, closed, id))
}

// AppendName appends what Name returns.
func AppendName(b []byte, slot Slot, closed int64, id core.Hash) []byte {
	b = time.Unix(0, closed).UTC().AppendFormat(b, nameTime)
	b = hex.AppendEncode(append(b, '-'), slot.Chain[:])
	b = append(b, '-')
	for least := uint64(1e9); least > max(slot.Number, 1); least /= 10 {
		b = append(b, '0')
	}
	b = strconv.AppendUint(b, slot.Number, 10)
	return append(hex.AppendEncode(append(b, '-'), id[:4]), Suffix...)
}

// ClosedOf returns the closing time that a name with no folder claims, to the second.
func ClosedOf(name string) (closed int64, ok bool) {
	text, _, _ := strings.Cut(name, "-")
	at, err := time.Parse(nameTime, text)
	return at.UnixNano(), err == nil
}

// SlotOf returns the slot that a name claims. Anything may stand before the time's Z, and after the hash.
func SlotOf(name string) (slot Slot, ok bool) {
	rest, ok := strings.CutSuffix(name[strings.LastIndexByte(name, '/')+1:], Suffix)
	for ok {
		_, rest, ok = strings.Cut(rest, "Z-")
		chain, after, _ := strings.Cut(rest, "-")
		number, hash, _ := strings.Cut(after, "-")
		isSlot := len(chain) == 2*len(slot.Chain) && hasDigits(chain, 'f') && 10 <= len(number) && len(number) <= 18 && hasDigits(number, '9')
		if isSlot && len(hash) >= 8 && hasDigits(hash[:8], 'f') {
			// That leaves these nothing to refuse.
			_, _ = hex.Decode(slot.Chain[:], []byte(chain))
			slot.Number, _ = strconv.ParseUint(number, 10, 64)
			return slot, true
		}
	}
	return slot, false
}

// hasDigits reports whether a text has only decimal ones, or lower-case hexadecimal ones, up to the highest.
func hasDigits(text string, highest byte) bool {
	for _, c := range []byte(text) {
		if c < '0' || c > highest || '9' < c && c < 'a' {
			return false
		}
	}
	return true
}
