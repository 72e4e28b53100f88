package query

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/identity"
)

// plan returns the items of a query: streams in the order of their start, each in its own.
func plan(ctx context.Context, q *Query, t *teller) ([]*item, *fetcher, error) {
	c := newCollector(q)
	e, err := collect(ctx, q, c)
	if err != nil {
		return nil, nil, err
	}
	q.known, q.ruledOut = c.times.with(e.Sources()), len(c.ruledOut) > 0
	t.tell(e.View)
	gone := e.Gone(ctx)
	t.tellWarnings(e)
	if gone != nil {
		t.warn(fmt.Sprintf("the catalog has %s that could match, and the archive no longer does: %s", report.Count(len(gone), "chunk"), report.Names("object", gone)))
	}

	from := newFetcher(q, e)
	byStream := map[judge.StreamKey][]*item{}
	for _, it := range c.umbrellas {
		byStream[it.stream] = append(byStream[it.stream], it)
	}
	for _, it := range c.frames {
		epochs, err := from.epochsOfFrame(ctx, it)
		if err != nil {
			return nil, nil, err
		}
		if !q.Unverified {
			epochs = slices.DeleteFunc(epochs, func(it *item) bool { return e.Survey.Streams[it.stream].Holds(it.first) })
		}
		byStream[it.stream] = append(byStream[it.stream], epochs...)
	}
	signed := signedCredentials(ctx, from, c.credentials)
	for i := range e.Verdict.Streams {
		s := &e.Verdict.Streams[i]
		items := byStream[s.Key]
		for _, it := range items {
			it.identity, it.refused = s.Name.Identity, judge.Refuses(s.Refused, it.span())
			it.credential = otherCredential(it, s.Credential, signed, q.Trust)
		}
		slices.SortFunc(items, inStream)
		counting := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return it.refused })
		if s.Name.Forked && splitBranches(counting) > 1 {
			t.tellForks(s.Key)
		}
		if !q.Unverified {
			byStream[s.Key] = counting
		}
	}
	return inOrder(byStream, c.ruledOut), from, nil
}

// collect examines the archive again for as long as that shows that it has taken too much on trust.
func collect(ctx context.Context, q *Query, c *collector) (*audit.Examination, error) {
	e, err := q.examine(ctx, core.ModeAll, c)
	if err != nil {
		return nil, err
	}
	ruledOutTooMuch := c.hasRuledOutTooMuch(e.Verdict.Streams)
	for {
		more := decisive(c, e.Verdict.Streams)
		if len(more) == 0 && !ruledOutTooMuch {
			return e, nil
		}
		maps.Copy(c.suspects, more)
		ruledOutTooMuch = false
		c.Reset()
		e, err = q.examine(ctx, core.ModeAll, c)
		if err != nil {
			return nil, err
		}
	}
}

// decisive returns the further objects whose manifests decide whether other records count: those of a
// retired key, and those in a refused frame. Their word has to be verified before any is shown.
func decisive(c *collector, streams []judge.JudgedStream) suspects {
	doubtful := map[judge.StreamKey][]judge.Span{}
	fromAfar := map[judge.StreamKey]bool{}
	for _, s := range streams {
		fromAfar[s.Key] = s.VouchedFromAfar
		for _, span := range slices.Concat(s.Counted, s.Refused) {
			if span.Retired != 0 {
				doubtful[s.Key] = append(doubtful[s.Key], span)
			}
		}
	}
	for _, it := range c.frames {
		doubtful[it.stream] = append(doubtful[it.stream], it.span())
	}
	objects := suspects{}
	for _, it := range c.umbrellas {
		for _, span := range doubtful[it.stream] {
			adjoins := it.first <= span.End && span.First < it.end
			mayVouch := it.first > span.End && (it.since < span.Retired || fromAfar[it.stream])
			if (adjoins || mayVouch) && !it.object.verified && !c.suspects[it.object.Name] {
				objects[it.object.Name] = true
			}
		}
	}
	return objects
}

