package edge_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/test/rig/flbtest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

var lines, noise = pipetest.Lines, pipetest.Noise

func defaults(c *edge.Config) { c.EpochSize = 0 }

func groupStart(name string) []byte {
	return event.AppendLine(nil, time.Unix(-1, 0), []byte(name))
}

// TestEachFrameHoldsWholeGroups feeds random flushes, and checks that the frames
// hold the same records in the same groups.
func TestEachFrameHoldsWholeGroups(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, epochSize := range []int{1, 3, 256} {
		r := pipetest.New(t)
		web := r.Device("web", func(c *edge.Config) { c.EpochSize = epochSize })
		var flush []byte
		var want []string
		for g := range 30 {
			group := ""
			if rng.IntN(3) > 0 {
				group = fmt.Sprint("group ", g)
				flush = append(flush, groupStart(group)...)
			}
			for _, line := range lines("line", rng.IntN(25)) {
				line += strings.Repeat(".", rng.IntN(2)*60_000)
				flush, want = append(flush, r.Events(line)...), append(want, group+"/"+line)
			}
			if group != "" {
				flush = append(flush, event.EndOfGroup...)
			}
		}
		r.Must(web.Sign("app", flush))
		frames := web.Frames()
		var got []string
		for _, frame := range frames {
			group := ""
			for _, epoch := range r.Epochs(frame) {
				logs := 0
				for _, record := range epoch.Records {
					e, _ := event.Parse(record)
					line, _ := e.Field("log")
					switch {
					case e.Kind == event.Log:
						got, logs = append(got, group+"/"+string(line)), logs+1
					case (e.Kind == event.GroupStart) != (group == ""):
						t.Fatalf("epochs of %d: a marker is out of place", epochSize)
					default:
						group = string(line)
					}
				}
				if logs > epochSize {
					t.Fatalf("an epoch of %d holds %d records", epochSize, logs)
				}
			}
			if group != "" {
				t.Fatalf("epochs of %d: a frame leaves %s open", epochSize, group)
			}
		}
		if len(frames) < 3 || !slices.Equal(got, want) {
			t.Errorf("epochs of %d: %d frames hold %d of %d records, or in other groups", epochSize, len(frames), len(got), len(want))
		}
		r.Chunk(frames)
		r.Expect(r.Audit(), uint64(len(want)))
	}
}

func TestAFlushIsSignedByteForByte(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	flush := slices.Concat(groupStart("empty"), event.EndOfGroup, groupStart("unclosed"), groupStart("next"), r.Events("a"),
		event.EndOfGroup, event.EndOfGroup, groupStart("alone"), []byte("\x92\x01\x81\xa1k\xa1v"), []byte("\xc1 is no MessagePack"))
	r.Must(web.Sign("app", flush))
	r.Must(web.Sign("app", groupStart("last")))
	var got []byte
	for _, frame := range web.Frames() {
		for _, epoch := range r.Epochs(frame) {
			got = append(got, slices.Concat(epoch.Records...)...)
		}
	}
	if want := append(flush, groupStart("last")...); !bytes.Equal(got, want) {
		t.Errorf("signed %q, want %q", got, want)
	}
}

func TestLargeRecords(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", defaults)
	signed := []string{"before", noise(16 << 20), noise(3 << 20), noise(3<<20 + 1), "after"}
	frames := web.Lines(slices.Insert(slices.Clone(signed), 2, strings.Repeat("x", event.MaxSize))...)
	if !strings.Contains(r.Logged(), "a record is too large") || web.Stats.Refused.Load() != 1 {
		t.Errorf("the refusal was silent: %s", r.Logged())
	}
	if over := slices.DeleteFunc(slices.Clone(frames), func(f []byte) bool { return len(f) < 6_000_000 }); len(over) != 1 {
		t.Errorf("%d frames are over Forward's default buffer", len(over))
	}
	r.Chunk(frames)
	r.Expect(r.Audit(), 5)
	if got, _ := r.Cat(); !slices.Equal(got, signed) {
		t.Error("cat prints other records")
	}
	if err := web.Sign(strings.Repeat("t", series.MaxTag+1), r.Events("a")); !errors.Is(err, edge.ErrRefused) {
		t.Errorf("a huge tag: %v", err)
	}
}

func TestTinyRecordsStayWithinTheLimits(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", func(c *edge.Config) { c.EpochSize = edge.MaxEpochSize })
	r.Must(web.Sign("app", make([]byte, 600_000))) // each zero is a value
	r.Chunk(web.Frames())
	r.Expect(r.Audit(), 600_000)
}

func TestAFullOutboxRefusesAndDrains(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", defaults, func(c *edge.Config) { c.OutboxLimit = 20 << 20 })
	signed := 0
	for web.Sign("app", r.Events(noise(1<<20))) == nil {
		signed++
	}
	if err := web.Sign("app", r.Events("a")); signed != 20 || !errors.Is(err, edge.ErrFull) {
		t.Fatalf("after %d MiB: %v", signed, err)
	}
	r.Chunk(web.Frames(), web.Lines("a"), web.Stop())
	r.Expect(r.Audit(), 21)
	if left, _ := os.ReadDir(r.Path("web")); len(left) != 2 {
		t.Errorf("beside the lock and the state, the folder holds %v", left)
	}
}

