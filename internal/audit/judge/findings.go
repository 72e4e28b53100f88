package judge

import (
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/identity"
)

// Finding is one of the types below.
type Finding interface{ finding() }

// Findings are what is wrong, and what would be but for the rules.
type Findings struct {
	Open    []Finding
	Pending []Gap // too young to be findings
	Excused []Excuse
	// Undecided would be open, unless an object that could not be read has what they lack.
	Undecided []Finding
}

func (f *Findings) report(found Finding) { f.Open = append(f.Open, found) }

func (f *Findings) excuse(why Evidence, found Finding) {
	f.Excused = append(f.Excused, Excuse{found, why})
}

// Excuse is a finding that is older than the retention, or the silence of a source that has left.
type Excuse struct {
	Finding
	Evidence Evidence
}

// Evidence is what shows that.
type Evidence uint8

// The kinds of evidence.
const (
	ByAudits      Evidence = iota // earlier ones saw it, or what follows it
	ByDevice                      // its clock
	ByDistiller                   // its clock, for a chunk; the chunk's records need evidence of their own
	ByWitnesses                   // their log
	PartedLongAgo                 // of a fork
	EndedLongAgo                  // of a stream, so what followed may have expired
	LeftTheRoster                 // of a stream's source; this one has nothing to do with the retention
	ClaimsToBeOld                 // of a retired key's records, so what would vouch for them may have expired
)

// Part is where an object is damaged.
type Part uint8

// The parts.
const (
	Manifest Part = iota
	Ending
	Magic
	Certificate
	Records
	InvalidEntry
)

// Tampered is a part of an object that is not what was signed.
type Tampered struct {
	Part    Part
	Stretch        // for a Certificate and Records; otherwise only where it lies
	Content string // the hash of the whole object
	Cause   string // empty for Records that verify in bytes that were changed
	// For Records: whether their bytes differ from the manifest, and the trusted distiller who signed that.
	Altered  bool
	SignedBy string
	Sources  []string // for an Ending: all in the chunk
	Entry    int      // for an InvalidEntry
}

// UntrustedChunk is an object that a key signed which is no distiller's, or no longer.
type UntrustedChunk struct {
	Object  string
	Chunk   facts.Hash
	Key     identity.ID
	Cause   string
	Retired bool
}

// InvalidFrames is those in one chunk that bear the certificate of one trusted stream,
// and that the distiller refused.
type InvalidFrames struct {
	Stretch
	Entry, Entries int // the index of the first, and the size of the invalid set
	Frames, Sound  int // how many there are, and how many of their records verify
	Cause          string
	Unsupported    bool // the distiller was too old for the first
}

// Noise is all that arrived with no certificate of a trusted key, and is no valid frame.
type Noise struct {
	Objects []*Object
	Elided  ElidedNoise
}

// MoreStrangers is the keys past MaxStrangers.
type MoreStrangers struct{ Arrived int64 }

// StreamName is a stream as people know it.
type StreamName struct {
	Identity string // the name under which its key is trusted
	ID       string
	// Forked is set if two of its epochs have one number.
	Forked bool
}

// Gap is missing epochs.
type Gap struct {
	Stream StreamName
	Hole
	// Arrived is when the epoch after it came, at the earliest by all evidence, or date.Never.
	Arrived int64
	// OtherSeries are the numbers of the other branches of an evolving key that begin at its end.
	OtherSeries []uint64
	// FormerStarts are the epochs at which it may have begun, before its start expired.
	FormerStarts []uint64
	// EarlierStarts are those with which audits have reported it, unless a loss has moved it since.
	EarlierStarts []Start
	// Settling is how much longer it is pending.
	Settling time.Duration
	// Namesake is another name under which the same state folder signed.
	Namesake string
	// NeedsState is set if the device had no clock, and no earlier audit has run.
	NeedsState bool
	// ClockWentBack is set if an epoch before it has a later time than the one after it. That epoch can pass for another branch's.
	ClockWentBack bool
}

// RevokedGap is missing epochs before the first series that a revoke line ends.
type RevokedGap struct {
	// Its After is zero if nothing that is revoked shows where it ends.
	Gap
	Series uint64
}

// SkippedSeries is a span of an evolving key that follows another series than the one numbered before.
type SkippedSeries struct {
	Stream  StreamName
	Span    Span
	Arrived int64 // as for a Gap
}

// Fork is two versions of a stream's epochs.
type Fork struct {
	Stream StreamName
	Branching
	// Restored is set if the first had ended when the second began.
	Restored bool
	// Hidden is set if they part in a hole. Holes are then the stream's.
	Hidden bool
	Holes  []Hole
}

// Twins is two enrolled keys that signed as one source at once.
type Twins struct {
	Earlier, Later StreamName
	End, First     Span // the last of the earlier, and the first of the later
}

// Silence is a branch of which nothing new has come.
type Silence struct {
	Stream StreamName
	End    Span
	// Lags is set if its frames still come, and are old.
	Expected, OnRoster, Lags, OneOfSeveral bool
}

