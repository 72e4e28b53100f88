package simulate

import (
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/frame"
	old "github.com/poslo-log/poslo/internal/released/audit"
	oldengine "github.com/poslo-log/poslo/internal/released/audit/engine"
)

// TestAgainstTheRelease adds this file, and the release's packages under internal/released.

func init() {
	newRelease = func() release { return &released{state: newFiles(), accepted: map[string]string{}} }
}

var oldEngine = get(oldengine.Open("portable", nil))

func TestUpgradesThatWereJudgedWrongly(t *testing.T) {
	runEach(t, []string{
		"1,true,false,false log lie,1,2 age replay,0,1 accept misname,2 damage,5 age",
		"1,true,false,false log misname log log clock,0,5 log age audit wait expire,7",
		"1,true,false,false log log log wait,7 log log audit delete copy-over,1 expire,5 audit wait delete,1",
		"1,true,false,true log false-entry,7 delete log audit log",
		"1,true,false,true rotate rotate wait audit rewrite,1,5 harm-log",
		"1,true,false,false log backfill lie,1 log double,0,1 retire rewrite log wait",
		"1,true,false,false log log delete,1 lose-journal clock accept replay,2 delete,5",
		"3,true,false,true accept age,1 log age wait audit put-back,5 audit damage log-back,2",
		"1,false,false,false accept clone retire accept clock,0,6 log rotate",
		"0,false,false,false log log clone clone accept damage,2 accept accept",
		"1,true,false,false log clone clone clone retire accept rotate",
		"0,true,false,false rotate lie,0,6 clone rotate double hold rotate accept",
		"0,true,false,false log clone retire log,7 lie,3 rotate log,1,5",
		"1,true,false,false enrol log preempt preempt rewrite,0,6",
		"0,true,false,false stop log log hold log wait,7 hold rewrite retire replay,1 age,2",
		"1,true,false,false log age enrol accept log put-back,0,3 delete audit expire",
		"1,true,false,true lose-journal clone log,7 audit log age audit wait put-back",
		"1,true,false,true enrol log anchor theft,0,3 accept wait,3 audit put-back",
		"2,true,false,false accept log backfill age,5 clock age audit accept put-back,1",
		"1,true,true,true clock backup log restore age accept put-back",
	})
}

type released struct {
	state    *files
	accepted map[string]string
	last     *report.Report
}

func (rel *released) audit(w *world, m memory) (sum *report.Report) {
	now, shards := w.options(m), 1
	o := old.Options{Trust: now.Trust, Archive: now.Archive, Engine: oldEngine, Mode: core.ModeAll, Accept: rel.accepted, NewOnly: now.NewOnly}
	o.Now, o.Settle, o.Retention, o.MaxSilence = now.Now, now.Settle, now.Retention, now.MaxSilence
	o.Policy, o.Anchors, o.MaxAnchorAge = now.Policy, now.Anchors, now.MaxAnchorAge
	if m != stateless {
		o.State = cell{rel.state}
	}
	if m == sharded {
		shards = 2
	}
	for i := range shards {
		o.Shard = old.Shard{Index: i, Count: shards}
		r := new(report.Report)
		must(json.Unmarshal(get(json.Marshal(old.Run(ctx, o))), r))
		sum = add(sum, r)
	}
	return sum
}

func (rel *released) accept() {
	for _, f := range rel.last.Findings {
		rel.accepted[f.ID] = "known"
	}
}

