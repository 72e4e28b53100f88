package simulate

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/test/rig/disktest"
)

// rename moves an object to a folder, or gives it a name that sorts with another's.
func (w *world) rename(a, b int) {
	o, other := pickRecent(w.objects, a), pick(w.objects, b/2)
	if o == nil || o.original != nil {
		return
	}
	name := fmt.Sprint("moved/", len(w.gone), ".poslo")
	slot, named := chunk.SlotOf(other.name)
	if b%2 == 0 && named && !other.wrecked && other.manifest().Slot == slot {
		name = chunk.Name(slot, other.closed.UnixNano(), core.Hash{})
	}
	_, taken := w.archive.byName[name]
	if !taken {
		w.remove(o)
		w.put(o.named(name))
	}
}

// named returns a copy that keeps the object's age.
func (o object) named(name string) *object {
	o.name = name
	return &o
}

// isMisnamed reports whether a chunk has another's name.
func (o *object) isMisnamed() bool {
	slot, named := chunk.SlotOf(o.name)
	return named && !o.wrecked && slot != entryOf(o.content).Slot
}

// misname copies a chunk to a name with a number that its chain has not reached.
func (w *world) misname(a, b int) {
	o := pickRecent(w.objects, a)
	if o == nil || o.original != nil {
		return
	}
	slot := o.manifest().Slot
	slot.Number += []uint64{9000, 3}[b%2]
	name := chunk.Name(slot, o.closed.UnixNano(), core.Hash{})
	_, taken := w.archive.byName[name]
	if !taken {
		w.put(o.named(name))
	}
}

func (w *world) has(c *content) bool {
	return slices.ContainsFunc(w.objects, func(o *object) bool { return o.content == c })
}

// putBack restores from a copy what has expired, or was deleted or damaged. Some copies keep a file's age.
func (w *world) putBack(a, b int) {
	lost := slices.DeleteFunc(slices.Clone(w.gone), func(o *object) bool {
		return o.original != nil || w.has(o.content)
	})
	o := pickRecent(lost, a)
	if o == nil {
		return
	}
	stored := []time.Time{w.now, o.stored}[b%2]
	at := slices.IndexFunc(w.objects, func(other *object) bool { return other.name == o.name })
	if at >= 0 && w.objects[at].original != o.content {
		return
	}
	unseen := w.memory != stateless && !w.stateHasReached(o) || w.policy && o.loggedAt == 0
	back := object{content: o.content, name: o.name, stored: stored, putBack: w.now, justPutBack: true, looksNew: unseen}
	if at < 0 {
		w.put(&back)
	} else {
		w.overwrite(w.objects[at], o.content)
		*w.objects[at] = back
	}
	// It may be a second version of what was signed again, or lie within a loss that was accepted.
	w.restored, w.tainted = true, w.everTainted
}

func (w *world) copyOver(a, _ int) {
	from, to := pick(w.objects, a), pick(w.objects, a+1)
	if from != to {
		w.overwrite(to, from.content)
		to.stored = from.stored
	}
}

// damage changes a byte of each umbrella, or cuts the manifest off.
func (w *world) damage(a, b int) {
	w.with(a, func(o *object) {
		if o.original != nil || len(o.epochs) == 0 {
			return
		}
		c := &content{data: bytes.Clone(o.data), closed: o.closed, signed: w.now, original: o.content, loggedAt: o.loggedAt, wrecked: b%2 == 0}
		for _, run := range o.manifest().Runs {
			for _, u := range run.Umbrellas {
				c.data[u.Section.Offset+u.Section.Size-1] ^= 1
			}
		}
		if c.wrecked {
			c.data, c.loggedAt = c.data[:len(c.data)/2], 0
		}
		w.overwrite(o, c)
	})
}

// rewrite signs the whole archive again, less one chunk.
func (w *world) rewrite(a, b int) {
	dropped := pick(w.objects, a)
	w.signAgain(func(o *object) ([]*epoch, time.Time) {
		if o == dropped {
			return nil, w.now
		}
		return o.epochs, []time.Time{w.now, o.stored, o.stored.Add(-retention - day), w.now.Add(day)}[b%4]
	})
}

