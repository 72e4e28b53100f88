package audit_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// The thief has the state folder, the distiller's key and the archive. For the running
// series he may keep or drop any frame, which is all that its key adds against earlier ones.
func TestAThiefCannotTouchEarlierSeries(t *testing.T) {
	for _, stopped := range []bool{false, true} {
		r := pipetest.New(t)
		r.Enrol("web", "web")
		web := r.Device("web")
		var frames pipetest.Frames
		for i := range 3 {
			frames = slices.Concat(frames, web.Lines(fmt.Sprint("first ", i)), web.Lines(fmt.Sprint("second ", i)))
			r.Wait(11 * time.Minute)
		}
		last := web.Lines
		if stopped {
			last = func(...string) pipetest.Frames { return web.Stop() }
		}
		frames = append(frames, last("the newest series")...)
		earlier := slices.IndexFunc(frames, func(f []byte) bool { return pipetest.After(f).Series == 4 })
		r.Clone("web", "stolen")
		attempts := 0
		attempt := func(kept pipetest.Frames, after series.Position, age time.Duration) *report.Report {
			key, err := edge.Folder{FS: r.FS, Path: r.Path("stolen")}.Key()
			r.Must(err)
			if after.Series != 0 || attempts%2 == 0 { // a number that his leaf does not fit is tampering
				after.Series = key.Next()
			}
			forged, err := pipetest.Forge(key, after, series.Header{Time: r.Now.UnixNano(), Previous: r.Now.Add(-age).UnixNano()}, "false")
			r.Must(err)
			r.Must(os.RemoveAll(r.Path("archive")))
			attempts++
			r.ChunkBy(r.DistillConfig(fmt.Sprint("thief", attempts)), kept, pipetest.Frames{forged})
			return r.Audit(retention(30 * day))
		}
		fails := func(what string, got *report.Report) {
			if got.Status != report.Failed {
				t.Errorf("stopped %v, %s: %s", stopped, what, got.Verdict())
			}
		}
		end := pipetest.After(frames[len(frames)-1])
		if got := attempt(frames, end, 0); got.Status != report.OK {
			t.Fatalf("he can sign the future, and yet: %+v", got.Findings)
		}
		fails("a new past", attempt(nil, series.Position{}, 0))
		fails("a new past, as series 0", attempt(nil, series.Position{}, 0))
		for i := range earlier {
			fails(fmt.Sprint("cut after frame ", i), attempt(frames[:i+1], pipetest.After(frames[i]), 0))
			fails(fmt.Sprint("drop frame ", i), attempt(slices.Delete(slices.Clone(frames), i, i+1), end, 0))
			fails(fmt.Sprint("expire what follows frame ", i), attempt(frames[:i+1], end, 40*day))
			changed := r.DoctorFrame(frames[i], func(e []pipetest.Epoch) { e[0].Records = [][]byte{r.Events("changed")} })
			fails(fmt.Sprint("change frame ", i), attempt(slices.Concat(frames[:i], changed, frames[i+1:]), end, 0))
			moved := r.DoctorFrame(frames[i], func(e []pipetest.Epoch) { e[0] = r.Epochs(frames[(i+1)%earlier])[0] })
			fails(fmt.Sprint("reorder frame ", i), attempt(slices.Concat(frames[:i], moved, frames[i+1:]), end, 0))
		}
		// The one excuse: all of it passes for expired, and the report lists that.
		if got := attempt(nil, end, 40*day); got.Status != report.OK || len(got.Expired()) != 1 {
			t.Errorf("%s %+v", got.Verdict(), got.Excused)
		}
	}
}

// forge signs a line with a copy of a folder's key, that many series ahead.
func forge(r *pipetest.Rig, dir string, ahead uint64, after series.Position, header series.Header) pipetest.Frames {
	key, err := edge.Folder{FS: r.FS, Path: r.Path(dir)}.Key()
	r.Must(err)
	key.Advance(key.Next() + ahead)
	after.Series = key.Next()
	forged, err := pipetest.Forge(key, after, header, "false")
	r.Must(err)
	return pipetest.Frames{forged}
}

