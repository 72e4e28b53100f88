package judge

import (
	"cmp"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/identity"
)

// maxInvalidStreams bounds the findings on one chunk's invalid set. One more stands for the rest.
const maxInvalidStreams = 16

// Object is what stays of an object in a survey.
type Object struct {
	Name  string
	Chunk facts.Hash // zero unless its manifest is signed
	// Distiller is the name of its key in the trust. If that is empty, it is in no chain.
	Distiller string
	Place     facts.Place
	Records   uint64 // under keys that are trusted

	Claim   date.Claim
	Arrival date.Arrival
	// Checked is set if its records were read, now or in an earlier audit.
	Checked bool

	Tampered []Tampered
	Unsigned []UntrustedChunk // at most one
	Invalid  []InvalidFrames
	// Noise counts the entries of its invalid set that no trusted key had a part in.
	// FirstNoise is the first of them, and Entries counts all of any kind.
	Noise, FirstNoise, Entries int
}

func (o *Object) inChain() bool { return o.Distiller != "" }

// verified reports whether its records were read, and are as the manifest lists them.
func (o *Object) verified() bool { return o.Checked && len(o.Tampered) == 0 }

// Inspection is one object, held against the trust.
type Inspection struct {
	Object
	// Standings has that of each run, and InvalidStandings that of each invalid entry that
	// was read. It is zero where no key signed a certificate.
	Standings, InvalidStandings []Standing
	// Pieces are the umbrellas of keys that are trusted, or were until they were retired.
	Pieces []Piece

	namings  map[StreamKey]Naming
	revoked  map[StreamKey]*RevokedStart
	refusals []Refusal
	salvaged []salvage
}

// salvage is a record that verifies in a frame that was refused.
type salvage struct {
	stream StreamKey
	series facts.Hash
	facts.SoundRecord
}

// Inspect finds what is wrong with one object by itself, and what it adds to the streams.
func Inspect(o *facts.Object, arrival date.Arrival, keys Keys) Inspection {
	author := keys.Author(o, arrival)
	in := Inspection{Object: Object{
		Name: o.Name, Distiller: author.Name, Place: o.Place, Entries: o.Entries,
		Claim: date.ClaimOf(o), Arrival: arrival, Checked: o.Checks.CoversRecords(), Tampered: tampering(o, author),
	}}
	if o.Signed {
		in.Chunk = o.ID
	}
	if author.Cause != nil && (o.Damage == "" || o.Newer) {
		in.Unsigned = []UntrustedChunk{{Object: o.Name, Chunk: o.ID, Key: o.Distiller, Cause: author.Cause.Error(), Retired: author.Name != ""}}
	}
	in.Standings, in.Pieces = make([]Standing, len(o.Runs)), make([]Piece, 0, len(o.Runs))
	for i := range o.Runs {
		if o.Runs[i].Forged == "" {
			in.Standings[i] = keys.Standing(o.Runs[i].Claim, author.KeysAt)
			in.addRun(o, &o.Runs[i], in.Standings[i], author, keys.Trust)
		}
	}
	in.InvalidStandings = make([]Standing, len(o.Invalid))
	for i := range o.Invalid {
		if o.Invalid[i].AsListed {
			in.InvalidStandings[i] = in.addInvalid(o, &o.Invalid[i], author, keys)
		}
	}
	for i := range in.Tampered {
		if in.Tampered[i].Part == Ending {
			in.Tampered[i].Records = in.Records
		}
	}
	return in
}

func (in *Inspection) addRun(o *facts.Object, run *facts.Run, standing Standing, author Author, trust *identity.Trust) {
	for i := range run.Umbrellas {
		if standing.Trusted {
			in.Records += run.Umbrellas[i].Records
		}
	}
	if run.LeftOut {
		return
	}
	key := StreamKeyOf(&run.Series, standing)
	if standing.Cause != nil {
		stretch := stretchOf(o, run, run.Umbrellas, author.Arrived)
		knownToDistiller := !run.Refused && author.Arrived != 0
		in.refusals = append(in.refusals, newRefusal(stretch, key, standing, knownToDistiller))
	}
	if !standing.Trusted && !standing.Revoked {
		return
	}
	if key.Evolving {
		in.addNaming(key, Naming{
			Credential: CredentialOf(standing.Claim), Late: standing.Cause != nil,
			Arrived: cmp.Or(author.Arrived, date.Never), Object: o.Name, Index: run.Umbrellas[0].Index,
		})
	}
	unvouched := author.LeavesUnvouched(o.Checks)
	for i := range run.Umbrellas {
		u := &run.Umbrellas[i]
		p := Piece{Span: newSpan(run, u, o.Name, author.Arrived), Stream: key, Index: u.Index, Failed: unvouched || o.Checks.Fails(u.Index)}
		if standing.Revoked {
			in.addRevoked(p, run)
			continue
		}
		p.Retired = standing.Retired
		p.Revoked = trust.RevokesNext(run.Key, run.After.Series)
		unasked, counted := o.Counted.Has(u.Index)
		if counted && !p.Failed {
			p.unasked = unasked
			p.count = Count{Verified: u.Records, Asked: u.Records - covered(0, u.Records, unasked)}
		}
		in.Pieces = append(in.Pieces, p)
	}
}

