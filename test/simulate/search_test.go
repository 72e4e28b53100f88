package simulate

import (
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

type step struct {
	move *move
	a, b int
}

// script is a list of steps. Each audit among them, and one after the last, ends a history.
type script struct {
	setup
	steps []step
}

func (s script) String() string {
	out := fmt.Sprint(int(s.memory), ",", s.retention, ",", s.silence, ",", s.policy)
	if s.catalog {
		out += ",catalog"
	}
	if s.roster != "" {
		out += ",roster=" + s.roster
	}
	for _, st := range s.steps {
		out += fmt.Sprintf(" %s,%d,%d", st.move.name, st.a, st.b)
	}
	return out
}

func parseSteps(text string) (steps []step) {
	for field := range strings.FieldsSeq(text) {
		parts := strings.Split(field+",0,0", ",")
		at := slices.IndexFunc(moves, func(m move) bool { return m.name == parts[0] })
		steps = append(steps, step{&moves[at], get(strconv.Atoi(parts[1])), get(strconv.Atoi(parts[2]))})
	}
	return steps
}

func parseScript(text string) (s script) {
	head, steps, _ := strings.Cut(text, " ")
	head, s.roster, _ = strings.Cut(head, ",roster=")
	head, s.catalog = strings.CutSuffix(head, ",catalog")
	get(fmt.Sscan(strings.ReplaceAll(head, ",", " "), &s.memory, &s.retention, &s.silence, &s.policy))
	s.steps = parseSteps(steps)
	return s
}

// run returns how many histories were judged, and what was wrong with the last.
func (s script) run(show func(string)) (histories int, fault string) {
	w := newWorld(s.setup)
	w.show = show
	defer func() {
		switch r := recover().(type) {
		case nil:
		case wrong:
			fault = string(r)
		default:
			fault = fmt.Sprintf("panic: %v\n%s", r, debug.Stack())
		}
		histories = w.audits
		for _, d := range w.devices {
			d.kill() // or its timer would keep it
		}
	}()
	for _, st := range s.steps {
		w.tainted = w.tainted || st.move.hostile
		w.everTainted = w.everTainted || st.move.hostile
		st.move.do(w, st.a, st.b)
	}
	if len(s.steps) == 0 || s.steps[len(s.steps)-1].move.name != "audit" {
		w.check(0)
	}
	return 0, ""
}

// shrink drops steps and options, and lowers numbers, while the script still fails.
func (s script) shrink(fault string) (script, string) {
	try := func(smaller script) bool {
		for range 2 { // keys and ids are random, and decide which shard reads a chunk
			_, still := smaller.run(nil)
			if still != "" {
				s, fault = smaller, still
				return true
			}
		}
		return false
	}
	for before := ""; before != s.String(); {
		before = s.String()
		for size := max(len(s.steps)/2, 1); size > 0; size /= 2 {
			for i := len(s.steps) - size; i >= 0; i -= size {
				try(script{s.setup, slices.Delete(slices.Clone(s.steps), i, i+size)})
			}
		}
		for i := range s.steps {
			for _, lower := range []func(*step){func(st *step) { st.a = 0 }, func(st *step) { st.b = 0 }} {
				steps := slices.Clone(s.steps)
				lower(&steps[i])
				if steps[i] != s.steps[i] {
					try(script{s.setup, steps})
				}
			}
		}
		for _, less := range []func(*setup){
			func(u *setup) { u.silence, u.roster = false, "" }, func(u *setup) { u.roster = "" },
			func(u *setup) { u.policy = false }, func(u *setup) { u.catalog = false },
			func(u *setup) { u.memory = min(u.memory, stateful) },
		} {
			smaller := s
			less(&smaller.setup)
			try(smaller)
		}
	}
	return s, fault
}

// search runs scripts on all cores, until that many histories are judged.
func search(t *testing.T, scripts iter.Seq[script], limit int64) {
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	var histories, runs, faults atomic.Int64
	var workers sync.WaitGroup
	queue := make(chan script)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for s := range queue {
				n, fault := s.run(nil)
				histories.Add(int64(n))
				runs.Add(1)
				if fault != "" && faults.Add(1) <= setting("POSLO_FAULTS", 1) {
					s, fault = s.shrink(fault)
					t.Errorf("%s\nPOSLO_HISTORY=%q", fault, s)
				}
			}
		})
	}
	for s := range scripts {
		if histories.Load() >= limit || faults.Load() >= setting("POSLO_FAULTS", 1) {
			break
		}
		queue <- s
	}
	close(queue)
	workers.Wait()
	t.Logf("%d histories in %d scripts", histories.Load(), runs.Load())
	for _, e := range exceptions {
		t.Logf("%8d × %s", e.used.Swap(0), e.name)
	}
}

