package query

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/query/filter"
	"github.com/poslo-log/poslo/internal/storage/store"
)

const (
	// parallel is how many sections are read at once.
	parallel = 6
	// maxKept is the most of an umbrella that stays decoded between its check and its use.
	maxKept = 32 << 20
	// maxCertified is how many series' certificates stay at hand.
	maxCertified = 64
	// maxFailures is where no further object is tried. Those that only have to be restored do not count.
	maxFailures = 8
)

// fetched is an item with its section, verified.
type fetched struct {
	*item
	certified
	umbrella      *chunk.Umbrella // nil for a frame, and if its entry does not parse
	data          []byte
	bodies, links []core.Hash
	fault, err    error
	altered       bool // its bytes are not those that the manifest lists
	// Unless it is too large to keep, its blocks, and of each whether it lacks a text that is asked for:
	decoders []*block.Decoder
	batches  []*core.Batch
	lacks    []bool
}

// certified is a certificate that was read. It has no verifier if it is forged.
type certified struct {
	cert     *series.Certificate
	verifier *core.Verifier
}

// fetcher fetches and verifies items. Only visitAll runs anything in parallel.
type fetcher struct {
	archive   store.Store
	matcher   *filter.Matcher
	verifiers *series.Verifiers
	checker   *chunk.Checker
	decoders  sync.Pool

	mu        sync.Mutex
	certified map[*origin]certified

	unread   audit.Unread
	failures int
}

func newFetcher(q *Query, e *audit.Examination) *fetcher {
	return &fetcher{
		archive: q.Archive, matcher: q.matcher, verifiers: e.Verifiers(), checker: chunk.NewChecker(parallel),
		certified: map[*origin]certified{}, unread: e.Unread,
	}
}

// fail notes an object that could not be read. It returns an error once it is no use to go on.
func (from *fetcher) fail(ctx context.Context, name string, cause error) error {
	if from.unread[name] == nil && !errors.Is(cause, store.ErrCold) {
		from.failures++
	}
	if from.failures >= maxFailures || ctx.Err() != nil {
		return fmt.Errorf("reading %s: %w", name, cause)
	}
	from.unread[name] = cause
	return nil
}

func (from *fetcher) visitAll(ctx context.Context, items []*item, visit func(*fetched) error) error {
	results := make(chan chan *fetched, parallel-2)
	go func() {
		defer close(results)
		for _, it := range items {
			result := make(chan *fetched, 1)
			select {
			case results <- result:
				go func() { result <- from.fetch(ctx, it) }()
			case <-ctx.Done():
				return
			}
		}
	}()
	for result := range results {
		f := <-result
		var err error
		if f.err != nil {
			err = from.fail(ctx, f.object.Name, f.err)
		} else {
			err = visit(f)
		}
		if err != nil {
			return err
		}
		from.release(f)
	}
	return ctx.Err()
}

func (from *fetcher) fetch(ctx context.Context, it *item) *fetched {
	f := &fetched{item: it}
	if it.invalid != nil {
		f.certified = it.invalid.certified
		return f
	}
	from.read(ctx, f)
	if f.err != nil || f.fault != nil || it.refused {
		return f
	}
	checker := from.checker
	if chunk.PlainSize(f.data) <= maxKept {
		checker = chunk.Keeper(func() *block.Decoder { return from.lend(f) })
	}
	var hashed chunk.Hashed
	for _, engine := range []core.Engine{core.Fastest(), core.Portable()} {
		hashed, f.err = checker.Hash(engine, f.verifier, f.umbrella, bytes.NewReader(f.data), new([]byte))
		if f.err != nil {
			return f
		}
		f.links, f.fault = hashed.Verify(f.verifier, f.umbrella)
		if !hashed.NeedsSecondOpinion(engine, f.fault) {
			break
		}
	}
	f.bodies, f.altered = hashed.Bodies, hashed.Altered
	if f.fault != nil {
		return f
	}
	f.batches = hashed.Batches
	for _, b := range f.batches {
		f.lacks = append(f.lacks, from.matcher.RulesOut(b.Data))
	}
	return f
}

var errOther = errors.New("its manifest has another certificate or umbrella there")

