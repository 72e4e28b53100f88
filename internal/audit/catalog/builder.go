package catalog

import (
	"cmp"
	"crypto/sha256"
	"maps"
	"math"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/format/words"
)

// builder collects the parts of one file.
type builder struct {
	label
	index
	rows    map[facts.VersionID]bool
	table   []byte
	streams map[series.StreamID]*streamBuilder
	shards  [words.Shards][]byte
	links   []byte
	linked  map[linksKey]bool
	size    int // of all parts
	scratch []byte
}

type linksKey struct {
	version  facts.VersionID
	umbrella int
}

type streamBuilder struct {
	id           series.StreamID
	sources      []string
	numbers      map[string]int // of the series, by their encoding
	series, runs []byte
}

func newBuilder() *builder {
	b := &builder{rows: map[facts.VersionID]bool{}, streams: map[series.StreamID]*streamBuilder{}, linked: map[linksKey]bool{}}
	b.first = math.MaxInt64
	return b
}

// cover widens the range of the file's times.
func (b *builder) cover(named int64) { b.first, b.last = min(b.first, named), max(b.last, named) }

// add adds a chunk, unless it has it.
func (b *builder) add(k key, o *facts.Object) {
	if b.rows[k.version] {
		return
	}
	b.cover(k.named)
	for i := range o.Runs {
		b.addRun(len(b.rows), &o.Runs[i], o.Place.Closed)
	}
	b.rows[k.version] = true
	b.scratch = appendRow(b.scratch[:0], k, o)
	b.size += len(b.scratch)
	b.table = wire.Count(wire.Short(b.table, b.scratch), len(o.Passages))
	for i := range o.Passages {
		b.table = wire.Count(b.table, o.Passages[i].End)
		for shard, filter := range o.Passages[i].Words {
			b.shards[shard] = wire.Short(b.shards[shard], filter)
			b.size += len(filter)
		}
	}
}

func (b *builder) addRun(row int, run *facts.Run, closed int64) {
	s := b.streams[run.Stream]
	if s == nil {
		s = &streamBuilder{id: run.Stream, numbers: map[string]int{}}
		b.streams[run.Stream] = s
	}
	b.scratch = appendSeries(b.scratch[:0], &run.Series)
	number, known := s.numbers[string(b.scratch)]
	if !known {
		number = len(s.numbers)
		s.numbers[string(b.scratch)], s.series = number, append(s.series, b.scratch...)
		b.size += len(b.scratch)
	}
	if !slices.Contains(s.sources, run.Source) {
		s.sources = append(s.sources, run.Source)
	}
	b.scratch = appendRun(b.scratch[:0], run, closed)
	s.runs = wire.Short(wire.Count(s.runs, row, number), b.scratch)
	b.size += len(b.scratch)
}

func (b *builder) addLinks(l links) {
	key := linksKey{l.VersionID, l.umbrella}
	if b.linked[key] {
		return
	}
	b.cover(l.named)
	before := len(b.links)
	b.links = l.append(b.links)
	b.linked[key] = true
	b.size += len(b.links) - before
}

// sortedStreams puts those side by side that one pattern selects.
func (b *builder) sortedStreams() []*streamBuilder {
	return slices.SortedFunc(maps.Values(b.streams), func(x, y *streamBuilder) int {
		return cmp.Or(cmp.Compare(x.sources[0], y.sources[0]), slices.Compare(x.id[:], y.id[:]))
	})
}

// bytes returns the file. The builder cannot be used after that.
func (b *builder) bytes() ([]byte, error) {
	encoder, err := compressor()
	if err != nil {
		return nil, err
	}
	out := append(make([]byte, 0, b.size+b.size/16), wire.Catalog.Magic()...)
	addPart := func(part []byte) wire.Extent {
		start := len(out)
		if len(part) > 0 {
			out = encoder.EncodeAll(part, out)
		}
		return wire.Extent{Offset: int64(start), Size: int64(len(out) - start)}
	}
	for i := range b.shards {
		b.wordsAt[i], b.shards[i] = addPart(b.shards[i]), nil
	}
	for _, s := range b.sortedStreams() {
		at := addPart(slices.Concat(wire.Count(nil, len(s.numbers)), s.series, s.runs))
		b.index.streams = append(b.index.streams, streamIndex{s.id, s.sources, at})
	}
	if b.kind == ofWords {
		b.tables = words.Tables
	}
	b.linksAt = addPart(b.links)
	b.tableAt = addPart(append(wire.Count(nil, len(b.rows)), b.table...))
	indexAt := addPart(b.index.bytes())
	return append(wire.U32(out, uint32(indexAt.Size)), wire.Catalog.Magic()...), nil
}

// digest stands for all that a file would keep of a chunk.
func digest(k key, o *facts.Object) facts.Hash {
	b := wire.Count(appendRow(nil, k, o), len(o.Runs))
	for i := range o.Runs {
		b = appendRun(appendSeries(b, &o.Runs[i].Series), &o.Runs[i], o.Place.Closed)
	}
	for i := range o.Passages {
		b = wire.Count(b, o.Passages[i].End)
		for _, filter := range o.Passages[i].Words {
			b = wire.Short(b, filter)
		}
	}
	return sha256.Sum256(b)
}
