package audit_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// fleet is a rig with a roster of the name edge. The node "base" is always on it, and well.
type fleet struct {
	*pipetest.Rig
	base    *pipetest.Device
	members map[string]time.Time
	down    error
	folders int
}

func newFleet(t *testing.T) *fleet {
	f := &fleet{Rig: pipetest.New(t), members: map[string]time.Time{}}
	f.base = f.join("base")
	return f
}

// join lists a node with a new disk.
func (f *fleet) join(source string) *pipetest.Device {
	f.Wait(time.Minute)
	f.members[source] = f.Now
	f.folders++
	return f.Device(source, func(c *edge.Config) { c.Dir += strings.Repeat("+", f.folders) })
}

// after audits that much later, and wants those sources to have departed, and those findings.
func (f *fleet) after(d time.Duration, departed string, findings ...string) *report.Report {
	f.T.Helper()
	f.Wait(d)
	f.Chunk(f.base.Lines("well"))
	got := f.Audit(f.NewOnly, silence(time.Hour), settle(30*time.Minute), func(o *audit.Options) {
		o.Inventories = []audit.Inventory{{Name: "edge", Read: func(context.Context) (map[string]time.Time, error) { return f.members, f.down }}}
	})
	var sources []string
	for _, e := range got.Departures() {
		sources = append(sources, e.Source)
	}
	if strings.Join(sources, " ") != departed || !slices.Equal(pipetest.Describe(got.Findings), findings) || (got.Error != "") != (f.down != nil || len(f.members) == 0) {
		f.T.Errorf("%q have departed, with the findings %q and the error %q", sources, pipetest.Describe(got.Findings), got.Error)
	}
	return got
}

func TestNodesDepart(t *testing.T) {
	f := newFleet(t)
	f.Chunk(f.join("seen").Lines("a"), f.join("reused").Lines("a"))
	f.after(0, "")
	f.Chunk(f.join("brief").Lines("a"))
	delete(f.members, "seen")
	delete(f.members, "brief")
	again := f.join("reused")
	f.after(10*time.Minute, "")
	f.Wait(2 * time.Hour)
	f.Chunk(again.Lines("b"))
	got := f.after(0, "brief reused seen")
	if got.Status != report.OK || !strings.HasSuffix(got.Verdict(), "; 3 streams departed.") {
		t.Error(got.Verdict())
	}
}

func TestTheGapsOfADepartedNodeStay(t *testing.T) {
	f := newFleet(t)
	node := f.join("node")
	node.Lines("withheld")
	f.Chunk(node.Lines("b"))
	delete(f.members, "node")
	f.after(2*time.Hour, "node", "gap node 0-0")
}

func TestMembersMustBeHeardAndDeletingThemClearsNothing(t *testing.T) {
	f := newFleet(t)
	stopped, killed, late := f.join("stopped"), f.join("killed"), f.join("late")
	f.join("never")
	f.Chunk(stopped.Lines("a"), stopped.Stop(), killed.Lines("a"))
	f.after(0, "")
	f.after(50*time.Minute, "")
	all := []string{"silent killed 0-0", "silent late", "silent never", "silent stopped 1-1"}
	f.after(20*time.Minute, "", all...)

	f.Chunk(late.Lines("at last"), late.Stop())
	all = slices.Delete(all, 1, 2)
	before := f.after(0, "", all...)
	f.down = errors.New("down")
	f.after(0, "", all...)

	f.down = nil
	for _, source := range []string{"stopped", "killed", "late", "never"} {
		delete(f.members, source)
	}
	f.after(day, "", all...)
	f.Chunk(f.join("never").Lines("a"), f.join("killed").Lines("a"), f.join("stopped").Lines("a"))
	for i, finding := range f.after(0, "", all...).Findings {
		if finding.ID != before.Findings[i].ID {
			t.Errorf("%s has a new id", finding.Message)
		}
	}
}

func TestNobodyDepartsWithoutARoster(t *testing.T) {
	f := newFleet(t)
	f.Chunk(f.join("earlier").Lines("a"))
	delete(f.members, "earlier")
	f.after(2*time.Hour, "earlier")

	f.Chunk(f.join("later").Lines("a"))
	delete(f.members, "later")
	f.down = errors.New("down")
	if got := f.after(0, "earlier"); got.Status != report.Incomplete {
		t.Error(got.Verdict())
	}
	f.after(2*time.Hour, "earlier", "silent later 0-0")
	members := f.members
	f.down, f.members = nil, nil
	f.after(0, "earlier", "silent later 0-0")
	f.members = members
	f.after(0, "earlier later")
}

