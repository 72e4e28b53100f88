package judge

import (
	"cmp"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
)

// Case is all that a verdict follows from.
type Case struct {
	Survey      *Survey
	Overlaps    Overlaps
	Elisions    Elisions
	ElidedNoise ElidedNoise
	// Unread names the objects that could not be read. Incomplete is set if there may be more.
	Unread     []string
	Incomplete bool

	Calendar date.Calendar
	Keys     Keys
	Rules    Rules
	Memory   *Memory
}

// Verdict is what is wrong with an archive, and what it holds.
type Verdict struct {
	// Findings are those that are no single stream's.
	Findings
	Streams    []JudgedStream
	Rivals     []Rivals
	Enrolments []Enrolment
	Unread     []Unread
	// Records counts each once.
	Records Count
	// Logged is how many objects the witnessed log has.
	Logged int
	// Newest is the latest closing time that is not in the future.
	Newest int64

	Update Update
}

// Judge gives the verdict. It changes nothing that it is given.
func Judge(c Case) *Verdict {
	objects, log := c.Survey.Objects, c.Calendar.Log
	inv := newInventory(c)
	v := &Verdict{Update: Update{clock: c.Rules.Clock, objects: objects, heads: headsOf(c.Survey, inv, false)}}
	judgeObjects(objects, c.ElidedNoise, &v.Findings)
	if log != nil {
		judgeLog(log, c.Rules, &v.Findings)
		v.Logged = judgeUnlogged(objects, log, c.Rules, &v.Findings) + c.Elisions.Count()
	}
	if log != nil && !log.Until.IsZero() {
		v.Update.log = log
	}
	v.Unread = inv.unread.list
	streams := judgeStreams(c, inv)
	v.Records = countAll(streams, c.Survey)
	judgeRefusals(c.Survey.Refusals, streams, &v.Findings)
	if c.Incomplete {
		return v
	}

	v.Streams = streams
	v.Update.streams = map[StreamKey]*StreamMemory{}
	for _, s := range streams {
		if s.next != nil {
			v.Update.streams[s.Key] = s.next
		}
	}
	bySource := signersBySource(streams)
	judgeExpected(bySource, c.Rules, &v.Findings)
	v.Update.rosters = judgeRosters(c, streams, &v.Findings)
	v.Rivals, v.Enrolments = judgeSuccessions(bySource, c.Rules, &v.Findings)
	judgeChunks(c, streams, inv, &v.Update, &v.Findings)
	inv.unread.setAside(&v.Findings)
	for i := range streams {
		inv.unread.setAside(&streams[i].Findings)
	}
	for i := range objects {
		closed := objects[i].Place.Closed
		if objects[i].inChain() && closed <= c.Rules.Now.UnixNano() {
			v.Newest = max(v.Newest, closed)
		}
	}
	return v
}

// Findings returns those on the object itself.
func (o *Object) Findings() (found []Finding) {
	for _, f := range o.Tampered {
		found = append(found, f)
	}
	for _, f := range o.Unsigned {
		found = append(found, f)
	}
	return found
}

func judgeObjects(objects []Object, elided ElidedNoise, out *Findings) {
	noise := Noise{Elided: elided}
	for i := range objects {
		o := &objects[i]
		out.Open = append(out.Open, o.Findings()...)
		for _, frames := range o.Invalid {
			out.report(frames)
		}
		if o.Noise > 0 {
			noise.Objects = append(noise.Objects, o)
		}
	}
	if len(noise.Objects) > 0 {
		out.report(noise)
	}
}

