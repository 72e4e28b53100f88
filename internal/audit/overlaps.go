package audit

import (
	"context"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
)

// settleOverlaps reads again what tells doubled epochs from forked ones.
func (s *scan) settleOverlaps(ctx context.Context, saved judge.Overlaps) judge.Overlaps {
	standing := judge.Overlaps{}
	for key, overlaps := range saved {
		for _, o := range overlaps {
			if !slices.ContainsFunc(o.Objects, func(name string) bool { return s.readings[name] == nil || !s.readings[name].kept }) {
				standing[key] = append(standing[key], o)
			}
		}
	}
	inquiry := judge.Inquire(s.groups.sum(), standing, s.inspector.scope.Selects)
	pieces := map[judge.Umbrella]judge.Piece{}
	if !inquiry.IsSettled() {
		s.offerPieces(ctx, inquiry, pieces)
	}
	links, source := judge.Links{}, linkReader{in: s.inspector}
	for len(s.errs) == 0 {
		overlaps, lacked := inquiry.Settle(links)
		if len(lacked) == 0 {
			return overlaps
		}
		for _, u := range lacked {
			var err error
			p := pieces[u]
			links[u], err = source.read(ctx, s.readings[u.Object], u.Index, int(p.End-p.First))
			if err != nil {
				s.lackLinks(ctx, p, err)
			}
		}
	}
	return nil
}

// lackLinks is for a piece that is taken for a copy, as what would show a fork cannot be read.
func (s *scan) lackLinks(ctx context.Context, p judge.Piece, cause error) {
	s.unsettled[p.Stream] = true
	list := s.unverified
	if s.inspector.scope.IsBefore(max(p.To, p.Heard) + int64(date.Skew)) {
		list = Unread{}
	}
	s.fail(ctx, list, p.FirstObject, cause)
}

// withoutUnsettled returns the overlaps that a later audit can take as they are.
func (s *scan) withoutUnsettled(overlaps judge.Overlaps) judge.Overlaps {
	settled := maps.Clone(overlaps)
	maps.DeleteFunc(settled, func(key judge.StreamKey, _ []judge.Overlap) bool { return s.unsettled[key] })
	return settled
}

// offerPieces also notes those that the inquiry takes.
func (s *scan) offerPieces(ctx context.Context, inquiry *judge.Inquiry, taken map[judge.Umbrella]judge.Piece) {
	unread := Unread{}
	names := slices.Collect(maps.Keys(s.readings))
	for at, obj := range s.listing.objects {
		if s.listing.pack(at) != nil {
			names = append(names, obj.Name)
		}
	}
	slices.Sort(names)
	for i := range inquiry.Needs(names) {
		if s.readings[names[i]] == nil {
			at, _ := s.listing.find(names[i])
			s.unpack(s.listing.pack(at).id)
		}
		r := s.readings[names[i]]
		found, err := s.inspector.reinspect(ctx, r)
		if err != nil {
			s.fail(ctx, unread, names[i], err)
		}
		if len(s.errs) > 0 {
			return
		}
		if err != nil {
			continue
		}
		// The copy that an earlier audit counted comes first, and then the first by name.
		rank := i
		if r.recalled || r.share == readEarlier {
			rank -= len(names)
		}
		for _, p := range inquiry.Offer(found.Inspection.Pieces, rank) {
			taken[judge.Umbrella{Object: names[i], Index: p.Index}] = p
		}
	}
	for _, stream := range inquiry.Lacking() {
		s.unsettled[stream], s.unoffered = true, unread
	}
}

// reinspect is for an object that was read before. It may leave out the invalid set.
func (in inspector) reinspect(ctx context.Context, r *reading) (*Found, error) {
	entry := in.entryOf(ctx, r.object, r)
	if entry != nil {
		return in.fromEntry(entry, r), nil
	}
	c, err := in.reader.Open(ctx, r.object, false)
	if err != nil {
		return nil, err
	}
	c.Checks, c.Counted = r.checks, r.counted
	return in.judge(&c.Object, r), nil
}

// linkReader reads the epochs of umbrellas, and adds them to the catalog.
type linkReader struct {
	in     inspector
	opened *read.Chunk // the last
}

func (l *linkReader) read(ctx context.Context, r *reading, umbrella, count int) (epochs []facts.Epoch, err error) {
	epochs, known := l.in.catalog.Links(ctx, r.object, umbrella)
	if known && len(epochs) == count && r.checks.Content == "" {
		return epochs, nil
	}
	if l.opened == nil || l.opened.Name != r.object.Name {
		l.opened, err = l.in.reader.Open(ctx, r.object, false)
	}
	if err != nil {
		return nil, err
	}
	epochs, err = l.in.reader.Epochs(ctx, l.opened, umbrella)
	if err != nil || len(epochs) != count {
		epochs = nil
	}
	if err == nil && l.in.fillsCatalog && r.checks.Content == "" {
		l.in.catalog.RecordLinks(ctx, r.object, &l.opened.Object, umbrella, epochs)
	}
	return epochs, err
}
