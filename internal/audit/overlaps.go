package audit

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
)

// settleOverlaps reads again what tells doubled epochs from forked ones.
func (s *scan) settleOverlaps(ctx context.Context, saved judge.Overlaps) (judge.Overlaps, error) {
	standing := judge.Overlaps{}
	for key, overlaps := range saved {
		for _, o := range overlaps {
			if !slices.ContainsFunc(o.Objects, func(name string) bool { return s.readings[name] == nil || !s.readings[name].kept }) {
				standing[key] = append(standing[key], o)
			}
		}
	}
	inquiry := judge.Inquire(s.groups.sum(), standing, s.inspector.scope.Selects)
	epochs := map[judge.Umbrella]int{}
	if !inquiry.IsSettled() {
		if err := s.offerPieces(ctx, inquiry, epochs); err != nil {
			return nil, err
		}
	}
	links, source := judge.Links{}, linkReader{in: s.inspector}
	for {
		overlaps, lacked := inquiry.Settle(links)
		if len(lacked) == 0 {
			return overlaps, nil
		}
		for _, u := range lacked {
			var err error
			links[u], err = source.read(ctx, s.readings[u.Object], u.Index, epochs[u])
			if err != nil {
				return nil, fmt.Errorf("reading %s again: %w", u.Object, err)
			}
		}
	}
}

// offerPieces also notes how many epochs each has that the inquiry takes.
func (s *scan) offerPieces(ctx context.Context, inquiry *judge.Inquiry, epochs map[judge.Umbrella]int) error {
	names := slices.Collect(maps.Keys(s.readings))
	for at, obj := range s.listing.objects {
		if s.listing.fold(at) != nil {
			names = append(names, obj.Name)
		}
	}
	slices.Sort(names)
	for i := range inquiry.Needs(names) {
		if s.readings[names[i]] == nil {
			at, _ := s.listing.find(names[i])
			s.unfold(s.listing.fold(at).id)
		}
		r := s.readings[names[i]]
		found, err := s.inspector.reinspect(ctx, r)
		if err != nil {
			return fmt.Errorf("reading %s again: %w", names[i], err)
		}
		// The copy that an earlier audit counted comes first, and then the first by name.
		rank := i
		if r.recalled || r.share == readEarlier {
			rank -= len(names)
		}
		for _, p := range inquiry.Offer(found.Inspection.Pieces, rank) {
			epochs[judge.Umbrella{Object: names[i], Index: p.Index}] = int(p.End - p.First)
		}
	}
	return nil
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
	if err == nil && l.in.harvests && r.checks.Content == "" {
		l.in.catalog.RecordLinks(ctx, r.object, &l.opened.Object, umbrella, epochs)
	}
	return epochs, err
}
