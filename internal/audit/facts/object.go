package facts

import (
	"encoding/hex"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/identity"
)

// VersionID stands for an object's name, version and size.
type VersionID [12]byte

// Object is one stored version of an object of the archive.
type Object struct {
	Name string
	// ID is the hash of what stands in its manifest's place, and Signed is set if
	// the key Distiller signed that.
	ID        Hash
	Signed    bool
	Distiller identity.ID
	// Damage says why it is no chunk that this release can read. Newer is set if
	// that is because it is signed as one of a later format.
	Damage string
	Newer  bool
	// Ending says what is wrong with its last bytes, if its manifest is whole.
	Ending string

	Place Place // zero if there is Damage
	// What its manifest lists, even if the signature is wrong:
	Umbrellas int
	Latest    int64 // of the times at which their epochs were signed
	Entries   int   // of the invalid set
	// Runs may lack those of the streams that are left out.
	Runs []Run

	// As far as it was read:
	Checks  Checks
	Invalid []Invalid
	Counted Counted
	// Passages are set if its words were asked for.
	Passages []Passage
}

// Passage is the umbrellas from the end of the one before up to End-1, and the words that they hold.
type Passage struct {
	End   int
	Words words.Filter
}

// Place is a chunk's word on where it stands in its distiller's chain. Times are
// nanoseconds since 1970.
type Place struct {
	Chain          string `json:"chain"`
	Number         uint64 `json:"number"`
	Previous       Hash   `json:"previous"`
	PreviousClosed int64  `json:"previous_closed"`
	Closed         int64  `json:"closed"`
}

// Slot returns the place as a name or an entry has it.
func (p Place) Slot() chunk.Slot {
	slot := chunk.Slot{Number: p.Number}
	_, _ = hex.Decode(slot.Chain[:], []byte(p.Chain)[:min(len(p.Chain), 2*len(slot.Chain))]) // it was made from one
	return slot
}

// Name returns that under which a distiller stores the chunk.
func (p Place) Name(id Hash) string { return chunk.Name(p.Slot(), p.Closed, core.Hash(id)) }

// Series is what a certificate says.
type Series struct {
	identity.Claim
	Stream series.StreamID
	After  series.Position
	// Forged says why the key that it names did not sign it. Otherwise KeyID is set.
	Forged string
	KeyID  Hash
}

// Run is an unbroken run of one series' epochs.
type Run struct {
	Series
	// Refused is set if the distiller did not trust its key.
	Refused       bool
	CertificateAt wire.Extent
	Umbrellas     []Umbrella
	// LeftOut is set if its stream is not to be judged.
	LeftOut bool
}

// Umbrella is epochs that verify together. Only a check shows that it is true.
type Umbrella struct {
	Index       int    // among its chunk's
	First, End  uint64 // epochs of its stream
	Enter, Last Hash   // the link before First, and that of the last epoch
	series.Summary
	// Where its chunk has its records, and their tag:
	SectionAt, EntryAt wire.Extent
	// OpensGroup is set, along with the Passages, if an OpenTelemetry group goes on after it.
	OpensGroup bool
}

// Invalid is an entry of the invalid set, checked again.
type Invalid struct {
	Index     int
	SectionAt wire.Extent
	// Listed is the source that the manifest gives it. AsListed is set if that and its bytes are right.
	Listed   string
	AsListed bool
	// Fault says why it is no valid frame, and is empty if it is one.
	Fault string
	// As far as it parses:
	Series     *Series
	First, End uint64
	Summary    series.Summary
	// Unsupported is set if its chunk's format is older than its certificate's.
	Unsupported bool
	// Sound is its log records that verify all the same. A catalog keeps only whether it HasSound ones.
	Sound    []SoundRecord
	HasSound bool
}

// SoundRecord is a record that verifies in a frame that was refused.
type SoundRecord struct {
	Epoch uint64
	Index int
	Asked bool
}

// Checks is what holding an object's bytes against its manifest has shown.
type Checks struct {
	// Mode is the checks that were made on all of it. It is 0 if some umbrellas were left out.
	Mode       core.Mode
	WrongMagic bool
	Faults     []Fault
	// Failed is the umbrellas whose records do not count, in order.
	Failed []int
	// Content is the SHA-256 of the whole object, if any of it is damaged.
	Content string
}

// Fault is umbrellas of one run that did not pass.
type Fault struct {
	From, To int    // the umbrellas From to To-1 of the chunk
	Cause    string // empty if their records verify
	Altered  bool   // their bytes are not those that the manifest lists
}

// CoversRecords reports whether every umbrella was checked.
func (c Checks) CoversRecords() bool { return c.Mode&^core.ModeInvalid != 0 }

// Fails reports whether an umbrella was checked, and does not count.
func (c Checks) Fails(umbrella int) bool {
	_, found := slices.BinarySearch(c.Failed, umbrella)
	return found
}

// Range is the numbers First to End-1.
type Range struct{ First, End uint64 }

// Counted says which umbrellas a reader was told to count.
type Counted struct {
	All bool
	// Some has the others. With each are the records that were not asked for,
	// numbered from the umbrella's first.
	Some map[int][]Range
	// Invalid is set if the sound records of the invalid set count too.
	Invalid bool
}

// Has returns the records of an umbrella that were not asked for, and whether it was counted.
func (c Counted) Has(umbrella int) (unasked []Range, counted bool) {
	unasked, counted = c.Some[umbrella]
	return unasked, counted || c.All
}

// Damaged reports whether anything that was read is not as a distiller wrote it.
func (o *Object) Damaged() bool {
	forged := slices.ContainsFunc(o.Runs, func(r Run) bool { return r.Forged != "" })
	unlisted := slices.ContainsFunc(o.Invalid, func(e Invalid) bool { return !e.AsListed })
	unreadable := o.Damage != "" && !o.Newer
	return unreadable || forged || unlisted || o.Ending != "" || o.Checks.WrongMagic || len(o.Checks.Faults) > 0
}

// Epoch is one that has verified.
type Epoch struct {
	Link   Hash
	Before uint64 // log records in the earlier epochs of its stream
}