func TestAThiefCannotPutHisSeriesBeforeThoseHeKeeps(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	web := r.Device("web")
	web.Lines("expired")
	r.Wait(40 * day)
	web.Lines("expired too")
	r.Wait(29 * day)
	web.Lines("the last to expire")
	r.Wait(25 * day)
	r.Chunk(web.Lines("kept"))
	r.Wait(10 * day)
	if got := r.Audit(retention(30 * day)); got.Status != report.OK {
		t.Fatalf("before the theft: %+v", got.Findings)
	}
	web.Lines("cut out")
	r.Clone("web", "stolen")
	nowhere := series.Position{Epochs: 1, Length: 1, KeyID: [32]byte{1}, Link: [32]byte{2}}
	r.Chunk(forge(r, "stolen", 0, nowhere, series.Header{Time: r.Now.UnixNano(), Previous: r.Now.Add(-40 * day).UnixNano()}))
	if got := r.Audit(retention(30 * day)); got.Status != report.Failed {
		t.Errorf("%s %+v", got.Verdict(), got.Excused)
	}
}

func TestAThiefCannotKeepALongCutPending(t *testing.T) {
	for lacked, want := range map[uint64]report.Status{5: report.OK, 1001: report.Failed} {
		r := pipetest.New(t)
		_, err := edge.Folder{FS: r.FS, Path: r.Path("web")}.Enrol("web", 5, nil) // for 1,024 series
		r.Must(err)
		r.Enrol("web", "web")
		web := r.Device("web")
		r.Chunk(web.Lines("kept"))
		r.Wait(20 * day)
		cut := web.Lines("cut out")
		r.Clone("web", "stolen")
		r.Chunk(forge(r, "stolen", lacked, pipetest.After(cut[len(cut)-1]), series.Header{Time: r.Now.UnixNano(), Previous: r.Now.UnixNano()}))
		if got := r.Audit(func(o *audit.Options) { o.Settle = time.Hour }); got.Status != want || len(got.Findings)+len(got.Pending) != 1 {
			t.Errorf("%d series: %s %+v", lacked, got.Verdict(), got.Findings)
		}
	}
}

func TestARevocationDoesNotHideAnEarlierCut(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	web := r.Device("web")
	r.Chunk(web.Lines("kept"))
	key, err := edge.Folder{FS: r.FS, Path: r.Path("web")}.Key()
	r.Must(err)
	r.Allow(identity.Public{Role: identity.Revoke, Name: "web", ID: key.Key, Series: 5})
	r.Wait(day)
	r.Expect(r.Audit(silence(time.Hour)), 1, "gap web", "silent web 0-0")
}

func TestRevokeNamesAKeyThatItLeavesValid(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("old", "web")
	r.Enrol("new", "web")
	r.Chunk(r.Device("web", folder(r, "old")).Lines("a"))
	r.Wait(time.Minute)
	theft := r.Now
	r.Wait(time.Minute)
	r.Chunk(r.Device("web", folder(r, "new")).Lines("b"))
	q, warning := r.Query(nil), ""
	q.Sources, q.Damage = []string{"web"}, func(err error) { warning = err.Error() }
	if lines, err := q.RevokeSources(t.Context(), theft); err != nil || len(lines) != 1 || !strings.Contains(warning, "add this line too: poslo1 revoke") {
		t.Errorf("%v, %v, and the warning %q", lines, err, warning)
	}
}

func TestRevocationIsOneFindingWhateverTheTimes(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	web := r.Device("web")
	for range 3 {
		r.Wait(11 * time.Minute)
		r.Chunk(web.Lines("honest"))
	}
	r.Wait(time.Minute)
	theft := r.Now
	r.Clone("web", "stolen")
	thief := r.Device("web", folder(r, "stolen"), func(c *edge.Config) { c.Now = func() time.Time { return theft.Add(-400 * day) } })
	r.Chunk(thief.Lines("false"), thief.Stop(), web.Lines("honest, and too late"))
	q := r.Query(nil)
	q.Sources = []string{"web"}
	revoked, err := q.RevokeSources(t.Context(), theft)
	r.Must(err)
	r.Allow(revoked...)
	r.Wait(day)
	r.Enrol("clean", "web")
	r.Chunk(r.Device("web", folder(r, "clean")).Lines("again"))
	if got := r.Audit(silence(time.Hour)); len(got.Findings) != 1 || got.Findings[0].Kind != report.UntrustedKey || got.Records != 3 {
		t.Errorf("%d records, %+v", got.Records, got.Findings)
	}
	if got, _ := r.Cat(); strings.Join(got, " ") != "honest honest again" {
		t.Errorf("cat prints %q", got)
	}
}

