//go:build unix

package soak

import (
	"math/rand/v2"
	"syscall"
	"time"
)

// faults counts what was done to a fleet, beside its nodes' kills and reloads.
type faults struct {
	aimed   int // kills that fell on a frame or an acknowledgement
	cuts    int
	outages int // of the archive
}

// shake injects faults until it has killed that many processes. The seed fixes
// the faults and the pauses between them; where each falls in the victim's work
// is up to the machine.
func (f *fleet) shake(seed uint64, kills int) (done faults) {
	rng := rand.New(rand.NewPCG(seed, 0))
	// Faults overlap: each ends some steps after it began.
	due, archiveDue := map[*node]int{}, -1
	for step := 0; kills > 0; step++ {
		for _, n := range f.nodes() {
			if due[n] <= step {
				n.start(f.t)
			}
		}
		if step == archiveDue {
			f.mount(true)
		}
		time.Sleep(time.Duration(rng.IntN(400)) * time.Millisecond)
		side := [][]*node{f.edges[1:], f.replicas}[rng.IntN(2)]
		victim, way := side[rng.IntN(len(side))], direction(rng.IntN(2))
		switch roll := rng.IntN(100); {
		case victim.process == nil:
		case roll < 45:
			// A whole acknowledgement, then death, tests what the replica promised.
			// None at all sends the frame to the other replica too.
			process, share := victim.process, float64(rng.IntN(2))
			if roll < 30 && f.wire.ambush(victim.routes, way, share, process.Kill) {
				done.aimed++
			}
			victim.kill(f.t)
			due[victim], kills = step+1+rng.IntN(4), kills-1
		case roll < 60:
			if victim.ready() { // any sooner, the signal would end it
				victim.process.Signal(syscall.SIGHUP)
			}
		case roll < 90:
			if f.wire.ambush(victim.routes, way, rng.Float64(), func() {}) {
				done.cuts++
			}
		case step >= archiveDue:
			f.mount(false)
			archiveDue, done.outages = step+1+rng.IntN(20), done.outages+1
		}
	}
	return done
}
