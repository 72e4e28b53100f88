// Package read is the first step of reading an archive: one object in, its facts
// out. It knows no trust, no clock and no rule.
package read

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"runtime"
	"strconv"
	"sync/atomic"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Version numbers the way in which facts are made. Those of another are read again.
const Version = 1

// VersionID returns that of a stored version.
func VersionID(obj store.Object) facts.VersionID {
	text := append(append(make([]byte, 0, 256), obj.Name...), 0)
	text = append(append(text, obj.Version...), ' ')
	sum := sha256.Sum256(strconv.AppendInt(text, obj.Size, 10))
	return facts.VersionID(sum[:])
}

// Engine lends a check the engine to hash with. It may call check a second time,
// whose result then stands.
type Engine interface {
	Run(check func(core.Engine) (failed int, restsOnDigests bool, err error)) error
	Current() core.Engine
}

// Reader reads the objects of one archive. It is safe for concurrent use, and
// bounds the memory of all its work together.
type Reader struct {
	Verifiers *series.Verifiers

	archive store.Store
	engine  Engine
	checker *chunk.Checker
	buffers chan *[]byte // one for each range that may be read at once
	stride  int64        // how many bytes a range should have
}

// New returns a reader for an archive of that many bytes.
func New(archive store.Store, engine Engine, size int64) *Reader {
	cores := runtime.GOMAXPROCS(0)
	r := &Reader{Verifiers: new(series.Verifiers), archive: archive, engine: engine, buffers: make(chan *[]byte, 2*cores+2)}
	for range cap(r.buffers) {
		r.buffers <- new([]byte)
	}
	r.checker = chunk.NewChecker(cores)
	if engine.Current().Name() == "cuda" { // some decompress while others wait for the device
		r.checker = chunk.NewChecker(cap(r.buffers))
	}
	// Long ranges save requests, and short ones keep the cores busy to the end.
	r.stride = min(max(size/int64(16*cap(r.buffers)), 64<<10), 16<<20)
	return r
}

// Ranges returns how many ranges it reads at once.
func (r *Reader) Ranges() int { return cap(r.buffers) }

// Chunk is an object whose manifest was read.
type Chunk struct {
	facts.Object
	Stored store.Object
	// Manifest is nil if it does not parse. Verifiers has that of each of its runs,
	// or nil for a forged certificate.
	Manifest  *chunk.Manifest
	Verifiers []*core.Verifier
	// Progress, if set, counts the bytes that are checked.
	Progress func(bytes int64)

	version  byte
	from     store.Store
	inMemory bool
	reported atomic.Int64 // to Progress
}

// Manifest reads an object's manifest, and checks the distiller's signature and no other.
func Manifest(ctx context.Context, from store.Store, obj store.Object) (*Chunk, error) {
	opened, err := chunk.Open(store.ReaderAt(ctx, from, obj), obj.Size)
	if err != nil {
		return nil, err
	}
	c := &Chunk{Stored: obj, Manifest: opened.Manifest, version: opened.Version, from: from}
	c.Object = facts.Object{
		Name: obj.Name, ID: facts.Hash(opened.ID), Signed: opened.Signed, Distiller: opened.Distiller,
		Damage: cause(opened.Damage), Newer: errors.Is(opened.Damage, wire.ErrVersion), Ending: cause(opened.Ending),
	}
	if opened.Damage == nil {
		m := opened.Manifest
		c.Place = facts.Place{Chain: m.Chain.String(), Number: m.Number, Previous: facts.Hash(m.Previous), PreviousClosed: m.PreviousClosed, Closed: m.Closed}
	}
	return c, nil
}

func (r *Reader) manifest(ctx context.Context, obj store.Object, atOnce bool) (*Chunk, error) {
	from := r.archive
	if atOnce {
		from = store.WithTail(from, obj.Size)
	}
	c, err := Manifest(ctx, from, obj)
	if err == nil {
		c.inMemory = atOnce
	}
	return c, err
}

// Open is Manifest, and checks each certificate too. With atOnce it fetches the whole
// object in one request, which then serves all checks.
func (r *Reader) Open(ctx context.Context, obj store.Object, atOnce bool) (*Chunk, error) {
	c, err := r.manifest(ctx, obj, atOnce)
	if err != nil || c.Manifest == nil {
		return c, err
	}
	c.Entries = len(c.Manifest.Invalid)
	for _, listed := range c.Manifest.Runs {
		certified, verifier := r.certified(listed.Certificate)
		run := facts.Run{Series: certified, Refused: listed.Untrusted, CertificateAt: listed.CertificateAt, Umbrellas: make([]facts.Umbrella, len(listed.Umbrellas))}
		for i := range listed.Umbrellas {
			u := umbrellaFacts(listed.Certificate, &listed.Umbrellas[i], c.Umbrellas)
			run.Umbrellas[i], c.Latest = u, max(c.Latest, u.From, u.To)
			c.Umbrellas++
		}
		c.Runs = append(c.Runs, run)
		c.Verifiers = append(c.Verifiers, verifier)
	}
	return c, nil
}

func (r *Reader) certified(cert *series.Certificate) (facts.Series, *core.Verifier) {
	s := facts.Series{Claim: cert.Claim(), Stream: cert.Stream, After: cert.After}
	if s.Issuer != nil { // or the facts would keep the whole certificate alive
		s.Issuer = new(*s.Issuer)
	}
	verifier, err := r.Verifiers.For(cert)
	if err != nil {
		s.Forged = err.Error()
		return s, nil
	}
	s.KeyID = facts.Hash(verifier.KeyID())
	return s, verifier
}

func umbrellaFacts(cert *series.Certificate, u *chunk.Umbrella, index int) facts.Umbrella {
	enter := u.Tag.Enter()
	if u.Tag.First() == 0 {
		enter = cert.After.Link
	}
	return facts.Umbrella{
		Index: index, First: cert.Epoch(u.Tag.First()), End: cert.Epoch(u.Tag.End()),
		Enter: facts.Hash(enter), Last: facts.Hash(u.Last), Summary: u.Summary, SectionAt: u.Section.Extent(), EntryAt: u.EntryAt,
	}
}

// Fingerprint hashes all of a damaged object, unless its checks have that hash already.
func (r *Reader) Fingerprint(ctx context.Context, c *Chunk) error {
	if !c.Damaged() || c.Checks.Content != "" || c.Stored.Size == 0 {
		return nil
	}
	stored, err := r.archive.Read(ctx, c.Stored, 0, c.Stored.Size)
	if err != nil {
		return err
	}
	defer stored.Close()
	sum := sha256.New()
	if _, err := io.Copy(sum, stored); err != nil {
		return err
	}
	c.Checks.Content = string(sum.Sum(nil))
	return nil
}

// Reported returns how many bytes Progress was told of.
func (c *Chunk) Reported() int64 { return c.reported.Load() }

func (c *Chunk) advance(bytes int64) {
	if c.Progress != nil {
		c.reported.Add(bytes)
		c.Progress(bytes)
	}
}

func cause(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
