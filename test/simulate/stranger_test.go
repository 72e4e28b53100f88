package simulate

import (
	"bytes"
	"fmt"
	"sync"

	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/disktest"
)

// strangers is what someone with no key can send under the source "a": a valid frame of
// a key of his own, and the chunk that an aggregator makes of that.
var strangers = sync.OnceValues(func() ([]byte, *content) {
	w := newWorld(setup{})
	d := &device{source: "a", key: get(identity.Generate(identity.Device, "stranger")), disk: disktest.New()}
	defer d.kill()
	w.hold(d, 0)
	return w.epochs[0].frame, w.closeWith(0).content
})

// noise returns bytes that are no frame, and a frame whose certificate no key signed.
func noise(n int) [][]byte {
	valid, _ := strangers()
	forged := bytes.Clone(valid[:len(valid)-4])
	forged[wire.MagicSize+4+4+1+32] ^= 1 // in the stream's id
	return [][]byte{fmt.Append(nil, "junk ", n), wire.U32(forged, wire.Checksum(forged))}
}

// stranger sends all that to a replica.
func (w *world) stranger(a, b int) {
	valid, _ := strangers()
	w.closeWith(b, append(noise(a), valid)...)
}

// strangersChunk is what stranger leaves in an idle replica's archive, and quicker to make.
func (w *world) strangersChunk(n int) {
	_, made := strangers()
	run := made.manifest().Runs[0]
	section := run.Umbrellas[0].Section
	w.write(wire.Version, func(writer *chunk.Writer, m *chunk.Manifest) {
		writer.Add(made.data[section.Offset:][:section.Size])
		run.Umbrellas = []chunk.Umbrella{run.Umbrellas[0]}
		run.Umbrellas[0].Section = writer.EndSection()
		m.Runs = []chunk.Run{run}
		for _, data := range noise(n) {
			writer.Add(data)
			parsed, _ := frame.Parse(data)
			m.Invalid = append(m.Invalid, chunk.Invalid{Source: parsed.Source(), Section: writer.EndSection()})
		}
	})
}