func TestRevokeWarnsOfARestoredFolder(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("web", "web")
	r.Clone("web", "backup")
	web := r.Device("web")
	r.Chunk(web.Lines("a"), web.Stop())
	r.Chunk(r.Device("web", folder(r, "backup")).Lines("b"))
	q, warning := r.Query(nil), ""
	q.Sources, q.Damage = []string{"web"}, func(err error) { warning = err.Error() }
	if _, err := q.RevokeSources(t.Context(), r.Now.Add(time.Second)); err != nil || !strings.Contains(warning, "ends with series 0") {
		t.Errorf("%v, and the warning %q", err, warning)
	}
}

func TestALateCleanStopIsNoFork(t *testing.T) {
	r := pipetest.New(t)
	r.Enrol("old", "web")
	r.Enrol("new", "web")
	old := r.Device("web", folder(r, "old"))
	r.Chunk(old.Lines("a"))
	late := old.Stop()
	r.Wait(time.Minute)
	r.Chunk(r.Device("web", folder(r, "new")).Lines("b"))
	r.Wait(day)
	r.Chunk(late)
	r.Expect(r.Audit(), 2)
}

func TestEnrollingAgain(t *testing.T) {
	for want, earlier := range map[string]func(*pipetest.Rig, *pipetest.Device, func()){
		"":               func(r *pipetest.Rig, d *pipetest.Device, again func()) { r.Chunk(d.Stop()); r.Wait(day); again() },
		"silent web 0-0": func(r *pipetest.Rig, _ *pipetest.Device, again func()) { r.Wait(day); again() },
		"fork web":       func(r *pipetest.Rig, d *pipetest.Device, again func()) { again(); r.Chunk(d.Lines("b")) },
	} {
		r := pipetest.New(t)
		plain := r.Device("web")
		r.Chunk(plain.Lines("plain"))
		r.Must(plain.Finish()) // the folder is enrolled with this frame still in it
		r.Must(plain.Close())
		r.Enrol("web", "web")
		r.Enrol("new", "web")
		web := r.Device("web")
		r.Chunk(web.Lines("a"))
		r.Expect(r.Audit(), 2)
		earlier(r, web, func() { r.Chunk(r.Device("web", folder(r, "new")).Lines("z")) })
		got := r.Audit(silence(time.Hour))
		if strings.Join(pipetest.Describe(got.Findings), ",") != want || len(got.Notices) != 1 || got.Notices[0].Kind != report.EnrolledAgain {
			t.Errorf("want %q, got %+v and %+v", want, got.Findings, got.Notices)
		}
	}
}

func TestRecordsThatNoLongerCountAreNotLost(t *testing.T) {
	for name, distrust := range map[string]func(r *pipetest.Rig, root identity.ID){
		"revoked": func(r *pipetest.Rig, root identity.ID) {
			r.Allow(identity.Public{Role: identity.Revoke, Name: "web", ID: root})
		},
		"out of the trust": func(r *pipetest.Rig, _ identity.ID) {
			r.Trust = identity.NewTrust(slices.DeleteFunc(r.Trust.Keys(), func(k identity.Public) bool { return k.Role == identity.Issuer })...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := pipetest.New(t)
			r.Enrol("web", "web")
			own := r.Chunk(r.Device("web").Lines("a"))
			other := r.Chunk(r.Device("db").Lines("b"))
			r.Expect(r.Audit(r.WithState), 2)
			key, err := edge.Folder{FS: r.FS, Path: r.Path("web")}.Key()
			r.Must(err)
			distrust(r, key.Key)
			endsLost := func() (sources []string) {
				for _, f := range r.Audit(r.WithState).Findings {
					if f.Kind == report.Rollback && f.Source != "" {
						sources = append(sources, f.Source)
					}
				}
				return slices.Sorted(slices.Values(sources))
			}

			r.Remove(other)
			if got := endsLost(); !slices.Equal(got, []string{"db"}) {
				t.Errorf("without the chunk of db, these have lost their end: %q", got)
			}
			r.Remove(own)
			if got := endsLost(); !slices.Equal(got, []string{"db", "web"}) {
				t.Errorf("without both chunks, these have lost their end: %q", got)
			}
		})
	}
}