// read sets an umbrella's section, certificate and entry. They have to be those that the examination judged.
func (from *fetcher) read(ctx context.Context, f *fetched) {
	from.mu.Lock()
	f.certified = from.certified[f.origin]
	from.mu.Unlock()
	extents := []wire.Extent{f.sectionAt, f.certificateAt, f.entryAt}
	if f.cert != nil {
		extents = slices.Delete(extents, 1, 2)
	}
	parts, err := store.ReadExtents(ctx, from.archive, f.object.Object, extents...)
	if err != nil {
		f.err = err
		return
	}
	if f.cert == nil {
		f.certified, f.fault = from.certify(f.origin, parts[1])
	}
	if f.fault != nil {
		return
	}
	u, err := chunk.ParseEntry(parts[len(parts)-1], f.cert, f.sectionAt)
	if err != nil || f.cert.Epoch(u.Tag.First()) != f.first || f.cert.Epoch(u.Tag.End()) != f.end {
		f.fault = errOther
		return
	}
	f.data, f.umbrella = parts[0], u
	f.cert = withCredential(f.cert, f.credential)
}

func (from *fetcher) certify(o *origin, encoded []byte) (c certified, fault error) {
	c.cert, fault = series.ParseCertificate(encoded)
	if fault != nil || o.Forged != "" {
		return c, fault
	}
	c.verifier, fault = from.verifiers.For(c.cert)
	if fault != nil || facts.Hash(c.verifier.KeyID()) != o.KeyID || !o.isOf(c.cert) {
		return certified{}, errOther
	}
	from.mu.Lock()
	defer from.mu.Unlock()
	if len(from.certified) == maxCertified {
		clear(from.certified)
	}
	from.certified[o] = c
	return c, nil
}

// isOf reports whether a certificate says all by which the series was judged.
func (o *origin) isOf(cert *series.Certificate) bool {
	claim := cert.Claim()
	sameIssuer := claim.Issuer == nil && o.Issuer == nil || claim.Issuer != nil && o.Issuer != nil && *claim.Issuer == *o.Issuer
	return sameIssuer && claim.Key == o.Key && claim.Source == o.Source && cert.Stream == o.Stream && cert.After == o.After
}

func withCredential(cert *series.Certificate, credential *evolving.Credential) *series.Certificate {
	if credential == nil {
		return cert
	}
	other, proof := *cert, *cert.Evolving
	proof.Credential = *credential
	other.Evolving = &proof
	return &other
}

// credential returns that of an item's certificate, or nil if it cannot be read.
func (from *fetcher) credential(ctx context.Context, it *item) *evolving.Credential {
	parts, err := store.ReadExtents(ctx, from.archive, it.object.Object, it.certificateAt)
	if err != nil {
		return nil
	}
	c, fault := from.certify(it.origin, parts[0])
	if fault != nil {
		return nil
	}
	return &c.cert.Evolving.Credential
}

// epochsOfFrame returns an item for each epoch of a frame of the invalid set.
func (from *fetcher) epochsOfFrame(ctx context.Context, whole *item) (items []*item, err error) {
	parts, err := store.ReadExtents(ctx, from.archive, whole.object.Object, whole.sectionAt)
	if err != nil {
		return nil, from.fail(ctx, whole.object.Name, err)
	}
	checked := frame.Check(from.verifiers, new(block.Decoder), parts[0], 1)
	if checked.Batch == nil || checked.Batch.Len() != checked.Signature.Len() || !whole.isOf(checked.Certificate) {
		return nil, nil
	}
	for i := range checked.Batch.Len() {
		it := *whole
		it.first = checked.Certificate.Epoch(checked.Signature.First() + i)
		it.end = it.first + 1
		items = append(items, &it)
	}
	whole.invalid.data, whole.invalid.certified = parts[0], certified{checked.Certificate, checked.Verifier}
	return items, nil
}

func (from *fetcher) lend(f *fetched) *block.Decoder {
	decoder, pooled := from.decoders.Get().(*block.Decoder)
	if !pooled {
		decoder = new(block.Decoder)
	}
	f.decoders = append(f.decoders, decoder)
	return decoder
}

func (from *fetcher) release(f *fetched) {
	for _, decoder := range f.decoders {
		from.decoders.Put(decoder)
	}
	f.decoders, f.batches = nil, nil
}
