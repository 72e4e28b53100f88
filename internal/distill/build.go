package distill

import (
	"errors"
	"io"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/journal"
)

const (
	// keepSize is the plain size from which a frame's block is archived as it
	// came. Smaller ones compress better, and audit faster, when joined.
	keepSize = 256 << 10
	// joinSize is where a block of joined epochs ends.
	joinSize = 2 << 20
)

// builder writes chunks from journals.
type builder struct {
	d       *Distiller
	decoder block.Decoder
	encoder block.Encoder
	joined  core.Batch
	cost    int // a bound on the plain size of joined
	buf     []byte
}

func (b *builder) commit(x *index) error {
	if err := b.try(x); !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	// The disk changed an entry since it was synced. Keep the rest.
	rest, err := b.d.replay(x.file, func(piece) {})
	if err != nil {
		return err
	}
	x.runs, x.faulty = rest.runs, rest.faulty
	return b.try(x)
}

func (b *builder) try(x *index) error {
	if x.empty() {
		return b.d.spool.Commit(nil)
	}
	if err := b.d.cfg.Key.Ready(); err != nil { // before the work of a whole chunk
		return err
	}
	return b.d.spool.Commit(func(w io.Writer, link chunk.Link) (core.Hash, int64, error) {
		m := &chunk.Manifest{Link: link, Closed: b.d.cfg.Now().UnixNano()}
		id, err := b.write(chunk.NewWriter(w, max(x.version, wire.Version)), m, x)
		return id, m.Closed, err
	})
}

func (b *builder) write(w *chunk.Writer, m *chunk.Manifest, x *index) (core.Hash, error) {
	for _, r := range x.runs {
		if b.d.cfg.UmbrellaSize == 0 {
			r = r.grown()
		}
		places := make([]chunk.Section, len(r.sections))
		for i, s := range r.sections {
			if err := b.writeSection(w, x.file, s); err != nil {
				return core.Hash{}, err
			}
			places[i] = w.EndSection()
		}
		m.Runs = append(m.Runs, r.listed(places))
	}
	for _, offset := range x.faulty {
		if err := b.writeInvalid(w, m, x.file, offset); err != nil {
			return core.Hash{}, err
		}
	}
	return w.Finish(m, b.d.cfg.Key)
}

func (b *builder) writeSection(w *chunk.Writer, file *journal.File, s section) error {
	b.joined.Reset()
	b.cost = 0
	for _, p := range s.parts {
		stored, err := file.Read(p.offset)
		if err != nil {
			return err
		}
		e, err := parseEntry(stored.Payload)
		if err != nil {
			return err
		}
		f, err := frame.Parse(e.frame)
		if err != nil {
			return err
		}
		if whole := int(p.to-p.from) == f.Signature.Len(); whole && (len(s.parts) == 1 || block.PlainSize(f.Block) >= keepSize) {
			err = b.endJoined(w)
			w.Add(f.Block)
		} else {
			err = b.join(w, f.Block, p)
		}
		if err != nil {
			return err
		}
	}
	return b.endJoined(w)
}

func (b *builder) join(w *chunk.Writer, data []byte, p part) error {
	batch, err := b.decoder.Decode(data)
	if err != nil {
		return err
	}
	for i := int(p.from); i < int(p.to); i++ {
		// The constants keep a joined block within the limits on counts too.
		size := batch.Records[batch.Epochs[i+1]] - batch.Records[batch.Epochs[i]]
		cost := int(size) + 8*batch.Count(i) + len(batch.Headers[i]) + joinSize/block.MaxEpochs
		if b.cost+cost > joinSize {
			if err := b.endJoined(w); err != nil {
				return err
			}
		}
		block.CopyEpoch(&b.joined, batch, i)
		b.cost += cost
	}
	return nil
}

func (b *builder) endJoined(w *chunk.Writer) (err error) {
	if b.joined.Len() == 0 {
		return nil
	}
	b.buf, err = b.encoder.Append(b.buf[:0], &b.joined)
	w.Add(b.buf)
	b.joined.Reset()
	b.cost = 0
	return err
}

// writeInvalid keeps a faulty frame whole, or where some of its epochs are
// sound, each stretch of the others as a frame of its own.
func (b *builder) writeInvalid(w *chunk.Writer, m *chunk.Manifest, file *journal.File, offset int64) error {
	stored, err := file.Read(offset)
	if err != nil {
		return err
	}
	e, checked, err := b.d.recheck(stored, &b.decoder)
	if err != nil {
		return err
	}
	keep := func(data []byte) {
		w.Add(data)
		m.Invalid = append(m.Invalid, chunk.Invalid{Source: checked.Source(), Section: w.EndSection()})
	}
	if len(checked.Cold.Runs) == 0 || len(checked.Cold.Invalid) == 0 {
		keep(e.frame)
		return nil
	}
	for _, bad := range checked.Cold.Invalid {
		if b.buf, err = frame.Append(b.buf[:0], &b.encoder, checked.Certificate, bad.Signature, bad.Batch); err != nil {
			keep(e.frame) // compressed our way, it is over a limit
			return nil
		}
		keep(b.buf)
	}
	return nil
}
