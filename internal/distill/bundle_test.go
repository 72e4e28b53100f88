package distill_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// flushes signs the line I under each tag, and returns a frame for each.
func flushes(r *pipetest.Rig, d *pipetest.Device, tags ...string) (frames pipetest.Frames) {
	for i, tag := range tags {
		r.Wait(1)
		r.Must(d.Sign(tag, r.Events(fmt.Sprint(i))))
	}
	return d.Frames()
}

// split returns what goes downstream for a frame, as TAG GROUP/LINE.
func split(r *pipetest.Rig, s *distill.Service, tag string, data []byte) (records []string) {
	own, others := s.Split(nil, tag, frame.Carrier(r.Now, data))
	for _, t := range append(others, distill.Tagged{Tag: tag, Events: own}) {
		for _, record := range grouped(t.Events) {
			records = append(records, t.Tag+" "+record)
		}
	}
	return records
}

func TestABundleComesOutUnderItsTags(t *testing.T) {
	for wireTag, want := range map[string][]string{
		"poslo":     {"a /0", "a /2", "b /1", "poslo /3", "poslo /4", "poslo /5"},
		"pre.poslo": {"pre.a /0", "pre.a /2", "pre.b /1", "pre. /4", "pre.poslo /3", "pre.poslo /5"},
		"fixed":     {"fixed /0", "fixed /1", "fixed /2", "fixed /3", "fixed /4", "fixed /5"},
	} {
		r := pipetest.New(t)
		s := serve(r, distill.Policy{})
		same(t, split(r, s, wireTag, r.Join(flushes(r, r.Device("web"), "a", "b", "a", "poslo", "", "x\x00y"))), want...)
		r.Must(s.Stop(grace))
		r.Expect(r.Audit(), 6)
	}
}

func TestABundleThatStaysWholeNamesItsTags(t *testing.T) {
	r := pipetest.New(t)
	web, s := r.Device("web"), serve(r, distill.Policy{})
	same(t, filter(s, "poslo", pipetest.Frames{r.Join(flushes(r, web, "a", "b"))}),
		`{"log":"0","poslo":{"status":"valid","source":"web","tag":"a"}}`, `{"log":"1","poslo":{"status":"valid","source":"web","tag":"b"}}`)
	if !strings.Contains(r.Logged(), "all get one tag") {
		t.Errorf("the log is %q", r.Logged())
	}
	// An input with the tag poslo keeps it for what is no bundle.
	same(t, split(r, s, "poslo", flushes(r, web, "a")[0]), "poslo /0")
	r.Must(s.Stop(grace))
}

func TestGroupsKeepToTheirTagAndFlush(t *testing.T) {
	r := pipetest.New(t)
	web, s := r.Device("web", func(c *edge.Config) { c.EpochSize = 1 }), serve(r, distill.Policy{})
	for _, f := range []struct {
		tag    string
		events []byte
	}{
		{"a", slices.Concat(groupStart("whole"), r.Events("1", "2"), event.EndOfGroup)},
		{"b", slices.Concat(groupStart("left open"), r.Events("3"))},
		{"b", r.Events("4")},
		{"a", r.Events("5")},
	} {
		r.Wait(1)
		r.Must(web.Sign(f.tag, f.events))
	}
	s.Filter(nil, "a", groupStart("forged"))
	same(t, split(r, s, "poslo", r.Join(web.Frames())), "a whole/1", "a whole/2", "a /5", "b left open/3", "b /4")
	r.Must(s.Stop(grace))
}

// However retries cut and join the frames, each record is
// handed on once and archived once.
func TestRetriesInOtherBytes(t *testing.T) {
	for seed := range uint64(20) {
		rng, r := rand.New(rand.NewPCG(seed, 0)), pipetest.New(t)
		variant := []core.Variant{core.Coarse, core.Fine}[seed%2]
		frames := flushes(r, r.Device("web", func(c *edge.Config) { c.Variant = variant }), strings.Split("abcabcabcabcabca", "")...)
		s, handedOn := serve(r, distill.Policy{}), map[string]int{}
		for try := range 4 {
			from := rng.IntN(len(frames))
			to := from + 1 + rng.IntN(len(frames)-from)
			if try == 3 {
				from, to = 0, len(frames)
			}
			for _, record := range split(r, s, "poslo", r.Join(frames[from:to])) {
				_, line, _ := strings.Cut(record, "/")
				handedOn[line]++
			}
		}
		r.Must(s.Stop(grace))
		archived := 0
		for _, run := range r.Manifest(r.Names()[0]).Runs {
			archived += run.Tag.End() - run.Tag.First()
		}
		if r.Expect(r.Audit(), 16); archived != 16 || len(handedOn) != 16 || s.Counts.Valid.Load() != 16 {
			t.Fatalf("seed %d: %d epochs were archived, and these handed on: %v", seed, archived, handedOn)
		}
	}
}

func TestAReplayIsKnownAfterAKill(t *testing.T) {
	r := pipetest.New(t)
	frames := flushes(r, r.Device("web"), "a", "b", "c")
	d, err := distill.Open(r.DistillConfig("replica-0"))
	r.Must(err)
	r.Must(d.Read(t.Context(), strings.NewReader(string(r.Join(frames[:2]))), nil))
	r.Must(d.Close())
	s := serve(r, distill.Policy{})
	same(t, split(r, s, "poslo", r.Join(frames)), "c /2")
	r.Must(s.Stop(grace))
}

func TestDamageDoesNotMakeAReplayNew(t *testing.T) {
	r := pipetest.New(t)
	web, s := r.Device("web", func(c *edge.Config) { c.Variant = core.Fine }), serve(r, distill.Policy{})
	first := web.Lines("a", "b")
	if got := filter(s, "app", first); len(got) != 2 {
		t.Fatalf("the frame yields %q", got)
	}
	checksum := slices.Clone(first[0])
	checksum[len(checksum)-1] ^= 1
	same(t, filter(s, "app", pipetest.Frames{checksum}))
	// The first record still verifies by its own signature.
	same(t, filter(s, "app", r.DoctorFrame(first[0], func(e []pipetest.Epoch) { e[0].Records[1][19] = 'X' })),
		`{"log":"X","poslo":{"status":"invalid","source":"web"}}`)
	r.Must(s.Stop(grace))
	r.Expect(r.Audit(), 2, "invalid-on-arrival web 0-0")
}