func setting(name string, otherwise int64) int64 {
	return get(strconv.ParseInt(cmp.Or(os.Getenv(name), fmt.Sprint(otherwise)), 10, 64))
}

// TestEveryShortHistory tries every list of up to POSLO_DEPTH steps, after a start
// that gives each of them something to act on.
func TestEveryShortHistory(t *testing.T) {
	start, end := parseSteps("log backup log hold,0,1 log audit"), parseSteps("log wait")
	alphabet := parseSteps(`log stop kill double,0,1 clock clock,0,1 rotate wait,3 age age,2 expire accept audit join enrol
		withhold delete,1 delete,2 replay,1 copy-over lie rewrite,1 rewrite,1,2 hide,1 decoy restore clone lose-journal retire
		backfill misname rename put-back damage,1 damage,1,1 stranger preempt swap theft,0,2 revoke`)
	var extend func(steps []step, depth int64, yield func(script) bool) bool
	extend = func(steps []step, depth int64, yield func(script) bool) bool {
		for _, m := range []memory{stateless, sharded} {
			if !yield(script{setup{memory: m, retention: true, silence: true, catalog: m == sharded}, slices.Concat(start, steps, end)}) {
				return false
			}
		}
		return depth == 0 || !slices.ContainsFunc(alphabet, func(next step) bool { return !extend(append(slices.Clip(steps), next), depth-1, yield) })
	}
	search(t, func(yield func(script) bool) { extend(nil, setting("POSLO_DEPTH", 1), yield) }, 1<<62)
}

func randomStep(random *rand.Rand, urn []*move) step {
	next := step{urn[random.IntN(len(urn))], random.IntN(8), random.IntN(8)}
	if next.move.name == "audit" { // its numbers are the seed of the laws
		next.b = random.IntN(1000)
	}
	return next
}

// randomStart chooses the auditor's options, and whether the first device is enrolled.
func randomStart(random *rand.Rand) (s script, enrolled bool) {
	s.setup = setup{
		memory: memory(random.IntN(4)), retention: random.IntN(4) > 0, silence: random.IntN(2) > 0,
		policy: random.IntN(3) == 0, catalog: random.IntN(4) == 0,
	}
	enrolled = random.IntN(3) == 0
	roster := "edge"
	if enrolled {
		s.steps, roster = parseSteps("enrol"), "fleet"
	}
	mayHaveRoster := s.memory != stateless && s.silence && newRelease == nil
	if mayHaveRoster && random.IntN(2) == 0 {
		s.roster = roster
	}
	return s, enrolled
}

// randomScript leaves some kinds of step out, so that the others meet more often.
func randomScript(seed uint64) script {
	random := rand.New(rand.NewPCG(seed, 0))
	s, _ := randomStart(random)
	var urn []*move
	honest := random.IntN(4) == 0
	for i, m := range moves {
		if m.weight >= 10 || random.IntN(2) == 0 && (!honest || !m.hostile) {
			urn = append(urn, slices.Repeat([]*move{&moves[i]}, m.weight)...)
		}
	}
	for range 8 + random.IntN(32) {
		s.steps = append(s.steps, randomStep(random, urn))
	}
	s.steps = append(s.steps, parseSteps(fmt.Sprint("audit,0,", random.IntN(1000)))...)
	return s
}

// fromSeeds yields a script for each seed, from POSLO_SEED on.
func fromSeeds(scriptOf func(seed uint64) script) iter.Seq[script] {
	return func(yield func(script) bool) {
		seed := uint64(setting("POSLO_SEED", 1))
		for yield(scriptOf(seed)) {
			seed++
		}
	}
}

func TestRandomHistories(t *testing.T) {
	search(t, fromSeeds(randomScript), setting("POSLO_HISTORIES", 1000))
}

func TestOneHistory(t *testing.T) {
	text := os.Getenv("POSLO_HISTORY")
	if text == "" {
		text = "0,true,true,false log withhold log wait"
	}
	if n, fault := parseScript(text).run(func(report string) { t.Log("\n" + report) }); fault != "" || n == 0 {
		t.Fatalf("after %d histories: %s", n, fault)
	}
}