// signAgain replaces each chunk by one with those epochs, if any, and that closing time.
func (w *world) signAgain(change func(*object) ([]*epoch, time.Time)) {
	objects := slices.Clone(w.objects)
	for _, o := range objects {
		w.remove(o)
	}
	w.replicas[0].disk, w.replicas[1].disk = disktest.New(), disktest.New()
	for _, o := range objects {
		epochs, closed := change(o)
		if len(epochs) > 0 {
			w.distil(w.replicas[0].disk, closed, framesOf(epochs), epochs).stored = o.stored
			w.lied = true
		}
	}
}

// hide signs a manifest whose summaries say that no record has a time.
func (w *world) hide(a, _ int) {
	w.with(a, func(o *object) {
		if o.original != nil || len(o.epochs) == 0 {
			return
		}
		m := o.manifest()
		end := len(o.data) - len(m.Bytes()) - 108
		for _, run := range m.Runs {
			for i, u := range run.Umbrellas {
				run.Umbrellas[i].Summary.Oldest = u.Summary.Newest + 1
			}
		}
		sealed, _, _ := chunk.Seal(m.Bytes(), o.data[:wire.MagicSize], w.distiller)
		w.overwrite(o, &content{data: slices.Concat(o.data[:end], sealed), closed: o.closed, signed: w.now, original: o.content})
		w.lied = true
	})
}

// decoy shows each shard, once, an old chunk that claims the withheld epochs, and
// whose records only another shard would read.
func (w *world) decoy(_, _ int) {
	withheld := slices.DeleteFunc(slices.Clone(w.epochs), func(e *epoch) bool { return !e.archived.IsZero() || w.holds(e) })
	if w.memory != sharded || len(withheld) == 0 {
		return
	}
	w.decoyed = true
	others := func(shard int) int {
		o := w.options(stateless)
		o.Shard, o.Catalog = audit.Shard{Index: shard, Count: 2}, nil
		return audit.Run(ctx, o).Chunks.OtherShards
	}
	for shard := 0; shard < 2; {
		without := others(shard)
		o := w.distil(disktest.New(), w.now.Add(-retention-day), framesOf(withheld), withheld)
		if others(shard) > without {
			options := w.options(sharded)
			options.Shard = audit.Shard{Index: shard, Count: 2}
			audit.Run(ctx, options)
			w.noteAudit()
			shard++
		}
		w.remove(o)
		w.gone = w.gone[:len(w.gone)-1] // nobody has a copy
	}
}

// write stores a chunk that no spool has made, as the first of a chain of its own.
func (w *world) write(version byte, fill func(*chunk.Writer, *chunk.Manifest)) *object {
	var data bytes.Buffer
	writer := chunk.NewWriter(&data, version)
	m := &chunk.Manifest{Closed: w.now.UnixNano()}
	copy(m.Chain[:], fmt.Sprintf("%08d", versions.Add(1)%1e8))
	fill(writer, m)
	id := get(writer.Finish(m, w.distiller))
	o := &object{content: &content{data: data.Bytes(), closed: w.now}, name: chunk.Name(m.Slot, m.Closed, id), stored: w.now}
	w.put(o)
	return o
}

// oldAggregator is one of the first release, which finds no source in an enrolled device's frames.
func (w *world) oldAggregator(a, _ int) {
	d := w.device(a)
	w.sign(d, 0)
	if !d.last.enrolled {
		return
	}
	refused := slices.DeleteFunc(d.unsent, func(e *epoch) bool { return !e.enrolled })
	w.write(wire.Version, func(writer *chunk.Writer, m *chunk.Manifest) {
		for _, e := range refused {
			writer.Add(e.frame)
			m.Invalid = append(m.Invalid, chunk.Invalid{Section: writer.EndSection()})
		}
	}).refused = refused
	d.unsent = nil
}
