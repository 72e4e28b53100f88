package query

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// plan returns the items of a query: streams in the order of their start, each in its own.
func plan(ctx context.Context, q *Query, t *teller) ([]*item, error) {
	c := &collector{scope: q.Scope, unverified: q.Unverified}
	c.Reset()
	e, err := q.examine(ctx, core.ModeAll, c)
	if err != nil {
		return nil, err
	}
	c.suspects = decisive(c, e.Verdict.Streams)
	if len(c.suspects) > 0 {
		c.Reset()
		e, err = q.examine(ctx, core.ModeAll, c)
	}
	if err != nil {
		return nil, err
	}
	q.known = c.times
	t.tell(e.View)

	byStream := map[judge.StreamKey][]*item{}
	for _, it := range c.umbrellas {
		byStream[it.stream] = append(byStream[it.stream], it)
	}
	var verifiers series.Verifiers
	for _, it := range c.frames {
		epochs, err := fetchFrame(ctx, q.Archive, &verifiers, it)
		if err != nil {
			return nil, err
		}
		if !q.Unverified {
			epochs = slices.DeleteFunc(epochs, func(it *item) bool { return e.Survey.Streams[it.stream].Holds(it.First) })
		}
		byStream[it.stream] = append(byStream[it.stream], epochs...)
	}
	for i := range e.Verdict.Streams {
		s := &e.Verdict.Streams[i]
		items := byStream[s.Key]
		for _, it := range items {
			it.identity, it.refused = s.Name.Identity, judge.Refuses(s.Refused, it.Span)
			it.cert = withCredential(it, s.Credential, c.credentials, q.Trust)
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
	return inOrder(byStream), nil
}

// decisive returns the objects whose manifests decide whether other records count: those of a
// retired key, and those in a refused frame. Their word has to be verified before any is shown.
func decisive(c *collector, streams []judge.JudgedStream) suspects {
	doubtful := map[judge.StreamKey][]judge.Span{}
	for _, s := range streams {
		for _, span := range s.Counted {
			if span.Retired != 0 {
				doubtful[s.Key] = append(doubtful[s.Key], span)
			}
		}
	}
	for _, it := range c.frames {
		doubtful[it.stream] = append(doubtful[it.stream], it.Span)
	}
	objects := suspects{}
	for _, it := range c.umbrellas {
		for _, span := range doubtful[it.stream] {
			adjoins := it.First <= span.End && span.First < it.End
			followsInTime := it.First > span.End && it.Since < span.Retired
			if adjoins || followsInTime {
				objects[it.object.Name] = true
			}
		}
	}
	return objects
}

// fetchFrame returns an item for each epoch of a frame of the invalid set.
func fetchFrame(ctx context.Context, archive store.Store, verifiers *series.Verifiers, whole *item) (items []*item, err error) {
	whole.invalid.data, err = whole.invalid.section.Read(store.ReaderAt(ctx, archive, whole.object))
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", whole.object.Name, err)
	}
	checked := frame.Check(verifiers, new(block.Decoder), whole.invalid.data, 1)
	if checked.Batch == nil || checked.Batch.Len() != checked.Signature.Len() {
		return nil, nil
	}
	for i := range checked.Batch.Len() {
		it := *whole
		it.cert, it.verifier = checked.Certificate, checked.Verifier
		it.First = it.cert.Epoch(checked.Signature.First() + i)
		it.End = it.First + 1
		items = append(items, &it)
	}
	return items, nil
}

// withCredential returns an item's certificate with the credential that names its stream, or
// where that has been retired, with the one by which it counts. So a proof needs no other issuer.
func withCredential(it *item, naming judge.Credential, signed map[judge.Credential]evolving.Credential, trust *identity.Trust) *series.Certificate {
	if !it.stream.Evolving {
		return it.cert
	}
	claim := it.cert.Claim()
	own := judge.CredentialOf(claim)
	claim.Issuer = new(identity.ID(naming.Issuer))
	_, distrust := trust.Signer(claim, time.Unix(0, it.To))
	wanted := naming
	if distrust != nil || naming.Source != it.Source {
		wanted = it.credential
	}
	credential, found := signed[wanted]
	if wanted == own || !found {
		return it.cert
	}
	cert, proof := *it.cert, *it.cert.Evolving
	proof.Credential = credential
	cert.Evolving = &proof
	return &cert
}

func inOrder(byStream map[judge.StreamKey][]*item) (items []*item) {
	began := map[judge.StreamKey]int64{}
	for key, list := range byStream {
		if len(list) > 0 {
			began[key] = slices.MinFunc(list, func(a, b *item) int { return cmp.Compare(a.From, b.From) }).From
		}
		items = append(items, list...)
	}
	slices.SortStableFunc(items, func(a, b *item) int {
		if a.stream != b.stream {
			return cmp.Or(cmp.Compare(began[a.stream], began[b.stream]), a.stream.Compare(b.stream))
		}
		return cmp.Or(a.branch-b.branch, inStream(a, b))
	})
	return items
}

// inStream puts an epoch that arrived whole before a damaged copy of it.
func inStream(a, b *item) int {
	rank := func(it *item) int {
		switch {
		case it.invalid != nil:
			return 2
		case it.Series != it.Parent: // a series that goes on is the elder branch
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(a.First, b.First), rank(a)-rank(b), cmp.Compare(a.object.Name, b.object.Name), bytes.Compare(a.Series[:], b.Series[:]))
}

// splitBranches numbers the branches of a stream's items, which are in order, and
// returns how many there are. An item joins the branch of its series, or else the
// first one that it does not run beside.
func splitBranches(items []*item) int {
	type branch struct {
		series facts.Hash
		end    uint64
	}
	var branches []branch
	ofSeries := map[facts.Hash]int{}
	for _, it := range items {
		at, known := ofSeries[it.Series]
		if !known {
			at = slices.Index(branches, branch{it.Parent, it.First})
		}
		if at < 0 {
			at = slices.IndexFunc(branches, func(b branch) bool { return b.end < it.First })
		}
		if at < 0 {
			at, branches = len(branches), append(branches, branch{})
		}
		it.branch, ofSeries[it.Series] = at, at
		if it.End > branches[at].end {
			branches[at] = branch{it.Series, it.End}
		}
	}
	return len(branches)
}
