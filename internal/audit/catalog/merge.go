package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/facts"
)

// growth is how much larger than all smaller files a file must be to stay. With it there are
// about five that are not full on a shelf, and a row is written some fifteen times.
const growth = 3

// Upkeep is what an audit knows of the rows that are of no more use.
type Upkeep struct {
	// Merge is set for one of the audits that run at once. All others only add, and mend.
	Merge bool
	// Expired is asked of closing times, and IsDead of each row that is read anyway.
	Expired func(closed int64) bool
	IsDead  func(Head) bool
}

// Commit stores what was recorded, and merges files with it. It is the last call, but for Warnings and Refuted.
// The words come first: a new-only audit reads a chunk again whose facts are lacking, and not for its words.
func (c *Catalog) Commit(ctx context.Context, u Upkeep) {
	if len(c.refuted) > 0 {
		c.listAgain(ctx)
	}
	for _, s := range c.shelves() {
		s.commit(ctx, u)
	}
}

// listAgain finds the files into which others have merged wrong rows meanwhile.
func (c *Catalog) listAgain(ctx context.Context) {
	faults := map[string]error{}
	for _, f := range slices.Concat(c.facts.all, c.words.all) {
		faults[f.stored.Name] = f.fault
	}
	c.list(ctx)
	for _, f := range slices.Concat(c.facts.all, c.words.all) {
		f.fault = faults[f.stored.Name]
	}
}

// commit removes only the files that an earlier one has replaced, as a reader may have listed the others.
func (s *shelf) commit(ctx context.Context, u Upkeep) {
	live := map[*file]bool{}
	for _, f := range s.live(ctx) {
		live[f] = true
	}
	if u.Merge {
		s.all = slices.DeleteFunc(s.all, func(f *file) bool { return !live[f] && s.catalog.remove(ctx, f) })
	}
	obsolete := map[string]bool{}
	for _, f := range s.toRewrite(ctx, u) {
		if s.take(ctx, f, u) || isDamage(f.fault) {
			for _, name := range append(f.replaces, f.stored.Name) {
				obsolete[name] = true
			}
		}
	}
	var replaced []string
	for _, f := range s.all {
		if obsolete[f.stored.Name] {
			replaced = append(replaced, f.stored.Name)
		}
	}
	if s.pending == nil && replaced == nil {
		return
	}
	s.builder().replaces = replaced
	s.store(ctx)
}

func (s *shelf) toRewrite(ctx context.Context, u Upkeep) (rewrite []*file) {
	var growing []*file
	for _, f := range s.live(ctx) {
		switch {
		case slices.Contains(s.written, f.stored.Name):
		case s.isSpoilt(ctx, f, u):
			rewrite = append(rewrite, f)
		case u.Merge && !f.full && f.fault == nil:
			growing = append(growing, f)
		}
	}
	slices.SortFunc(growing, func(a, b *file) int { return cmp.Compare(a.stored.Size, b.stored.Size) })
	smaller, merged := int64(0), 0
	if s.pending != nil {
		smaller = int64(s.pending.size)
	}
	for i, f := range growing {
		if f.stored.Size <= growth*smaller {
			merged = i + 1
		}
		smaller += f.stored.Size
	}
	// The oldest come first, so that what goes into a further file is of one time.
	rewrite = append(rewrite, growing[:merged]...)
	slices.SortStableFunc(rewrite, func(a, b *file) int { return cmp.Compare(a.first, b.first) })
	return rewrite
}

// isSpoilt reports whether a file is damaged, has a wrong row, or mostly dead ones.
func (s *shelf) isSpoilt(ctx context.Context, f *file, u Upkeep) bool {
	refuted := s.catalog.refuted
	mayBeDead := u.Merge && (slices.Contains(f.found, false) || f.mayHaveExpired(u.Expired) || s.catalog.doubts)
	if len(refuted) == 0 && !mayBeDead || !s.loadTable(ctx, f) {
		return isDamage(f.fault)
	}
	defer func() { f.contents = contents{} }()
	dead, rows := 0, len(f.table.rows)
	for row := range rows {
		head := f.table.head(row)
		if refuted[head.VersionID] != "" {
			return true
		}
		if u.Merge && u.IsDead(head) {
			dead++
		}
	}
	hasWrongLinks := len(refuted) > 0 && s.loadLinks(ctx, f) && slices.ContainsFunc(f.links, func(l links) bool { return refuted[l.VersionID] != "" })
	return 2*dead > rows || hasWrongLinks || isDamage(f.fault)
}

// take adds a file's rows to what is pending, but for those of no more use. It reports whether it has read all.
func (s *shelf) take(ctx context.Context, f *file, u Upkeep) bool {
	f.contents = contents{}
	stays := func(h Head) bool { return s.catalog.refuted[h.VersionID] == "" && !u.IsDead(h) }
	if !s.loadLinks(ctx, f) {
		return false
	}
	for _, l := range f.links {
		if stays(l.Head) {
			s.builder().addLinks(l)
		}
	}
	return s.fail(f, f.each(ctx, func(h Head, o *facts.Object) {
		if stays(h) {
			s.builder().add(h.key(), o)
			s.storeIfFull(ctx)
		}
	}))
}

// remove reports whether it has. It says nothing where it has no right to, as what it leaves is never read.
func (c *Catalog) remove(ctx context.Context, f *file) bool {
	if c.removesNone {
		return false
	}
	err := c.folder.Remove(ctx, f.stored.Name)
	if err != nil && !errors.Is(err, fs.ErrPermission) {
		c.warn(fmt.Sprintf("The catalog has files that it no longer needs: %v.", err))
	}
	c.removesNone = err != nil
	return err == nil
}
