package judge

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
)

// StreamKey tells streams apart. An enrolled stream belongs to its root. Any other belongs
// to the name under which its key is trusted, so the same id under another is another stream.
type StreamKey struct {
	ID       series.StreamID
	Evolving bool
	Owner    string // that name
}

// StreamKeyOf returns the stream of a series.
func StreamKeyOf(s *facts.Series, standing Standing) StreamKey {
	if s.Issuer != nil {
		return StreamKey{ID: s.Stream, Evolving: true}
	}
	return StreamKey{ID: s.Stream, Owner: standing.Line.Name}
}

// Compare orders keys by their id first.
func (k StreamKey) Compare(other StreamKey) int {
	// An owner's name is never empty.
	return cmp.Or(slices.Compare(k.ID[:], other.ID[:]), cmp.Compare(k.Owner, other.Owner))
}

// Stream is all that a survey has of one stream.
type Stream struct {
	// Spans overlap where epochs were archived twice, or signed twice.
	Spans  []Span
	Failed []Span
	// For an enrolled one:
	Naming  Naming
	Revoked *RevokedStart // nil unless a piece is
}

// Holds reports whether an epoch has verified.
func (s *Stream) Holds(epoch uint64) bool {
	return s != nil && slices.ContainsFunc(s.Spans, func(span Span) bool { return span.meets(epoch, epoch+1) })
}

// Counts returns how many records the stream has under each source, with those that
// were archived twice counted once.
func (s *Stream) Counts() map[string]uint64 {
	ranges := map[string][]facts.Range{}
	for _, span := range s.Spans {
		ranges[span.Source] = append(ranges[span.Source], facts.Range{First: span.Before, End: span.total()})
	}
	counts := map[string]uint64{}
	for source, list := range ranges {
		counts[source] = covered(0, math.MaxUint64, list)
	}
	return counts
}

// Survey is the sum of some inspections. Its zero value is empty. What a reading has
// counted is not exported, so a survey that was saved and loaded counts nothing.
type Survey struct {
	Objects  []Object
	Streams  map[StreamKey]*Stream
	Refusals Refusals

	salvaged map[salvage]bool
}

func (s *Survey) stream(key StreamKey) *Stream {
	if s.Streams == nil {
		s.Streams = map[StreamKey]*Stream{}
	}
	if s.Streams[key] == nil {
		s.Streams[key] = new(Stream)
	}
	return s.Streams[key]
}

// Add adds one object.
func (s *Survey) Add(in *Inspection) {
	s.Objects = append(s.Objects, in.Object)
	for _, p := range in.Pieces {
		stream := s.stream(p.Stream)
		if p.Failed {
			stream.Failed = join(stream.Failed, p.Span)
		} else {
			stream.Spans = join(stream.Spans, p.Span)
		}
	}
	for key, naming := range in.namings {
		s.stream(key).merge(&Stream{Naming: naming, Revoked: in.revoked[key]})
	}
	for _, r := range in.refusals {
		s.Refusals.add(r)
	}
	s.Refusals.trim()
	for _, record := range in.salvaged {
		s.salvage(record)
	}
}

// Merge adds another survey, which it leaves as it is.
func (s *Survey) Merge(other *Survey) {
	s.Objects = append(s.Objects, other.Objects...)
	for key, stream := range other.Streams {
		s.stream(key).merge(stream)
	}
	for _, r := range other.Refusals.ByKey {
		s.Refusals.add(r)
	}
	s.Refusals.Overflow = max(s.Refusals.Overflow, other.Refusals.Overflow)
	s.Refusals.trim()
	for record := range other.salvaged {
		s.salvage(record)
	}
}

func (s *Stream) merge(other *Stream) {
	// In the order of reading, so that mostly the same branch of a fork is joined to what it leaves.
	byObject := func(a, b Span) int { return cmp.Compare(a.FirstObject, b.FirstObject) }
	for _, span := range slices.SortedStableFunc(slices.Values(other.Spans), byObject) {
		s.Spans = join(s.Spans, span)
	}
	for _, span := range other.Failed {
		s.Failed = join(s.Failed, span)
	}
	if other.Naming.before(s.Naming) {
		s.Naming = other.Naming
	}
	if other.Revoked.before(s.Revoked) {
		s.Revoked = other.Revoked
	}
}

func (s *Survey) salvage(record salvage) {
	if s.salvaged == nil {
		s.salvaged = map[salvage]bool{}
	}
	s.salvaged[record] = true
}

func (s *Survey) keys() []StreamKey {
	return slices.SortedFunc(maps.Keys(s.Streams), StreamKey.Compare)
}

// Learn returns the keys with the credentials that the survey has found. If that may
// change what the survey made of a run, it has to be made again with them.
func (s *Survey) Learn(keys Keys) (learned Keys, stale bool) {
	learned = keys
	learned.Credentials = map[identity.ID]Credential{}
	maps.Copy(learned.Credentials, keys.Credentials)
	isNew := map[identity.ID]bool{}
	for key, stream := range s.Streams {
		root := identity.ID(stream.Naming.Root)
		_, known := keys.Credentials[root]
		if key.Evolving && !known {
			learned.Credentials[root], isNew[root] = stream.Naming.Credential, true
		}
	}
	for _, r := range s.Refusals.ByKey {
		otherIssuer := r.Issuer != identity.ID(learned.Credentials[r.Key].Issuer)
		stale = stale || isNew[r.Key] && otherIssuer
	}
	return learned, stale || len(isNew) > 0 && s.Refusals.Overflow != 0
}
