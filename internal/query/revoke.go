package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
)

// enrolledKey is what an archive shows of an evolving key, up to a theft.
type enrolledKey struct {
	root, issuer identity.ID
	name, source string
	first, last  int64  // when it was archived; last is 0 if never before the theft
	live         uint64 // the highest series before the theft
	latest       uint64 // and in the last chunk before it
	heardSince   bool   // the theft
}

// keyCollector finds the evolving keys that count.
type keyCollector struct {
	sourceTimes
	theft     int64
	witnessed bool
	keys      map[identity.ID]*enrolledKey
}

func (c *keyCollector) Reset() {
	clear(c.sourceTimes)
	clear(c.keys)
}

func (c *keyCollector) Collect(found *audit.Found) {
	c.sourceTimes.Collect(found)
	in := &found.Inspection
	arrived := c.arrivedBy(in)
	for i, run := range found.Runs {
		if run.Issuer == nil || !in.Standings[i].Trusted {
			continue
		}
		k := cmp.Or(c.keys[run.Key], &enrolledKey{root: run.Key, source: run.Source, first: arrived})
		c.keys[run.Key] = k
		k.first = min(k.first, arrived)
		if arrived >= c.theft {
			k.heardSince = true
			continue
		}
		number := run.After.Series
		if arrived > k.last || arrived == k.last && number > k.latest {
			k.latest = number
		}
		k.last, k.live = max(k.last, arrived), max(k.live, number)
	}
}

// arrivedBy returns the witnesses' time, unless there are none or their log began only after the theft.
func (c *keyCollector) arrivedBy(in *judge.Inspection) int64 {
	a := in.Arrival
	switch {
	case c.witnessed && a.Covered == 0:
		return date.Never
	case c.witnessed && (a.Proven || a.Covered < c.theft):
		return a.Covered
	case in.Distiller == "" || len(in.Unsigned) > 0:
		return date.Never
	}
	return a.At
}

// enrolledKeys returns those of the selected sources, by source and then by age.
func enrolledKeys(ctx context.Context, q *Query, theft time.Time) ([]*enrolledKey, error) {
	q.known = sourceTimes{}
	c := &keyCollector{sourceTimes: q.known, theft: theft.UnixNano(), witnessed: q.Policy != nil, keys: map[identity.ID]*enrolledKey{}}
	e, err := q.examineAll(ctx, c)
	if err != nil {
		return nil, err
	}
	for _, f := range e.View.Findings {
		broken, isBroken := f.Fact.(judge.BrokenLog)
		if isBroken {
			return nil, fmt.Errorf("the witnessed log does not verify: %s", broken.Cause)
		}
	}
	newTeller(q).tellManifests(e.View)
	for _, s := range e.Verdict.Streams {
		k := c.keys[identity.ID(s.Credential.Root)]
		if k != nil {
			k.name, k.issuer = s.Name.Identity, identity.ID(s.Credential.Issuer)
		}
	}
	maps.DeleteFunc(c.keys, func(_ identity.ID, k *enrolledKey) bool { return !q.Selects(k.source) })
	return slices.SortedFunc(maps.Values(c.keys), func(a, b *enrolledKey) int {
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.first, b.first), slices.Compare(a.root[:], b.root[:]))
	}), nil
}

// RevokeSources returns the lines that end the keys which the selected sources had at a theft.
// What only the user can decide goes to Damage.
func (q *Query) RevokeSources(ctx context.Context, theft time.Time) (lines []identity.Public, err error) {
	keys, err := enrolledKeys(ctx, q, theft)
	if err != nil {
		return nil, err
	}
	for i, k := range keys {
		sameSource := func(other int) bool { return 0 <= other && other < len(keys) && keys[other].source == k.source }
		replaced := sameSource(i+1) && keys[i+1].last != 0 && keys[i+1].first >= k.last
		line := identity.Public{Role: identity.Revoke, Name: k.source, ID: k.root, Series: k.live}
		switch {
		case k.last == 0 && sameSource(i-1):
			q.Damage(fmt.Errorf("source %q also has the stream %s, which was first archived after that time, and stays valid. "+
				"Unless you enrolled it on a clean device, add this line too: %v", k.source, series.StreamOf(k.root), line))
			continue
		case replaced && k.heardSince:
			q.Damage(fmt.Errorf("source %q also has the stream %s, which seems to have been replaced before that time, and yet was archived after it. "+
				"Unless those are late frames, add this line too: %v", k.source, series.StreamOf(k.root), line))
			continue
		case replaced:
			continue
		case k.latest < k.live:
			q.Damage(fmt.Errorf("source %q had reached series %d, and yet its last chunk before that time ends with series %d. "+
				"If its state folder was ever restored or copied, change series= to the lower number", k.source, k.live, k.latest))
		case k.live == 0:
			q.Damage(fmt.Errorf("source %q had no finished series in the archive by that time, so this line revokes all that its key has signed", k.source))
		}
		lines = append(lines, line)
	}
	if lines == nil {
		return nil, errors.New("that source has no enrolled key that is still trusted: " + q.Missed() + "; to end a plain key, add retired= to its line")
	}
	return lines, nil
}

// RevokeIssuer returns the lines that end an issuer's keys, and keep those that they had enrolled.
func (q *Query) RevokeIssuer(ctx context.Context, name string, theft time.Time) (lines []identity.Public, err error) {
	issuers := map[identity.ID]bool{}
	for _, key := range q.Trust.Keys() {
		if key.Role == identity.Issuer && key.Name == name {
			issuers[key.ID] = true
			lines = append(lines, identity.Public{Role: identity.Revoke, Name: name, ID: key.ID})
		}
	}
	if lines == nil {
		return nil, errors.New("the trust has no issuer of that name")
	}
	keys, err := enrolledKeys(ctx, q, theft)
	for _, k := range keys {
		if issuers[k.issuer] && k.last != 0 {
			lines = append(lines, identity.Public{Role: identity.Enrolled, Name: k.name, ID: k.root, Sources: []string{k.source}})
		}
	}
	return lines, err
}
