package audit_test

import (
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// tenDays archives a chunk a day, and returns an option for the fifth and sixth.
func tenDays(r *pipetest.Rig) (names []string, middle pipetest.Option) {
	web, db, start := r.Device("web"), r.Device("db"), r.Now
	for range 10 {
		names = append(names, r.Chunk(web.Lines("w", pipetest.Noise(50_000)), db.Lines("d")))
		r.Wait(day)
	}
	return names, func(o *audit.Options) { o.Since, o.Until = start.Add(4*day), start.Add(6*day) }
}

func TestAScopeReadsWhatItNeeds(t *testing.T) {
	r := pipetest.New(t)
	names, middle := tenDays(r)
	db := func(o *audit.Options) { o.Sources = []string{"d*"} }
	r.Flip(names[0], 20)
	r.Remove(names[1])
	all, got := r.Audit(), r.Audit(middle, r.WithState)
	if r.Expect(got, 6); got.Chunks.Outside != 7 || got.BytesRead > all.BytesRead/2 || got.Period.To.Sub(got.Period.From).Round(time.Hour) != day {
		t.Errorf("it read %d bytes of %d, %+v, for %v", got.BytesRead, all.BytesRead, got.Chunks, got.Period)
	}
	if got = r.Audit(db, middle); got.Records != 2 || got.BytesRead > 50_000 || len(got.Streams) != 1 {
		t.Errorf("it read %d bytes, for %d records", got.BytesRead, got.Records)
	}
	// What was left out is still new.
	r.Expect(r.Audit(r.NewOnly), all.Records-6, pipetest.Describe(all.Findings)...)
	r.Remove(names[4])
	r.Expect(r.Audit(db, middle), 1, "gap db 4-4", "missing-chunk")
}

func TestNoSummaryTakesARecordOutOfTheScope(t *testing.T) {
	for _, shift := range []time.Duration{-100 * day, 100 * day} {
		r := pipetest.New(t)
		names, middle := tenDays(r)
		r.Doctor(names[4], func(d *draft) {
			s := &d.Runs[0].Umbrellas[0].Summary
			s.From, s.To, s.Oldest, s.Newest = s.From+int64(shift), s.To+int64(shift), s.Oldest+int64(shift), s.Newest+int64(shift)
		})
		if got := strings.Join(pipetest.Describe(r.Audit(middle).Findings), ","); !strings.Contains(got, "tampered web 4-4") {
			t.Errorf("it finds %s", got)
		}
	}
}

func TestADamagedEndSpoilsNoRecord(t *testing.T) {
	r := pipetest.New(t)
	name := chunks(r, r.Device("web"), 2)[0]
	whole := string(r.Read(name))
	for _, damaged := range []string{whole + "\n", whole + whole[len(whole)-8:] + pipetest.Noise(5000), whole[:len(whole)-1], whole[:len(whole)-8], whole[:len(whole)-1] + "x"} {
		r.Write(name, []byte(damaged))
		r.Expect(r.Audit(), 16, "tampered web")
		if got, damage := r.Cat(); len(got) != 16 || len(damage) != 1 {
			t.Errorf("cat prints %d records, and meets %v", len(got), damage)
		}
	}
}

func TestAReasonInALegacyCodePage(t *testing.T) {
	r := pipetest.New(t)
	r.Flip(r.Chunk(r.Device("web").Lines("a")), 20)
	r.Must(r.DeviceKey.Save(r.Path("keys", "edge")))
	r.Must(r.DistillerKey.Save(r.Path("keys", "aggregator")))
	r.Write("accept", []byte(r.Audit().Findings[0].ID+" gepr\xfcft\r\n"))
	o, err := audit.Settings{Trust: []string{r.Path("keys")}, Archive: r.Path("archive"), Accept: []string{r.Path("archive", "accept")}, Engine: "portable"}.Open(t.Context(), nil)
	r.Must(err)
	if got := audit.Run(t.Context(), *o); got.Findings[0].Accepted != "geprüft" || got.Notices[0].Kind != report.Setup {
		t.Errorf("%+v", got)
	}
}
