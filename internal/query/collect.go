package query

import (
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/view"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// item is a section that may hold selected records: an umbrella, or one epoch of a frame of the
// invalid set. A search of everything has one for each umbrella, so it says little more than where that lies.
type item struct {
	*origin
	object *object

	first, end      uint64
	from, to, since int64 // as in a judge.Span

	certificateAt, sectionAt, entryAt wire.Extent
	invalid                           *refusedFrame
	// credential, if set, takes the place of its certificate's.
	credential *evolving.Credential
	refused    bool  // its key does not count; only for unverified records
	branch     int32 // 0 unless the selected records are of several
}

// origin is a series, and what the trust makes of it.
type origin struct {
	facts.Series
	stream   judge.StreamKey
	identity string // the name under which its key is trusted
	retired  int64
	// countsBy is the credential by which an evolving key counts here.
	countsBy judge.Credential
}

type object struct {
	store.Object
	verified bool // by this examination, or by the audit that wrote the catalog
}

// refusedFrame is a frame of the invalid set.
type refusedFrame struct {
	// Once it is fetched:
	data []byte
	certified
}

// parent returns the series of the epoch before the item's first.
func (it *item) parent() facts.Hash {
	if it.first == it.After.Epochs {
		return facts.Hash(it.After.KeyID)
	}
	return it.KeyID
}

func (it *item) span() judge.Span {
	return judge.Span{First: it.first, End: it.end, Series: it.KeyID, Retired: it.retired}
}

// flush is the epochs that a stream signed at one time.
type flush struct {
	stream judge.StreamKey
	signed int64
}

// collector keeps the items of an examination.
type collector struct {
	scope      view.Scope
	unverified bool
	searches   bool // the catalog, for words
	suspects
	// The catalog rules nothing out in a stream that has forked, as all its branches are numbered,
	// or in a flush in which a group may go from one umbrella to the next. These outlast a Reset.
	forked    map[judge.StreamKey]bool
	spreadOut map[flush]bool

	umbrellas []*item
	frames    []*item // each still stands for all its epochs
	// ruledOut has the earliest signed time of each stream's umbrellas that are.
	// goesOn has the flushes that one of those is in the middle of.
	ruledOut map[judge.StreamKey]int64
	goesOn   map[flush]bool
	origins  map[originKey]*origin
	// credentials has a place where each is signed that counts.
	credentials map[judge.Credential]*item
	times       sourceTimes
}

type originKey struct {
	series           facts.Hash
	issuer, countsBy facts.Hash
	retired          int64
	trusted          bool
}

func newCollector(q *Query) *collector {
	c := &collector{scope: q.Scope, unverified: q.Unverified, searches: q.Catalog != nil && len(q.keys()) > 0}
	c.suspects = suspects{}
	c.forked, c.spreadOut = map[judge.StreamKey]bool{}, map[flush]bool{}
	c.Reset()
	return c
}

func (c *collector) Reset() {
	c.umbrellas, c.frames = nil, nil
	c.ruledOut, c.goesOn, c.origins = map[judge.StreamKey]int64{}, map[flush]bool{}, map[originKey]*origin{}
	c.credentials, c.times = map[judge.Credential]*item{}, sourceTimes{}
}

func (c *collector) Collect(found *audit.Found) {
	c.times.Collect(found)
	stored := &object{found.Stored, found.Inspection.Checked}
	for i := range found.Runs {
		run, standing := &found.Runs[i], &found.Inspection.Standings[i]
		if c.scope.Selects(run.Source) && (standing.Trusted || c.unverified) {
			c.addRun(found, stored, run, standing)
		}
	}
	for i, entry := range found.Invalid {
		standing := found.Inspection.InvalidStandings[i]
		counts := standing.Trusted && standing.Cause == nil
		decodes := entry.End > entry.First && c.scope.Within(entry.Summary.Oldest, entry.Summary.Newest)
		isShown := c.unverified || counts && len(entry.Sound) > 0
		if !decodes || !isShown || !c.scope.Selects(entry.Series.Source) {
			continue
		}
		standing.Trusted = counts
		c.frames = append(c.frames, &item{
			origin: c.originOf(entry.Series, &standing), object: stored, refused: !counts,
			first: entry.First, end: entry.End, from: entry.Summary.From, sectionAt: entry.SectionAt, invalid: new(refusedFrame),
		})
	}
}

func (c *collector) addRun(found *audit.Found, stored *object, run *facts.Run, standing *judge.Standing) {
	from := c.originOf(&run.Series, standing)
	if standing.Trusted && run.Issuer != nil && c.credentials[judge.CredentialOf(run.Claim)] == nil {
		c.credentials[judge.CredentialOf(run.Claim)] = &item{origin: from, object: stored, certificateAt: run.CertificateAt}
	}
	since := int64(0)
	if len(found.Inspection.Pieces) > 0 {
		since = found.Inspection.Pieces[0].Since
	}
	for i := range run.Umbrellas {
		u := &run.Umbrellas[i]
		if u.OpensGroup || c.searches && !found.Catalogued {
			c.spreadOut[flush{from.stream, u.To}] = true
		}
		if !c.scope.MayHold(u.Summary) || found.RulesOut(u.Index) && c.ruleOut(from, u) {
			continue
		}
		c.umbrellas = append(c.umbrellas, &item{
			origin: from, object: stored, refused: !standing.Trusted, first: u.First, end: u.End, from: u.From, to: u.To, since: since,
			certificateAt: run.CertificateAt, sectionAt: u.SectionAt, entryAt: u.EntryAt,
		})
	}
}

// ruleOut reports whether the answer is the same without an umbrella that has no match, and notes that.
func (c *collector) ruleOut(from *origin, u *facts.Umbrella) bool {
	began := flush{from.stream, u.From}
	continuesFlush := u.Previous == u.From
	mayHaveGroup := u.OpensGroup || continuesFlush && c.spreadOut[began]
	if mayHaveGroup || from.retired != 0 || c.forked[from.stream] {
		return false
	}
	if continuesFlush {
		c.goesOn[began] = true
	}
	earliest, known := c.ruledOut[from.stream]
	if !known || u.From < earliest {
		c.ruledOut[from.stream] = u.From
	}
	return true
}

// hasRuledOutTooMuch notes the streams that have forked. It is for the first examination.
func (c *collector) hasRuledOutTooMuch(streams []judge.JudgedStream) bool {
	tooMuch := false
	for i := range streams {
		_, someRuledOut := c.ruledOut[streams[i].Key]
		c.forked[streams[i].Key] = streams[i].Name.Forked
		tooMuch = tooMuch || someRuledOut && streams[i].Name.Forked
	}
	for f := range c.goesOn {
		tooMuch = tooMuch || c.spreadOut[f]
	}
	return tooMuch
}

func (c *collector) originOf(s *facts.Series, standing *judge.Standing) *origin {
	key := originKey{series: s.KeyID, retired: standing.Retired, trusted: standing.Trusted}
	if s.Issuer != nil && standing.Trusted {
		key.countsBy = facts.Hash(*standing.Claim.Issuer)
	}
	if s.Issuer != nil {
		key.issuer = facts.Hash(*s.Issuer)
	}
	o := c.origins[key]
	if o != nil && s.Forged == "" {
		return o
	}
	o = &origin{Series: *s, stream: judge.StreamKey{ID: s.Stream}}
	if standing.Trusted {
		o.stream, o.identity, o.retired = judge.StreamKeyOf(s, *standing), standing.Line.Name, standing.Retired
	}
	if o.stream.Evolving {
		o.countsBy = judge.CredentialOf(standing.Claim)
	}
	c.origins[key] = o
	return o
}

// suspects is the Collector that has some objects verified, and keeps nothing.
type suspects map[string]bool

func (s suspects) Suspects(object string) bool { return s[object] }
func (s suspects) Reset()                      {}
func (s suspects) Collect(*audit.Found)        {}
