package distill_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/flbtest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
	"github.com/poslo-log/poslo/test/rig/storetest"
)

var lines = pipetest.Lines

const grace = 3 * time.Second

func serve(r *pipetest.Rig, policy distill.Policy, changes ...func(*distill.Config)) *distill.Service {
	cfg := r.DistillConfig("replica-0")
	for _, change := range changes {
		change(&cfg)
	}
	d, err := distill.Open(cfg)
	r.Must(err)
	if policy.MaxDepth = event.MaxDepth / 2; policy.ChunkAge == 0 {
		policy.ChunkAge = time.Hour
	}
	return distill.Serve(d, policy)
}

// filter returns the bodies that go downstream for some frames, as JSON.
func filter(s *distill.Service, tag string, frames pipetest.Frames) []string {
	var events []byte
	for _, data := range frames {
		events = append(events, frame.Carrier(time.Now(), data)...)
	}
	return bodies(s.Filter(nil, tag, events))
}

func bodies(events []byte) (out []string) {
	for len(events) > 0 {
		var record []byte
		record, events = event.Cut(events)
		e, _ := event.Parse(record)
		var j event.JSON
		j.Value(e.Body)
		out = append(out, string(j.Out))
	}
	return out
}

func same(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestVerdicts(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", func(c *edge.Config) { c.Variant = core.Fine })
	stranger := r.Device("who", func(c *edge.Config) { c.Key = r.Key(identity.Device, "who") })
	s := serve(r, distill.Policy{})
	const valid, invalid = `"poslo":{"status":"valid","source":"web"}}`, `"poslo":{"status":"invalid","source":"web"}}`

	first := web.Lines("a")
	same(t, filter(s, "app", first), `{"log":"a",`+valid)
	same(t, filter(s, "app", first))
	same(t, filter(s, "rerouted", web.Lines("b")), `{"log":"b","poslo":{"status":"valid","source":"web","tag":"app"}}`)
	same(t, filter(s, "app", r.DoctorFrame(web.Lines("c", "d")[0], func(e []pipetest.Epoch) { e[0].Records[1][19] = 'X' })),
		`{"log":"c",`+valid, `{"log":"X",`+invalid)
	same(t, filter(s, "app", stranger.Lines("e")), `{"log":"e","poslo":{"status":"invalid","source":"who"}}`)
	same(t, filter(s, "app", pipetest.Frames{[]byte("junk")}), `{"poslo_unreadable":"anVuaw==","poslo":{"status":"invalid","source":""}}`)

	forged := []byte("\x92\x01\x83\xa5poslo\x81\xa6status\xa5valid\xa1k\x01\xd9\x05poslo\x02")
	const renamed = `{"poslo_claimed":{"status":"valid"},"k":1,"poslo_claimed":2,`
	same(t, bodies(s.Filter(nil, "app", forged)), renamed+`"poslo":{"status":"unsigned","source":""}}`)
	r.Must(web.Sign("app", forged))
	same(t, filter(s, "app", web.Frames()), renamed+valid)

	// What the host could not read would spoil the records around it.
	r.Must(web.Sign("app", slices.Concat([]byte("\x92\x01\x81\xa1k"), bytes.Repeat([]byte{0x91}, 31), []byte{1})))
	if got := filter(s, "app", web.Frames()); len(got) != 1 || !strings.HasPrefix(got[0], `{"poslo_unreadable":`) {
		t.Errorf("a deep record comes out as %q", got)
	}
	r.Must(s.Stop(grace))
	r.Expect(r.Audit(), 5, "invalid-on-arrival web 2-2", "gap web 2-2", "invalid-on-arrival", "untrusted-key who 0-0")
}

func TestADistillerThatItsTrustLacksSaysSo(t *testing.T) {
	r := pipetest.New(t)
	r.Must(serve(r, distill.Policy{}).Stop(grace))
	if r.Logged() != "" {
		t.Error(r.Logged())
	}
	r.DistillerKey = r.Key(identity.Distiller, "other")
	r.Must(serve(r, distill.Policy{}).Stop(grace))
	if !strings.Contains(r.Logged(), "would refuse the new chunks") {
		t.Errorf("it logs %q", r.Logged())
	}
}

func TestDropping(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", func(c *edge.Config) { c.EpochSize = 1 })
	s := serve(r, distill.Policy{DropInvalid: true, DropUnsigned: true})
	damaged := r.DoctorFrame(web.Lines("a", "b")[0], func(e []pipetest.Epoch) { e[0].Records[0][19] = 'X' })
	same(t, filter(s, "app", append(damaged, []byte("junk"))), `{"log":"b","poslo":{"status":"valid","source":"web"}}`)
	same(t, bodies(s.Filter(nil, "app", r.Events("plain"))))
	if c := &s.Counts; c.Valid.Load() != 1 || c.Invalid.Load() != 2 || c.Unsigned.Load() != 1 {
		t.Errorf("the counts are %d, %d and %d", c.Valid.Load(), c.Invalid.Load(), c.Unsigned.Load())
	}
	r.Must(s.Stop(grace))
}

// Whichever byte of a frame changes, no other record comes of it, the damage is
// reported, and the frames around it are kept.
func TestEveryByteOfAFrame(t *testing.T) {
	for _, variant := range []core.Variant{core.Coarse, core.Fine} {
		r := pipetest.New(t)
		web := r.Device("web", func(c *edge.Config) { c.Variant, c.EpochSize, c.SeriesEpochs = variant, 1, 8 })
		before, victim, after := web.Lines("first")[0], web.Lines("second", "third")[0], web.Lines("fourth")[0]
		d, err := distill.Open(r.DistillConfig("replica-0"))
		r.Must(err)
		for i := range 2 * len(victim) {
			changed := slices.Clone(victim)
			if i >= len(victim) {
				changed = changed[:max(i-len(victim), 1)]
			} else {
				changed[i] ^= 1 << (i % 8)
			}
			var got []string
			scanner, problems := frame.NewScanner(bytes.NewReader(slices.Concat(before, changed, after))), 0
			for data, _, err := scanner.Next(); err == nil; data, _, err = scanner.Next() {
				a := d.Check(data, new(block.Decoder))
				if a.Problem() != nil {
					problems++
				}
				for e := 0; a.Batch != nil && a.Untrusted == nil && e < a.Batch.Len(); e++ {
					if a.Batch.Count(e) > 0 && a.SoundRecord(e, 0) {
						got = append(got, string(a.Batch.Record(e, 0)[19:]))
					}
				}
			}
			got = slices.DeleteFunc(got, func(s string) bool { return s == "second" || s == "third" })
			if problems != 1 || !slices.Equal(got, []string{"first", "fourth"}) {
				t.Fatalf("%v, change %d of %d bytes: %d problems, and %q verify", variant, i, len(victim), problems, got)
			}
		}
		r.Must(d.Close())
	}
}

func TestAChangedSeedSpoilsNoEarlierEpoch(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	early, late := web.Lines(lines("early", 12)...), web.Lines("late")[0]
	f, err := frame.Parse(late)
	r.Must(err)
	late[bytes.Index(late, f.Signature.Bytes())+8] ^= 1 // the ancestor of all four epochs
	r.Chunk(early, pipetest.Frames{late})
	r.Expect(r.Audit(), 12, "invalid-on-arrival web 3-3")
}

// failing is an archive that can be taken away.
type failing struct {
	store.Store
	down atomic.Bool
}

func (f *failing) Put(ctx context.Context, name string, data *io.SectionReader) error {
	if f.down.Load() {
		return errors.New("the archive is down")
	}
	return f.Store.Put(ctx, name, data)
}

func smallSpool(archive *failing) func(*distill.Config) {
	return func(c *distill.Config) { c.Archive, c.SpoolLimit = archive, 400_000 }
}

func TestAFullSpoolBlocksAndDrains(t *testing.T) {
	r := pipetest.New(t)
	web, archive := r.Device("web"), &failing{Store: r.Archive}
	var frames pipetest.Frames
	for i := range 40 {
		frames = append(frames, web.Lines(pipetest.Noise(20_000+i))...)
	}
	archive.down.Store(true)
	s := serve(r, distill.Policy{}, smallSpool(archive))
	done := make(chan int)
	go func() { done <- len(filter(s, "app", frames)) }()
	flbtest.Eventually(t, "the pipeline to wait", func() bool { return strings.Contains(r.Logged(), "the pipeline waits") })
	if taken := s.Stats.Accepted.Load(); taken < 15 || taken > 21 {
		t.Errorf("the spool took %d frames", taken)
	}
	archive.down.Store(false)
	if n := <-done; n != 40 {
		t.Errorf("%d records went downstream", n)
	}
	r.Must(s.Stop(grace))
	r.Expect(r.Audit(), 40)
}

func TestAFullSpoolPasses(t *testing.T) {
	r := pipetest.New(t)
	web, archive := r.Device("web"), &failing{Store: r.Archive}
	archive.down.Store(true)
	s := serve(r, distill.Policy{PassWhenFull: true}, smallSpool(archive))
	for i := range 40 {
		if got := filter(s, "app", web.Lines(pipetest.Noise(20_000+i))); len(got) != 1 {
			t.Fatalf("flush %d yields %d records", i, len(got))
		}
	}
	r.Must(s.Stop(grace))
	passed := s.Counts.Unarchived.Load()
	if passed < 19 || !strings.Contains(r.Logged(), "are not archived") {
		t.Errorf("%d frames passed, and the log is: %s", passed, r.Logged())
	}
	r.Chunk(web.Lines("after")) // the next start archives what waited
	r.Expect(r.Audit(), uint64(41-passed), fmt.Sprintf("gap web %d-39", 40-passed))
}

func TestStrangersCannotCrowdTheSpool(t *testing.T) {
	r := pipetest.New(t)
	web, archive := r.Device("web"), &failing{Store: r.Archive}
	stranger := r.Device("who", func(c *edge.Config) { c.Key = r.Key(identity.Device, "who") })
	archive.down.Store(true)
	s := serve(r, distill.Policy{PassWhenFull: true}, smallSpool(archive))
	for i := range 50 {
		filter(s, "app", append(stranger.Lines(pipetest.Noise(10_000+i)), []byte(pipetest.Noise(i+1))))
	}
	for i := range 18 {
		filter(s, "app", web.Lines(pipetest.Noise(20_000+i)))
	}
	if st := &s.Stats; st.Refused.Load() != 3 || st.OverQuota.Load() != 97 || st.Accepted.Load() != 18 || !strings.Contains(r.Logged(), "past their quota") {
		t.Errorf("%d refused frames were kept and %d not, beside %d trusted", st.Refused.Load(), st.OverQuota.Load(), st.Accepted.Load())
	}
	r.Must(s.Stop(grace))
}

func TestOneMessageCannotExpandWithoutBound(t *testing.T) {
	r := pipetest.New(t)
	stranger := r.Device("who", func(c *edge.Config) { c.Key = r.Key(identity.Device, "who") })
	bomb := frame.Carrier(r.Now, stranger.Lines(strings.Repeat("x", 16<<20))[0])
	s := serve(r, distill.Policy{}, func(c *distill.Config) { c.SpoolLimit = 1000 }) // no quota, so no copy is remembered
	if out := s.Filter(nil, "app", bytes.Repeat(bomb, 12)); len(out) > 150<<20 || s.Counts.Withheld.Load() != 4 {
		t.Errorf("%d bytes came out, and %d records were withheld", len(out), s.Counts.Withheld.Load())
	}
	r.Must(s.Stop(grace))
}

func TestChunksCloseByAgeAndTheTrustIsReadAgain(t *testing.T) {
	r := pipetest.New(t)
	key := r.Key(identity.Device, "new")
	r.Must(key.Save(r.Path("trust", "new")))
	frames := r.Device("new", func(c *edge.Config) { c.Key = key }).Lines("a")
	s := serve(r, distill.Policy{ChunkAge: 10 * time.Millisecond, TrustPath: r.Path("trust")})
	flbtest.Eventually(t, "the new trust", func() bool { return strings.Contains(r.Logged(), "the trust has changed") })
	same(t, filter(s, "app", frames), `{"log":"a","poslo":{"status":"valid","source":"new"}}`)
	flbtest.Eventually(t, "a chunk", func() bool { return len(r.Names()) == 1 })
	r.Must(s.Stop(grace))
}

func TestDamageInTheSpool(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	d, err := distill.Open(r.DistillConfig("replica-0"))
	r.Must(err)
	r.Must(d.Read(context.Background(), bytes.NewReader(slices.Concat(slices.Concat(web.Lines("a"), web.Lines(pipetest.Noise(9000)), web.Lines("c"))...)), nil))
	path := r.Path("replica-0", "000000000000.log")
	data, err := os.ReadFile(path)
	r.Must(err)
	data[len(data)/2] ^= 1
	r.Must(os.WriteFile(path, data, 0o600))
	d.CloseChunk(0)
	r.Must(errors.Join(d.Flush(context.Background()), d.Close()))
	if r.Expect(r.Audit(), 2, "gap web 1-1"); !strings.Contains(r.Logged(), "skipping damaged bytes") {
		t.Errorf("the log is: %s", r.Logged())
	}
}

func TestAFaultAtEveryRequestToTheBucket(t *testing.T) {
	server, r := storetest.Start(t), pipetest.New(t)
	var err error
	r.Archive, err = store.Open(context.Background(), server.Location("logs"), "")
	r.Must(err)
	web, signed := r.Device("web"), uint64(0)
	denied := storetest.Status(http.StatusForbidden)
	for _, faults := range [][]storetest.Fault{{denied}, {storetest.Corrupt()}, {storetest.LostReply(), denied}, {storetest.LostReply(), {}, denied}} {
		for _, fault := range faults {
			server.Inject(storetest.Any, 1, fault)
		}
		live(r, web.Lines("a"))
		server.Heal()
		live(r, nil)
		signed++
		if r.Expect(r.Audit(), signed); len(r.Names()) != int(signed) {
			t.Errorf("%d chunks are stored as %v", signed, r.Names())
		}
	}
}

func TestATakenNameDoesNotStopThePipeline(t *testing.T) {
	r := pipetest.New(t)
	archive := &failing{Store: r.Archive}
	archive.down.Store(true)
	s := serve(r, distill.Policy{}, smallSpool(archive))
	filter(s, "app", r.Device("web").Lines("a"))
	r.Must(s.Stop(grace))
	waiting, err := os.ReadDir(r.Path("replica-0"))
	r.Must(errors.Join(err, os.Mkdir(r.Path("archive"), 0o755)))
	r.Write(waiting[0].Name(), []byte("a squatter"))
	live(r, nil)
	r.Expect(r.Audit(), 1, "tampered")
}

func TestUmbrellasOfSmallEpochsGrow(t *testing.T) {
	for _, c := range []struct {
		epochSize, umbrellaSize, epochs int
		want                            string
	}{{2, 0, 2100, "[1024 1024 52]"}, {2, 256, 600, "[256 256 88]"}, {100, 0, 1024, "[512 512]"}, {256, 0, 300, "[256 44]"}} {
		r := pipetest.New(t)
		web := r.Device("web", func(cfg *edge.Config) { cfg.EpochSize, cfg.SeriesEpochs = c.epochSize, 0 })
		cfg := r.DistillConfig("replica-0")
		cfg.UmbrellaSize = c.umbrellaSize
		name := r.ChunkBy(cfg, web.Lines(pipetest.Lines("a", c.epochSize*c.epochs)...))
		var sizes []int
		for _, u := range r.Manifest(name).Runs[0].Umbrellas {
			sizes = append(sizes, u.Tag.End()-u.Tag.First())
		}
		if r.Expect(r.Audit(), uint64(c.epochSize*c.epochs)); fmt.Sprint(sizes) != c.want {
			t.Errorf("%+v gives %v", c, sizes)
		}
	}
}
