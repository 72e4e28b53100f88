package catalog

import (
	"context"
	"errors"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/format/words"
)

// contents is the parts of a file that a question needs. They stay encoded, which takes a
// fifth of the memory, and never change.
type contents struct {
	table *table
	runs  *runs
	lacks []bool // by passage; nil unless words were looked up
}

// table has a row for each chunk.
type table struct {
	data      []byte
	rows      []row
	byVersion map[facts.VersionID]int32
	ends      []int32 // of the passages of all rows
}

type row struct {
	encoded              []byte
	firstPassage, beyond int32
}

func (f *file) readTable(ctx context.Context) (*table, error) {
	parts, err := f.readParts(ctx, f.tableAt)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(parts[0])
	count := r.Below(r.Len()/headSize + 1)
	t := &table{data: parts[0], rows: make([]row, count), byVersion: make(map[facts.VersionID]int32, count)}
	for i := range t.rows {
		encoded, first := r.Short(), len(t.ends)
		for n := r.Length(); n > 0 && r.OK(); n-- {
			t.ends = append(t.ends, int32(r.Index()))
		}
		if len(encoded) < headSize {
			return nil, damage{errors.New("a row is cut short")}
		}
		t.rows[i] = row{encoded, int32(first), int32(len(t.ends))}
		t.byVersion[facts.VersionID(encoded)] = int32(i)
	}
	return t, asDamage(r.Finish("table"))
}

func (t *table) head(row int) Head { return readHead(wire.NewReader(t.rows[row].encoded)) }

// runs has those of some streams, as a list for each row.
type runs struct {
	parts  [][]byte
	series []*facts.Series
	first  []int32 // by row: the place of one in all, from 1
	all    []encodedRun
	size   int
}

// encodedRun has no pointer for the garbage collector to follow.
type encodedRun struct{ series, part, start, end, next int32 }

func (rs *runs) bytes(run *encodedRun) []byte { return rs.parts[run.part][run.start:run.end] }

func (f *file) readRuns(ctx context.Context, wanted map[series.StreamID]bool, t *table) (*runs, error) {
	var streams []streamIndex
	var extents []wire.Extent
	for _, s := range f.streams {
		if wanted == nil || wanted[s.id] {
			streams, extents = append(streams, s), append(extents, s.at)
		}
	}
	parts, err := f.readParts(ctx, extents...)
	if err != nil {
		return nil, err
	}
	rs := &runs{parts: parts, first: make([]int32, len(t.rows))}
	for i := range parts {
		if err := rs.add(i, streams[i]); err != nil {
			return nil, damage{err}
		}
	}
	return rs, nil
}

func (rs *runs) add(part int, stream streamIndex) error {
	r, size, earlier := wire.NewReader(rs.parts[part]), len(rs.parts[part]), len(rs.series)
	for n := r.Length(); n > 0 && r.OK(); n-- {
		s := readSeries(r)
		if s.Stream != stream.id || !slices.Contains(stream.sources, s.Source) {
			r.Fail(errors.New("a series is not of the stream and the sources that the index gives"))
		}
		rs.series = append(rs.series, s)
	}
	for r.Len() > 0 {
		row, number, encoded := r.Below(len(rs.first)), r.Below(len(rs.series)-earlier), r.Short()
		end := size - r.Len()
		if r.OK() {
			rs.all = append(rs.all, encodedRun{int32(earlier + number), int32(part), int32(end - len(encoded)), int32(end), rs.first[row]})
			rs.first[row] = int32(len(rs.all))
		}
	}
	rs.size += size
	return r.Finish("stream")
}

// readShard returns one of the filter of each passage.
func (f *file) readShard(ctx context.Context, shard int, t *table) ([][]byte, error) {
	parts, err := f.readParts(ctx, f.wordsAt[shard])
	if err != nil {
		return nil, err
	}
	r, filters := wire.NewReader(parts[0]), make([][]byte, len(t.ends))
	for i := range filters {
		filters[i] = r.Short()
	}
	return filters, asDamage(r.Finish("filter"))
}

// maxShards bounds the requests for a text of many words. Those that are looked up rule out enough.
const maxShards = 8

// readLacks returns whether each passage lacks one of the words.
func (f *file) readLacks(ctx context.Context, keys []words.Key, t *table) ([]bool, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	lacks, shards := make([]bool, len(t.ends)), map[int][][]byte{}
	for _, key := range keys {
		filters := shards[key.Shard()]
		if filters == nil && (len(shards) == maxShards || !slices.Contains(lacks, false)) {
			continue
		}
		if filters == nil {
			var err error
			filters, err = f.readShard(ctx, key.Shard(), t)
			if err != nil {
				return nil, err
			}
			shards[key.Shard()] = filters
		}
		probe := key.Probe()
		for i, filter := range filters {
			lacks[i] = lacks[i] || probe.Lacks(filter)
		}
	}
	return lacks, nil
}

// entry decodes a row, and its runs. It has no name.
func (c contents) entry(at int) (*Entry, error) {
	row := c.table.rows[at]
	e := &Entry{key: c.table.head(at).key()}
	e.ends = c.table.ends[row.firstPassage:row.beyond]
	if c.lacks != nil {
		e.lacks = c.lacks[row.firstPassage:row.beyond]
	}
	if err := parseRow(&e.Object, row.encoded); err != nil {
		return nil, damage{err}
	}
	var buffer [32]*encodedRun
	list := buffer[:0]
	for next := c.runs.first[at]; next != 0; next = c.runs.all[next-1].next {
		list = append(list, &c.runs.all[next-1])
	}
	slices.SortFunc(list, func(a, b *encodedRun) int { return firstUmbrella(c.runs.bytes(a)) - firstUmbrella(c.runs.bytes(b)) })
	e.Runs = make([]facts.Run, len(list))
	umbrellas := make([]facts.Umbrella, 0, len(list))
	for i, run := range list {
		e.Runs[i].Series = *c.runs.series[run.series]
		var err error
		umbrellas, err = parseRun(&e.Runs[i], c.runs.bytes(run), &e.Object, umbrellas)
		if err != nil {
			return nil, damage{err}
		}
	}
	return e, nil
}

// each calls visit with all that a file has of each chunk.
func (f *file) each(ctx context.Context, visit func(Head, *facts.Object)) error {
	t, err := f.readTable(ctx)
	if err != nil {
		return err
	}
	all := contents{table: t}
	all.runs, err = f.readRuns(ctx, nil, t)
	if err != nil {
		return err
	}
	var shards [words.Shards][][]byte
	for i := 0; i < len(shards) && len(t.ends) > 0; i++ {
		shards[i], err = f.readShard(ctx, i, t)
		if err != nil {
			return err
		}
	}
	for at, row := range t.rows {
		e, err := all.entry(at)
		if err != nil {
			return err
		}
		e.Passages = make([]facts.Passage, len(e.ends))
		for i, end := range e.ends {
			e.Passages[i].End = int(end)
			for shard := range shards {
				e.Passages[i].Words[shard] = shards[shard][int(row.firstPassage)+i]
			}
		}
		visit(t.head(at), &e.Object)
	}
	return nil
}

func (f *file) readLinks(ctx context.Context) (list []links, err error) {
	parts, err := f.readParts(ctx, f.linksAt)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(parts[0])
	for r.Len() > 0 {
		list = append(list, readLinks(r))
	}
	if err := r.Finish("links"); err != nil {
		return nil, damage{err}
	}
	return list, nil
}
