// Package pipetest is a whole pipeline in one process, with a clock that tests
// set: devices, aggregators, an archive and an auditor.
package pipetest

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/host/logline"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Rig is the pipeline. Its epochs hold 4 records, its umbrellas 4 epochs and its
// series 16, so that small tests cross every kind of border.
type Rig struct {
	T                       testing.TB
	FS                      disk.FS
	Dir                     string
	Archive                 store.Store
	DeviceKey, DistillerKey *identity.Key
	IssuerKey               *identity.Key // once a folder is enrolled
	Trust                   *identity.Trust
	Now                     time.Time
	Log                     *slog.Logger

	logged  syncBuffer
	clockMu sync.Mutex // for parts that read the clock in the background
}

type syncBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

// New returns a rig in a temporary folder.
func New(t testing.TB) *Rig { return On(t, disk.OS, t.TempDir()) }

// On returns a rig in a folder of any file system.
func On(t testing.TB, fsys disk.FS, dir string) *Rig {
	r := &Rig{T: t, Dir: dir, Now: time.Date(2024, 5, 1, 12, 0, 0, 0, time.UTC)}
	r.Log = logline.Command(&r.logged)
	r.DeviceKey, r.DistillerKey = r.Key(identity.Device, "edge"), r.Key(identity.Distiller, "aggregator")
	r.Trust = identity.NewTrust(r.DeviceKey.Public, r.DistillerKey.Public)
	r.Mount(fsys)
	return r
}

// Mount moves the rig to another file system, such as one after a reboot.
func (r *Rig) Mount(fsys disk.FS) { r.FS, r.Archive = fsys, store.NewDir(fsys, r.Path("archive")) }

// Must fails the test on an error.
func (r *Rig) Must(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatal(err)
	}
}

// Logged returns all that the rig's parts have logged.
func (r *Rig) Logged() string {
	r.logged.Lock()
	defer r.logged.Unlock()
	return r.logged.text.String()
}

// Path returns a path in the rig's folder.
func (r *Rig) Path(parts ...string) string { return filepath.Join(r.Dir, filepath.Join(parts...)) }

// Key makes an identity that is not trusted yet.
func (r *Rig) Key(role identity.Role, name string) *identity.Key {
	key, err := identity.Generate(role, name)
	r.Must(err)
	return key
}

// Allow adds lines to the trust, or replaces those of the same keys.
func (r *Rig) Allow(keys ...identity.Public) {
	r.Trust = identity.NewTrust(append(r.Trust.Keys(), keys...)...)
}

// Wait moves the clock.
func (r *Rig) Wait(d time.Duration) {
	r.clockMu.Lock()
	defer r.clockMu.Unlock()
	r.Now = r.Now.Add(d)
}

func (r *Rig) clock() time.Time {
	r.clockMu.Lock()
	defer r.clockMu.Unlock()
	return r.Now
}

// Clone copies a state folder, as a backup and its restore would.
func (r *Rig) Clone(from, to string) { r.Must(os.CopyFS(r.Path(to), os.DirFS(r.Path(from)))) }

// Lines returns n lines, "PREFIX 0" and so on.
func Lines(prefix string, n int) (lines []string) {
	for i := range n {
		lines = append(lines, fmt.Sprint(prefix, " ", i))
	}
	return lines
}

// Noise returns n bytes that do not compress.
func Noise(n int) string {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(b) // it never fails
	return string(b)
}

// Events returns the lines as one flush.
func (r *Rig) Events(lines ...string) (events []byte) {
	for _, line := range lines {
		events = event.AppendLine(events, r.Now, []byte(line))
	}
	return events
}

// Frames are frames in order.
type Frames = [][]byte

// Device is a signer.
type Device struct {
	*edge.Signer
	rig *Rig
}

// EdgeConfig returns the configuration of the device with that source and folder.
func (r *Rig) EdgeConfig(source string) edge.Config {
	return edge.Config{Key: r.DeviceKey, Dir: r.Path(source), Source: source, Log: r.Log, EpochSize: 4, SeriesEpochs: 16, FS: r.FS, Now: r.clock}
}

// Device starts or restarts a device.
func (r *Rig) Device(source string, changes ...func(*edge.Config)) *Device {
	r.T.Helper()
	cfg := r.EdgeConfig(source)
	for _, change := range changes {
		change(&cfg)
	}
	signer, err := edge.Open(cfg)
	r.Must(err)
	r.T.Cleanup(func() { _ = signer.Close() })
	return &Device{signer, r}
}

// Lines signs the lines as one flush, a second later.
func (d *Device) Lines(lines ...string) Frames {
	d.rig.T.Helper()
	d.rig.Wait(time.Second)
	d.rig.Must(d.Sign("app", d.rig.Events(lines...)))
	return d.Frames()
}

// Frames empties the outbox.
func (d *Device) Frames() (frames Frames) {
	d.rig.T.Helper()
	d.rig.Must(d.Drain(context.Background(), func(_ context.Context, _ string, frame []byte) error {
		frames = append(frames, frame)
		return nil
	}))
	return frames
}

// Stop stops the device cleanly, and returns its closing frame.
func (d *Device) Stop() Frames {
	d.rig.T.Helper()
	d.rig.Must(d.Finish())
	defer func() { d.rig.Must(d.Close()) }()
	return d.Frames()
}