func (in *Inspection) addNaming(key StreamKey, n Naming) {
	if in.namings == nil {
		in.namings = map[StreamKey]Naming{}
	}
	if n.before(in.namings[key]) {
		in.namings[key] = n
	}
}

func (in *Inspection) addRevoked(p Piece, run *facts.Run) {
	if in.revoked == nil {
		in.revoked = map[StreamKey]*RevokedStart{}
	}
	start := &RevokedStart{Span: p.Span, SeriesStart: run.After.Epochs}
	vouched := p.Opened != 0 || !p.Failed
	if vouched && start.before(in.revoked[p.Stream]) {
		in.revoked[p.Stream] = start
	}
}

// addInvalid sorts an entry: a frame of a trusted key, a valid frame of another, or noise.
func (in *Inspection) addInvalid(o *facts.Object, entry *facts.Invalid, author Author, keys Keys) (standing Standing) {
	certified := entry.Series != nil && entry.Series.Forged == ""
	if certified {
		standing = keys.Standing(entry.Series.Claim, author.KeysAt)
	}
	switch {
	case standing.Trusted:
		in.addInvalidFrame(o, entry, standing, author)
	case certified && entry.Fault == "":
		stretch := stretchOfEntry(o, entry, author.Arrived)
		in.refusals = append(in.refusals, newRefusal(stretch, StreamKeyOf(entry.Series, standing), standing, false))
	default:
		if in.Noise == 0 {
			in.FirstNoise = entry.Index
		}
		in.Noise++
	}
	return standing
}

func (in *Inspection) addInvalidFrame(o *facts.Object, entry *facts.Invalid, standing Standing, author Author) {
	frames := InvalidFrames{
		Stretch: stretchOfEntry(o, entry, author.Arrived), Entry: entry.Index, Entries: o.Entries,
		Frames: 1, Cause: entry.Fault, Unsupported: entry.Unsupported,
	}
	if standing.Cause == nil {
		frames.Sound = len(entry.Sound)
	}
	if standing.Cause == nil && o.Counted.Invalid {
		for _, record := range entry.Sound {
			in.salvaged = append(in.salvaged, salvage{StreamKeyOf(entry.Series, standing), entry.Series.KeyID, record})
		}
	}
	at := slices.IndexFunc(in.Invalid, func(f InvalidFrames) bool { return f.Stream == frames.Stream && f.Source == frames.Source })
	if at < 0 && len(in.Invalid) > maxInvalidStreams {
		at = maxInvalidStreams
	}
	if at < 0 {
		in.Invalid = append(in.Invalid, frames)
		return
	}
	gathered := &in.Invalid[at]
	gathered.Stretch = gathered.With(frames.Stretch)
	gathered.Frames++
	gathered.Sound += frames.Sound
}

// tampering lists what is not as a distiller wrote it, or as a device signed it.
func tampering(o *facts.Object, author Author) (found []Tampered) {
	add := func(t Tampered) {
		t.Object, t.Chunk, t.Content = o.Name, o.ID, o.Checks.Content
		found = append(found, t)
	}
	if o.Damage != "" && !o.Newer {
		add(Tampered{Part: Manifest, Cause: o.Damage})
	}
	for i := range o.Runs {
		run := &o.Runs[i]
		if run.Forged != "" {
			add(Tampered{Part: Certificate, Cause: run.Forged, Stretch: stretchOf(o, run, run.Umbrellas, author.Arrived)})
		}
	}
	if o.Ending != "" {
		add(Tampered{Part: Ending, Cause: o.Ending, Sources: sourcesIn(o)})
	}
	if o.Checks.WrongMagic {
		add(Tampered{Part: Magic})
	}
	runs := o.Runs
	for _, fault := range o.Checks.Faults { // they are in the order of the runs
		for fault.From >= runs[0].Umbrellas[0].Index+len(runs[0].Umbrellas) {
			runs = runs[1:]
		}
		first := runs[0].Umbrellas[0].Index
		t := Tampered{Part: Records, Cause: fault.Cause, Altered: fault.Altered}
		t.Stretch = stretchOf(o, &runs[0], runs[0].Umbrellas[fault.From-first:fault.To-first], author.Arrived)
		if author.Cause == nil && o.Damage == "" {
			t.SignedBy = author.Name
		}
		add(t)
	}
	for _, entry := range o.Invalid {
		if !entry.AsListed {
			add(Tampered{Part: InvalidEntry, Entry: entry.Index, Stretch: Stretch{Source: entry.Listed}})
		}
	}
	return found
}

func sourcesIn(o *facts.Object) (sources []string) {
	for _, run := range o.Runs {
		sources = append(sources, run.Source)
	}
	slices.Sort(sources)
	return slices.Compact(sources)
}