// Unheard is an expected source of which nothing verifies.
type Unheard struct{ Expected }

// LateRecords is a span that reached the archive after its key was retired.
type LateRecords struct {
	Stream StreamName
	Span   Span
}

// MissingChunks is the chunks First to End-1 of a chain, before one that is there.
type MissingChunks struct {
	Distiller, Chain string
	First, End       uint64
	From, To         int64 // closing times, as their neighbours give them
	// Whole is the hole that they are a part of.
	Whole facts.Range
	// Kept is set with ByName. It is Whole without the chunks that are known to have expired.
	Kept facts.Range
	// Arrived is by when the last of them had come, or date.Never. Object is its name, if that is known.
	Arrived int64
	Object  string
	// Name is the last one's, as the next chunk gives it. ByName is set if only an object of that name shows it.
	Name   string
	ByName bool
	// Namesake is another distiller with a chain of this id.
	Namesake string

	next date.Arrival // of the chunk after the hole
}

func (m MissingChunks) has(number uint64) bool { return m.First <= number && number < m.End }

// standsFor reports whether a loss is a part of this one. That of a chunk which had filled
// the hole is not, or whoever accepted the hole would have accepted it too.
func (m MissingChunks) standsFor(c LostChunk) bool {
	filledIt := c.Arrived > m.next.Seen
	if c.Logged {
		filledIt = m.next.Covered != 0 && c.Arrived > m.next.Covered
	}
	return m.has(c.Number) && !filledIt
}

// ChainFork is several chunks with one number.
type ChainFork struct{ Chunks []*Object }

// BrokenLink is a chunk that names another before it than those that are there.
type BrokenLink struct {
	Chunk  *Object
	Before []*Object
	// MayHaveExpired is set if the one that it names is older than the retention.
	MayHaveExpired bool
}

// LostChunks is chunks of one chain that an audit saw, or the witnessed log has, and that are gone.
type LostChunks struct{ Chunks []LostChunk }

// LostChunk is one of those.
type LostChunk struct {
	ID     facts.Hash
	Object string
	facts.Place
	Arrived int64 // by when it had come
	Logged  bool  // no earlier audit saw it
	// Hole is set if it once was a missing chunk there: until that expired by the distiller's clock, or in an earlier release.
	Hole *MissingChunks
}

// LostEnd is the epochs of a stream that went with lost chunks, where no later one shows a gap.
type LostEnd struct {
	Stream   string
	Was, Now Head
	// ExpiredEnd is where the epochs end that have expired since, or 0.
	ExpiredEnd uint64
	Arrived    int64 // by when they had come, or date.Never
	// GoesOn is set if what is left was signed later, or came later.
	GoesOn bool
}

// RemovedDamage is an object that no chain holds and that had findings, and has since been removed or replaced.
type RemovedDamage struct{ Object string }

// BrokenLog is a witnessed log that does not verify.
type BrokenLog struct{ Cause string }

// StaleQuorum is a log that the witnesses have not signed lately.
type StaleQuorum struct{ Until time.Time }

// AbandonedLog is a tree that an earlier audit saw, and that the log does not extend.
type AbandonedLog struct{ facts.Tree }

// MalformedEntries is entries of the log that no anchor writes.
type MalformedEntries struct{ facts.Malformed }

// BadTiles is tiles of the log's hashes that are missing or wrong.
type BadTiles struct{ Names []string }

// FalseEntries is chunks that the log gives another place or closing time than they have.
type FalseEntries struct{ Chunks []*Object }

// Unlogged is a chunk that the log should have by now.
type Unlogged struct{ Chunk *Object }

// ExpiredEntries is chunks of the log that are gone. It is only ever excused.
type ExpiredEntries struct {
	Chunks   uint64
	From, To int64
}

func (Tampered) finding()         {}
func (UntrustedChunk) finding()   {}
func (Refusal) finding()          {}
func (InvalidFrames) finding()    {}
func (Noise) finding()            {}
func (MoreStrangers) finding()    {}
func (Gap) finding()              {}
func (SkippedSeries) finding()    {}
func (Fork) finding()             {}
func (Twins) finding()            {}
func (Silence) finding()          {}
func (Unheard) finding()          {}
func (Absent) finding()           {}
func (LateRecords) finding()      {}
func (MissingChunks) finding()    {}
func (ChainFork) finding()        {}
func (BrokenLink) finding()       {}
func (LostChunks) finding()       {}
func (LostEnd) finding()          {}
func (RemovedDamage) finding()    {}
func (BrokenLog) finding()        {}
func (StaleQuorum) finding()      {}
func (AbandonedLog) finding()     {}
func (MalformedEntries) finding() {}
func (BadTiles) finding()         {}
func (FalseEntries) finding()     {}
func (Unlogged) finding()         {}
func (ExpiredEntries) finding()   {}
