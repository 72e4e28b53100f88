package judge

import (
	"cmp"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
)

// Memory is the evidence that an auditor's state keeps. Only the retention removes any.
// It names no archive, so an archive cannot escape it by claiming to be new.
type Memory struct {
	Chunks map[facts.Hash]SeenChunk `json:"chunks"`
	Heads  map[string]Head          `json:"heads"` // by stream id
	// Claimed has by chain id the highest number that a chunk of another number was stored under.
	Claimed map[string]SeenClaim `json:"claimed,omitempty"`
	// Damage has the objects that no chain holds, and that had findings, by name.
	Damage  map[string]SeenDamage       `json:"-"`
	Streams map[StreamKey]*StreamMemory `json:"-"`

	// When the audits that judged all streams ran: the first, the last, and the last before
	// which a chunk can have come and expired unseen. That is the first, or one after a
	// pause as long as the retention.
	Began          int64 `json:"began,omitempty"`
	Last           int64 `json:"last,omitempty"`
	LastPauseEnded int64 `json:"woke,omitempty"`

	// Of the chunks that have expired and were dropped: from when the retention of the youngest
	// that was read ran, and by chain id the number after the last.
	Forgotten int64             `json:"forgotten,omitempty"`
	Expired   map[string]uint64 `json:"expired,omitempty"`

	// Rosters are by their names in the trust.
	Rosters map[string]*RosterMemory `json:"rosters,omitempty"`

	// Log is the witnessed log, as far as it was read.
	Log *facts.Log `json:"ledger,omitempty"`
}

// NewMemory returns that of an auditor who has seen nothing.
func NewMemory() *Memory {
	return &Memory{
		Chunks: map[facts.Hash]SeenChunk{}, Heads: map[string]Head{}, Damage: map[string]SeenDamage{},
		Streams: map[StreamKey]*StreamMemory{}, Expired: map[string]uint64{}, Claimed: map[string]SeenClaim{},
	}
}

// SeenChunk is a chunk that an audit saw in a chain.
type SeenChunk struct {
	Distiller string `json:"distiller"`
	facts.Place
	Object  string `json:"object"`
	Records uint64 `json:"records,omitempty"`
	date.Sighting
	// Verified is set once an audit has read its records, and found them as listed.
	Verified bool `json:"verified,omitempty"`
	// Damaged is set if one has read them, and found some not as listed.
	Damaged bool `json:"damaged,omitempty"`
	// Missed is set if the last audit of all streams lacked it.
	Missed bool `json:"missed,omitempty"`
}

// wasRead reports whether an audit has held its records against its manifest.
func (c SeenChunk) wasRead() bool { return c.Verified || c.Damaged }

// datesEpochs returns Retained, or date.Never if only a manifest says which epochs the chunk had.
func (c SeenChunk) datesEpochs() int64 {
	if c.wasRead() {
		return c.Retained
	}
	return date.Never
}

// SeenDamage is an object that no chain holds.
type SeenDamage struct {
	Seen  int64      `json:"seen"`
	Chunk facts.Hash `json:"chunk,omitzero"`
}

// NameClaim is a number of a chain that the name of an object claims.
type NameClaim struct {
	Number uint64 `json:"number"`
	Name   string `json:"name"`
}

func (c NameClaim) higher(other NameClaim) NameClaim {
	if cmp.Or(cmp.Compare(other.Number, c.Number), cmp.Compare(other.Name, c.Name)) > 0 {
		return other
	}
	return c
}

// SeenClaim is one that an audit saw.
type SeenClaim struct {
	NameClaim
	Seen int64 `json:"seen"`
}

// Head is the furthest that a stream was seen to reach.
type Head struct {
	Source string `json:"source"`
	End    uint64 `json:"end"`
	Time   int64  `json:"time"`
	Object string `json:"object"`
	// Seen is when an audit first saw that, and Chunk is the object's. Both are zero if an earlier release's did.
	Seen  int64      `json:"seen,omitempty"`
	Chunk facts.Hash `json:"chunk,omitzero"`
}

// StreamMemory is what an audit hands to the next of one stream: where its branches
// ended, and where they had holes.
type StreamMemory struct {
	Identity   string     `json:"identity"`
	Credential Credential `json:"credential,omitzero"` // that names an enrolled one
	Tips       []Tip      `json:"tips"`
	Holes      []PastHole `json:"holes,omitempty"`
	Forked     bool       `json:"forked,omitempty"`
	// OmitsExpired is set if one of the first two releases judged it last. Their new-only
	// audits kept the spans of expired chunks, and so noted no hole where those had been.
	OmitsExpired bool `json:"omitsExpired,omitempty"`
}

