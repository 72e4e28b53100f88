// Package catalog keeps the facts and the words of the chunks that audits have verified, so
// that nobody reads them from the archive again. It is derived: whatever it lacks, or cannot
// read, is read from the archive.
//
// It is files that never change. A file has a row for each chunk, and in parts of their own
// the runs of each stream and each shard of the words, so a question reads only those that it
// needs. A merged file names those that it replaces, and is stored before they are removed.
package catalog

import (
	"cmp"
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

// maxLoaded is how many bytes of the files that a scan has passed stay in memory.
const maxLoaded = 8 << 20

// Catalog is one as it was when it was opened. Find is safe for concurrent use, also with Passed. A nil Catalog has nothing.
type Catalog struct {
	folder store.Folder
	// files are those that none replaces, by the first name that they cover. reach has the
	// last name that any covers, up to each.
	files []*file
	reach []string
	// listed has the names of all files, and unreadable those whose index is damaged.
	listed     map[string]bool
	unreadable []string

	question Question
	doubted  map[facts.Stamp][]facts.Hash // nil unless nothing is believed
	writer

	mu       sync.Mutex
	loaded   []*file
	warnings []string
}

// Question says which facts are wanted. Its zero value wants all, and looks no word up.
type Question struct {
	// Streams, unless it is nil, has those whose runs are wanted.
	Streams map[series.StreamID]bool
	// Words are what a record must all hold.
	Words []words.Key
}

// Open reads the index of each file. It never fails: see Warnings.
func Open(ctx context.Context, folder store.Folder) *Catalog {
	c := &Catalog{folder: folder}
	c.open(ctx)
	return c
}

func (c *Catalog) open(ctx context.Context) {
	c.files, c.reach, c.unreadable, c.listed = nil, nil, nil, map[string]bool{}
	stored, err := c.folder.List(ctx)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.warn(fmt.Sprintf("The catalog cannot be listed, so all is read from the archive: %v", err))
	}
	stored = slices.DeleteFunc(stored, func(obj store.Object) bool { return generationOf(obj.Name) == 0 })
	for _, obj := range stored {
		c.listed[obj.Name] = true
		c.generation = max(c.generation, generationOf(obj.Name))
	}
	c.openNewestFirst(ctx, stored)
	slices.SortStableFunc(c.files, func(a, b *file) int { return cmp.Compare(a.first, b.first) })
	last := ""
	for _, f := range c.files {
		last = max(last, f.last)
		c.reach = append(c.reach, last)
	}
}

