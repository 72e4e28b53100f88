package simulate

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/test/rig/disktest"
)

const (
	day          = 24 * time.Hour
	retention    = 30 * day
	settle       = time.Hour
	maxSilence   = 6 * time.Hour
	maxAnchorAge = time.Hour
	// slack is how far a clock that is set may be off, and a little more.
	slack = 70 * time.Minute
)

var (
	quiet = slog.New(slog.DiscardHandler)
	ctx   = context.Background()
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func get[T any](value T, err error) T {
	must(err)
	return value
}

// epoch is the truth about one signed epoch. Each travels in a frame of its own.
type epoch struct {
	parent         *epoch
	stream, source string
	number, series uint64
	line           string // empty in a closing epoch, and in one that only begins a series
	// When it was signed, what the device's clock showed then, and its record's own time:
	at, clock, own time.Time
	closing        bool
	enrolled       bool
	key            *identity.Key
	frame          []byte

	archived time.Time // when it first was
	missed   time.Time // when an audit could first tell that it is missing
	late     bool      // it was archived over a week after it was signed
	seen     bool      // by an audit with a state
	pardoned bool      // it was missing when the operator accepted all findings
}

func (e *epoch) String() string {
	return fmt.Sprintf("epoch %d of %s (%q)", e.number, e.source, e.line)
}

func (e *epoch) follows(ancestor *epoch) bool {
	return e.parent != nil && (e.parent == ancestor || e.parent.follows(ancestor))
}

// content is the truth about the bytes of one chunk.
type content struct {
	data   []byte
	epochs []*epoch // those that it holds intact
	// refused are epochs that an aggregator was too old to read, and swapped those with another issuer's credential.
	refused, swapped []*epoch
	closed           time.Time // as it claims
	signed           time.Time // by the distiller, in truth
	// original is what it was before it was damaged. It has no manifest if it is wrecked.
	original *content
	wrecked  bool
	// loggedAt is the size of the first witnessed log that had it, or 0.
	loggedAt int64
	seen     bool // by an audit with a state
	// leftOut is set if a quorum has lacked it, long after it came.
	leftOut bool
	entry   *anchors.Chunk // once it was asked for
}

// listed returns the epochs that it holds, or held before it was damaged.
func (c *content) listed() []*epoch {
	if c.original != nil {
		return c.original.epochs
	}
	return c.epochs
}

// object is the truth about one object of the archive.
type object struct {
	*content
	name    string
	stored  time.Time
	expired bool      // the lifecycle rule has removed it
	putBack time.Time // when it was, or zero
	// justPutBack is set until the next audit.
	justPutBack bool
	// looksNew is set if it was put back before the state had seen its chain that far, or with no log that has it.
	looksNew bool
}

// created is from when the lifecycle rule counts.
func (o *object) created() time.Time {
	if o.signed.After(o.stored) {
		return o.signed
	}
	return o.stored
}

type device struct {
	source string
	key    *identity.Key
	disk   *disktest.FS
	signer *edge.Signer // nil while it is down
	last   *epoch
	offset time.Duration // of its clock
	unsent []*epoch
	backup *device
}

type replica struct {
	disk   *disktest.FS
	held   []*epoch
	offset time.Duration
}

// world is a fleet, and all that ever happened to it.
type world struct {
	setup
	now                            time.Time
	trust                          *identity.Trust
	distiller, issuer, otherIssuer *identity.Key
	devices                        []*device
	replicas                       [2]replica
	archive, state, catalogFiles   *files
	witnessed                      // only with a policy
	accepted                       map[string]string
	acceptedNames                  map[string]bool // the objects of accepted losses
	inventory                                      // only with a roster

	epochs        []*epoch
	objects, gone []*object
	stolen        map[string]*epoch // by stream: the thief's first
	revoked       map[string]uint64 // by stream: the first series that does not count
	otherRevoked  bool              // the second issuer is
	named         map[string]string // by enrolled stream: the name that the state has for it

	tainted          bool // something hostile happened since the last acceptance
	everTainted      bool
	lied             bool // a distiller has signed a false time
	decoyed          bool // an audit has seen a chunk with a false time, which is gone
	catalogHarmed    bool
	restored         bool // a chunk was put back
	forks, forksSeen int  // how many there are, and how many were accepted
	acceptedLosses   int  // of those that are gone
	firstAudit       time.Time
	auditTimes       []time.Time              // of those with a state
	reached          map[chunk.ChainID]uint64 // the number after the highest that those saw
	audits           int
	isFork           bool // it ends with its next audit
	show             func(string)
	release          release // nil unless the search compares with one
}

func newWorld(s setup) *world {
	w := &world{
		setup: s, now: time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), archive: newFiles(), state: newFiles(), catalogFiles: newFiles(),
		accepted: map[string]string{}, stolen: map[string]*epoch{}, revoked: map[string]uint64{}, named: map[string]string{},
		reached: map[chunk.ChainID]uint64{}, acceptedNames: map[string]bool{},
	}
	w.inventory = newInventory(w.now)
	key := get(identity.Generate(identity.Device, "edge"))
	w.distiller = get(identity.Generate(identity.Distiller, "aggregator"))
	w.issuer = get(identity.Generate(identity.Issuer, "fleet"))
	w.otherIssuer = get(identity.Generate(identity.Issuer, "other"))
	w.trust = identity.NewTrust(key.Public, w.distiller.Public, w.issuer.Public, w.otherIssuer.Public)
	w.devices = []*device{{source: "a", key: key, disk: disktest.New()}}
	w.replicas[0].disk, w.replicas[1].disk = disktest.New(), disktest.New()
	if w.policy {
		w.setUpWitnesses()
	}
	if newRelease != nil {
		w.release = newRelease()
	}
	return w
}