// judgeChunks reports the breaks in each chain, and what earlier audits or the witnesses
// saw and this one does not.
func judgeChunks(c Case, streams []JudgedStream, inv *inventory, update *Update, out *Findings) {
	clock, chains := c.Rules.Clock, chainsOf(c.Survey.Objects)
	for _, chain := range chains {
		chain.addUnseen(c.Elisions, inv.unread.slots)
	}
	earlier := compareWithMemory(inv, clock)
	update.expired, update.missed = earlier.expired, earlier.missed
	if c.Calendar.Log != nil {
		entries := entryCase{Clock: clock, calendar: c.Calendar, inventory: inv, chains: map[string]*chain{}, firstKept: earlier.firstKept}
		for _, chain := range chains {
			entries.chains[chain.id] = chain
		}
		kept, firstKept := judgeEntries(entries, earlier.lost, out)
		raise(earlier.firstKept, firstKept)
		if update.log != nil {
			update.log, update.firstLogged = &kept, firstKept
		}
	}
	update.claimed = map[string]NameClaim{}
	for _, chain := range chains {
		update.claimed[chain.id] = update.claimed[chain.id].higher(chain.misnamed)
		claim := c.Memory.Claimed[chain.id]
		if !clock.Expired(claim.Seen) { // to remove the object does not take its claim back
			chain.misnamed = chain.misnamed.higher(claim.NameClaim)
		}
		judgeChain(chain, earlier.firstKept[chain.id], earlier.lost, clock, out)
	}
	earlier.lost.report(out)
	if len(earlier.missed) > 0 {
		judgeHeads(c.Survey, streams, earlier.missed, inv, clock, out)
	}
	judgeRemovedDamage(inv, clock, out)
}

// judgeStreams judges those that are there, and those that earlier audits saw.
func judgeStreams(c Case, inv *inventory) (streams []JudgedStream) {
	keys := slices.AppendSeq(c.Survey.keys(), maps.Keys(c.Memory.Streams))
	slices.SortFunc(keys, StreamKey.Compare)
	var cases []streamCase
	for _, key := range slices.Compact(keys) {
		cases = append(cases, caseOf(key, c))
	}
	for i := 1; i < len(cases); i++ {
		a, b := &cases[i-1], &cases[i]
		if a.key.ID == b.key.ID {
			a.namesake, b.namesake = b.identity, a.identity
		}
	}
	e := evidence{Rules: c.Rules, inventory: inv, watchedSince: c.Memory.Began}
	if c.Calendar.Log != nil && !c.Calendar.Log.Until.IsZero() { // the witnesses have always watched
		e.watchedSince = always
	}
	for _, stream := range cases {
		streams = append(streams, judgeStream(stream, e, c.Keys.Trust))
	}
	return streams
}

func caseOf(key StreamKey, c Case) streamCase {
	s := streamCase{
		key: key, identity: key.Owner, overlaps: c.Overlaps[key],
		stream: cmp.Or(c.Survey.Streams[key], &Stream{}), earlier: cmp.Or(c.Memory.Streams[key], &StreamMemory{}),
	}
	if !key.Evolving {
		return s
	}
	s.identity, s.credential = s.earlier.Identity, s.earlier.Credential
	for _, credential := range []Credential{s.earlier.Credential, s.stream.Naming.Credential} {
		name, counts := c.Keys.name(credential)
		if counts {
			s.identity, s.credential = name, credential
			break
		}
	}
	return s
}

// judgeRefusals leaves out what a retired key is shown to have signed in time.
func judgeRefusals(refusals Refusals, streams []JudgedStream, out *Findings) {
	for _, r := range refusals.sorted() {
		alarming := true
		if r.Retired {
			at, _ := slices.BinarySearchFunc(streams, r.Stream, func(s JudgedStream, key StreamKey) int { return s.Key.Compare(key) })
			r, alarming = r.late(streams[at].unvouched)
		}
		if alarming {
			out.report(r)
		}
	}
	if refusals.Overflow != 0 {
		out.report(MoreStrangers{refusals.Overflow})
	}
}

// countAll adds the records that verify in refused frames, unless their epoch also arrived whole.
func countAll(streams []JudgedStream, s *Survey) (count Count) {
	for _, stream := range streams {
		count = count.plus(stream.count)
	}
	for record := range s.salvaged {
		if s.Streams[record.stream].Holds(record.Epoch) {
			continue
		}
		count.Verified++
		if record.Asked {
			count.Asked++
		}
	}
	return count
}