// openNewestFirst passes over the files that were replaced, of which there are many where nothing may be deleted.
func (c *Catalog) openNewestFirst(ctx context.Context, stored []store.Object) {
	replaced := map[string]bool{}
	slices.Reverse(stored)
	for atOnce := 1; len(stored) > 0; atOnce = min(2*atOnce, store.Parallel) {
		files := make([]*file, min(atOnce, len(stored)))
		var opening sync.WaitGroup
		for i := range files {
			opening.Go(func() { files[i] = openFile(ctx, c.folder, stored[i]) })
		}
		opening.Wait()
		for _, f := range files {
			switch {
			case replaced[f.stored.Name]:
			case f.fault != nil:
				c.warnOf(f, f.fault)
				if isDamage(f.fault) {
					c.unreadable = append(c.unreadable, f.stored.Name)
				}
			default:
				c.files = append(c.files, f)
			}
			for _, name := range f.replaces {
				replaced[name] = true
			}
		}
		stored = slices.DeleteFunc(stored[len(files):], func(obj store.Object) bool { return replaced[obj.Name] })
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
	if isDamage(err) {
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

// Streams returns the sources of each stream.
func (c *Catalog) Streams() map[series.StreamID][]string {
	if c == nil || c.doubted != nil {
		return nil
	}
	sources := map[series.StreamID][]string{}
	for _, f := range c.files {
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
	for _, f := range c.files {
		f.runs, f.lacks = nil, nil
	}
}

// Prepare reads the first files, ahead of the look-ups that a question is going to make.
func (c *Catalog) Prepare(ctx context.Context) {
	if c == nil {
		return
	}
	size := int64(0)
	for _, f := range c.files {
		if size < maxLoaded && c.loadTable(ctx, f) && c.loadAnswer(ctx, f) {
			size += f.size.Load()
		}
	}
}

// covering returns the files that may have an object of that name.
func (c *Catalog) covering(name string) (files []*file) {
	if c == nil {
		return nil
	}
	end, _ := slices.BinarySearchFunc(c.files, name, func(f *file, name string) int { return cmp.Or(cmp.Compare(f.first, name), -1) })
	for i := end - 1; i >= 0 && c.reach[i] >= name; i-- {
		if c.files[i].last >= name {
			files = append(files, c.files[i])
		}
	}
	return files
}

// Entry is the facts of a chunk that an audit has found intact.
type Entry struct {
	facts.Object
	ends  []int32 // of its passages
	lacks []bool  // whether each lacks a word of the question; nil if that is not known
}

// RulesOut reports whether an umbrella has no record with all the question's words.
func (e *Entry) RulesOut(umbrella int) bool {
	passage, _ := slices.BinarySearch(e.ends, int32(umbrella)+1)
	return passage < len(e.lacks) && e.lacks[passage]
}

// Find returns the entry of that very version of an object, or nil.
func (c *Catalog) Find(ctx context.Context, obj store.Object) *Entry {
	files := c.covering(obj.Name)
	if len(files) == 0 || c.doubted != nil {
		return nil
	}
	stamp := read.Stamp(obj)
	for _, f := range files {
		view, row, found := c.findIn(ctx, f, stamp)
		if !found {
			continue
		}
		entry, err := view.entry(row)
		if err != nil {
			c.warnOf(f, err)
			continue
		}
		entry.Name = obj.Name
		return entry
	}
	return nil
}

func (c *Catalog) findIn(ctx context.Context, f *file, stamp facts.Stamp) (v contents, row int, found bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !c.loadTable(ctx, f) {
		return v, 0, false
	}
	at, found := f.table.byStamp[stamp]
	if !found || !c.loadAnswer(ctx, f) {
		return v, 0, false
	}
	f.found[at] = true
	return f.contents, int(at), true
}

// loadTable and loadAnswer need the file's lock while look-ups run. They report whether it can be used.
func (c *Catalog) loadTable(ctx context.Context, f *file) bool {
	if f.fault != nil || f.table != nil {
		return f.fault == nil
	}
	f.table, f.fault = f.readTable(ctx)
	if f.fault != nil {
		c.warnOf(f, f.fault)
		return false
	}
	if f.found == nil {
		f.found = make([]bool, len(f.table.rows))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.loaded = append(c.loaded, f)
	return true
}

func (c *Catalog) loadAnswer(ctx context.Context, f *file) bool {
	if f.runs != nil {
		return true
	}
	f.runs, f.fault = f.readRuns(ctx, c.question.Streams, f.table)
	if f.fault != nil {
		c.warnOf(f, f.fault)
		return false
	}
	var err error
	f.lacks, err = f.readLacks(ctx, c.question.Words, f.table)
	if err != nil {
		c.warnOf(f, err)
	}
	f.size.Store(int64(len(f.table.data) + f.runs.size))
	return true
}

// Passed says that no object before that name is likely to be looked up again.
func (c *Catalog) Passed(name string) {
	if c == nil {
		return
	}
	var passed []*file
	c.mu.Lock()
	size := int64(0)
	for _, f := range slices.Backward(c.loaded) {
		size += f.size.Load()
		if size > maxLoaded && f.last < name {
			passed = append(passed, f)
		}
	}
	c.loaded = slices.DeleteFunc(c.loaded, func(f *file) bool { return slices.Contains(passed, f) })
	c.mu.Unlock()
	for _, f := range passed {
		f.mu.Lock()
		f.contents = contents{}
		f.mu.Unlock()
	}
}

// Gone names the chunks that nobody has looked up, that have not expired, and that isGone picks.
func (c *Catalog) Gone(ctx context.Context, expired func(closed int64) bool, isGone func(*Entry) bool) (names []string) {
	if c == nil {
		return nil
	}
	for _, f := range c.files {
		allFound := f.found != nil && !slices.Contains(f.found, false)
		if allFound || expired(f.newest) || !c.loadTable(ctx, f) {
			continue
		}
		for row, found := range f.found {
			if found || expired(f.table.head(row).Closed) {
				continue
			}
			if !c.loadAnswer(ctx, f) {
				break
			}
			entry, err := f.entry(row)
			if err == nil && isGone(entry) {
				names = append(names, entry.Place.Name(entry.ID))
			}
		}
		f.contents = contents{}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Links returns the epochs of an umbrella, if an audit has had to read them.
func (c *Catalog) Links(ctx context.Context, obj store.Object, umbrella int) (epochs []facts.Epoch, known bool) {
	if c == nil || c.doubted != nil {
		return nil, false
	}
	return c.links(ctx, obj, umbrella)
}

func (c *Catalog) links(ctx context.Context, obj store.Object, umbrella int) (epochs []facts.Epoch, known bool) {
	stamp := read.Stamp(obj)
	for _, f := range c.covering(obj.Name) {
		for _, l := range c.loadLinks(ctx, f) {
			if l.Stamp == stamp && l.umbrella == umbrella {
				return l.epochs, true
			}
		}
	}
	return nil, false
}

func (c *Catalog) loadLinks(ctx context.Context, f *file) []links {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.links != nil || f.fault != nil || f.linksAt.Size == 0 {
		return f.links
	}
	f.links, f.fault = f.readLinks(ctx)
	if f.fault != nil {
		c.warnOf(f, f.fault)
	}
	return f.links
}
