package simulate

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/query"
)

// harmCatalog is an accident: a file is lost, changed or cut short, or all are lost.
func (w *world) harmCatalog(a, b int) {
	names := slices.Sorted(maps.Keys(w.catalogFiles.byName))
	if len(names) == 0 {
		return
	}
	name := names[a%len(names)]
	data := bytes.Clone(w.catalogFiles.byName[name].data)
	switch b % 4 {
	case 0:
		delete(w.catalogFiles.byName, name)
	case 1:
		clear(w.catalogFiles.byName)
	case 2:
		w.catalogFiles.set(name, data[:len(data)*(a+1)/9])
	case 3:
		if len(data) > 0 {
			data[len(data)*(2*a+1)/16] ^= 4
		}
		w.catalogFiles.set(name, data)
	}
	w.catalogHarmed = true
}

// catalogJobs has two shards write at once, and keep no state. One of them may be killed at any change.
func (w *world) catalogJobs(a, b int) {
	if !w.catalog {
		return
	}
	before := w.catalogFiles.clone()
	for i := range 2 {
		own := before.clone()
		o := w.options(stateless)
		o.Shard, o.Catalog, o.FromScratch = audit.Shard{Index: i, Count: 2}, own, b%4 == 0
		if i == a%2 {
			own.cut = a / 2
		}
		audit.Run(ctx, o)
		maps.DeleteFunc(w.catalogFiles.byName, func(name string, _ file) bool {
			return before.byName[name].version != "" && own.byName[name].version == ""
		})
		maps.DeleteFunc(own.byName, func(name string, _ file) bool { return before.byName[name].version != "" })
		maps.Copy(w.catalogFiles.byName, own.byName)
	}
}

// catalogIsNotBlamed wants no notice on one that nobody has touched, and none that calls it wrong.
func (w *world) catalogIsNotBlamed(r *report.Report) {
	for _, n := range r.Notices {
		if n.Kind == report.OnCatalog && (!w.catalogHarmed || strings.Contains(n.Message, "was wrong")) {
			fail("false notice: " + n.Message)
		}
	}
}

// aWordFindsItsRecord holds a search against the answer that has all records.
func (w *world) aWordFindsItsRecord(q query.Query, all *answer, random *rand.Rand) {
	word := fmt.Sprint(random.IntN(len(w.epochs) + 1))
	found := new(answer)
	q.Word, q.Damage = []string{word}, found.damage
	must(q.Records(ctx, found.add))
	want := slices.DeleteFunc(slices.Clone(all.lines), func(line string) bool { return line != "line "+word })
	if !slices.Equal(found.lines, want) {
		fail(fmt.Sprint("the word ", word, " finds ", found.lines, " among ", all.lines))
	}
	for _, f := range slices.Concat(without(all.findings, found.findings), without(found.findings, all.findings)) {
		fail("only one of a search and the whole answer has " + words(f))
	}
}
