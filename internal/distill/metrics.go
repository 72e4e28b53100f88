package distill

import "github.com/poslo-log/poslo/internal/host/metrics"

// Export adds the service's metrics to a server.
func (s *Service) Export(m *metrics.Server) {
	const records, frames = "Records, by their verdict.", "Frames, by what became of them."
	m.Counter("distill_records_total", records, &s.Counts.Valid, "status", "valid")
	m.Counter("distill_records_total", records, &s.Counts.Invalid, "status", "invalid")
	m.Counter("distill_records_total", records, &s.Counts.Unsigned, "status", "unsigned")
	m.Counter("distill_frames_total", frames, &s.Stats.Accepted, "outcome", "valid")
	m.Counter("distill_frames_total", frames, &s.Stats.Refused, "outcome", "invalid")
	m.Counter("distill_frames_total", frames, &s.Stats.Duplicate, "outcome", "duplicate")
	m.Counter("distill_frames_total", frames, &s.Stats.OverQuota, "outcome", "over_quota")
	m.Counter("distill_frames_total", frames, &s.Counts.Unarchived, "outcome", "unarchived")
	m.Counter("distill_withheld_records_total", "Records not handed downstream, as their message expanded past the limit or the input refused them.", &s.Counts.Withheld)
	m.Counter("distill_chunks_total", "Chunks stored in the archive.", &s.Stats.Chunks)
	m.Counter("distill_failures_total", "Failed attempts to write a chunk, to store one, or to read the trust.", &s.Counts.Failures)
	m.Gauge("distill_trust_broken", "1 while a file of the trust has a mistake or cannot be read.", func() int64 {
		if s.trustBroken.Load() {
			return 1
		}
		return 0
	})
	m.ReadyWhen(s.HasReachedArchive)
	m.Gauge("spool_bytes", "Bytes that wait for the archive.", func() int64 { bytes, _ := s.spool.Size(); return bytes })
	m.Gauge("spool_limit_bytes", "The option spool_limit.", func() int64 { return s.cfg.SpoolLimit })
}