// Tip is an epoch that nothing followed.
type Tip struct {
	Node
	Source string     `json:"source"`
	Series facts.Hash `json:"series"`
	// For an evolving key, the number of that series. The first two releases kept neither.
	Evolving bool       `json:"evolving,omitempty"`
	Number   uint64     `json:"number,omitempty"`
	Records  uint64     `json:"records"` // of the stream, up to here
	To       int64      `json:"to"`
	Object   string     `json:"object"`
	Chunk    facts.Hash `json:"chunk,omitzero"`
	// Once it is gone: since when, and from when the retention of its chunk ran.
	Gone     int64 `json:"gone,omitempty"`
	Retained int64 `json:"dated,omitempty"`
}

// PastHole is the evidence on a hole that ended at a node.
type PastHole struct {
	Node
	// Signed is a time by which all its epochs were signed, as audits have shown.
	Signed int64 `json:"signed"`
	// WasArchived is set if they were in the archive, as far as audits can tell. If they
	// never came while audits watched, no device time excuses them.
	WasArchived bool `json:"possible"`
	// Noticed is when an audit first found the hole.
	Noticed int64 `json:"noticed"`
	// Opened is when the epoch after it was archived, in the earliest copy that audits have seen.
	Opened int64 `json:"opened,omitempty"`
	// Explained is the epoch up to which it was no finding, as that part was there but damaged, or had expired.
	Explained uint64 `json:"explained,omitempty"`
	// RevokedSeries is the number of the series after it if that was revoked, and else 0.
	RevokedSeries uint64 `json:"revoked,omitempty"`
	// Starts are those with which it was a finding.
	Starts []Start `json:"starts,omitempty"`
}

// Credentials returns those that have named a stream, and still count.
func (m *Memory) Credentials(trust *identity.Trust) map[identity.ID]Credential {
	credentials := map[identity.ID]Credential{}
	for key, stream := range m.Streams {
		if !key.Evolving {
			continue
		}
		_, counts := Keys{Trust: trust}.name(stream.Credential)
		if counts {
			credentials[identity.ID(stream.Credential.Root)] = stream.Credential
		}
	}
	return credentials
}

// StreamsOf returns the streams that have ended, or been lost, under a source that is selected.
func (m *Memory) StreamsOf(selects func(source string) bool) map[series.StreamID]bool {
	streams := map[series.StreamID]bool{}
	for key, stream := range m.Streams {
		endsThere := slices.ContainsFunc(stream.Tips, func(t Tip) bool { return selects(t.Source) })
		head, hasHead := m.Heads[key.ID.String()]
		if endsThere || hasHead && selects(head.Source) {
			streams[key.ID] = true
		}
	}
	return streams
}

// Reached returns by chain id the number after the highest that audits have seen.
func (m *Memory) Reached() map[string]uint64 {
	reached := map[string]uint64{}
	raise(reached, m.Expired)
	for _, c := range m.Chunks {
		reached[c.Chain] = max(reached[c.Chain], c.Number+1)
	}
	return reached
}

// Update is what one audit adds to the memory, and takes from it.
type Update struct {
	clock   date.Clock
	objects []Object
	heads   map[string]Head
	claimed map[string]NameClaim
	// log lacks the entries of each chain below firstLogged, or some of them.
	log         *facts.Log
	firstLogged map[string]uint64

	// Only if all streams were judged:
	streams map[StreamKey]*StreamMemory
	rosters map[string]*RosterMemory
	expired []facts.Hash // chunks that are gone, and old enough
	missed  []facts.Hash // the others that are gone
}

// AddEvidence adds what the audit saw. Others may have added to the memory meanwhile.
func (u *Update) AddEvidence(m *Memory) {
	for i := range u.objects {
		o := &u.objects[i]
		damage, wasDamaged := m.Damage[o.Name]
		switch {
		case o.inChain():
			m.Chunks[o.Chunk] = seenAgain(m.Chunks[o.Chunk], o)
			if wasDamaged && restores(o, damage) {
				delete(m.Damage, o.Name)
			}
		case len(o.Tampered)+len(o.Unsigned) > 0:
			m.Damage[o.Name] = SeenDamage{Seen: cmp.Or(damage.Seen, u.clock.Now.UnixNano()), Chunk: o.Chunk}
		}
	}
	for id, head := range u.heads {
		if head.End > m.Heads[id].End {
			head.Seen = u.clock.Now.UnixNano()
			m.Heads[id] = head
		}
	}
	for id, claim := range u.claimed {
		if claim.Number > m.Claimed[id].Number {
			m.Claimed[id] = SeenClaim{NameClaim: claim, Seen: u.clock.Now.UnixNano()}
		}
	}
	if u.log != nil {
		m.Log = laterLog(m.Log, u.log)
		raise(m.Expired, u.firstLogged)
	}
}