func TestARosterExcusesNoSilenceFromBeforeItsTime(t *testing.T) {
	f := newFleet(t)
	f.Chunk(f.Device("old").Lines("a"))
	f.Audit(f.WithState)
	f.after(2*time.Hour, "", "silent old 0-0")
	f.after(0, "", "silent old 0-0")
}

func TestASourceThatLogsOnOffTheRosterDoesNotDepart(t *testing.T) {
	f := newFleet(t)
	stranger := f.Device("stranger")
	for range 2 {
		f.Chunk(stranger.Lines("a"))
		f.after(50*time.Minute, "")
	}
	f.Chunk(stranger.Lines("a"))
	f.after(2*time.Hour, "", "silent stranger 2-2")
}

func TestANodeThatIsOlderThanTheRosterHasItsTime(t *testing.T) {
	f := newFleet(t)
	f.members["old"] = f.Now.Add(-day)
	f.after(0, "")
	f.after(2*time.Hour, "", "silent old")
}

func TestANodeWhoseFramesWereOnlyLate(t *testing.T) {
	f := newFleet(t)
	well, cut := f.join("well"), f.join("cut")
	held := slices.Concat(well.Lines("a"), cut.Lines("a"))
	f.after(0, "")
	f.after(2*time.Hour, "", "silent cut", "silent well")
	held = append(held, well.Stop()...)
	delete(f.members, "well")
	delete(f.members, "cut")
	f.Chunk(held)
	f.after(0, "", "silent cut")
}

func TestRosterFiles(t *testing.T) {
	r := pipetest.New(t)
	r.Must(os.WriteFile(r.Path("trust"), []byte(r.DeviceKey.Public.String()), 0o600))
	settings := audit.Settings{Trust: []string{r.Path("trust")}, Archive: r.Path("archive"), State: r.Path("state"), MaxSilence: time.Hour, NoEngine: true}
	for given, want := range map[string]string{"edge": "neither", "nobody=file": "no device or issuer", "edge=a edge=b": "two rosters"} {
		settings.Rosters = strings.Fields(given)
		if _, err := settings.Open(t.Context(), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", given, err)
		}
	}
	settings.Rosters = []string{"edge=" + r.Path("roster")}
	o, err := settings.Open(t.Context(), nil)
	r.Must(err)
	defer o.Close()
	for content, want := range map[string]string{
		"\ufeffa # one\r\n\"b c\" since=2030-01-31T12:00Z\r\na\r\n": "",
		"a\nb c":                "line 2: only since=TIME",
		"a since=2h":            "counts from now",
		"a since=soon":          "line 1",
		"a\na since=2030-01-31": "there already",
	} {
		r.Must(os.WriteFile(r.Path("roster"), []byte(content), 0o600))
		members, err := o.Inventories[0].Read(t.Context())
		isRight := want == "" && err == nil && len(members) == 2 && members["a"].IsZero() && members["b c"].Hour() == 12
		if !isRight && (want == "" || err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q gives %v, %v", content, members, err)
		}
	}
	settings.Since = "2h"
	if _, err := settings.Open(t.Context(), nil); err == nil {
		t.Error("a roster goes with a time")
	}
	settings.Since, settings.State = "", ""
	if _, err := settings.Open(t.Context(), nil); err == nil {
		t.Error("a roster needs no state")
	}
}

func TestReportsAreKeptSideBySide(t *testing.T) {
	r := pipetest.New(t)
	r.Chunk(r.Device("web").Lines("a"))
	o, got := audit.Options{Reports: store.NewDirShelf(r.FS, r.Path("reports"))}, r.Audit()
	for range 2 {
		r.Must(o.Keep(t.Context(), got))
	}
	for pattern, want := range map[string]string{"*-ok-*.json": `"records": 1,`, "*-ok-*.html": "<h1>OK: 1 record"} {
		paths, _ := filepath.Glob(r.Path("reports", pattern))
		if len(paths) != 2 {
			t.Fatalf("%s: %v", pattern, paths)
		}
		if data, _ := os.ReadFile(paths[0]); !strings.Contains(string(data), want) {
			t.Errorf("%s lacks %s", paths[0], want)
		}
	}
}