// compare upgrades: it gives this checkout the release's state and accept file.
func (rel *released) compare(w *world) {
	w.state, w.accepted = rel.state.clone(), rel.accepted
	inFull := released{state: rel.state.clone(), accepted: rel.accepted}
	was := rel.audit(w, w.memory)
	rel.last = was
	if w.show != nil {
		was.RecordsAsked = was.Records
		w.show("the release's audit:\n" + textOf(was))
	}
	if w.malformed && was.Error != "" { // one entry stopped it
		return
	}
	// Its new-only kept the spans and findings of chunks that had expired, which its full audit did not have.
	wasInFull := sync.OnceValue(func() *report.Report { return inFull.audit(w, min(w.memory, stateful)) })
	is := w.fork().usual("the audit after an upgrade")
	for _, f := range was.Findings {
		if f.Accepted != "" || is.Open() > 0 || w.wasFalseAlarm(f) {
			continue
		}
		if isAmong(f, wasInFull().Findings) && !thiefsPast.holds(f.Kind == report.Gap && w.stolen[f.Stream] != nil) {
			fail("only the release fails, on " + words(f))
		}
	}
	if w.memory <= stateful && was.Records != is.Records && !w.wasMiscounted() {
		fail(fmt.Sprint("the release counts ", was.Records, " records, and this checkout ", is.Records))
	}
	w.accepted = maps.Clone(rel.accepted)
	for _, f := range slices.Concat(was.Findings, was.Pending) {
		w.accepted[f.ID] = "known"
	}
	for _, f := range w.usual("the same, with all the release's findings accepted").Findings {
		switch {
		case f.Accepted != "" || w.wasMissed(f, was):
		case w.memory >= newOnly && isAmong(f, wasInFull().Findings):
		case w.isGuess(f):
		default:
			fail("only this checkout finds " + words(f))
		}
	}
}

func isAmong(f report.Finding, findings []report.Finding) bool {
	return len(without([]report.Finding{f}, findings)) == 0
}

// isGuess reports whether a finding is of a case that cannot be told apart, so that each release may guess in its own way.
func (w *world) isGuess(f report.Finding) bool {
	there := w.present()
	hasHole := w.anyEpoch(f.Stream, func(e *epoch) bool { return !there[e] })
	followsBranches := f.Kind == report.Gap || f.Kind == report.Fork || f.Kind == report.Silent
	switch {
	case unreadDamage.holds(w.memory == sharded && w.hasDamage()):
	case guessedBranch.holds(followsBranches && hasHole && w.isBranched(f.Stream)):
	case guessedBranch.holds(w.isHiddenForkOfThree(f)):
	case guessedBranch.holds((f.Retired || f.Kind == report.Fork) && w.lied && w.hasLateBranch()):
	case unseenExpiry.holds(w.lied && w.lacks(f, there, func(e *epoch) bool { return w.old(e.at) })):
	case twinsByClock.holds(strings.Contains(f.Message, "Two enrolled keys") && (w.lied || w.hasWrongClock(f.Source))):
	case putBackUnseen.holds(w.lacks(f, there, w.expiredBeforeRestore)):
	case putBackUnseen.holds(w.policy && !w.logIsSound() && w.lacks(f, there, w.precedesRestored)):
	case putBackUnseen.holds(w.isOnChunkThatExpiredAgain(f)):
	case loggedTooLate.holds(w.wasLoggedTooLate(f)):
	default:
		return false
	}
	return true
}

// isHiddenForkOfThree reports whether a fork's start is not there, and its first epoch has three versions or more.
// The release made its id of whichever two an unstable sort put first.
func (w *world) isHiddenForkOfThree(f report.Finding) bool {
	if f.Kind != report.Fork || !strings.Contains(f.Message, "restored or copied") {
		return false
	}
	versions := 0
	for e := range w.present() {
		if e.stream == f.Stream && e.number == f.Epochs.First {
			versions++
		}
	}
	return versions > 2
}

// hasLateBranch reports whether the archive has two versions of an epoch, of which one came after its key was retired.
func (w *world) hasLateBranch() bool {
	there := w.present()
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool { return w.isLateTwin(e, there) })
}

func (w *world) isLateTwin(e *epoch, there map[*epoch]bool) bool {
	isTwin := func(other *epoch) bool { return other != e && other.number == e.number && there[other] }
	return there[e] && w.cameAfterRetirement(e) && w.anyEpoch(e.stream, isTwin)
}

// precedesRestored reports whether an old epoch is followed by one in a chunk that was put back.
func (w *world) precedesRestored(e *epoch) bool {
	return w.old(e.at) && w.hasRestored(func(next *epoch) bool { return next.parent == e })
}

