package judge

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// Roster is who should be logging now, under one name of the trust.
type Roster struct {
	Name string
	// Joined has each source, and since when it is on the roster; 0 if that is not known.
	// It is empty if the roster could not be read.
	Joined map[string]int64
}

// RosterMemory is what an audit hands to the next of one roster.
type RosterMemory struct {
	// When the first audit had it, and the last.
	Began   int64             `json:"began"`
	Audited int64             `json:"audited"`
	Members map[string]Member `json:"members"`
	// Streams has those that can depart, by their id, a space and their source.
	Streams map[string]Attendance `json:"streams"`
	Absent  []Absent              `json:"absent,omitempty"`
}

// Member is one stay of a source on a roster.
type Member struct {
	Joined int64 `json:"joined"` // as the roster says
	Since  int64 `json:"since"`  // the same, or when an audit first saw it, if that is earlier
}

// Attendance is what a roster has shown of one stream.
type Attendance struct {
	// Left is a time by which its source had left, or 0.
	Left int64 `json:"left,omitempty"`
	// WasOn is set once an audit has seen its source on the roster.
	WasOn bool `json:"was_on,omitempty"`
	// SilentAt is how many epochs it had when it was found silent on the roster, or 0.
	SilentAt uint64 `json:"silent_at,omitempty"`
}

// Absent is a member of which nothing was heard during its stay.
type Absent struct {
	Roster string `json:"roster"`
	Source string `json:"source"`
	Member
	Noticed int64 `json:"noticed"` // the last time
}

// rosterCase holds one roster against the streams of its name.
type rosterCase struct {
	Rules
	roster    Roster
	signers   map[string][]signer // by source
	streams   map[StreamName]*JudgedStream
	memory    *Memory
	was, next *RosterMemory
	out       *Findings
}

// judgeRosters turns the silence of streams that have left into excuses, and reports the members that are not heard.
func judgeRosters(c Case, streams []JudgedStream, out *Findings) map[string]*RosterMemory {
	next := map[string]*RosterMemory{}
	for _, roster := range c.Rules.Rosters {
		named := slices.DeleteFunc(slices.Clone(streams), func(s JudgedStream) bool { return s.Name.Identity != roster.Name })
		call := rosterCase{
			Rules: c.Rules, roster: roster, signers: signersBySource(named), streams: map[StreamName]*JudgedStream{}, memory: c.Memory, out: out,
			was:  c.Memory.Rosters[roster.Name],
			next: &RosterMemory{Audited: c.Rules.Now.UnixNano(), Members: map[string]Member{}, Streams: map[string]Attendance{}},
		}
		if call.was == nil {
			call.was = new(RosterMemory)
		}
		call.next.Began = cmp.Or(call.was.Began, call.next.Audited)
		for i := range streams {
			call.streams[streams[i].Name] = &streams[i]
		}
		call.run()
		next[roster.Name] = call.next
	}
	return next
}

func (c *rosterCase) run() {
	c.noteMembers()
	for _, source := range slices.Sorted(maps.Keys(c.signers)) {
		for _, s := range c.signers[source] {
			c.judgeSigner(source, s)
		}
	}
	for _, source := range slices.Sorted(maps.Keys(c.roster.Joined)) {
		c.judgeMember(source)
	}
	c.keepAbsent()
	c.keepUnseenStreams()
}

func (c *rosterCase) wasRead() bool { return len(c.roster.Joined) > 0 }

func (c *rosterCase) noteMembers() {
	if !c.wasRead() {
		maps.Copy(c.next.Members, c.was.Members)
	}
	for source, joined := range c.roster.Joined {
		m, stayed := c.was.Members[source]
		if !stayed || m.Joined != joined {
			m = Member{Joined: joined, Since: c.next.Audited}
		}
		if joined != 0 {
			m.Since = min(m.Since, joined)
		}
		c.next.Members[source] = m
	}
}

func (s signer) key() string { return s.name.ID + " " + s.first.Source }

// endsBy reports whether a stream had ended by then. Replicas may have held its last frames.
func (s signer) endsBy(then int64, settle time.Duration) bool {
	end := s.last()
	signedBefore := date.Plausible(end.To) && end.To <= then && end.Heard <= then+int64(date.LongestDelivery)
	return signedBefore || end.Heard <= then+int64(settle)
}

func (s signer) beginsBefore(then int64) bool {
	return s.since < then || date.Plausible(s.first.From) && s.first.From < then
}

// leftBy returns a time by which a stream's source had left, or 0 if it is the present member's.
func (c *rosterCase) leftBy(source string, s signer, a Attendance) int64 {
	earlier := a.Left
	member, isOn := c.next.Members[source]
	switch {
	case !c.wasRead():
		return earlier
	case !isOn && !a.WasOn:
		return cmp.Or(earlier, c.next.Audited)
	case !isOn:
		return c.next.Audited
	case earlier != 0 && member.Joined == 0 && s.endsBy(earlier, c.Settle):
		return earlier
	case member.Joined != 0 && s.beginsBefore(member.Since) && s.endsBy(member.Since, c.Settle):
		return member.Since
	}
	return 0
}

