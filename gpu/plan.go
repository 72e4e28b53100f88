package gpu

import "github.com/poslo-log/poslo/core"

// limits decide what goes into one pass. The kernels themselves have none, but
// a record and an epoch's digests are each a serial chain on one slow thread,
// and the whole pass waits for the longest.
type limits struct {
	buffer       int    // bytes of a pass, input and output together
	recordLength uint32 // bytes of a record
	epochRecords int    // records of an epoch
}

var defaultLimits = limits{buffer: 8 << 20, recordLength: 16 << 10, epochRecords: 16 << 10}

// span is the epochs from to to-1 of a batch.
type span struct{ from, to int }

// of returns the part of job that s covers, sharing its memory.
func (s span) of(job *core.Job) *core.Job {
	b := job.Batch
	part := &core.Job{
		Suite:        job.Suite,
		Batch:        &core.Batch{Data: b.Data, Records: b.Records, Epochs: b.Epochs[s.from : s.to+1]},
		Seeds:        job.Seeds[s.from:s.to],
		EpochDigests: job.EpochDigests[s.from:s.to],
	}
	if job.RecordDigests != nil {
		part.RecordDigests = job.RecordDigests[b.Epochs[s.from]-b.Epochs[0] : b.Epochs[s.to]-b.Epochs[0]]
	}
	return part
}

// extend adds epoch i to spans.
func extend(spans []span, i int) []span {
	if n := len(spans); n > 0 && spans[n-1].to == i {
		spans[n-1].to++
		return spans
	}
	return append(spans, span{i, i + 1})
}

// plan puts each epoch of a well-formed batch into a pass, or among those that
// are outsized for a GPU. A pass goes on after an outsized epoch, so that a few
// long records do not break a batch into many small launches.
func plan(b *core.Batch, lim limits) (passes []pass, outsized []span) {
	for i := range b.Len() {
		offsets := b.Records[b.Epochs[i] : b.Epochs[i+1]+1]
		if !lim.admit(offsets) {
			outsized = extend(outsized, i)
			continue
		}
		if len(passes) == 0 || passes[len(passes)-1].with(offsets).layout().end > lim.buffer {
			passes = append(passes, pass{})
		}
		p := &passes[len(passes)-1]
		p.size, p.spans = p.with(offsets), extend(p.spans, i)
	}
	return passes, outsized
}

// admit reports whether a GPU should take the epoch with these record offsets.
func (lim limits) admit(offsets []uint32) bool {
	count := len(offsets) - 1
	bytes := offsets[count] - offsets[0]
	if count > lim.epochRecords || (size{}).with(offsets).layout().end > lim.buffer {
		return false
	}
	if bytes > lim.recordLength {
		for j, end := range offsets[1:] {
			if end-offsets[j] > lim.recordLength {
				return false
			}
		}
	}
	return true
}
