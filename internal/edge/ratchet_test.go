package edge_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/poslo-log/poslo/internal/distill"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// Whichever files are lost or old, the device signs on, and the audit is right.
func TestAnEnrolledFolderThatIsHalfLostOrRestored(t *testing.T) {
	for _, c := range []struct {
		lost, restored string
		want           string // the kinds of finding
	}{
		{restored: "key"},
		{lost: "*.log"}, // all was delivered, and the state knows where it ended
		{lost: "state", want: "gap"},
		{lost: "[s0]*", want: "gap"},
		{lost: "[s0]*", restored: "[s0]*", want: "gap"},
		{lost: "[ks0]*", restored: "*", want: "fork"},
	} {
		t.Run(fmt.Sprintf("%q lost, %q restored", c.lost, c.restored), func(t *testing.T) {
			r := pipetest.New(t)
			r.Enrol("web", "web")
			for _, line := range []string{"before the backup", "after it"} {
				web := r.Device("web")
				r.Chunk(web.Lines(line), web.Stop())
				if line == "before the backup" {
					r.Clone("web", "backup")
				}
			}
			each := func(dir, pattern string, do func(path string) error) {
				if paths, _ := filepath.Glob(r.Path(dir, pattern)); pattern != "" {
					for _, path := range paths {
						r.Must(do(path))
					}
				}
			}
			each("web", c.lost, os.Remove)
			each("backup", c.restored, func(path string) error { return os.Rename(path, r.Path("web", filepath.Base(path))) })
			r.Chunk(r.Device("web").Lines("later"))
			r.Wait(2 * time.Hour)
			got := r.Audit()
			var kinds []string
			for _, f := range got.Findings {
				kinds = append(kinds, string(f.Kind))
			}
			if strings.Join(kinds, " ") != c.want || got.Records != 3 || len(got.Streams) != 1 {
				t.Errorf("%d records in %d streams, and %+v", got.Records, len(got.Streams), got.Findings)
			}
		})
	}
}

func TestAUsedKeyIsOverwritten(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	r.Must(os.Link(r.Path("web", "key"), r.Path("old blocks")))
	r.Device("web").Lines("a")
	old, err := os.ReadFile(r.Path("old blocks"))
	if err != nil || len(old) == 0 || strings.Trim(string(old), "\x00") != "" {
		t.Errorf("the old file has %d bytes, and not all are zero: %v", len(old), err)
	}
}

func TestAnIdleSeriesEndsByAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := pipetest.On(t, disktest.New(), "/rig")
		r.Enrol("web", "web")
		web := r.Device("web", func(c *edge.Config) { c.Now = time.Now })
		web.Lines("a")
		time.Sleep(3*edge.DefaultSeriesAge + time.Second)
		key, err := edge.Folder{FS: r.FS, Path: r.Path("web")}.Key()
		r.Must(err)
		if frames := web.Frames(); len(frames) != 3 || key.Next() != 4 {
			t.Errorf("%d frames, and the folder can certify series %d", len(frames), key.Next())
		}
	})
}

func TestAKeyWarnsBeforeItIsSpent(t *testing.T) {
	r := pipetest.On(t, disktest.New(), "/rig")
	r.Enrol("web", "web") // for 256 series
	web := r.Device("web")
	var err error
	var warned, series int
	for ; err == nil; series++ {
		if r.Wait(edge.DefaultSeriesAge); strings.Contains(r.Logged(), "nearly spent") {
			warned++
		}
		err = web.Sign("app", r.Events("a"))
	}
	if !errors.Is(err, evolving.ErrSpent) || series != 257 || warned != 32 {
		t.Errorf("after %d series, %d of them with a warning: %v", series, warned, err)
	}
}

// BenchmarkIdleDay weighs what a device that logs nothing adds to the archive, with the defaults.
func BenchmarkIdleDay(b *testing.B) {
	for _, kind := range []string{"plain", "enrolled"} {
		b.Run(kind, func(b *testing.B) {
			r := pipetest.New(b)
			if issuer := r.Key(identity.Issuer, "fleet"); kind == "enrolled" {
				r.Allow(issuer.Public)
				_, err := edge.Folder{FS: r.FS, Path: r.Path("web")}.Enrol("web", evolving.Height, func(q evolving.Request) (evolving.Credential, error) {
					return evolving.Issue(issuer, q, r.Now)
				})
				r.Must(err)
			}
			web, cfg := r.Device("web", func(c *edge.Config) { c.SeriesEpochs = 0 }), r.DistillConfig("spool")
			cfg.UmbrellaSize = 0
			var stored int64
			for range 24 * time.Hour / distill.DefaultChunkAge {
				for range distill.DefaultChunkAge / edge.DefaultHeartbeat {
					r.Wait(edge.DefaultHeartbeat)
					r.Must(web.Beat())
				}
				info, err := os.Stat(r.Path("archive", r.ChunkBy(cfg, web.Frames())))
				r.Must(err)
				stored += info.Size()
			}
			r.Expect(r.Audit(), 0)
			b.ReportMetric(float64(stored), "B/day")
		})
	}
}