func raise(numbers, to map[string]uint64) {
	for chain, number := range to {
		numbers[chain] = max(numbers[chain], number)
	}
}

// HasDropped reports whether an object or an entry may be of a chunk that had expired, and was
// put back. The memory's log may then lack the entry that dates it.
func (m *Memory) HasDropped(objects []Object, log *facts.Log) bool {
	for _, batch := range log.Batches {
		for entry := range batch.All() {
			_, known := m.Chunks[facts.Hash(entry.ID)]
			if !known && entry.Number < m.Expired[entry.Chain.String()] {
				return true
			}
		}
	}
	return slices.ContainsFunc(objects, func(o Object) bool {
		_, known := m.Chunks[o.Chunk]
		return o.inChain() && o.Place.Number < m.Expired[o.Place.Chain] && (!known || log.Find(o.Chunk) == nil)
	})
}

func seenAgain(earlier SeenChunk, o *Object) SeenChunk {
	return SeenChunk{
		Distiller: o.Distiller, Place: o.Place, Object: o.Name, Records: max(earlier.Records, o.Records),
		Sighting: cmp.Or(earlier.Sighting, o.Arrival.Sighting), Verified: earlier.Verified || o.verified(),
		Damaged: earlier.Damaged || o.Checked && !o.verified(),
	}
}

// laterLog keeps what another audit has stored meanwhile, if that read a larger log.
func laterLog(stored, read *facts.Log) *facts.Log {
	if stored == nil || stored.Policy != read.Policy || stored.Size <= read.Size {
		return read
	}
	if slices.ContainsFunc(read.Abandoned, func(t facts.Tree) bool { return t.Size == stored.Size }) {
		return read
	}
	return stored
}

// Conclude is for an audit that has judged all streams, after AddEvidence. It notes
// where they stand, and drops what has expired and is gone.
func (u *Update) Conclude(m *Memory) {
	now := u.clock.Now.UnixNano()
	m.LastPauseEnded = lastPauseEnded(m, u.clock)
	m.Began, m.Last, m.Streams = cmp.Or(m.Began, now), now, u.streams
	for _, id := range u.expired {
		c, kept := m.Chunks[id]
		if !kept {
			continue
		}
		delete(m.Chunks, id)
		m.Expired[c.Chain] = max(m.Expired[c.Chain], c.Number+1)
		if c.datesEpochs() != date.Never {
			m.Forgotten = max(m.Forgotten, c.Retained)
		}
	}
	for _, id := range u.missed {
		c, kept := m.Chunks[id]
		if kept {
			c.Missed = true
			m.Chunks[id] = c
		}
	}
	present := map[string]bool{}
	for i := range u.objects {
		present[u.objects[i].Name] = true
	}
	maps.DeleteFunc(m.Heads, func(_ string, h Head) bool { return !present[h.Object] && u.clock.Expired(h.Time) })
	maps.DeleteFunc(m.Claimed, func(_ string, c SeenClaim) bool { return u.clock.Expired(c.Seen) })
	maps.DeleteFunc(m.Damage, func(name string, d SeenDamage) bool { return !present[name] && u.clock.Expired(d.Seen) })
}

// NoteRosters is for an audit of all sources and times, even if it could not read some chunks.
// It keeps what an audit has stored that began later, and so read a later roster.
func (u *Update) NoteRosters(m *Memory) {
	later := map[string]*RosterMemory{}
	maps.Copy(later, m.Rosters)
	for name, roster := range u.rosters {
		if later[name] == nil || later[name].Audited <= roster.Audited {
			later[name] = roster
		}
	}
	m.Rosters = later
}

func lastPauseEnded(m *Memory, clock date.Clock) int64 {
	if m.Last == 0 || clock.Expired(m.Last) {
		return clock.Now.UnixNano()
	}
	return m.LastPauseEnded
}