// fork returns a world whose stores, and whose truth about them, can change apart from w's.
func (w *world) fork() *world {
	f := *w
	f.isFork = true
	f.archive, f.state, f.accepted = w.archive.clone(), w.state.clone(), maps.Clone(w.accepted)
	f.catalogFiles, f.reached = w.catalogFiles.clone(), maps.Clone(w.reached)
	f.objects, f.gone = nil, slices.Clip(w.gone)
	for _, o := range w.objects {
		f.objects = append(f.objects, new(*o))
	}
	if w.policy {
		f.log = w.log.clone()
	}
	return &f
}

func (w *world) start(d *device) {
	if d.signer == nil {
		now := func() time.Time { return w.now.Add(d.offset) }
		d.signer = get(edge.Open(edge.Config{Key: d.key, Dir: "state", Source: d.source, Log: quiet, SeriesEpochs: 4, FS: d.disk, Now: now}))
	}
}

func (d *device) kill() {
	if d.signer != nil {
		left := d.disk.Reboot(1)
		must(d.signer.Close())
		d.disk, d.signer = left, nil
	}
}

// sign leaves a new epoch among the device's unsent ones, whose record is that old.
// An enrolled device may add empty ones.
func (w *world) sign(d *device, age time.Duration) {
	w.now = w.now.Add(time.Second)
	w.start(d)
	must(d.signer.Sign("app", event.AppendLine(nil, w.now.Add(d.offset-age), []byte(w.line()))))
	w.drain(d)
}

func (w *world) stop(d *device) {
	w.now = w.now.Add(time.Second)
	w.start(d)
	must(d.signer.Finish())
	w.drain(d)
	must(d.signer.Close())
	d.signer, d.last.closing = nil, true
}

func (w *world) drain(d *device) {
	line := w.line()
	must(d.signer.Drain(ctx, func(_ context.Context, _ string, data []byte) error {
		// After a kill the outbox repeats itself.
		if !slices.ContainsFunc(w.epochs, func(e *epoch) bool { return bytes.Equal(e.frame, data) }) {
			d.last = w.note(d, data, line)
			d.unsent = append(d.unsent, d.last)
		}
		return nil
	}))
}

// line returns a text that no epoch has yet.
func (w *world) line() string { return fmt.Sprint("line ", len(w.epochs)) }