// signedCredentials returns a look-up that reads each once, and gives nil for one that it cannot.
func signedCredentials(ctx context.Context, from *fetcher, places map[judge.Credential]*item) func(judge.Credential) *evolving.Credential {
	signed := map[judge.Credential]*evolving.Credential{}
	return func(wanted judge.Credential) *evolving.Credential {
		credential, known := signed[wanted]
		if !known && places[wanted] != nil {
			credential = from.credential(ctx, places[wanted])
			signed[wanted] = credential
		}
		return credential
	}
}

// otherCredential returns the credential that names an item's stream, or where that has been retired, the
// one by which it counts. So a proof needs no other issuer. It returns nil if the item has that one.
func otherCredential(it *item, naming judge.Credential, signed func(judge.Credential) *evolving.Credential, trust *identity.Trust) *evolving.Credential {
	if !it.stream.Evolving {
		return nil
	}
	own := judge.CredentialOf(it.Claim)
	if own == naming && own == it.countsBy {
		return nil
	}
	claim := it.Claim
	claim.Issuer = new(identity.ID(naming.Issuer))
	_, distrust := trust.Signer(claim, time.Unix(0, it.to))
	wanted := naming
	if distrust != nil || naming.Source != it.Source {
		wanted = it.countsBy
	}
	if wanted == own {
		return nil
	}
	return signed(wanted)
}

// inOrder is also given when the streams' umbrellas began that were ruled out.
func inOrder(byStream map[judge.StreamKey][]*item, began map[judge.StreamKey]int64) (items []*item) {
	for key, list := range byStream {
		for _, it := range list {
			earliest, known := began[key]
			if !known || it.from < earliest {
				began[key] = it.from
			}
		}
		items = append(items, list...)
	}
	slices.SortStableFunc(items, func(a, b *item) int {
		if a.stream != b.stream {
			return cmp.Or(cmp.Compare(began[a.stream], began[b.stream]), a.stream.Compare(b.stream))
		}
		return cmp.Or(int(a.branch-b.branch), inStream(a, b))
	})
	return items
}

// inStream puts an epoch that arrived whole before a damaged copy of it.
func inStream(a, b *item) int {
	if a.first != b.first {
		return cmp.Compare(a.first, b.first)
	}
	rank := func(it *item) int {
		switch {
		case it.invalid != nil:
			return 2
		case it.KeyID != it.parent(): // a series that goes on is the elder branch
			return 1
		}
		return 0
	}
	return cmp.Or(rank(a)-rank(b), cmp.Compare(a.object.Name, b.object.Name), bytes.Compare(a.KeyID[:], b.KeyID[:]))
}

// branchEnd is where the items of a branch have come to.
type branchEnd struct {
	series facts.Hash
	end    uint64
}

// splitBranches numbers the branches of a stream's items, which are in order, and returns how many there are.
func splitBranches(items []*item) int {
	var branches []branchEnd
	ofSeries := map[facts.Hash]int{}
	for _, it := range items {
		at, known := ofSeries[it.KeyID]
		if !known {
			at = branchBefore(it, branches)
		}
		if at < 0 {
			at, branches = len(branches), append(branches, branchEnd{})
		}
		it.branch, ofSeries[it.KeyID] = int32(at), at
		if it.end > branches[at].end {
			branches[at] = branchEnd{it.KeyID, it.end}
		}
	}
	return len(branches)
}

// branchBefore returns the branch that ends in the series before an item's, or -1 if all run beside it.
// Past a hole it guesses the last that can fit, so that the item is shown after whichever is right.
func branchBefore(it *item, branches []branchEnd) int {
	guess := -1
	for at, b := range branches {
		if b.series == it.parent() && b.end <= it.first {
			return at
		}
		if b.end < it.first {
			guess = at
		}
	}
	return guess
}