// DistillConfig returns the configuration of the aggregator with that folder.
func (r *Rig) DistillConfig(name string) distill.Config {
	return distill.Config{Trust: r.Trust, Key: r.DistillerKey, Dir: r.Path(name), Archive: r.Archive, Log: r.Log, UmbrellaSize: 4, FS: r.FS, Now: r.clock}
}

// Chunk archives frames as one chunk of the first aggregator, and returns its name.
func (r *Rig) Chunk(frames ...Frames) string {
	r.T.Helper()
	return r.ChunkBy(r.DistillConfig("replica-0"), frames...)
}

// ChunkBy is Chunk for any aggregator.
func (r *Rig) ChunkBy(cfg distill.Config, frames ...Frames) string {
	r.T.Helper()
	before := r.Names()
	r.Distill(cfg, frames...)
	return slices.DeleteFunc(r.Names(), func(name string) bool { return slices.Contains(before, name) })[0]
}

// Distill is ChunkBy without the name.
func (r *Rig) Distill(cfg distill.Config, frames ...Frames) {
	r.T.Helper()
	r.Wait(time.Second)
	d, err := distill.Open(cfg)
	r.Must(err)
	for _, frame := range slices.Concat(frames...) {
		_, err := d.Take(d.Check(frame, new(block.Decoder)))
		r.Must(err)
	}
	d.CloseChunk(0)
	r.Must(d.Flush(context.Background()))
	r.Must(d.Close())
}

// Names lists the archive.
func (r *Rig) Names() (names []string) {
	objects, _ := r.Archive.List(context.Background()) // there is no folder before the first chunk
	for _, obj := range objects {
		names = append(names, obj.Name)
	}
	return names
}

// Option changes an audit.
type Option = func(*audit.Options)

// Audit runs a full audit with no settling time, unless the options say otherwise.
func (r *Rig) Audit(options ...Option) *report.Report {
	return r.AuditIn(context.Background(), options...)
}

// AuditIn is Audit under a context.
func (r *Rig) AuditIn(ctx context.Context, options ...Option) *report.Report {
	r.T.Helper()
	choice, err := engine.Open("portable", nil)
	r.Must(err)
	o := audit.Options{Trust: r.Trust, Archive: r.Archive, Location: "archive", Engine: choice, Mode: core.ModeAll}
	o.Now = r.Now
	for _, option := range options {
		option(&o)
	}
	return audit.Run(ctx, o)
}

// WithState gives an audit the rig's state file.
func (r *Rig) WithState(o *audit.Options) {
	o.State, o.StateName = store.NewFileCell(r.FS, r.Path("audit", "state")), "state"
}

// NewOnly is WithState for a new-only audit.
func (r *Rig) NewOnly(o *audit.Options) {
	r.WithState(o)
	o.NewOnly = true
}

// Catalog returns the rig's.
func (r *Rig) Catalog() store.Folder { return store.NewDirFolder(r.FS, r.Path("audit", "catalog")) }

// WithCatalog gives an audit the rig's catalog.
func (r *Rig) WithCatalog(o *audit.Options) { o.Catalog = r.Catalog() }

// Expect checks a report's count and findings. Each finding is written as its
// kind, then its source and epochs where it has them: "gap web 4-7".
func (r *Rig) Expect(got *report.Report, records uint64, findings ...string) {
	r.T.Helper()
	status, have := report.OK, Describe(got.Findings)
	if len(findings) > 0 {
		status = report.Failed
	}
	if slices.Sort(findings); got.Status != status || got.Error != "" || got.Records != records || !slices.Equal(have, findings) {
		var text strings.Builder
		r.Must(got.WriteText(&text))
		r.T.Errorf("got %s, %d records and %q; want %s, %d and %q\n%s%s", got.Status, got.Records, have, status, records, findings, &text, got.Error)
	}
}

// Describe writes findings as Expect takes them, sorted.
func Describe(findings []report.Finding) (out []string) {
	for _, f := range findings {
		s := strings.TrimSpace(string(f.Kind) + " " + f.Source)
		if f.Epochs != nil {
			s += fmt.Sprintf(" %d-%d", f.Epochs.First, f.Epochs.Last)
		}
		out = append(out, s)
	}
	slices.Sort(out)
	return out
}

// Query returns a query of the whole archive that adds the damage it meets to a list.
func (r *Rig) Query(damage *[]error) *query.Query {
	q := &query.Query{Damage: func(err error) { *damage = append(*damage, err) }}
	q.Trust, q.Archive, q.Now = r.Trust, r.Archive, r.Now
	return q
}

// Cat returns the lines that verify, and the damage that was met.
func (r *Rig) Cat(changes ...func(*query.Query)) (lines []string, damage []error) {
	r.T.Helper()
	q := r.Query(&damage)
	for _, change := range changes {
		change(q)
	}
	r.Must(q.Records(context.Background(), func(record evidence.Record) error {
		e, _ := event.Parse(record.Data)
		line, _ := e.Field("log")
		lines = append(lines, string(line))
		return nil
	}))
	return lines, damage
}

// Prove proves the records that hold a text, whatever damage it meets.
func (r *Rig) Prove(text string) (proof []byte, records int, err error) {
	q := r.Query(new([]error))
	q.Contains = []string{text}
	proof, disclosure, err := q.Prove(context.Background())
	return proof, disclosure.Total(), err
}
