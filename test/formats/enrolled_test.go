package formats

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

// restoredV2 returns a rig in a copy of the files of evolving keys.
func restoredV2(t *testing.T) (r *pipetest.Rig, read func(...string) []byte) {
	r = pipetest.New(t)
	r.Must(os.CopyFS(r.Dir, os.DirFS("testdata/v2")))
	var errs [2]error
	r.Trust, errs[0] = identity.LoadTrust(r.Path("keys"))
	r.DistillerKey, errs[1] = identity.LoadKey(r.Path("keys", "aggregator.key"), identity.Distiller)
	r.Must(errors.Join(errs[:]...))
	r.Wait(time.Hour)
	return r, func(name ...string) []byte {
		data, err := os.ReadFile(r.Path(name...))
		r.Must(err)
		return data
	}
}

func TestEnrolledFiles(t *testing.T) {
	r, read := restoredV2(t)
	r.Expect(r.Audit(), 3)
	if records, err := evidence.Proved(read("world.proof"), r.Trust, nil); err != nil || len(records) != 1 || !bytes.HasSuffix(records[0].Data, []byte("world")) {
		t.Errorf("the proof shows %v, %v", records, err)
	}
	r.Remove(r.Names()...)
	r.Chunk(split(read("web.frames")), r.Device("web", func(c *edge.Config) { c.Key = nil }).Lines("after the upgrade"))
	r.Expect(r.Audit(), 4)

	var err error
	r.Trust, err = identity.LoadTrust(r.Path("keys"), r.Path("revoked"))
	r.Must(err)
	if got, _ := r.Cat(); !slices.Equal(got, []string{"hello", "world"}) {
		t.Errorf("after the revocations, cat prints %q", got)
	}
}

func TestEnrolledFilesThatMustBeRejected(t *testing.T) {
	r, read := restoredV2(t)
	r.Remove(r.Names()...)
	if paths, _ := filepath.Glob(r.Path("reject", "*.frames")); len(paths) != 4 {
		t.Fatalf("there are %d frames", len(paths))
	} else {
		for _, path := range paths {
			if frame.Check(new(series.Verifiers), new(block.Decoder), read("reject", filepath.Base(path)), 256).Fault == nil {
				t.Errorf("%s is accepted", path)
			}
		}
	}
	if _, err := evidence.Proved(read("reject", "version-1.proof"), r.Trust, nil); err == nil {
		t.Error("version-1.proof is accepted")
	}
	r.Write("one.poslo", read("reject", "version-1.poslo"))
	if got := r.Audit(); len(got.Findings) != 1 || got.Findings[0].Kind != report.Tampered {
		t.Errorf("version-1.poslo gives %+v", got.Findings)
	}
}