func (c *rosterCase) judgeSigner(source string, s signer) {
	stream := c.streams[s.name]
	a, canDepart := c.was.Streams[s.key()]
	earlier := c.memory.Streams[stream.Key]
	isNew := earlier == nil || len(earlier.Tips) == 0
	_, isOn := c.roster.Joined[source]
	a.Left, a.WasOn = c.leftBy(source, s, a), a.WasOn || isOn
	isPresent := a.Left == 0 && c.wasRead()
	if !canDepart && !isNew && !isPresent {
		return
	}
	if isPresent {
		a.SilentAt = furthestSilence(stream.Open, source)
		c.next.Streams[s.key()] = a
		return
	}
	c.next.Streams[s.key()] = a
	for _, end := range s.ends {
		if end.End <= a.SilentAt && !c.Expired(end.Heard) {
			c.reportSilence(s, end)
		}
	}
	// One that was never on the roster, and has gone on since it was first heard, is no node that came and went.
	cameAndWent := a.WasOn && c.wasRead() || s.endsBy(a.Left, c.Settle)
	if a.Left != 0 && cameAndWent {
		excuseDeparture(&stream.Findings, source, a.SilentAt)
	}
}

func furthestSilence(open []Finding, source string) (epochs uint64) {
	for _, f := range open {
		silence, isSilence := f.(Silence)
		if isSilence && silence.End.Source == source {
			epochs = max(epochs, silence.End.End)
		}
	}
	return epochs
}

func excuseDeparture(f *Findings, source string, silentAt uint64) {
	var open []Finding
	for _, found := range f.Open {
		silence, isSilence := found.(Silence)
		if isSilence && silence.End.Source == source && silence.End.End > silentAt {
			f.excuse(LeftTheRoster, found)
		} else {
			open = append(open, found)
		}
	}
	f.Open = open
}

func (c *rosterCase) reportSilence(s signer, end Span) {
	silence := c.silenceOf(s, end)
	silence.OnRoster = true
	c.out.report(silence)
}

func (c *rosterCase) judgeMember(source string) {
	member := c.next.Members[source]
	stay, _ := c.Age(max(member.Since, c.next.Began)) // a node may be older than its edge
	if stay <= c.MaxSilence || c.hearsAny(c.signers[source]) {
		return
	}
	own := slices.DeleteFunc(slices.Clone(c.signers[source]), func(s signer) bool {
		a, isNoted := c.next.Streams[s.key()]
		return !isNoted || a.Left != 0
	})
	if len(own) == 0 {
		c.noteAbsent(Absent{Roster: c.roster.Name, Source: source, Member: member, Noticed: c.next.Audited})
		return
	}
	s := heardLast(own)
	for _, end := range s.ends {
		if c.silent(end) {
			c.reportSilence(s, end)
			c.next.Streams[s.key()] = Attendance{WasOn: true, SilentAt: max(c.next.Streams[s.key()].SilentAt, end.End)}
		}
	}
}

func (c *rosterCase) noteAbsent(a Absent) {
	c.out.report(a)
	c.next.Absent = append(c.next.Absent, a)
}

// keepAbsent reports again those that have left since, or of which the roster says nothing now.
func (c *rosterCase) keepAbsent() {
	for _, a := range c.was.Absent {
		stays := c.next.Members[a.Source] == a.Member
		isJudged := stays && (c.wasRead() || c.hearsAny(c.signers[a.Source]))
		if !isJudged && !c.Expired(a.Noticed) && !c.wasOnlyLate(a) {
			c.noteAbsent(a)
		}
	}
}

// wasOnlyLate reports whether a stream has come since, which began in that stay and was alive when it was missed.
func (c *rosterCase) wasOnlyLate(a Absent) bool {
	return slices.ContainsFunc(c.signers[a.Source], func(s signer) bool {
		beganThen := a.Since <= s.first.From && s.first.From <= a.Noticed
		return beganThen && s.since > a.Noticed && a.Noticed-s.last().To <= int64(c.MaxSilence)
	})
}

// keepUnseenStreams keeps what is known of those whose chunks are gone for now, and may be restored.
func (c *rosterCase) keepUnseenStreams() {
	remembered := map[string]bool{}
	for name, stream := range c.streams {
		remembered[name.ID] = remembered[name.ID] || stream.next != nil
	}
	for key, a := range c.was.Streams {
		id, _, _ := strings.Cut(key, " ")
		_, isNoted := c.next.Streams[key]
		if !isNoted && remembered[id] {
			c.next.Streams[key] = a
		}
	}
}
