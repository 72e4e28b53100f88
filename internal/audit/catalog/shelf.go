package catalog

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxLoaded is how many bytes of the files that a scan has passed stay in memory.
const maxLoaded = 8 << 20

// shelf is a catalog's files of one kind. It reads of each only what is asked for, and only then.
type shelf struct {
	catalog *Catalog
	kind    kind
	all     []*file // oldest first

	opened sync.Once
	// files are those that none replaces, by the first time that they cover. reach has the
	// last time that any covers, up to each.
	files []*file
	reach []int64

	mu     sync.Mutex
	loaded []*file

	// doubted has the digests of each object's rows, if nothing is believed.
	doubted map[facts.VersionID][]facts.Hash
	pending *builder
	written []string
}

// live returns the files that none replaces.
func (s *shelf) live(ctx context.Context) []*file {
	s.opened.Do(func() {
		s.files, s.reach = s.withoutReplaced(ctx), nil
		slices.SortStableFunc(s.files, func(a, b *file) int { return cmp.Compare(a.first, b.first) })
		last := int64(0)
		for _, f := range s.files {
			last = max(last, f.last)
			s.reach = append(s.reach, last)
		}
	})
	return s.files
}

// withoutReplaced opens the newest first, as there are many to pass over where nothing
// may be deleted. It opens no full file, as those replace none.
func (s *shelf) withoutReplaced(ctx context.Context) []*file {
	replaced := map[string]bool{}
	isReplaced := func(f *file) bool { return replaced[f.stored.Name] }
	unopened := slices.DeleteFunc(slices.Clone(s.all), func(f *file) bool { return f.full })
	slices.Reverse(unopened)
	for atOnce := 1; len(unopened) > 0; atOnce = min(2*atOnce, store.Parallel) {
		files := unopened[:min(atOnce, len(unopened))]
		s.loadIndices(ctx, files)
		for _, f := range files {
			for _, name := range f.replaces {
				replaced[name] = true
			}
		}
		unopened = slices.DeleteFunc(unopened[len(files):], isReplaced)
	}
	return slices.DeleteFunc(slices.Clone(s.all), isReplaced)
}

func (s *shelf) loadIndices(ctx context.Context, files []*file) {
	var group errgroup.Group
	group.SetLimit(store.Parallel)
	for _, f := range files {
		group.Go(func() error {
			s.loadIndex(ctx, f)
			return nil
		})
	}
	_ = group.Wait() // a file keeps its own fault
}

// covering returns the files that may have a row.
func (s *shelf) covering(ctx context.Context, k key) (files []*file) {
	live := s.live(ctx)
	end, _ := slices.BinarySearchFunc(live, k.named, func(f *file, named int64) int { return cmp.Or(cmp.Compare(f.first, named), -1) })
	for i := end - 1; i >= 0 && s.reach[i] >= k.named; i-- {
		if live[i].last >= k.named {
			files = append(files, live[i])
		}
	}
	return files
}

func (s *shelf) find(ctx context.Context, k key) *Entry {
	for _, f := range s.covering(ctx, k) {
		loaded, row, found := s.findIn(ctx, f, k.version)
		if !found {
			continue
		}
		entry, err := loaded.entry(row)
		if err != nil {
			s.catalog.warnOf(f, err)
			continue
		}
		return entry
	}
	return nil
}

func (s *shelf) findIn(ctx context.Context, f *file, version facts.VersionID) (loaded contents, row int, found bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !s.loadTable(ctx, f) {
		return loaded, 0, false
	}
	at, found := f.table.byVersion[version]
	if !found || !s.loadAnswer(ctx, f) {
		return loaded, 0, false
	}
	f.found[at] = true
	return f.contents, int(at), true
}

func (s *shelf) links(ctx context.Context, k key, umbrella int) (epochs []facts.Epoch, known bool) {
	for _, f := range s.covering(ctx, k) {
		f.mu.Lock()
		s.loadLinks(ctx, f)
		list := f.links
		f.mu.Unlock()
		for _, l := range list {
			if l.VersionID == k.version && l.umbrella == umbrella {
				return l.epochs, true
			}
		}
	}
	return nil, false
}

// The loaders need the file's lock while look-ups run. Each reports whether the file can be used.

// fail notes the error of a read, if there is one.
func (s *shelf) fail(f *file, err error) (ok bool) {
	if err != nil {
		f.fault = err
		s.catalog.warnOf(f, err)
	}
	return err == nil
}

func (s *shelf) loadIndex(ctx context.Context, f *file) bool {
	if f.fault != nil || f.hasIndex {
		return f.fault == nil
	}
	var err error
	f.index, err = f.readIndex(ctx)
	f.hasIndex = true
	return s.fail(f, err)
}

func (s *shelf) loadTable(ctx context.Context, f *file) bool {
	if !s.loadIndex(ctx, f) || f.table != nil {
		return f.fault == nil
	}
	var err error
	f.table, err = f.readTable(ctx)
	if !s.fail(f, err) {
		return false
	}
	if f.found == nil {
		f.found = make([]bool, len(f.table.rows))
	}
	f.size.Store(int64(len(f.table.data)))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loaded = append(s.loaded, f)
	return true
}

// loadAnswer comes after loadTable.
func (s *shelf) loadAnswer(ctx context.Context, f *file) bool {
	if f.runs != nil {
		return true
	}
	var err error
	if s.kind == ofWords {
		f.lacks, err = f.readLacks(ctx, s.catalog.question.Words, f.table)
	}
	if err == nil {
		f.runs, err = f.readRuns(ctx, s.catalog.question.Streams, f.table)
	}
	if err == nil {
		f.size.Store(int64(len(f.table.data) + len(f.lacks) + f.runs.size))
	}
	return s.fail(f, err)
}

func (s *shelf) loadLinks(ctx context.Context, f *file) bool {
	if !s.loadIndex(ctx, f) || f.links != nil || f.linksAt.Size == 0 {
		return f.fault == nil
	}
	var err error
	f.links, err = f.readLinks(ctx)
	return s.fail(f, err)
}

// passed forgets the contents of the files that end before a name, but for the last few.
func (s *shelf) passed(name string) {
	var passed []*file
	s.mu.Lock()
	size := int64(0)
	for _, f := range slices.Backward(s.loaded) {
		size += f.size.Load()
		if size > maxLoaded && f.last < timeOf(name) {
			passed = append(passed, f)
		}
	}
	s.loaded = slices.DeleteFunc(s.loaded, func(f *file) bool { return slices.Contains(passed, f) })
	s.mu.Unlock()
	for _, f := range passed {
		f.mu.Lock()
		f.contents = contents{}
		f.mu.Unlock()
	}
}