// isOnChunkThatExpiredAgain reports whether a rollback is of a chunk that was put back, which the release's state has as new.
func (w *world) isOnChunkThatExpiredAgain(f report.Finding) bool {
	isNamed := func(o *object) bool { return o.name == f.Object && o.expired && !o.putBack.IsZero() }
	return f.Kind == report.Rollback && w.memory != stateless && slices.ContainsFunc(w.gone, isNamed)
}

// isOldForkPutBack reports whether all versions of a fork's first epoch are older than the retention, and one was put back.
func (w *world) isOldForkPutBack(f report.Finding) bool {
	if f.Kind != report.Fork || f.Epochs == nil {
		return false
	}
	there := w.present()
	isVersion := func(e *epoch) bool { return there[e] && e.stream == f.Stream && e.number == f.Epochs.First }
	isYoung := func(e *epoch) bool { return isVersion(e) && !w.old(e.at) }
	return w.hasRestored(isVersion) && !w.anyEpoch(f.Stream, isYoung)
}

// isSilentAndPutBack reports whether a silence is true, and of an epoch in a chunk that was put back.
func (w *world) isSilentAndPutBack(f report.Finding) bool {
	isEnd := func(e *epoch) bool { return e.stream == f.Stream && e.number == f.Epochs.Last }
	return w.isOpenEnd(f, w.present()) && w.hasRestored(isEnd)
}

// wasDatedByLaterSeries reports whether the release excused a retired key's late records together with those of
// the next series. It went by the last time alone, which whoever has that key can choose.
func (w *world) wasDatedByLaterSeries(f report.Finding, was *report.Report) bool {
	return f.Retired && slices.ContainsFunc(was.Excused, func(x report.Excuse) bool {
		return x.Kind == report.UntrustedKey && x.Epochs != nil && w.anyEpoch(x.Stream, func(e *epoch) bool {
			beginsSeries := get(frame.Parse(e.frame)).Certificate.After.Epochs == e.number
			return beginsSeries && e.key.Public.ID.String() == f.Key && x.Epochs.First < e.number && e.number <= x.Epochs.Last
		})
	})
}

func (w *world) hasWrongClock(source string) bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.source == source && wrongClock(e) })
}

// hasLateCopy reports whether an epoch came twice, and after its key was retired.
func (w *world) hasLateCopy() bool {
	seen := map[*epoch]bool{}
	for _, o := range w.objects {
		for _, e := range o.epochs {
			if seen[e] {
				return true
			}
			seen[e] = !e.enrolled && !e.key.Public.Retired.IsZero()
		}
	}
	return false
}

func (w *world) hasRetiredKey() bool {
	return slices.ContainsFunc(w.epochs, func(e *epoch) bool { return !e.enrolled && !e.key.Public.Retired.IsZero() })
}

// hasExpiredName reports whether an object has the name of another chunk, which is older than the retention.
func (w *world) hasExpiredName(o *object) bool {
	closed, _ := chunk.ClosedOf(o.name)
	return o.isMisnamed() && w.old(time.Unix(0, closed))
}

// isOnExpiredChunk reports whether a finding names a chunk that is gone, and older than the retention.
func (w *world) isOnExpiredChunk(f report.Finding) bool {
	isNamed := func(o *object) bool { return get(path.Match(f.Object, o.name)) }
	return (f.Kind == report.MissingChunk || f.Kind == report.Rollback) && slices.ContainsFunc(w.gone, func(o *object) bool { return w.old(o.stored) && isNamed(o) })
}

