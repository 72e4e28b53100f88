// Package catalog keeps the facts and the words of the chunks that audits have verified, so
// that nobody reads them from the archive again. It is derived: whatever it lacks, or cannot
// read, is read from the archive.
//
// It is files that never change. A file has a row for each of some chunks, and either their
// runs, in a part for each stream, or their words, in a part for each shard. So a question reads
// only what it needs. A merged file names those that it replaces, which the next audit removes.
package catalog

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Catalog is one as it was when it was opened. Find, Lacks and HasWords are safe for concurrent use, also with
// Passed and Record. A nil Catalog has nothing.
type Catalog struct {
	folder store.Folder
	// The words take many times the room of the facts, and few questions need the old ones.
	facts, words *shelf
	question     Question
	// doubts is set if nothing is believed.
	doubts bool

	// generation is the highest that is listed or written.
	generation uint64
	// These are set once a file could not be stored, or removed. No more is tried.
	failed, removesNone bool
	// refuted has the names of the objects whose rows are wrong, by their versions.
	refuted map[facts.VersionID]string

	mu       sync.Mutex
	warnings []string
}

// Question says which facts are wanted. Its zero value wants all, and looks no word up.
type Question struct {
	// Streams, unless it is nil, has those whose runs are wanted.
	Streams map[series.StreamID]bool
	// Words are what a record must all hold.
	Words []words.Key
}

// Open lists the files. It never fails: see Warnings.
func Open(ctx context.Context, folder store.Folder) *Catalog {
	c := &Catalog{folder: folder, refuted: map[facts.VersionID]string{}}
	c.facts, c.words = &shelf{catalog: c, kind: ofFacts}, &shelf{catalog: c, kind: ofWords}
	c.list(ctx)
	return c
}

func (c *Catalog) shelves() []*shelf { return []*shelf{c.words, c.facts} }

func (c *Catalog) list(ctx context.Context) {
	stored, err := c.folder.List(ctx)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.warn(fmt.Sprintf("The catalog cannot be listed, so all is read from the archive: %v.", err))
	}
	byKind := map[kind][]*file{}
	for _, obj := range stored {
		l, isOurs := parseLabel(obj.Name)
		if isOurs {
			byKind[l.kind] = append(byKind[l.kind], &file{stored: obj, label: l, from: c.folder})
			c.generation = max(c.generation, l.generation)
		}
	}
	for _, s := range c.shelves() {
		s.all, s.opened = byKind[s.kind], sync.Once{}
	}
}

func (c *Catalog) warn(warning string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.Contains(c.warnings, warning) {
		c.warnings = append(c.warnings, warning)
	}
}

func (c *Catalog) warnOf(f *file, err error) {
	advice := ""
	if isDamage(err) && !c.doubts {
		advice = " poslo audit --from-scratch mends it."
	}
	c.warn(fmt.Sprintf("The catalog's file %s cannot be used, so more is read from the archive: %v.%s", f.stored.Name, err, advice))
}

// Warnings returns sentences on what could not be read or written.
func (c *Catalog) Warnings() []string {
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Sorted(slices.Values(c.warnings))
}

func (c *Catalog) answers() bool { return c != nil && !c.doubts }

// Streams returns the sources of each stream.
func (c *Catalog) Streams(ctx context.Context) map[series.StreamID][]string {
	if !c.answers() {
		return nil
	}
	sources := map[series.StreamID][]string{}
	files := c.facts.live(ctx)
	c.facts.loadIndices(ctx, files)
	for _, f := range files {
		for _, s := range f.streams {
			sources[s.id] = slices.Compact(append(sources[s.id], s.sources...))
		}
	}
	return sources
}

// Ask sets what look-ups return from now on.
func (c *Catalog) Ask(q Question) {
	if c == nil {
		return
	}
	q.Streams = maps.Clone(q.Streams)
	c.question = q
	for _, f := range slices.Concat(c.facts.all, c.words.all) {
		f.runs, f.lacks = nil, nil
	}
}

// Prepare reads the first files, ahead of the look-ups that a question is going to make.
func (c *Catalog) Prepare(ctx context.Context) {
	if !c.answers() {
		return
	}
	size := int64(0)
	for _, f := range c.facts.live(ctx) {
		if size < maxLoaded && c.facts.loadTable(ctx, f) && c.facts.loadAnswer(ctx, f) {
			size += f.size.Load()
		}
	}
}

// Entry is the facts of a chunk that an audit has found intact.
type Entry struct {
	facts.Object
	key key
	// In a file of words: where each passage ends, and whether it lacks one that the question wants.
	Lacks
}

// Lacks says which umbrellas of a chunk lack a word. Its zero value knows of none.
type Lacks struct {
	ends  []int32
	lacks []bool
}

// RulesOut reports whether an umbrella has no record with all the question's words.
func (l Lacks) RulesOut(umbrella int) bool {
	passage, _ := slices.BinarySearch(l.ends, int32(umbrella)+1)
	return passage < len(l.lacks) && l.lacks[passage]
}

// key is what a row is found by.
type key struct {
	version facts.VersionID
	named   int64 // the time in its object's name
}

func keyOf(obj store.Object) key { return key{read.VersionID(obj), timeOf(obj.Name)} }

// Find returns the entry of that very version of an object, or nil.
func (c *Catalog) Find(ctx context.Context, obj store.Object) *Entry {
	if !c.answers() {
		return nil
	}
	entry := c.facts.find(ctx, keyOf(obj))
	if entry != nil {
		entry.Name = obj.Name
	}
	return entry
}

// Lacks looks the question's words up in a chunk.
func (c *Catalog) Lacks(ctx context.Context, e *Entry) Lacks {
	if len(c.question.Words) == 0 {
		return Lacks{}
	}
	found := c.words.find(ctx, e.key)
	if found == nil {
		c.warn("The catalog lacks the words of some chunks, so a search has to read them. The next full audit adds them.")
		return Lacks{}
	}
	return found.Lacks
}

// HasWords reports whether Lacks can answer for a chunk.
func (c *Catalog) HasWords(ctx context.Context, e *Entry) bool {
	return c.words.find(ctx, e.key) != nil
}

// Passed says that no object before that name is likely to be looked up again.
func (c *Catalog) Passed(name string) {
	if c != nil {
		c.facts.passed(name)
		c.words.passed(name)
	}
}

// Gone names the chunks that nobody has looked up, that have not expired, and that isGone picks.
func (c *Catalog) Gone(ctx context.Context, expired func(closed int64) bool, isGone func(*Entry) bool) (names []string) {
	if !c.answers() {
		return nil
	}
	for _, f := range c.facts.live(ctx) {
		allFound := f.found != nil && !slices.Contains(f.found, false)
		if allFound || f.mayHaveExpired(expired) || !c.facts.loadTable(ctx, f) {
			continue
		}
		for row, found := range f.found {
			if found || expired(f.table.head(row).Closed) {
				continue
			}
			if !c.facts.loadAnswer(ctx, f) {
				break
			}
			entry, err := f.entry(row)
			if err != nil {
				continue
			}
			entry.Name = entry.Place.Name(entry.ID)
			if isGone(entry) {
				names = append(names, entry.Name)
			}
		}
		f.contents = contents{}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Links returns the epochs of an umbrella, if an audit has had to read them.
func (c *Catalog) Links(ctx context.Context, obj store.Object, umbrella int) (epochs []facts.Epoch, known bool) {
	if !c.answers() {
		return nil, false
	}
	return c.facts.links(ctx, keyOf(obj), umbrella)
}