// note adds a frame that follows a device's last to the truth.
func (w *world) note(d *device, data []byte, line string) *epoch {
	f := get(frame.Parse(data))
	cert := f.Certificate
	e := &epoch{
		parent: d.last, stream: cert.Stream.String(), source: d.source, number: cert.Epoch(f.Signature.First()), series: cert.After.Series,
		at: w.now, clock: w.now.Add(d.offset), enrolled: cert.Evolving != nil, key: d.key, frame: slices.Clone(data),
	}
	e.own = e.clock
	batch := get(new(block.Decoder).Decode(f.Block))
	if batch.Count(0) > 0 {
		_, own := event.Peek(batch.Record(0, 0))
		e.line, e.own = line, time.Unix(0, own).UTC()
	}
	w.epochs = append(w.epochs, e)
	return e
}

func (w *world) send(d *device, to int) {
	r := &w.replicas[to%2]
	r.held, d.unsent = append(r.held, d.unsent...), nil
}

func framesOf(epochs []*epoch) (frames [][]byte) {
	for _, e := range epochs {
		frames = append(frames, e.frame)
	}
	return frames
}

// distil archives frames as one chunk that claims to have closed then.
func (w *world) distil(spool disk.FS, closed time.Time, frames [][]byte, epochs []*epoch) *object {
	d := get(distill.Open(distill.Config{
		Trust: w.trust, Key: w.distiller, Dir: "spool", Archive: w.archive, Log: quiet, UmbrellaSize: 2, FS: spool, Now: func() time.Time { return closed },
	}))
	decoder := new(block.Decoder)
	for _, data := range frames {
		get(d.Take(d.Check(data, decoder)))
	}
	d.CloseChunk(0)
	must(d.Flush(ctx))
	must(d.Close())
	for name, stored := range w.archive.byName {
		if !slices.ContainsFunc(w.objects, func(o *object) bool { return o.name == name }) {
			o := &object{content: &content{data: stored.data, epochs: epochs, closed: closed, signed: w.now}, name: name, stored: w.now}
			w.objects = append(w.objects, o)
			return o
		}
	}
	panic("the distiller stored nothing")
}

// closeWith closes a replica's chunk, in which some frames come before those that it holds.
func (w *world) closeWith(i int, frames ...[]byte) *object {
	r := &w.replicas[i%2]
	if len(r.held)+len(frames) == 0 {
		return nil
	}
	w.now = w.now.Add(time.Second)
	w.lied = w.lied || r.offset != 0
	o := w.distil(r.disk, w.now.Add(r.offset), append(frames, framesOf(r.held)...), r.held)
	w.arrive(r.held)
	r.held = nil
	return o
}

func (w *world) close(i int) { w.closeWith(i) }

func (w *world) arrive(epochs []*epoch) {
	for _, e := range epochs {
		e.late = e.late || w.now.Sub(e.at) > 7*day
		if e.archived.IsZero() {
			e.archived = w.now
		}
	}
}

// wait closes each chunk that would grow older than an aggregator lets it.
func (w *world) wait(d time.Duration) {
	for i, r := range w.replicas {
		if len(r.held) > 0 && w.now.Add(d).Sub(r.held[0].at) > settle*3/4 {
			w.close(i)
		}
	}
	w.runAnchor()
	w.now = w.now.Add(d)
	w.runAnchor()
}

func (w *world) put(o *object) {
	w.archive.set(o.name, o.data)
	w.objects = append(w.objects, o)
}

func (w *world) remove(o *object) {
	delete(w.archive.byName, o.name)
	w.objects = slices.DeleteFunc(w.objects, func(other *object) bool { return other == o })
	w.gone = append(w.gone, o)
}

func (w *world) overwrite(o *object, c *content) {
	w.gone = append(w.gone, new(*o))
	o.content = c
	w.archive.set(o.name, c.data)
}

func (c *content) manifest() *chunk.Manifest {
	return get(chunk.Open(bytes.NewReader(c.data), int64(len(c.data)))).Manifest
}

// pick returns any of a list, or nil if it is empty.
func pick[T any](list []*T, n int) *T {
	if len(list) == 0 {
		return nil
	}
	return list[n%len(list)]
}

// pickRecent counts from the end.
func pickRecent[T any](list []*T, n int) *T {
	if len(list) == 0 {
		return nil
	}
	return list[len(list)-1-n%len(list)]
}
