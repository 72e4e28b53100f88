package query

import (
	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// item is a section that may hold selected records: an umbrella, or one epoch of
// a frame of the invalid set.
type item struct {
	judge.Span
	stream   judge.StreamKey
	identity string // the name under which its key is trusted
	object   store.Object
	cert     *series.Certificate
	verifier *core.Verifier
	// credential is the one by which an evolving key counts here.
	credential judge.Credential
	umbrella   *chunk.Umbrella
	invalid    *refusedFrame
	refused    bool // its key does not count; only for unverified records
	branch     int  // 0 unless the selected records are of several
}

// refusedFrame is a frame of the invalid set.
type refusedFrame struct {
	section chunk.Section
	data    []byte // once it is fetched
}

// collector keeps the items of an examination.
type collector struct {
	scope      view.Scope
	unverified bool
	suspects

	umbrellas []*item
	frames    []*item // each still stands for all its epochs
	// credentials has the signed form of those that count.
	credentials map[judge.Credential]evolving.Credential
	times       sourceTimes
}

func (c *collector) Reset() {
	c.umbrellas, c.frames = nil, nil
	c.credentials, c.times = map[judge.Credential]evolving.Credential{}, sourceTimes{}
}

func (c *collector) Collect(opened *read.Chunk, in *judge.Inspection) {
	c.times.Collect(opened, in)
	pieces := map[int]judge.Span{}
	for _, p := range in.Pieces {
		pieces[p.Index] = p.Span
	}
	for i := range opened.Runs {
		run, listed, standing := &opened.Runs[i], &opened.Manifest.Runs[i], in.Standings[i]
		if !c.scope.Selects(run.Source) || !standing.Trusted && !c.unverified {
			continue
		}
		if standing.Trusted && run.Issuer != nil {
			c.credentials[judge.CredentialOf(run.Claim)] = listed.Certificate.Evolving.Credential
		}
		for j, u := range run.Umbrellas {
			if !c.scope.MayHold(u.Summary) {
				continue
			}
			it := newItem(opened.Stored, &run.Series, standing)
			it.cert, it.verifier, it.umbrella = listed.Certificate, opened.Verifiers[i], new(listed.Umbrellas[j])
			it.First, it.End, it.From = u.First, u.End, u.From
			if standing.Trusted {
				it.Span = pieces[u.Index]
			}
			c.umbrellas = append(c.umbrellas, it)
		}
	}
	for i, entry := range opened.Invalid {
		standing := in.InvalidStandings[i]
		counts := standing.Trusted && standing.Cause == nil
		decodes := entry.End > entry.First && c.scope.Within(entry.Summary.Oldest, entry.Summary.Newest)
		if !decodes || !c.scope.Selects(entry.Series.Source) || !c.unverified && (!counts || len(entry.Sound) == 0) {
			continue
		}
		standing.Trusted = counts
		it := newItem(opened.Stored, entry.Series, standing)
		it.First, it.End, it.From = entry.First, entry.End, entry.Summary.From
		it.invalid = &refusedFrame{section: opened.Manifest.Invalid[entry.Index].Section}
		c.frames = append(c.frames, it)
	}
}

func newItem(obj store.Object, s *facts.Series, standing judge.Standing) *item {
	it := &item{Span: judge.Span{Source: s.Source, Series: s.KeyID}, stream: judge.StreamKey{ID: s.Stream}, object: obj, refused: true}
	if standing.Trusted {
		it.stream, it.identity, it.refused = judge.StreamKeyOf(s, standing), standing.Line.Name, false
	}
	if it.stream.Evolving {
		it.credential = judge.CredentialOf(standing.Claim)
	}
	return it
}

// suspects is the Collector that has some objects verified, and keeps nothing.
type suspects map[string]bool

func (s suspects) Suspects(object string) bool            { return s[object] }
func (s suspects) Reset()                                 {}
func (s suspects) Collect(*read.Chunk, *judge.Inspection) {}
