package judge

import (
	"cmp"
	"iter"
	"slices"
)

// lookAhead is more than the chunks that other replicas close meanwhile, in most fleets.
const lookAhead = 8

// Inquiry settles a survey's overlaps. Spans have lost their inner links, so it needs
// the pieces again: Offer those of each object that it Needs, and then Settle.
type Inquiry struct {
	known     Overlaps
	questions []*question
	byStream  map[StreamKey][]*question
}

type question struct {
	key   StreamKey
	spans []Span
	reach Reach
	// hint is the name of an object at or before which the pieces likely lie.
	hint string

	pieces []candidate
	volume uint64
}

func (q *question) answered() bool { return q.volume >= q.reach.Volume }

// Inquire begins an inquiry into the streams with a wanted source. It takes an earlier
// answer for an overlap of the same reach. Their objects must be as they were.
func Inquire(s *Survey, earlier Overlaps, wanted func(source string) bool) *Inquiry {
	in := &Inquiry{known: Overlaps{}, byStream: map[StreamKey][]*question{}}
	for key, stream := range s.Streams {
		if !slices.ContainsFunc(stream.Spans, func(s Span) bool { return wanted(s.Source) }) {
			continue
		}
		for _, reach := range reaches(stream) {
			at := slices.IndexFunc(earlier[key], func(o Overlap) bool { return o.Reach == reach })
			if at >= 0 {
				in.known[key] = append(in.known[key], earlier[key][at])
				continue
			}
			q := &question{key: key, spans: stream.Spans, reach: reach}
			q.hint = max(hint(reach, stream.Spans), hint(reach, stream.Failed))
			in.questions = append(in.questions, q)
			in.byStream[key] = append(in.byStream[key], q)
		}
	}
	return in
}

func hint(reach Reach, spans []Span) (name string) {
	for _, span := range spans {
		switch {
		case reach.share(span) == 0:
		case span.End <= reach.End:
			name = max(name, span.LastObject)
		case span.First >= reach.First:
			name = max(name, span.FirstObject)
		}
	}
	return name
}

// IsSettled reports whether it needs no object.
func (in *Inquiry) IsSettled() bool { return len(in.questions) == 0 }

// Lacking returns the streams of which it has not been offered all pieces.
func (in *Inquiry) Lacking() (streams []StreamKey) {
	for _, q := range in.questions {
		if !q.answered() {
			streams = append(streams, q.key)
		}
	}
	return streams
}

// Needs yields indices of the sorted names, until it has all pieces. It goes
// backwards from where each overlap points, and then forwards.
func (in *Inquiry) Needs(names []string) iter.Seq[int] {
	return func(yield func(int) bool) {
		open, visited := slices.Clone(in.questions), make([]bool, len(names))
		visit := func(i int) bool {
			if i >= len(names) || visited[i] {
				return true
			}
			visited[i] = true
			more := yield(i)
			open = slices.DeleteFunc(open, (*question).answered)
			return more && len(open) > 0
		}
		for i := len(names) - 1; i >= 0; i-- {
			if !slices.ContainsFunc(open, func(q *question) bool { return names[i] <= q.hint }) {
				continue
			}
			// The epoch after an overlap is most often in one of the next chunks.
			for next := i; next <= i+lookAhead; next++ {
				if !visit(next) {
					return
				}
			}
		}
		for i := 0; i < len(names) && len(open) > 0; i++ {
			if !visit(i) {
				return
			}
		}
	}
}

// Offer gives the inquiry an object's pieces. Of the copies of a record, that of the lowest rank counts.
// It returns those that it takes.
func (in *Inquiry) Offer(pieces []Piece, rank int) (taken []Piece) {
	for _, p := range pieces {
		for _, q := range in.byStream[p.Stream] {
			share := q.reach.share(p.Span)
			if share > 0 && !p.Failed {
				q.pieces = append(q.pieces, candidate{p, rank})
				q.volume += share
				taken = append(taken, p)
			}
		}
	}
	return taken
}

// Settle tells doubled epochs from forked ones. If it names umbrellas, it has to be
// called again, with their links too.
func (in *Inquiry) Settle(links Links) (settled Overlaps, lacked []Umbrella) {
	settled = Overlaps{}
	for key, known := range in.known {
		settled[key] = slices.Clone(known)
	}
	c := comparison{links: links}
	for _, q := range in.questions {
		settled[q.key] = append(settled[q.key], c.settle(q.reach, q.spans, q.pieces))
	}
	for _, overlaps := range settled {
		slices.SortFunc(overlaps, func(a, b Overlap) int { return cmp.Compare(a.First, b.First) })
	}
	slices.SortFunc(c.lacked, func(a, b Umbrella) int { return cmp.Or(cmp.Compare(a.Object, b.Object), a.Index-b.Index) })
	return settled, slices.Compact(c.lacked)
}