// wasFalseAlarm lists those of the release.
func (w *world) wasFalseAlarm(f report.Finding) bool {
	reusedName := strings.Contains(f.Message, "was enrolled again") || strings.Contains(f.Message, "Two enrolled keys") && !w.signedAtOnce(f.Source)
	oldAggregator := f.Kind == report.Tampered && strings.Contains(f.Message, "of the invalid set")
	putBack := f.Kind == report.Unanchored && w.restored && slices.ContainsFunc(w.objects, func(o *object) bool { return o.name == f.Object && o.loggedAt > 0 })
	isNews := func(e *epoch) bool { return !w.old(e.at) && !e.pardoned }
	expiredHole := f.Kind == report.Gap && !w.lacks(f, w.present(), isNews)
	expiredName := f.Kind == report.MissingChunk && f.To.IsZero() && slices.ContainsFunc(w.objects, w.hasExpiredName)
	// It gave a hole the age of another branch's.
	tooEarly := w.forks > 0 && w.lacks(f, w.present(), func(e *epoch) bool { return w.nextLooksNew(e, w.present()) })
	wentOn := f.Kind == report.Silent && w.anyEpoch(f.Stream, func(e *epoch) bool {
		return e.number == f.Epochs.Last+1 && w.counts(e) && (w.present()[e] || !e.archived.IsZero() && w.old(e.at))
	})
	return w.isHiddenForkOfThree(f) || w.isOldForkPutBack(f) || tooEarly || wentOn || reusedName || oldAggregator || putBack || expiredName || expiredHole || w.isOnExpiredChunk(f) || f.Stream != "" && w.hasSwapped(f.Stream) || f.Retired && (w.hasLateCopy() || w.restored)
}

func (w *world) signedAtOnce(source string) bool {
	return slices.ContainsFunc(w.epochs, func(a *epoch) bool {
		return a.source == source && a.enrolled && a.parent != nil && slices.ContainsFunc(w.epochs, func(b *epoch) bool {
			return b.source == source && b.enrolled && b.stream != a.stream && a.parent.at.Before(b.at) && b.at.Before(a.at)
		})
	})
}

func (w *world) enrolledStreams(source string) int {
	streams := map[string]bool{}
	for _, e := range w.epochs {
		if e.enrolled && e.source == source {
			streams[e.stream] = true
		}
	}
	return len(streams)
}

// wasMiscounted lists where the release counted a record twice, or not at all.
func (w *world) wasMiscounted() bool {
	refused := slices.ContainsFunc(w.objects, func(o *object) bool { return len(o.refused) > 0 })
	lostOutbox := slices.ContainsFunc(w.epochs, func(e *epoch) bool { return e.number > lossStep })
	return refused || w.hasSwapped("") || w.hasRetiredKey() && (w.hasLateCopy() || lostOutbox || w.forks > 0 || w.policy && (w.restored || !w.logIsSound()))
}

// isUntrusted reports whether a stream is the stranger's, or has an epoch that does not count.
func (w *world) isUntrusted(stream string) bool {
	_, made := strangers()
	return stream == made.epochs[0].stream || w.anyEpoch(stream, func(e *epoch) bool { return !w.counts(e) })
}

// isTakenAway reports whether a finding is about a chunk that is gone, and did not just expire.
func (w *world) isTakenAway(f report.Finding) bool {
	return slices.ContainsFunc(w.gone, func(o *object) bool {
		inGap := w.lacks(f, w.present(), func(e *epoch) bool { return slices.Contains(o.epochs, e) })
		return !o.expired && !w.has(o.content) && (inGap || f.Kind == report.Rollback && o.isLoggedAs(f.Object))
	})
}

// namesPresentEpoch reports whether a gap includes an epoch that the archive has.
func (w *world) namesPresentEpoch(gap report.Finding) bool {
	there := w.present()
	return w.anyEpoch(gap.Stream, func(e *epoch) bool { return there[e] && gap.Epochs.First <= e.number && e.number <= gap.Epochs.Last })
}

// wasBehindAFalseName reports whether the release had a lost chunk only in the hole before a false name.
func (w *world) wasBehindAFalseName(f report.Finding, was *report.Report) bool {
	slot, named := chunk.SlotOf(f.Object)
	isGone := slices.ContainsFunc(w.gone, func(o *object) bool { return o.name == f.Object && !w.has(o.content) })
	return f.Kind == report.Rollback && named && isGone && slices.ContainsFunc(was.Findings, func(old report.Finding) bool {
		return old.Kind == report.MissingChunk && old.To.IsZero() && strings.Contains(old.Object, slot.Chain.String())
	})
}

