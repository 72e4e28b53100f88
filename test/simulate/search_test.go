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

// A short search would not come upon these.
func TestHistoriesThatWereJudgedWrongly(t *testing.T) {
	for _, text := range []string{
		"1,true,false,false enrol log withhold log log audit wait,3 delete rewrite log",
		"1,true,false,false log withhold audit age clone withhold accept",
		"1,true,false,false accept clone offline,1 withhold,1 accept log",
		"1,true,false,false log clock clone log accept log,7 age,3",
		"0,true,false,false enrol hold,0,3 enrol hold age hold,0,7 close,3",
		"0,true,false,false log clone log wait,1 accept rewrite",
		"0,true,false,false enrol withhold wait log accept theft,0,5 accept",
		"1,false,false,false enrol hold enrol,0,3 log,0,7 wait",
		"1,false,false,false enrol hold enrol,0,5 log,0,5 log",
		"1,true,false,false enrol withhold clone accept log,5",
		"1,true,false,false lie,5,0 clock,0,0 log,0,1 audit,0,0 log,0,0 copy-over,3,0",
		"3,false,false,false log log log replay enrol copy-over,3,0",
		"1,true,false,false enrol clone old-aggregator accept",
		"0,true,false,false hold,0,7 rotate log,0,7 hide",
		"1,true,false,true accept log wait,7,0 damage expire accept put-back",
		"1,true,false,false retire log double log lie log",
		"1,false,false,false accept clone log retire log,5,0 replay,1,0",
		"2,true,false,true lie,0,6 log outage audit audit,0,639",
		"1,true,false,false log log rewrite age log stop age audit age replay,6,0 rotate log age,4,0",
		"1,false,false,false enrol accept accept delete log wait delete lie,7 rewrite,1 log hide,7 stop replay,4,7 audit,6,924",
		"1,true,false,false log log log log hold audit wait,7 rewrite log put-back,7",
		"1,true,false,false log stop age audit put-back,0,1 audit expire",
		"0,false,false,false log lose-journal accept rewrite,0,1",
		"1,true,false,true log wait,1 log delete wait put-back,0,1 log accept wait,1 wait,1 expire audit audit",
		"0,false,false,false enrol swap audit revoke-other",
		"2,false,false,true log retire wait wait lie log wait harm-log audit anchor audit",
		"0,false,false,false enrol log log kill log revoke accept rewrite,1,1",
		"1,true,false,true stop log,0,7 misname,0,1 delete accept stop,0,3 log,0,1 wait log,0,5 delete,5",
		"1,true,false,false accept log age audit age audit put-back",
		"1,true,false,false enrol log swap log stop log withhold wait,7 replay,2 stop log",
		"1,false,false,false enrol hold lie,3,2 preempt,0,3 clone double,0,5 log,1,5",
		"1,true,false,false log double,0,3 clock accept age,7",
		"1,true,false,false accept withhold copy-over accept age",
		"1,true,false,false log log copy-over stop clone log clone lie,1 stop,4 log,0,3",
		"0,true,false,false log log rename,7,6 age",
		"1,true,false,false stop audit clock age accept age audit put-back",
		"1,true,false,false log wait,3 replay log log log age,3",
		"1,true,false,false log wait,3 withhold stop audit rewrite,1 audit put-back",
		"1,false,false,true log misname accept log log delete,1 accept",
		"0,true,false,false log swap retire stop,0,7 audit,5,206",
		"1,true,false,false clock,0,6 stop log stop log log enrol audit wait,3 expire,1 audit put-back,3",
		"1,true,false,false backfill accept age,1 age log age audit put-back,2",
		"1,true,false,false enrol clone log,7 audit log wait,3 hide accept",
		"3,true,false,false enrol backup lose-journal withhold decoy restore accept log",
		"1,true,true,false enrol log log audit age theft,0,7 wait accept accept",
		"0,true,false,false log enrol log log hold swap wait,3 revoke log hide,5 log log log audit,2,163",
		"1,true,false,false log hold,0,5 log swap retire hold replay,7,5 log damage,3,7",
		"1,true,false,false backfill log clone stranger log accept age,5 audit accept",
		"1,true,false,false log log log log log,0,7 rename,2,6 delete,2 audit,0,537",
		"2,true,false,false hold hold clone hold log,1 accept clone age clone accept swap wait,3 backfill audit,5,170",
		"0,true,false,false hold clock lose-journal accept",
		"1,true,false,false log lose-journal damage,0,5 wait,3 accept expire",
		"1,true,false,true log lie,7,6 log,0,5 audit harm-log wait,7 harm-log,0,1 rewrite audit audit",
		"1,true,false,true log wait hold age backfill audit audit log-back,6,7 false-entry age audit audit",
		"1,true,false,false accept backfill log rotate rewrite wait,7 expire,7 replay,2",
		"2,true,false,false log hold log accept log misname wait,3 log rewrite accept",
		"0,true,false,false retire log accept backfill log log wait,7 log hide,6 expire accept rotate",
		"1,true,false,false log audit age lose-journal log damage,0,3 audit put-back",
		"1,true,false,false log lie,0,6 rotate age",
		"1,true,false,false enrol hold clock,0,5 preempt audit wait,3 log audit revoke theft",
		"0,true,true,false log stop age,1",
		"0,false,false,true log wait outage lie stranger",
		"1,false,true,false,roster=edge join,1 log,1 audit wait log,1 wait,1",
		"0,true,false,false log clone accept wait,1 accept wait,1 wait,1 wait expire",
		"0,true,false,false log log clone log replay,4 log damage,4,5 wait,7 accept,3,3",
		"0,false,false,false withhold clone log damage,0,5 rotate log,7,5 audit,6,772",
		"0,true,false,false enrol log swap hold,0,3 theft,0,2 damage,4,3 log,0,7",
		"0,true,false,false enrol log enrol delete revoke log put-back theft revoke",
		"3,true,false,false enrol backup lose-journal withhold decoy restore clock accept log",
		"1,true,false,false log log clone wait backfill hide,5 accept age,1",
		"1,true,false,true clock,0,3 accept age audit put-back",
		"1,true,false,false hold replay,0,7 age misname hide accept expire",
		"1,true,false,false hold replay,0,7 age misname withhold accept expire",
		"0,true,false,false log backup log,0,5 rename,1 restore log age,5 log age,7 withhold log,0,3 stranger,0,3 wait audit,0,345",
		"1,true,true,false,roster=edge log clone accept age,2",
		"1,true,false,false log log age log damage,1 accept age",
		"1,true,false,false withhold hold log,0,5 backfill,0,3 audit age rewrite",
		"1,true,false,false enrol clone log,1 log hold age,5 audit wait log audit expire withhold,7 stop,3",
		"1,true,false,false backfill clone stranger log,3 log,1 accept age,5 audit accept",
		"1,true,false,false accept clone lose-journal,1 withhold,1 accept log",
		"1,true,false,false accept clock hide accept age expire",
		"1,true,false,false enrol log age log revoke accept age",
		"1,true,false,false enrol stop withhold stop revoke accept age",
		"1,true,false,false enrol accept misname log log revoke accept age,6 expire log",
		"1,true,false,false log clone log,5 log stranger delete,5 accept age age,3 age,2",
		"1,true,true,false,roster=edge stop stop hold,0,1 rotate rotate accept age,3 stop age,2",
		"1,true,true,false log double,0,1 hold,0,1 rotate wait wait,1 log",
		"1,true,true,false enrol log log clock audit age theft,0,7 wait accept accept",
		"1,true,true,false,roster=fleet enrol log log old-aggregator misname clone accept copy-over,4 age",
		"3,true,false,false log clock log withhold log decoy accept age,3",
		"1,true,false,false log clone damage,1 replay wait put-back,0,5 accept delete,7 age",
		"1,true,false,false enrol clone clone lose-journal,7 log accept age,2 wait audit accept",
		"1,true,true,false,roster=edge stop clone lose-journal accept log,3 audit age,7",
		"1,true,false,false enrol hold,0,1 clone stop age clone,5 hold,4 clone,2 accept put-back age,3 offline age,2 log,7 stop,2 audit,2,369",
		"0,true,false,false enrol log log age hold hold log revoke",
		"1,true,false,false enrol log age preempt damage,0,7 swap revoke wait audit age",
		"1,true,false,false enrol log age preempt damage,0,7 swap revoke accept age",
		"1,true,false,true log false-entry wait harm-log accept anchor",
		"1,true,false,true harm-log,3 log backfill age false-entry accept expire",
		"1,true,false,false log stop,0,1 damage,5 wait,5 log,0,5 age delete,5 accept expire",
		"0,true,false,true log-back hold wait,7 false-entry log accept age,5",
		"1,true,false,false enrol log enrol log wait,7 replay,7 accept expire,4",
		"1,true,true,false,roster=fleet log enrol clone misname log,3 age log age,7 log accept age expire,6 delete,3 audit age,2",
		"1,true,false,false backfill clock log wait audit copy-over accept age",
		"0,true,false,false enrol swap misname age clone accept expire",
		"1,true,false,false log log log backfill clone accept backfill,5 age lose-journal log wait expire,4 log rewrite,2 log audit accept age,5 audit log,3",
		"1,true,false,false enrol backfill log log backfill log accept age preempt audit delete,7 accept age,5",
		"1,true,false,false rotate log log log log log audit damage,5,5 clock accept age,5",
		"3,true,false,false enrol log log,0,5 swap hide,2 audit put-back wait,7 lie,0,6 log accept expire",
		"1,true,true,false enrol swap log log log wait log clock,0,6 log audit age age,4 put-back,5 audit theft,4,7 age",
		"1,true,false,false log accept age enrol audit copy-over,1 accept expire",
		"1,true,true,false,roster=edge clock,0,3 log log age,3 stop depart audit delete,5 age accept age",
		"1,true,false,true accept age audit age harm-log put-back,3,5 accept age",
		"1,true,false,true enrol log log clock,0,3 preempt,0,5 log log log log accept age,7 log expire audit put-back,3",
		"1,true,true,true enrol clock,0,5 log theft accept age put-back,3 audit put-back age",
		"1,true,false,false log,0,7 log,0,7 log,0,5 misname accept log log misname,2 hide,5 replay accept",
		"1,true,true,false enrol log age clone accept age age replay,3 theft,5 accept age,6",
		"1,true,false,false enrol log age log double damage,0,1 accept age",
		"1,true,false,false log damage log,0,7 audit wait log,0,1 log damage,7 accept age",
		"1,true,false,false log hold swap age,7 log put-back,0,1 replay audit age,2 delete,1 accept put-back",
		"0,true,false,false enrol log preempt backup backfill accept age log age,3 hide,3 restore accept expire",
		"1,true,false,true log wait stop wait log age stop age audit put-back,0,7 log-back,7 accept age,7",
		"1,true,false,false log damage,0,1 log age,1 log damage,3,7 accept age",
		"1,true,false,false log lie,3,6 clone hold,5 double age log,5 retire log,0,1 accept expire audit age,7",
		"0,false,false,true log audit hide wait rewrite log-back,7 accept anchor",
		"1,true,false,false enrol log age log revoke accept age,2 expire preempt,0,1",
		"0,true,false,false log backup age withhold accept age,1 expire restore accept,3,5",
	} {
		_, fault := parseScript(text).run(nil)
		if fault != "" {
			t.Errorf("%s\nPOSLO_HISTORY=%q", fault, text)
		}
	}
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

// randomScript leaves some kinds of step out, so that the others meet more often.
func randomScript(seed uint64) script {
	random := rand.New(rand.NewPCG(seed, 0))
	s := script{setup: setup{memory(random.IntN(4)), random.IntN(4) > 0, random.IntN(2) > 0, random.IntN(3) == 0, random.IntN(4) == 0, ""}}
	if random.IntN(3) == 0 {
		s.steps = parseSteps("enrol")
	}
	if s.memory != stateless && s.silence && newRelease == nil && random.IntN(2) == 0 {
		s.roster = []string{"edge", "fleet"}[len(s.steps)]
	}
	var urn []*move
	honest := random.IntN(4) == 0
	for i, m := range moves {
		if m.weight >= 10 || random.IntN(2) == 0 && (!honest || !m.hostile) {
			urn = append(urn, slices.Repeat([]*move{&moves[i]}, m.weight)...)
		}
	}
	for range 8 + random.IntN(32) {
		next := step{urn[random.IntN(len(urn))], random.IntN(8), random.IntN(8)}
		if next.move.name == "audit" { // its numbers are the seed of the laws
			next.b = random.IntN(1000)
		}
		s.steps = append(s.steps, next)
	}
	s.steps = append(s.steps, parseSteps(fmt.Sprint("audit,0,", random.IntN(1000)))...)
	return s
}

func TestRandomHistories(t *testing.T) {
	search(t, func(yield func(script) bool) {
		for seed := uint64(setting("POSLO_SEED", 1)); yield(randomScript(seed)); {
			seed++
		}
	}, setting("POSLO_HISTORIES", 1000))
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
