package main

import (
	"context"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strconv"

	"github.com/poslo-log/poslo/bench/internal/page"
)

// needle is in one line of the input.
const needle = "a needle in the haystack"

// search measures cat and prove on an archive of that many lines, of which plain is the text.
func (b *bench) search(ctx context.Context, a archive, plain string, lines int) (page.Table, error) {
	want := func(count string) func([]byte) error {
		return func(out []byte) error {
			if string(out) != count+"\n" {
				return fmt.Errorf("it counts %q, and not %s", out, count)
			}
			return nil
		}
	}
	piped := func(name, count, script string) *process {
		return b.newProcess(ctx, name, want(count), "sh", "-c", script, filepath.Join(b.bin, "poslo"), a.trust, a.dir, plain, needle)
	}
	const from = `--trust "$1" --archive "$2"`
	audit := b.newAudit(ctx, "`poslo audit`", a, lines)
	grep := piped("`zstd -dc`, piped to `grep`", "1", `zstd -dc "$3.zst" | grep -cF "$4"`)
	found := piped("`poslo cat --contains`", "1", `"$0" cat `+from+` --contains "$4" | wc -l`)
	field := piped("`poslo cat --where`, with a text", "1", `"$0" cat `+from+` --where "log=$4" 2>/dev/null | wc -l`)
	number := piped("`poslo cat --where`, with a number", "0", `"$0" cat `+from+` --where EventID=4625 2>/dev/null | wc -l`)
	sorted := piped("`poslo cat --format text`, sorted by time", strconv.Itoa(lines), `"$0" cat `+from+` --format text | wc -l`)
	proved := piped("`poslo prove`", "0", `"$0" prove `+from+` --contains "$4" >/dev/null; echo $?`)
	raw := piped("`poslo cat --format raw`", "0", `"$0" cat `+from+` --format raw >/dev/null; echo $?`)
	asJSON := piped("`poslo cat`", "0", `"$0" cat `+from+` >/dev/null; echo $?`)
	runs := []*process{audit.process, found, field, number, proved, raw, asJSON, sorted}
	if grep.best = math.NaN(); exec.CommandContext(ctx, "zstd", "-q", plain).Run() == nil {
		runs = append(runs, grep)
	}
	var trials []*trial
	for _, r := range runs {
		trials = append(trials, &r.trial)
	}
	if err := race(ctx, 4, unlimited, trials...); err != nil {
		return nil, err
	}
	b.target("`cat --contains`: time against `zstd -dc` and `grep`", found.best/grep.best, page.AtMost, 1.25, "x")
	b.target("The same for `prove`", proved.best/grep.best, page.AtMost, 1.25, "x")
	b.target("`cat --where` with no catalog: time against `--contains`", max(field.best, number.best)/found.best, page.AtMost, 1, "x")
	b.target("`cat --format raw`: time against an audit", raw.best/audit.best, page.AtMost, 2, "x")
	b.target("The same for JSON", asJSON.best/audit.best, page.AtMost, 3, "x")
	table := page.Table{append([]string{"Process"}, usageHead[1:]...)}
	for _, r := range runs {
		table.Add(append([]string{r.name}, r.usage(0)[1:]...)...)
	}
	return table, nil
}
