package distill

import (
	"time"

	"github.com/poslo-log/poslo/internal/block"
	"github.com/poslo-log/poslo/internal/event"
	"github.com/poslo-log/poslo/internal/frame"
	"github.com/poslo-log/poslo/internal/pace"
	"github.com/poslo-log/poslo/internal/series"
)

// maxOutput bounds what one call of Filter hands on. An edge sends one frame a
// call, so only a message packed with decompression bombs comes near it.
const maxOutput = 128 << 20

// unreadable is the field that holds bytes which are no event.
const unreadable = "poslo_unreadable"

var unsigned = event.NewVerdict(event.Unsigned, "", "")

// Filter takes the frames among a pipeline's events, and appends to buffer what
// goes downstream in their place: every record, with its verdict. Unless the
// policy passes when full, it returns only once each frame is synced, for the
// host acknowledges as soon as it does.
func (s *Service) Filter(buffer []byte, tag string, events []byte) []byte {
	out := s.groups.resume(tag, buffer)
	for len(events) > 0 {
		var record []byte
		record, events = event.Cut(events)
		e := s.readable(record)
		if data, ok := frame.Carried(e); ok {
			s.filterFrame(out, tag, data)
		} else {
			s.Counts.Unsigned.Add(count(e))
			out.putOther(unsigned, e, s.policy.DropUnsigned)
		}
	}
	return s.groups.suspend(tag, out)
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

func (s *Service) filterFrame(out *output, tag string, data []byte) {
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
		s.handOn(out, tag, arrival)
		return
	}
	s.Counts.Invalid.Add(1)
	out.putOther(event.NewVerdict(event.Invalid, arrival.Source(), ""), event.Wrap(s.cfg.Now(), unreadable, arrival.data), s.policy.DropInvalid)
}

// admit spools a frame, and waits for room or for the disk if the policy says so.
func (s *Service) admit(arrival *Arrival) Outcome {
	defer s.toBuild.Raise()
	backoff := pace.Backoff{Max: 500 * time.Millisecond}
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
		if s.policy.PassWhenFull || !backoff.Wait(s.live) {
			if total := s.Counts.Unarchived.Add(1); s.noise.full.Allow() {
				s.cfg.Log.Error("cannot spool; records pass on and are not archived (on_spool_full pass)", "cause", err, "frames", total)
			}
			return Spooled
		}
	}
}

// handOn appends a frame's records with their verdicts.
func (s *Service) handOn(out *output, tag string, a *Arrival) {
	soundness := a.Soundness()
	out.vouched = false
	var valid, invalid, withheld int64
	for i := range a.Batch.Len() {
		// The tag on the wire is not signed. Where it differs, say what was.
		var signedTag string
		if header, _ := series.ParseHeader(a.Batch.Headers[i]); string(header.Tag) != tag {
			signedTag = string(header.Tag)
		}
		good, bad := event.NewVerdict(event.Valid, a.Source(), signedTag), event.NewVerdict(event.Invalid, a.Source(), "")
		for j := range a.Batch.Count(i) {
			if len(out.events) > maxOutput {
				withheld++
				continue
			}
			e := s.readable(a.Batch.Record(i, j))
			if a.Untrusted == nil && soundness.Record(i, j) {
				valid += count(e)
				out.putValid(good, e)
			} else {
				invalid += count(e)
				out.putOther(bad, e, s.policy.DropInvalid)
			}
		}
		// A damaged epoch may have lost a group's end.
		out.vouched = out.vouched && soundness.Epoch(i)
	}
	s.Counts.Valid.Add(valid)
	s.Counts.Invalid.Add(invalid)
	if total := s.Counts.Withheld.Add(withheld); withheld > 0 && s.noise.withheld.Allow() {
		s.cfg.Log.Error("one message expands past the limit, and the rest is not handed downstream", "limit", maxOutput, "records", total)
	}
}
