package catalog

import (
	"errors"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

// Head is the chunk that a row is of.
type Head struct {
	VersionID facts.VersionID
	ID        facts.Hash
	Closed    int64
	named     int64 // as in a key
}

func (h Head) key() key { return key{h.VersionID, h.named} }

func headOf(k key, o *facts.Object) Head { return Head{k.version, o.ID, o.Place.Closed, k.named} }

const headSize = len(facts.VersionID{}) + len(facts.Hash{}) + 8 + 1

func (h Head) append(b []byte) []byte {
	b = wire.U64(append(append(b, h.VersionID[:]...), h.ID[:]...), h.Closed)
	return wire.Near(b, h.Closed/int64(time.Second), h.named)
}

func readHead(r *wire.Reader) (h Head) {
	r.Fill(h.VersionID[:])
	r.Fill(h.ID[:])
	h.Closed = r.Time()
	h.named = min(max(r.Near(h.Closed/int64(time.Second)), 0), maxTime)
	return h
}

// A row names the chunk before it as that one's row begins, so that compression drops those bytes.
func appendRow(b []byte, k key, o *facts.Object) []byte {
	p, slot := o.Place, o.Place.Slot()
	b = headOf(k, o).append(b)
	b = wire.U64(append(b, p.Previous[:]...), p.PreviousClosed)
	b = append(append(b, o.Distiller[:]...), slot.Chain[:]...)
	b = wire.Count(wire.Near(wire.Count(b, p.Number), p.Closed, o.Latest), o.Umbrellas, len(o.Invalid))
	for i := range o.Invalid {
		b = appendInvalid(b, &o.Invalid[i])
	}
	return b
}

func parseRow(o *facts.Object, encoded []byte) error {
	r := wire.NewReader(encoded)
	head := readHead(r)
	o.ID, o.Place.Closed, o.Signed, o.Checks.Mode = head.ID, head.Closed, true, core.ModeAll
	r.Fill(o.Place.Previous[:])
	o.Place.PreviousClosed = r.Time()
	r.Fill(o.Distiller[:])
	var chain chunk.ChainID
	r.Fill(chain[:])
	o.Place.Chain, o.Place.Number = chain.String(), r.Count()
	o.Latest, o.Umbrellas = r.Near(head.Closed), r.Below(chunk.MaxManifest)
	o.Entries = r.Below(r.Len() + 1)
	for i := 0; i < o.Entries && r.OK(); i++ {
		o.Invalid = append(o.Invalid, readInvalid(r, i))
	}
	return r.Finish("row")
}

func appendInvalid(b []byte, entry *facts.Invalid) []byte {
	b = wire.Short(wire.Short(entry.SectionAt.Append(b), entry.Listed), entry.Fault)
	b = wire.Bool(b, entry.Series != nil)
	if entry.Series == nil {
		return b
	}
	b = wire.Count(appendSeries(b, entry.Series), entry.First, entry.End)
	return wire.Bool(wire.Bool(appendSummary(b, entry.Summary, 0), entry.Unsupported), entry.HasSound)
}

func readInvalid(r *wire.Reader, index int) facts.Invalid {
	entry := facts.Invalid{Index: index, AsListed: true, SectionAt: r.Extent()}
	entry.Listed, entry.Fault = string(r.Short()), string(r.Short())
	if r.Bool() {
		entry.Series, entry.First, entry.End = readSeries(r), r.Count(), r.Count()
		entry.Summary, entry.Unsupported, entry.HasSound = readSummary(r, 0), r.Bool(), r.Bool()
	}
	return entry
}

func appendSeries(b []byte, s *facts.Series) []byte {
	b = wire.Short(append(append(b, s.Key[:]...), s.Stream[:]...), s.Source)
	b = wire.Bool(b, s.Issuer != nil)
	if s.Issuer != nil {
		b = append(b, s.Issuer[:]...)
	}
	return append(wire.Short(s.After.Append(b), s.Forged), s.KeyID[:]...)
}

func readSeries(r *wire.Reader) *facts.Series {
	s := new(facts.Series)
	r.Fill(s.Key[:])
	r.Fill(s.Stream[:])
	s.Source = string(r.Short())
	if r.Bool() {
		s.Issuer = new(identity.ID)
		r.Fill(s.Issuer[:])
	}
	s.After, s.Forged = series.ReadPosition(r), string(r.Short())
	s.Series = s.After.Series
	r.Fill(s.KeyID[:])
	return s
}

func appendSummary(b []byte, s series.Summary, closed int64) []byte {
	b = wire.Bool(wire.Count(b, s.Before, s.Records), s.Closing)
	b = wire.Near(b, closed, s.To)
	b = wire.Near(b, s.To, s.From, s.Newest)
	return wire.Near(b, s.From, s.Previous, s.Oldest)
}

func readSummary(r *wire.Reader, closed int64) (s series.Summary) {
	s.Before, s.Records, s.Closing = r.Count(), r.Count(), r.Bool()
	s.To = r.Near(closed)
	s.From, s.Newest = r.Near(s.To), r.Near(s.To)
	s.Previous, s.Oldest = r.Near(s.From), r.Near(s.From)
	return s
}

func appendRun(b []byte, run *facts.Run, closed int64) []byte {
	first := &run.Umbrellas[0]
	b = wire.Count(b, first.Index, len(run.Umbrellas))
	b = run.CertificateAt.Append(wire.Bool(b, run.Refused))
	for i := range run.Umbrellas {
		u := &run.Umbrellas[i]
		b = append(append(b, u.Enter[:]...), u.Last[:]...)
		b = wire.Count(b, u.First-run.After.Epochs, u.End-u.First)
		b = u.SectionAt.Append(appendSummary(b, u.Summary, closed))
		b = wire.Bool(wire.Count(b, u.EntryAt.Offset-run.CertificateAt.End(), u.EntryAt.Size), u.OpensGroup)
	}
	return b
}

func firstUmbrella(run []byte) int { return wire.NewReader(run).Index() }

// parseRun is given a run that has its series. It takes room for the umbrellas from spare, and returns what is left.
func parseRun(run *facts.Run, encoded []byte, o *facts.Object, spare []facts.Umbrella) ([]facts.Umbrella, error) {
	r := wire.NewReader(encoded)
	index, count := r.Index(), r.Length()
	if count == 0 || count > o.Umbrellas-index || run.Forged != "" {
		r.Fail(errors.New("it is none of its chunk's"))
	}
	run.Refused, run.CertificateAt = r.Bool(), r.Extent()
	umbrellas := spare[:0]
	for i := 0; i < count && r.OK(); i++ {
		umbrellas = append(umbrellas, facts.Umbrella{Index: index + i})
		u := &umbrellas[i]
		r.Fill(u.Enter[:])
		r.Fill(u.Last[:])
		u.First = run.After.Epochs + uint64(r.Index())
		u.End = u.First + uint64(r.Index())
		u.Summary, u.SectionAt, u.EntryAt = readSummary(r, o.Place.Closed), r.Extent(), r.Extent()
		u.EntryAt.Offset += run.CertificateAt.End()
		u.OpensGroup = r.Bool()
		if u.End == u.First {
			r.Fail(errors.New("an umbrella is empty"))
		}
	}
	run.Umbrellas = umbrellas[:len(umbrellas):len(umbrellas)]
	return umbrellas[len(umbrellas):], r.Finish("run")
}

// links is the epochs of an umbrella, which tell a copy of some of them from a fork.
type links struct {
	Head
	umbrella int
	epochs   []facts.Epoch
}

func (l links) append(b []byte) []byte {
	b = wire.Count(l.Head.append(b), l.umbrella, len(l.epochs))
	for _, e := range l.epochs {
		b = wire.Count(append(b, e.Link[:]...), e.Before)
	}
	return b
}

func readLinks(r *wire.Reader) links {
	l := links{Head: readHead(r), umbrella: r.Index()}
	for n := r.Length(); n > 0 && r.OK(); n-- {
		var e facts.Epoch
		r.Fill(e.Link[:])
		e.Before = r.Count()
		l.epochs = append(l.epochs, e)
	}
	return l
}
