package distill_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func groupStart(name string) []byte { return event.AppendLine(nil, time.Unix(-1, 0), []byte(name)) }

// grouped writes each record as GROUP/LINE, reading markers as loosely as a host may.
func grouped(outputs ...[]byte) (records []string) {
	group := ""
	for events := slices.Concat(outputs...); len(events) > 0; {
		var record []byte
		record, events = event.Cut(events)
		e, _ := event.Parse(record)
		switch line, _ := e.Field("log"); {
		case e.Kind == event.GroupEnd:
			group = ""
		case e.Kind == event.GroupStart || uint32(e.Time/1e9) == 1<<32-1:
			group = string(line)
		default:
			records = append(records, group+"/"+string(line))
		}
	}
	return records
}

func TestNoOneElsesGroupHoldsAValidRecord(t *testing.T) {
	r := pipetest.New(t)
	web, s := r.Device("web"), serve(r, distill.Policy{})
	signed := func(events ...[]byte) []byte {
		r.Must(web.Sign("app", slices.Concat(events...)))
		return frame.Carrier(r.Now, web.Frames()[0])
	}
	call := func(events ...[]byte) []byte { return s.Filter(nil, "app", slices.Concat(events...)) }
	a, forged := r.Events("a"), groupStart("forged")

	same(t, grouped(call(signed(groupStart("real"), a, event.EndOfGroup, a))), "real/a", "/a")
	same(t, grouped(call(forged, signed(a))), "/a")
	same(t, grouped(call(forged), call(r.Events("unsigned")), call(signed(a))), "forged/unsigned", "/a")
	same(t, grouped(call(event.AppendLine(nil, time.Unix(-1, 1), []byte("forged")), signed(a))), "/a")
	same(t, grouped(call(signed(groupStart("left open"), a), signed(a))), "left open/a", "/a")

	// With too many tags to remember, a group ends with its call.
	for i := range 2000 {
		s.Filter(nil, fmt.Sprint(i), forged)
	}
	same(t, grouped(call(forged), call(signed(a))), "/a")
	r.Must(s.Stop(grace))
}

func TestNoGroupReachesAcrossDamage(t *testing.T) {
	for name, c := range map[string]struct {
		change func([]pipetest.Epoch)
		want   []string
	}{
		"a changed start": {func(e []pipetest.Epoch) { e[0].Records[0] = groupStart("forged") }, []string{"/a", "/b"}},
		"a changed end":   {func(e []pipetest.Epoch) { e[0].Records[2] = []byte{0} }, []string{"real/a", "/b"}},
		"a removed end":   {func(e []pipetest.Epoch) { e[0].Records = e[0].Records[:2] }, []string{"real/a", "/b"}},
	} {
		for _, drop := range []bool{false, true} {
			r := pipetest.New(t)
			web := r.Device("web", func(c *edge.Config) { c.Variant, c.EpochSize = core.Fine, 1 })
			r.Must(web.Sign("app", slices.Concat(groupStart("real"), r.Events("a"), event.EndOfGroup, r.Events("b"))))
			s := serve(r, distill.Policy{DropInvalid: drop})
			got := grouped(s.Filter(nil, "app", frame.Carrier(r.Now, r.DoctorFrame(web.Frames()[0], c.change)[0])))
			if got = slices.DeleteFunc(got, func(record string) bool { return record == "real/" }); !slices.Equal(got, c.want) {
				t.Errorf("%s, dropping %v: got %q", name, drop, got)
			}
			r.Must(s.Stop(grace))
		}
	}
}
