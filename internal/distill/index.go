package distill

import (
	"errors"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/journal"
)

// entry is a frame in the spool, with what makes its replay deterministic.
type entry struct {
	untrusted    bool
	umbrellaSize int
	frame        []byte
}

func (e entry) head() []byte { return wire.U32(wire.Bool(nil, e.untrusted), uint32(e.umbrellaSize)) }

func parseEntry(payload []byte) (entry, error) {
	r := wire.NewReader(payload)
	e := entry{r.Bool(), int(r.U32()), r.Rest()}
	if e.umbrellaSize < 1 {
		r.Fail(errors.New("an umbrella has no epoch"))
	}
	return e, r.Finish("spool entry")
}

// charge is zero for a frame that brings a verified epoch of a trusted key.
func (e entry) charge(c *frame.Checked) charge {
	if !e.untrusted && len(c.Cold.Runs) > 0 {
		return charge{}
	}
	size := int64(len(e.frame))
	return charge{size, max(size, minCharge, int64(listing(c)))}
}

// listing bounds what a frame adds to a manifest.
func listing(c *frame.Checked) (bytes int) {
	const fixed = 4096 // a certificate and two tags, at the largest depth
	for _, run := range c.Cold.Runs {
		bytes += len(c.Source()) + len(run.Umbrellas)*fixed
	}
	return bytes
}

// manifestTarget is where a chunk closes whatever its size, which keeps the
// manifest well below chunk.MaxManifest.
const manifestTarget = 8 << 20

// index is the cold data of one journal's frames, and where their records lie.
type index struct {
	version  byte // the highest among its certificates
	file     *journal.File
	began    time.Time
	runs     []*run
	ends     map[end]*run
	faulty   []int64 // the offsets of frames with something invalid
	refused  charge
	manifest int // a bound on its size
}

// end is what an epoch must enter with to continue a run.
type end struct {
	link      core.Hash
	untrusted bool
}

type run struct {
	cert      *series.Certificate
	untrusted bool
	cold      core.Run
	sections  []section // one for each umbrella
}

type section struct {
	summary series.Summary
	parts   []part
}

// part is the epochs from to to-1 of the frame at an offset in the journal.
type part struct {
	offset   int64
	from, to int32
}

func newIndex(file *journal.File) *index {
	return &index{file: file, began: time.Now(), ends: map[end]*run{}}
}

func (x *index) empty() bool { return len(x.runs) == 0 && len(x.faulty) == 0 }

// full leaves refused frames out of the size, or closing would renew their quota.
func (x *index) full(size int64) bool {
	return x.file.Size()-x.refused.bytes >= size || x.manifest >= manifestTarget
}

func (x *index) add(offset int64, e entry, c *frame.Checked) {
	x.version = max(x.version, c.Certificate.Version())
	x.refused = x.refused.plus(e.charge(c), 1)
	if c.Fault != nil {
		x.faulty = append(x.faulty, offset)
		x.manifest += (len(c.Cold.Invalid) + 1) * (len(c.Source()) + 64)
	}
	for _, verified := range c.Cold.Runs {
		for _, u := range verified.Umbrellas {
			from, to := u.Tag.First()-c.Signature.First(), u.Tag.End()-c.Signature.First()
			x.addUmbrella(e, c.Certificate, u, series.Summarize(c.Batch.Slice(from, to)), part{offset, int32(from), int32(to)})
		}
	}
}

func (x *index) addUmbrella(e entry, cert *series.Certificate, u core.Umbrella, summary series.Summary, p part) {
	next, enter := core.Run{Tag: u.Tag, Umbrellas: []core.Umbrella{u}}, end{u.Tag.Enter(), e.untrusted}
	r := x.ends[enter]
	if r != nil && sameCredential(r.cert, cert) && r.cold.Extend(next, e.umbrellaSize) {
		delete(x.ends, enter)
	} else {
		r = &run{cert: cert, untrusted: e.untrusted, cold: next}
		x.runs, x.manifest = append(x.runs, r), x.manifest+len(cert.Bytes())+len(u.Bytes())
	}
	x.ends[end{u.Last, e.untrusted}] = r
	if len(r.sections) < len(r.cold.Umbrellas) {
		r.sections, x.manifest = append(r.sections, section{summary, []part{p}}), x.manifest+len(u.Bytes())+512
		return
	}
	last := &r.sections[len(r.sections)-1]
	last.summary, last.parts = last.summary.Then(summary), append(last.parts, p)
}

// sameCredential compares the one part of two certificates that their links do not cover.
func sameCredential(a, b *series.Certificate) bool {
	if a.Evolving == nil || b.Evolving == nil {
		return a.Evolving == b.Evolving
	}
	return a.Evolving.Credential == b.Evolving.Credential
}

// replay rebuilds a journal's index by checking its frames again.
func (d *Distiller) replay(file *journal.File, visit func(piece)) (*index, error) {
	x, decoder := newIndex(file), new(block.Decoder)
	return x, file.Recover(func(stored journal.Entry) error {
		e, checked, err := d.recheck(stored, decoder)
		if err == nil {
			x.add(stored.Offset, e, checked)
			visit(piece{e, checked})
		}
		return err
	})
}

func (d *Distiller) recheck(stored journal.Entry, decoder *block.Decoder) (entry, *frame.Checked, error) {
	e, err := parseEntry(stored.Payload)
	if err != nil {
		return e, nil, err
	}
	return e, frame.Check(&d.verifiers, decoder, e.frame, e.umbrellaSize), nil
}

// An umbrella of small epochs grows to these: a signature costs as much to check as a few hundred
// records, and a proof takes 32 bytes for each epoch. Those records are a busy file's.
const (
	grownEpochs  = 1024
	grownRecords = DefaultUmbrellaSize * 256
)

// grown returns the run with its small umbrellas joined.
func (r *run) grown() *run {
	alone := func(i int) core.Run {
		return core.Run{Tag: r.cold.Umbrellas[i].Tag, Umbrellas: []core.Umbrella{r.cold.Umbrellas[i]}}
	}
	g := &run{cert: r.cert, untrusted: r.untrusted, cold: alone(0), sections: []section{r.sections[0]}}
	for i := 1; i < len(r.sections); i++ {
		last, next := &g.sections[len(g.sections)-1], r.sections[i]
		endsAt := grownEpochs
		if last.summary.Records+next.summary.Records > grownRecords {
			endsAt = 1
		}
		g.cold.Extend(alone(i), endsAt) // it has continued the run before
		if len(g.cold.Umbrellas) > len(g.sections) {
			g.sections = append(g.sections, next)
		} else {
			last.summary, last.parts = last.summary.Then(next.summary), slices.Concat(last.parts, next.parts)
		}
	}
	return g
}

// listed returns a run as a manifest lists it, given its sections' places.
func (r *run) listed(places []chunk.Section) chunk.Run {
	out := chunk.Run{Certificate: r.cert, Untrusted: r.untrusted, Tag: r.cold.Tag}
	for i, u := range r.cold.Umbrellas {
		out.Umbrellas = append(out.Umbrellas, chunk.Umbrella{Umbrella: u, Summary: r.sections[i].summary, Section: places[i]})
	}
	return out
}