func TestTheStateFolder(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	if _, err := edge.Open(r.EdgeConfig("web")); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("a second signer: %v", err)
	}
	web.Stop()
	again := r.Device("web", func(c *edge.Config) { c.Source = "" })
	if again.Stop(); again.Source() != "web" {
		t.Errorf("the stream goes on as %q", again.Source())
	}
	state := r.Path("web", "state")
	good, err := os.ReadFile(state)
	r.Must(err)
	for _, bad := range [][]byte{{}, good[:20], slices.Concat(good[:20], []byte{^good[20]}, good[21:])} {
		r.Must(os.WriteFile(state, bad, 0o600))
		if _, err := edge.Open(r.EdgeConfig("web")); err == nil || !strings.Contains(err.Error(), state) {
			t.Errorf("a state of %d bytes: %v", len(bad), err)
		}
	}
	r.Chunk(r.Device("db").Lines("a"))
	if _, err := edge.Open(r.EdgeConfig("replica-0")); err == nil || !strings.Contains(err.Error(), "distiller's state") {
		t.Errorf("a distiller's folder: %v", err)
	}
}

func TestDamageInTheOutbox(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	for _, line := range []string{"first", noise(5000), "third"} {
		r.Must(web.Sign("app", r.Events(line)))
	}
	r.Must(web.Close())
	path := r.Path("web", "000000000000.log")
	data, err := os.ReadFile(path)
	r.Must(err)
	data[len(data)/2] ^= 1
	r.Must(os.WriteFile(path, append(data, "\x89ENT and a torn tail"...), 0o600))

	web = r.Device("web")
	r.Chunk(web.Frames(), web.Lines("fourth"))
	r.Expect(r.Audit(), 3, "gap web 1-1")
	if log := r.Logged(); !strings.Contains(log, "skipping damaged bytes") || !strings.Contains(log, "unfinished write") {
		t.Errorf("the log is: %s", log)
	}
}

func TestTheServiceBeatsRetriesAndCloses(t *testing.T) {
	r := pipetest.New(t)
	signer, err := edge.Open(r.EdgeConfig("web"))
	r.Must(err)
	up := &upstream{failures: 2}
	service := edge.Serve(signer, up.deliver, 5*time.Millisecond)
	var flushes sync.WaitGroup
	for i := range 4 {
		flushes.Go(func() { r.Must(service.Sign("app", r.Events(lines(fmt.Sprint("worker ", i), 10)...))) })
	}
	flushes.Wait()
	flbtest.Eventually(t, "heartbeats", func() bool { return signer.Stats.Epochs.Load() > 4*3+3 && signer.Stats.Delivered.Load() > 0 })
	r.Must(service.Stop(time.Second))
	again := r.Device("web") // on a slow machine, the stop may have left frames
	r.Chunk(up.frames(), again.Frames())
	got := r.Audit()
	if r.Expect(got, 40); got.Streams[0].State != "stopped" || !strings.Contains(r.Logged(), "the aggregator is down") ||
		!strings.Contains(r.Logged(), "delivery has resumed") {
		t.Errorf("the stream is %s, and the log: %s", got.Streams[0].State, r.Logged())
	}
}

func TestAStopDoesNotWaitForADeadAggregator(t *testing.T) {
	r := pipetest.New(t)
	signer, err := edge.Open(r.EdgeConfig("web"))
	r.Must(err)
	service := edge.Serve(signer, func(ctx context.Context, _ forward.Queue) error {
		<-ctx.Done()
		return ctx.Err()
	}, time.Hour)
	r.Must(service.Sign("app", r.Events("kept")))
	r.Must(service.Stop(time.Second))
	r.Chunk(r.Device("web").Frames())
	r.Expect(r.Audit(), 1)
}

func TestBPVNeedsFine(t *testing.T) {
	if err := (edge.Config{BPV: true, Variant: core.Coarse}).Check(); err == nil || !strings.HasPrefix(err.Error(), "bpv: ") {
		t.Errorf("got %v", err)
	}
}

func TestAStopTriesForAllOfItsGrace(t *testing.T) {
	r := pipetest.New(t)
	up, attempts := new(upstream), 0
	service := edge.Serve(r.Device("web").Signer, func(ctx context.Context, q forward.Queue) error {
		attempts++
		if attempts < 5 {
			return errors.New("down")
		}
		return up.deliver(ctx, q)
	}, time.Hour)
	r.Must(service.Sign("app", r.Events("last")))
	r.Must(service.Stop(time.Hour))
	r.Chunk(up.frames())
	r.Expect(r.Audit(), 1)
}

func TestOnlyAFolderThatIsFreeAndDeliveredIsErased(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	folder, web := edge.Folder{FS: r.FS, Path: r.Path("web")}, r.Device("web")
	r.Must(web.Sign("app", r.Events("waits")))
	if err := folder.Erase(r.Log); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("beside a signer: %v", err)
	}
	r.Must(web.Close())
	if err := folder.Erase(r.Log); err == nil {
		t.Error("a frame is erased")
	}
	r.Chunk(r.Device("web").Stop())
	r.Expect(r.Audit(), 1)
	r.Must(folder.Erase(r.Log))
	if left, err := r.FS.List(folder.Path); err != nil || len(left) > 0 {
		t.Errorf("%v is left: %v", left, err)
	}
}
