// Command bench measures poslo against its targets and its rivals, and prints the
// figures as Markdown. Run it with make bench; docs/internals/performance.md has the method.
//
// A missed target is a figure like any other. The exit code is 1 only if
// something could not run, an honest log failed, or a changed one passed.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/poslo-log/poslo/bench/internal/page"
)

// bench is the state of one run.
type bench struct {
	bin      string // holds poslo, and in bench/ the programs peak and kernel
	released string // the last release's command, if it could be built
	dir      string // scratch space, emptied after each section
	scale    float64
	input    *input
	targets  []page.Target
	picture  []byte // the plot, once the comparison has run
}

type section struct {
	name    string
	oneCore bool // so that the garbage collector's work is timed too
	manual  bool // its tables are in the manual
	run     func(*bench, context.Context) ([]page.Table, error)
}

var sections = []section{
	{"library", true, true, (*bench).library},
	{"audit", false, true, (*bench).audit},
	{"release", false, true, (*bench).againstRelease},
	{"fleet", false, true, (*bench).fleet},
	{"aged", false, true, (*bench).aged},
	{"million", false, true, (*bench).million},
	{"sizes", false, true, (*bench).sizes},
	{"compare", true, false, (*bench).compare},
	{"invalid", true, false, (*bench).invalid},
}

func main() {
	b := new(bench)
	flag.StringVar(&b.bin, "bin", "bin", "the `folder` that make built into")
	flag.Float64Var(&b.scale, "scale", 1, "the `share` of the full work to do")
	flag.StringVar(&b.released, "released", "", "the `command` of a release, to compare with")
	logs := flag.String("logs", "", "a `folder` of *.log files (default: generated lines)")
	only := flag.String("only", "", "the `sections` to run, with commas between (default: all)")
	docs := flag.String("update", "", "rewrite the figures of the manual in this `folder`")
	flag.Parse()
	log.SetFlags(0)
	log.SetPrefix("bench: ")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGPIPE)
	err := b.run(ctx, *logs, *only, *docs)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(ctx context.Context, logs, only, docs string) error {
	chosen, err := choose(only)
	switch {
	case err != nil:
		return err
	case !(b.scale >= 0.01 && b.scale <= 1):
		return errors.New("SCALE must be from 0.01 to 1")
	case docs != "" && b.scale != 1:
		return errors.New("the manual holds the full work, so UPDATE takes no SCALE")
	}
	if b.input, err = loadInput(logs); err != nil {
		return err
	}
	setting := b.setting()
	fmt.Println(setting)
	blocks := map[string]string{}
	for _, s := range chosen {
		began, targetsBefore := time.Now(), len(b.targets)
		markdown, err := b.measure(ctx, s)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		fmt.Printf("\n## %s (%v)\n\n%s", s.name, time.Since(began).Round(time.Second), markdown)
		if s.manual {
			blocks[s.name] = markdown + "\n" + page.Figures(b.targets[targetsBefore:]).String()
		}
	}
	blocks["setting"] = setting + "\n"
	if len(b.targets) > 0 {
		fmt.Printf("\n## targets\n\n%s", page.Targets(b.targets))
	}
	if b.picture != nil {
		plot := filepath.Join(b.bin, "bench", "comparison.png")
		if err := os.WriteFile(plot, b.picture, 0o644); err != nil {
			return err
		}
		fmt.Printf("\nThe comparison is plotted in %s.\n", plot)
	}
	if docs == "" {
		return nil
	}
	return update(docs, blocks)
}

func choose(only string) (chosen []section, err error) {
	if only == "" {
		return sections, nil
	}
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	for name := range strings.SplitSeq(only, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			return nil, fmt.Errorf("ONLY: %q is none of %s", name, strings.Join(names, ", "))
		}
		chosen = append(chosen, sections[i])
	}
	return chosen, nil
}

func (b *bench) measure(ctx context.Context, s section) (markdown string, err error) {
	if b.dir, err = os.MkdirTemp("", "poslo-bench-"); err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if s.oneCore {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	}
	tables, err := s.run(b, ctx)
	var parts []string
	for _, t := range tables {
		parts = append(parts, t.String())
	}
	return strings.Join(parts, "\n"), err
}

func update(docs string, blocks map[string]string) error {
	path := filepath.Join(docs, "internals", "performance.md")
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	document := string(content)
	for name, block := range blocks {
		if document, err = page.Replace(document, name, block); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return os.WriteFile(path, []byte(document), 0o644)
}

// scaled returns the share of n that this run does.
func (b *bench) scaled(n int) int { return int(math.Ceil(float64(n) * b.scale)) }

func (b *bench) target(work string, figure float64, bound page.Bound, limit float64, unit string) {
	b.targets = append(b.targets, page.Target{Work: work, Figure: figure, Bound: bound, Limit: limit, Unit: unit})
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }
