package judge

import (
	"cmp"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/identity"
)

// The bounds on what a stranger can make a survey hold.
const (
	// MaxStrangers is how many keys that nobody knows get a finding each.
	MaxStrangers = 100
	// maxPlaces is how many runs of such a key are listed.
	maxPlaces = 256
	// maxSources is how many of a key's sources are named.
	maxSources = 8
)

// Refusal sums up what one key signed that does not count.
type Refusal struct {
	RefusalKey
	// Stranger is set if neither the trust nor a distiller knows the key.
	Stranger bool
	// Issuer is that of an evolving key, unless its runs name several.
	Issuer identity.ID
	// Of the first of it:
	First   Stretch
	Cause   string
	Revoked bool

	All        Stretch
	Runs       int
	LastObject string
	// Sources are the first few by name. Places has each run's, unless a stranger has too many.
	Sources     []string
	MoreSources bool
	Places      []Place
	// Late has each run of a retired key, as its stream may show that some were signed in time.
	Late []Stretch
}

// RefusalKey tells refusals apart. Only that of a retired key names a stream.
type RefusalKey struct {
	Key     identity.ID
	Retired bool
	Stream  StreamKey
}

func newRefusal(s Stretch, stream StreamKey, standing Standing, knownToDistiller bool) Refusal {
	r := Refusal{
		RefusalKey: RefusalKey{Key: standing.Claim.Key}, Stranger: standing.Line.Role == "" && !knownToDistiller,
		First: s, Cause: standing.Cause.Error(), Revoked: standing.Revoked,
	}
	if standing.Claim.Issuer != nil {
		r.Issuer = *standing.Claim.Issuer
	}
	if standing.Trusted {
		r.Retired, r.Stream = true, stream
	}
	return r.of(s)
}

// of returns the refusal of one run of the same key.
func (r Refusal) of(s Stretch) Refusal {
	r.First, r.All, r.Runs, r.LastObject = s, s, 1, s.Object
	r.Sources, r.MoreSources, r.Places, r.Late = []string{s.Source}, false, []Place{s.Place}, nil
	if r.Retired {
		r.Late = []Stretch{s}
	}
	return r
}

// With returns the sum of two refusals of one key. It appends to r's lists.
func (r Refusal) With(other Refusal) Refusal {
	if other.First.compare(r.First) < 0 {
		r.First, r.Cause, r.Revoked = other.First, other.Cause, other.Revoked
	}
	if r.Issuer != other.Issuer {
		r.Issuer = identity.ID{}
	}
	r.Stranger = r.Stranger && other.Stranger
	r.All = r.All.With(other.All)
	r.Runs += other.Runs
	r.LastObject = max(r.LastObject, other.LastObject)
	r.Late = append(r.Late, other.Late...)
	r.Places = append(r.Places, other.Places...)
	if r.Stranger {
		r.Places = r.Places[:min(len(r.Places), maxPlaces)]
	}
	sources := slices.Concat(r.Sources, other.Sources)
	slices.Sort(sources)
	sources = slices.Compact(sources)
	r.MoreSources = r.MoreSources || other.MoreSources || len(sources) > maxSources
	r.Sources = sources[:min(len(sources), maxSources)]
	return r
}

// Refusals are those of a survey.
type Refusals struct {
	ByKey map[RefusalKey]Refusal
	// Overflow is when the last run came that lost its place to MaxStrangers earlier keys, or 0.
	Overflow int64

	newStranger bool // since the last trim
}

func (rs *Refusals) add(r Refusal) {
	if rs.ByKey == nil {
		rs.ByKey = map[RefusalKey]Refusal{}
	}
	known, found := rs.ByKey[r.RefusalKey]
	if found {
		rs.ByKey[r.RefusalKey] = known.With(r)
		return
	}
	r.Places, r.Late = slices.Clone(r.Places), slices.Clone(r.Late) // another survey may hold them
	rs.ByKey[r.RefusalKey] = r
	rs.newStranger = rs.newStranger || r.Stranger
}

// sorted returns them in the order of their first runs.
func (rs *Refusals) sorted() []Refusal {
	return slices.SortedFunc(maps.Values(rs.ByKey), byFirstRun)
}

func byFirstRun(a, b Refusal) int {
	return cmp.Or(a.First.compare(b.First), slices.Compare(a.Key[:], b.Key[:]))
}

// trim keeps the strangers that came first. So the result does not depend on the order of adding.
func (rs *Refusals) trim() {
	if !rs.newStranger {
		return
	}
	rs.newStranger = false
	var strangers []Refusal
	for _, r := range rs.ByKey {
		if r.Stranger {
			strangers = append(strangers, r)
		}
	}
	slices.SortFunc(strangers, byFirstRun)
	for _, r := range strangers[min(len(strangers), MaxStrangers):] {
		rs.Overflow = max(rs.Overflow, r.All.Arrived)
		delete(rs.ByKey, r.RefusalKey)
	}
}

// late returns what is left of a retired key's refusal, given the spans of its stream
// that nothing vouches for.
func (r Refusal) late(unvouched []Span) (left Refusal, some bool) {
	for _, s := range r.Late {
		if !slices.ContainsFunc(unvouched, func(span Span) bool { return span.meets(s.First, s.End) }) {
			continue
		}
		if some {
			left = left.With(r.of(s))
		} else {
			left, some = r.of(s), true
		}
	}
	return left, some
}
