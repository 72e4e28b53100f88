package read

import (
	"context"
	"crypto/sha256"
	"io"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
)

// Invalid checks the entries of the invalid set again, and sets the chunk's Invalid.
// It leaves out those that are listed under a source that is not wanted. For asked,
// see Selection.
func (r *Reader) Invalid(ctx context.Context, c *Chunk, wanted func(source string) bool, asked func(nanos int64) bool) error {
	c.Invalid = nil
	if c.Entries == 0 {
		return nil
	}
	for i, listed := range c.Manifest.Invalid {
		if listed.Source == "" || wanted(listed.Source) {
			c.Invalid = append(c.Invalid, facts.Invalid{Index: i, SectionAt: listed.Section.Extent(), Listed: listed.Source})
		}
	}
	tasks := make([]task, len(c.Invalid))
	for i := range c.Invalid {
		entry := &c.Invalid[i]
		listed := c.Manifest.Invalid[entry.Index]
		tasks[i] = task{listed.Section, func(from io.Reader, buf *[]byte) error {
			*buf = slices.Grow((*buf)[:0], int(listed.Section.Size))[:listed.Section.Size]
			if _, err := io.ReadFull(from, *buf); err != nil {
				return err
			}
			r.checker.With(func(decoder *block.Decoder) {
				checked := frame.Check(r.Verifiers, decoder, *buf, 1)
				r.describe(entry, checked, c.version)
				entry.AsListed = asListed(entry, listed, *buf)
				if entry.AsListed && wanted(checked.Source()) {
					entry.Sound = soundRecords(checked, asked)
					entry.HasSound = len(entry.Sound) > 0
				}
			})
			return nil
		}}
	}
	return r.runTasks(ctx, c, tasks)
}

func (r *Reader) describe(entry *facts.Invalid, checked *frame.Checked, chunkVersion byte) {
	entry.Fault = cause(checked.Fault)
	cert := checked.Certificate
	if cert == nil {
		return
	}
	certified, _ := r.certified(cert)
	entry.Series = &certified
	entry.Unsupported = cert.Version() > chunkVersion
	if checked.Signature != nil {
		entry.First = cert.Epoch(checked.Signature.First())
		entry.End = entry.First + uint64(checked.Signature.Len())
	}
	if checked.Batch != nil {
		entry.Summary = series.Summarize(checked.Batch)
	}
}

func asListed(entry *facts.Invalid, listed chunk.Invalid, data []byte) bool {
	switch {
	case sha256.Sum256(data) != listed.Section.Hash:
		return false
	case listed.Source == "": // a distiller finds no source in a certificate of a later format
		return entry.Series == nil || entry.Unsupported
	}
	return entry.Series != nil && entry.Series.Source == listed.Source
}

func soundRecords(c *frame.Checked, asked func(int64) bool) (sound []facts.SoundRecord) {
	if c.Verifier == nil {
		return nil
	}
	for i := range c.Batch.Len() {
		epoch := c.Certificate.Epoch(c.Signature.First() + i)
		for j := range c.Batch.Count(i) {
			kind, at := event.Peek(c.Batch.Record(i, j))
			if kind == event.Log && c.SoundRecord(i, j) {
				sound = append(sound, facts.SoundRecord{Epoch: epoch, Index: j, Asked: asked == nil || asked(at)})
			}
		}
	}
	return sound
}
