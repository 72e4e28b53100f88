package distill

import (
	"bytes"
	"time"

	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/host/pace"
)

// maxOutput bounds what one call of Filter hands on. An edge sends one frame a
// call, so only a message packed with decompression bombs comes near it.
const maxOutput = 128 << 20

// unreadable is the field that holds bytes which are no event.
const unreadable = "poslo_unreadable"

var unsigned = event.NewVerdict(event.Unsigned, "", "", "")

// Tagged is events under a tag.
type Tagged struct {
	Tag    string
	Events []byte
}

// Filter takes the frames among a pipeline's events, and appends to buffer what
// goes downstream in their place: every record, with its verdict. Unless the
// policy passes when full, it returns only once each frame is synced, for the
// host acknowledges as soon as it does.
func (s *Service) Filter(buffer []byte, tag string, events []byte) []byte {
	own, _ := s.filter(buffer, tag, events, false)
	return own
}

// Split is Filter for a host that takes events under other tags too. It returns
// the records of a bundle under the tags that were signed, each tag once.
func (s *Service) Split(buffer []byte, tag string, events []byte) (own []byte, others []Tagged) {
	return s.filter(buffer, tag, events, true)
}

func (s *Service) filter(buffer []byte, tag string, events []byte, split bool) ([]byte, []Tagged) {
	out := s.groups.open(tag, buffer, split)
	for len(events) > 0 {
		var record []byte
		record, events = event.Cut(events)
		e := s.readable(record)
		if data, ok := frame.Carried(e); ok {
			s.filterFrame(out, data)
		} else {
			s.Counts.Unsigned.Add(count(e))
			out.own.putOther(unsigned, e, s.policy.DropUnsigned)
		}
	}
	return out.close()
}

func count(e event.Event) int64 {
	if e.Kind == event.Log {
		return 1
	}
	return 0
}

// readable returns the record as an event, wrapped if the host could not read it.
func (s *Service) readable(record []byte) event.Event {
	if e, ok := event.Parse(record); ok && e.Within(s.policy.MaxDepth) {
		return e
	}
	return event.Wrap(s.cfg.Now(), unreadable, record)
}

func (s *Service) filterFrame(out *outputs, data []byte) {
	decoder, _ := s.decoders.Get().(*block.Decoder)
	if decoder == nil {
		decoder = new(block.Decoder)
	}
	defer s.decoders.Put(decoder)
	arrival := s.Check(data, decoder)
	if s.admit(arrival) == Duplicate {
		return
	}
	if problem := arrival.Problem(); problem != nil && s.noise.invalid.Allow() {
		s.cfg.Log.Warn("a frame is invalid", "source", arrival.Source(), "cause", problem, "total", s.Stats.Refused.Load())
	}
	if arrival.Batch != nil {
		s.handOn(out, arrival)
		return
	}
	s.Counts.Invalid.Add(1)
	out.own.putOther(event.NewVerdict(event.Invalid, arrival.Source(), "", ""), event.Wrap(s.cfg.Now(), unreadable, arrival.data), s.policy.DropInvalid)
}

// admit spools a frame, and waits for room or for the disk if the policy says so.
func (s *Service) admit(arrival *Arrival) Outcome {
	backoff := pace.Backoff{Max: 250 * time.Millisecond}
	for {
		outcome, err := s.Take(arrival)
		if err == nil {
			if outcome == OverQuota && s.noise.quota.Allow() {
				s.cfg.Log.Error("invalid frames are past their quota, and are not archived", "source", arrival.Source(), "total", s.Stats.OverQuota.Load())
			}
			return outcome
		}
		if !s.policy.PassWhenFull && s.noise.full.Allow() {
			s.cfg.Log.Error("cannot spool; the pipeline waits (on_spool_full block)", "cause", err)
		}
		if !s.policy.PassWhenFull && s.policy.Blocked != nil {
			s.policy.Blocked()
		}
		if s.policy.PassWhenFull || !backoff.Wait(s.live) {
			if total := s.Counts.Unarchived.Add(1); s.noise.full.Allow() {
				s.cfg.Log.Error("cannot spool; records pass on and are not archived (on_spool_full pass)", "cause", err, "frames", total)
			}
			return Spooled
		}
	}
}

// handOn appends the records that are new, with their verdicts.
func (s *Service) handOn(all *outputs, a *Arrival) {
	prefix, mixed := all.prefix(a)
	if mixed && !all.split && s.noise.oneTag.Allow() {
		s.cfg.Log.Warn("a bundle's records all get one tag, since the filter cannot add to its input: "+
			"run it on an input that is not threaded, or turn bundle off on the device", "tag", all.own.tag, "source", a.Source())
	}
	var stream string
	if s.NamesStreams.Load() {
		stream = a.Certificate.Stream.String()
	}
	bad := event.NewVerdict(event.Invalid, a.Source(), "", stream)
	plain := event.NewVerdict(event.Valid, a.Source(), "", stream)
	var valid, invalid, withheld int64
	var previous series.Header
	for i := range a.Batch.Len() {
		header, _ := series.ParseHeader(a.Batch.Headers[i])
		// A group is vouched for within one flush. A damaged epoch may have lost its end.
		continues := i > 0 && a.Sound(i-1) && !a.duplicate(i-1) && header.Time == previous.Time && bytes.Equal(header.Tag, previous.Tag)
		if previous = header; a.duplicate(i) || a.Batch.Count(i) == 0 {
			continue
		}
		out, good := all.own, plain
		if mixed && all.split {
			out = all.under(prefix + string(header.Tag))
		}
		// The tag on the wire is not signed. Where the record's differs, say what was.
		if string(header.Tag) != out.tag {
			good = event.NewVerdict(event.Valid, a.Source(), string(header.Tag), stream)
		}
		out.vouched = out.vouched && continues
		for j := range a.Batch.Count(i) {
			if all.bytes > maxOutput {
				withheld++
				continue
			}
			switch e := s.readable(a.Batch.Record(i, j)); {
			case a.Untrusted != nil || !a.SoundRecord(i, j):
				invalid += count(e)
				out.putOther(bad, e, s.policy.DropInvalid)
			case !a.repeated(i): // or it verifies alone, and came with its epoch before
				valid += count(e)
				out.putValid(good, e)
			}
		}
	}
	s.Counts.Valid.Add(valid)
	s.Counts.Invalid.Add(invalid)
	if total := s.Counts.Withheld.Add(withheld); withheld > 0 && s.noise.withheld.Allow() {
		s.cfg.Log.Error("one message expands past the limit, and the rest is not handed downstream", "limit", maxOutput, "records", total)
	}
}
