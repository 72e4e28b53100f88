package ledger

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/transparency-dev/merkle/compact"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/anchors"
)

// maxAbandoned bounds facts.Log.Abandoned. Beyond it, the newest takes the last place.
const maxAbandoned = 16

// past is what earlier audits saw of this very log. It is empty if they saw another, or none.
type past struct {
	facts.Log
	samePolicy bool
	tree       *compact.Range // nil if there is none
	root       facts.Hash
}

func pastOf(earlier *facts.Log, policy *anchors.Policy) past {
	if earlier == nil {
		return past{}
	}
	samePolicy := earlier.Policy == policy.Digest
	sameLog := earlier.Origin == policy.Origin || earlier.Origin == "" && samePolicy
	if !sameLog {
		return past{}
	}
	p := past{Log: *earlier, samePolicy: samePolicy}
	tree, err := ranges.NewRange(0, uint64(earlier.Size), earlier.Frontier)
	wellFormed := err == nil && !slices.ContainsFunc(earlier.Frontier, func(hash []byte) bool { return len(hash) != len(p.root) })
	if wellFormed {
		p.tree, p.root = tree, facts.Hash(rootOf(tree))
	}
	return p
}

// sizes returns those at which the past knows a root.
func (p past) sizes() []int64 {
	sizes := []int64{p.Size}
	for _, tree := range p.Abandoned {
		sizes = append(sizes, tree.Size)
	}
	return sizes
}

// copyOf returns what a state keeps of a log.
func copyOf(earlier *facts.Log) *facts.Log {
	if earlier == nil {
		return new(facts.Log)
	}
	log := *earlier
	log.Frontier, log.Batches = slices.Clone(log.Frontier), slices.Clone(log.Batches)
	log.Abandoned, log.BadTiles = slices.Clone(log.Abandoned), slices.Clone(log.BadTiles)
	log.Broken, log.Until, log.Witnesses = "", time.Time{}, nil
	return &log
}

// merge adds a scan to the past. An entry keeps the times that it was first read with, so
// it does not matter where the scan began.
func merge(p past, s *scan, now time.Time) *facts.Log {
	extends := p.tree == nil || s.has(p.Size, p.root)
	log := &facts.Log{Size: s.size, Malformed: s.malformed, Abandoned: abandoned(p, s, extends, now)}
	for _, hash := range s.frontier {
		log.Frontier = append(log.Frontier, bytes.Clone(hash))
	}
	if s.from > 0 {
		log.Malformed.Count += p.Malformed.Count
		log.Malformed.Last = max(log.Malformed.Last, p.Malformed.Last)
		log.Malformed.Newer = log.Malformed.Newer || p.Malformed.Newer
	}
	log.Began, log.Lacked = quorumTimes(s)
	fresh := batches(s, p, extends && p.samePolicy)
	if extends && !p.samePolicy {
		// Times count only under today's policy. What an abandoned tree alone held stays.
		log.Batches = append(without(p.Batches, fresh), fresh...)
		return log
	}
	log.Batches = slices.Concat(p.Batches, without(fresh, p.Batches))
	log.Began, log.Lacked = cmp.Or(p.Began, log.Began), max(p.Lacked, log.Lacked)
	return log
}

func abandoned(p past, s *scan, extends bool, now time.Time) (trees []facts.Tree) {
	listed := false
	for _, tree := range p.Abandoned {
		if !s.has(tree.Size, tree.Root) {
			trees = append(trees, tree)
		}
		listed = listed || tree.Size == p.Size && tree.Root == p.root
	}
	if extends || listed {
		return trees
	}
	return append(trees[:min(len(trees), maxAbandoned-1)], facts.Tree{Size: p.Size, Root: p.root, Missed: now.UnixNano()})
}

// times returns when the first of a mark's quorums was complete, and when the last was fresh.
func (m mark) times() (first, last int64) {
	for _, c := range m.quorums {
		first = min(cmp.Or(first, c.First.UnixNano()), c.First.UnixNano())
		last = max(last, c.Last.UnixNano())
	}
	return first, last
}

func quorumTimes(s *scan) (began, lacked int64) {
	for _, m := range s.marks {
		first, last := m.times()
		began, lacked = cmp.Or(began, first), max(lacked, last)
	}
	return began, lacked
}

// batches cuts the scan's chunks at its quorums. If the log continues the past, the past's last
// quorum lacked all that follows it, whether or not the anchor has logged that quorum.
func batches(s *scan, p past, continues bool) (list []facts.Batch) {
	var lacked int64
	firstNew := math.MaxInt
	start, covered := 0, 0 // in the chunks, and in the list
	for _, m := range s.marks {
		first, last := m.times()
		endsPast := continues && m.size == p.Size
		if m.offset > start && (first != 0 || endsPast) {
			// Of what the past has read, merge keeps only what it has dropped.
			wasRead := continues && m.size <= p.Size
			list = append(list, facts.Batch{Lacked: lacked, Size: m.offset - start, Chunks: s.chunks[start:m.offset:m.offset], Dropped: wasRead})
			start = m.offset
		}
		for ; first != 0 && covered < len(list); covered++ {
			list[covered].Covered = first + int64(time.Second) // a cosignature has whole seconds
		}
		if endsPast {
			lacked, firstNew = 0, len(list)
		}
		lacked = max(lacked, last)
	}
	for i := firstNew; i < len(list); i++ {
		// After a rollback, the past's last quorum can be of a larger tree than its own.
		list[i].Lacked = max(list[i].Lacked, min(p.Lacked, list[i].Covered))
	}
	return list
}

// without returns the batches less the entries that the others have, and none that is empty then.
func without(list, others []facts.Batch) []facts.Batch {
	// Most are equal as a whole, which saves a map of all their entries.
	byTime := make(map[int64][]byte, len(others))
	for _, b := range others {
		byTime[b.Covered] = b.Chunks
	}
	list = slices.DeleteFunc(slices.Clone(list), func(b facts.Batch) bool { return bytes.Equal(b.Chunks, byTime[b.Covered]) })
	if len(list) == 0 || len(others) == 0 {
		return list
	}
	type entry = [anchors.ChunkSize]byte
	only := map[entry]bool{}
	for _, b := range list {
		for chunk := range slices.Chunk(b.Chunks, anchors.ChunkSize) {
			only[entry(chunk)] = true
		}
	}
	for _, b := range others {
		for at := 0; at+anchors.ChunkSize <= len(b.Chunks); at += anchors.ChunkSize {
			delete(only, entry(b.Chunks[at:]))
		}
	}
	var rest []facts.Batch
	for _, b := range list {
		var chunks []byte
		for chunk := range slices.Chunk(b.Chunks, anchors.ChunkSize) {
			if only[entry(chunk)] {
				chunks = append(chunks, chunk...)
			}
		}
		if chunks != nil {
			b.Size, b.Chunks = len(chunks), chunks
			rest = append(rest, b)
		}
	}
	return rest
}
