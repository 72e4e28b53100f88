package edge_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/disk/disktest"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/frame"
	"github.com/poslo-log/poslo/internal/pipetest"
)

// trial is a device's life, with what it acknowledged and what it sent.
type trial struct {
	*pipetest.Rig
	acknowledged []string
	sent         pipetest.Frames
}

// live runs the device once, and goes on past every error, as a host would.
func (x *trial) live(name string) {
	cfg := x.EdgeConfig("web")
	cfg.SeriesEpochs, cfg.FileSize = 4, 1500
	signer, err := edge.Open(cfg)
	if err != nil {
		return
	}
	drain := func() {
		_ = signer.Drain(context.Background(), func(_ context.Context, _ string, frame []byte) error {
			x.sent = append(x.sent, frame)
			return nil
		})
	}
	for i, size := range []int{3, 14, 1} { // the second spans two series
		flush := lines(fmt.Sprint(name, " flush ", i), size)
		for range 2 {
			if signer.Sign("app", x.Events(flush...)) == nil {
				x.acknowledged = append(x.acknowledged, flush...)
				break
			}
		}
		if i > 0 {
			drain()
		}
	}
	_ = signer.Finish()
	drain()
	_ = signer.Close()
}

func TestAFaultAtEveryOperation(t *testing.T) {
	probe := disktest.New()
	x := &trial{Rig: pipetest.On(t, probe, "/rig")}
	x.live("first")
	x.live("second")
	for _, fault := range disktest.Faults {
		t.Run(fault.String(), func(t *testing.T) {
			t.Parallel()
			for op := range probe.Ops() {
				for _, seed := range []uint64{0, 1, uint64(op) + 2} {
					if fault != disktest.Crash && seed != uint64(op%2) {
						continue // the lives after the fault leave little unsynced
					}
					if tryFault(t, op, fault, seed); t.Failed() {
						t.Fatalf("at operation %d, and after the reboot %d", op, seed)
					}
				}
			}
		})
	}
}

func tryFault(t *testing.T, op int, fault disktest.Fault, seed uint64) {
	fsys := disktest.New()
	fsys.Inject(op, fault)
	x := &trial{Rig: pipetest.On(t, fsys, "/rig")}
	x.live("first")
	x.live("second")
	x.Mount(fsys.Reboot(seed))
	before := len(x.acknowledged)
	if x.live("third"); len(x.acknowledged) != before+18 {
		t.Errorf("the device does not recover: %s", x.Logged())
	}

	type position struct {
		key   core.PublicKey
		epoch int
	}
	signed := map[position][]byte{}
	for _, data := range x.sent {
		f, err := frame.Parse(data)
		x.Must(err)
		for i := range f.Signature.Len() {
			at := position{f.Certificate.Key, f.Signature.First() + i}
			if other := signed[at]; other != nil && !slices.Equal(other, data) {
				t.Errorf("epoch %d of one key was signed twice", at.epoch)
			}
			signed[at] = data
		}
	}
	x.Chunk(x.sent)
	got := x.Audit()
	archived, _ := x.Cat()
	if x.Expect(got, uint64(len(archived))); len(got.Streams) != 1 {
		t.Errorf("there are %d streams", len(got.Streams))
	}
	for _, line := range x.acknowledged { // in order, with a retry's copies between
		at := slices.Index(archived, line)
		if at < 0 {
			t.Errorf("%q was acknowledged, and is lost or out of order", line)
			return
		}
		archived = archived[at+1:]
	}
}