// hasRetiredTwin reports whether the archive has two versions of a fork's first epoch, one of them by a retired key.
func (w *world) hasRetiredTwin(fork report.Finding) bool {
	there := w.present()
	return fork.Epochs != nil && w.anyEpoch(fork.Stream, func(e *epoch) bool { return e.number == fork.Epochs.First && w.isLateTwin(e, there) })
}

// wasMissed lists the findings that the release should have had.
func (w *world) wasMissed(f report.Finding, was *report.Report) bool {
	hadItsLike := slices.ContainsFunc(was.Findings, func(old report.Finding) bool {
		return old.Kind == f.Kind && old.Stream == f.Stream && old.Object == f.Object
	})
	missedItsStart := slices.ContainsFunc(slices.Concat(was.Findings, was.Pending), func(old report.Finding) bool {
		hasSameEnd := old.Kind == report.Gap && old.Stream == f.Stream && f.Epochs != nil && old.Epochs != nil && old.Epochs.Last == f.Epochs.Last
		return hasSameEnd && (strings.Contains(old.Message, "perhaps earlier") || w.namesPresentEpoch(old))
	})
	hadNoGap := !slices.ContainsFunc(slices.Concat(was.Findings, was.Pending), func(old report.Finding) bool { return old.Kind == report.Gap && old.Stream == f.Stream })
	hadFork := slices.ContainsFunc(was.Findings, func(old report.Finding) bool { return old.Kind == report.Fork && old.Stream == f.Stream })
	harmedLog := w.policy && (!w.logIsSound() || w.malformed || len(w.falsified) > 0 || w.logHarmed && strings.Contains(f.Message, "not theirs") || strings.Contains(f.Message, "saw the witnessed log"))
	switch {
	case harmedLog && (f.Kind == report.Unanchored || f.Kind == report.Rollback):
	case w.logHarmed && strings.Contains(f.Message, "The witnessed log has") && w.isTakenAway(f): // it forgot the entries of a longer log
	case f.Kind == report.Unanchored && !w.anchored: // a chunk with another finding
	case f.Kind == report.Gap && strings.Contains(f.Message, "revoked"):
	case hadNoGap && w.lacks(f, w.present(), func(e *epoch) bool { return e.archived.IsZero() && !w.old(e.at) }): // it passed over what was withheld
	case f.Kind == report.Gap && missedItsStart && w.anyEpoch(f.Stream, wrongClock): // it took an unset clock for a branch
	case (w.policy || f.Kind == report.Rollback) && !hadItsLike && w.isTakenAway(f): // it believed a false date, or a name
	case f.Kind == report.Gap && hadNoGap && w.hasRetiredKey() && w.isTakenAway(f): // it judged no hole before a span that counts in part
	case f.Kind == report.Fork && !hadFork && w.hasRetiredTwin(f): // it stopped at two epochs of which one did not count
	case f.Retired && w.lied && w.policy && !w.logIsSound(): // with no log to read, it took the distiller's word over the state's
	case w.wasDatedByLaterSeries(f, was):
	case w.policy && w.isSilentAndPutBack(f): // it dated the chunk by its second entry, and so took the stream for just heard
	case w.wasBehindAFalseName(f, was): // so that to accept the name accepted the loss
	case (f.Kind == report.InvalidOnArrival || f.Kind == report.UntrustedKey) && slices.ContainsFunc(w.objects, func(o *object) bool { return len(o.refused) > 0 }):
	case f.Stream != "" && w.hasSwapped(f.Stream), strings.Contains(f.Message, "Two enrolled keys") && w.hasSwapped(""):
	case f.Kind == report.Tampered && w.isUntrusted(f.Stream): // it did not verify what does not count
	case strings.Contains(f.Message, "Two enrolled keys") && w.enrolledStreams(f.Source) > 2: // it compared only neighbours
	default:
		return false
	}
	return true
}
