package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/poslo-log/poslo/bench/internal/page"
	"github.com/poslo-log/poslo/bench/internal/scheme"
	"github.com/poslo-log/poslo/core"
)

// contender is a scheme with as much work as it can do in a second or less.
type contender struct {
	scheme.Scheme
	epochs int
	rival  bool
	// slow is set if verifying costs curve operations for each record.
	slow bool
}

// contenders begins with the product's default.
func contenders() (list []contender) {
	for _, p := range []core.Params{{Variant: core.Coarse, Epochs: seriesEpochs}, {Variant: core.Fine, Epochs: 256}, {Variant: core.Fine, Epochs: 256, BPV: true}} {
		for _, p.Suite = range []core.Suite{core.SHA256, core.AES, core.AddQ} {
			list = append(list, contender{Scheme: scheme.POSLO(p), epochs: p.Epochs})
		}
	}
	return append(list,
		contender{Scheme: scheme.Chain(), epochs: seriesEpochs, rival: true},
		contender{Scheme: scheme.DistilledChain(), epochs: seriesEpochs, rival: true},
		contender{Scheme: scheme.Ed25519(), epochs: 8, rival: true, slow: true},
		contender{Scheme: scheme.Schnorr(), epochs: 8, rival: true, slow: true},
		contender{Scheme: scheme.BLS(), epochs: 2, rival: true, slow: true})
}

// column is every contender on records of one kind.
type column struct {
	name    string
	size    int      // 0 for the lines
	entries []*entry // nil where a scheme cannot take such records
}

// stage picks one of an entry's trials.
type stage struct {
	name string
	of   func(*entry) *trial
}

var (
	signing    = stage{"Signing", func(e *entry) *trial { return e.sign }}
	distilling = stage{"Distilling", func(e *entry) *trial { return e.distill }}
	verifying  = stage{"Verifying", func(e *entry) *trial { return e.verify }}
)

func (s stage) trials(entries []*entry) (trials []*trial) {
	for _, e := range entries {
		if e != nil {
			trials = append(trials, s.of(e))
		}
	}
	return trials
}

// compare is the paper's comparison, with every epoch valid.
func (b *bench) compare(ctx context.Context) (tables []page.Table, err error) {
	list := contenders()
	columns := []column{{name: "8 B", size: 8}, {name: "16 B", size: 16}, {name: "32 B", size: 32}, {name: "Lines"}}
	for i := range columns {
		if err := b.fill(ctx, &columns[i], list); err != nil {
			return nil, err
		}
	}
	for _, s := range []stage{signing, verifying} {
		table := page.Table{{s.name + ", ns a record"}}
		for _, c := range columns {
			table[0] = append(table[0], c.name)
		}
		for i, c := range list {
			row := []string{c.Name}
			for _, column := range columns {
				cell := "too long"
				if e := column.entries[i]; e != nil {
					cell = page.Number(s.of(e).best)
				}
				row = append(row, cell)
			}
			table.Add(row...)
		}
		tables = append(tables, table)
	}
	bytes := page.Table{{"Bytes, without the records", "Records", "Sent, a record", "Stored, a record", "Stored in all"}}
	for _, e := range columns[0].entries {
		n := records(e.batch)
		bytes.Add(e.Name, page.Count(n), page.Number(float64(e.signed.Size())/float64(n)), page.Number(e.storedPerRecord()), page.Count(e.stored.Size()))
	}
	b.picture, err = drawComparison(list, []column{columns[1], columns[3]})
	return append(tables, bytes, standings(list, columns)), err
}

func (b *bench) fill(ctx context.Context, c *column, list []contender) error {
	batch := b.input.batch(b.scaled(seriesEpochs), epochSize, c.size)
	c.entries = make([]*entry, len(list))
	for i, s := range list {
		if s.MaxRecord == 0 || c.size > 0 && c.size <= s.MaxRecord {
			c.entries[i] = newEntry(s.Scheme, batch.Slice(0, b.scaled(s.epochs)))
		}
	}
	const allowance = 400 * time.Millisecond
	if err := race(ctx, 5, allowance, signing.trials(c.entries)...); err != nil {
		return err
	}
	if err := race(ctx, 1, allowance, distilling.trials(c.entries)...); err != nil {
		return err
	}
	if err := race(ctx, 7, allowance, verifying.trials(c.entries)...); err != nil {
		return err
	}
	for _, e := range c.entries {
		if e == nil {
			continue
		}
		if err := e.rejects(); err != nil {
			return err
		}
	}
	return nil
}

// standings sets the default and the fastest POSLO against the fastest rival.
func standings(list []contender, columns []column) page.Table {
	table := page.Table{{"Who wins", "Fastest rival", "Against " + list[0].Name, "Fastest POSLO", "Against that"}}
	for _, s := range []stage{signing, verifying} {
		faster := func(a, b *entry) int { return cmp.Compare(s.of(a).best, s.of(b).best) }
		for _, c := range columns {
			sides := map[bool][]*entry{}
			for i, e := range c.entries {
				if e != nil {
					sides[list[i].rival] = append(sides[list[i].rival], e)
				}
			}
			rival, ours := slices.MinFunc(sides[true], faster), slices.MinFunc(sides[false], faster)
			against := func(e *entry) string {
				ratio := s.of(e).best / s.of(rival).best
				if ratio > 1 {
					return fmt.Sprintf("**the rival, by %sx**", page.Number(ratio))
				}
				return fmt.Sprintf("POSLO, by %sx", page.Number(1/ratio))
			}
			table.Add(s.name+", "+c.name, rival.Name, against(c.entries[0]), ours.Name, against(ours))
		}
	}
	return table
}
