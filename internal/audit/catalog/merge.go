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
// about five that are not full, and a row is written some fifteen times.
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
func (c *Catalog) Commit(ctx context.Context, u Upkeep) {
	if len(c.refuted) > 0 {
		c.reopen(ctx)
	}
	replaced := slices.Clone(c.unreadable)
	for _, f := range c.toRewrite(ctx, u) {
		err := f.fault
		if err == nil {
			err = c.take(ctx, f, u)
		}
		if isDamage(err) && f.fault == nil {
			c.warn(fmt.Sprintf("The catalog's file %s could not be used: %v. The next full audit adds its chunks again.", f.stored.Name, err))
		}
		if err == nil || isDamage(err) {
			replaced = append(append(replaced, f.stored.Name), f.replaces...)
		}
	}
	slices.Sort(replaced)
	replaced = slices.DeleteFunc(slices.Compact(replaced), func(name string) bool { return !c.listed[name] })
	if c.pending == nil && len(replaced) == 0 {
		return
	}
	c.builder().replaces = replaced
	c.store(ctx)
	if !c.failed {
		c.remove(ctx, replaced)
	}
}

// reopen finds the files into which others have merged wrong rows meanwhile.
func (c *Catalog) reopen(ctx context.Context) {
	faults := map[string]error{}
	for _, f := range c.files {
		faults[f.stored.Name] = f.fault
	}
	c.open(ctx)
	for _, f := range c.files {
		f.fault = faults[f.stored.Name]
	}
}

func (c *Catalog) toRewrite(ctx context.Context, u Upkeep) (rewrite []*file) {
	var growing []*file
	for _, f := range c.files {
		switch {
		case slices.Contains(c.written, f.stored.Name):
		case c.isSpoilt(ctx, f, u):
			rewrite = append(rewrite, f)
		case u.Merge && !f.full && f.fault == nil:
			growing = append(growing, f)
		}
	}
	slices.SortFunc(growing, func(a, b *file) int { return cmp.Compare(a.stored.Size, b.stored.Size) })
	smaller, merged := int64(0), 0
	if c.pending != nil {
		smaller = int64(c.pending.size)
	}
	for i, f := range growing {
		if f.stored.Size <= growth*smaller {
			merged = i + 1
		}
		smaller += f.stored.Size
	}
	return append(rewrite, growing[:merged]...)
}

// isSpoilt reports whether a file is damaged, has a wrong row, or mostly dead ones.
func (c *Catalog) isSpoilt(ctx context.Context, f *file, u Upkeep) bool {
	mayBeDead := u.Merge && (f.found != nil && slices.Contains(f.found, false) || u.Expired(f.newest) || c.doubted != nil)
	if len(c.refuted) == 0 && !mayBeDead || !c.loadTable(ctx, f) {
		return isDamage(f.fault)
	}
	dead, rows := 0, len(f.table.rows)
	for row := range rows {
		head := f.table.head(row)
		if c.refuted[head.Stamp] != "" {
			return true
		}
		if u.Merge && u.IsDead(head) {
			dead++
		}
	}
	f.contents = contents{}
	hasWrongLinks := len(c.refuted) > 0 && slices.ContainsFunc(c.loadLinks(ctx, f), func(l links) bool { return c.refuted[l.Stamp] != "" })
	return 2*dead > rows || hasWrongLinks || isDamage(f.fault)
}

// take adds a file's rows to what is pending, but for those of no more use.
func (c *Catalog) take(ctx context.Context, f *file, u Upkeep) error {
	f.contents = contents{}
	stays := func(h Head) bool { return c.refuted[h.Stamp] == "" && !u.IsDead(h) }
	list, err := f.readLinks(ctx)
	if err != nil {
		return err
	}
	for _, l := range list {
		if stays(l.Head) {
			c.builder().cover(f.first, f.last)
			c.builder().addLinks(l)
		}
	}
	return f.each(ctx, func(h Head, o *facts.Object) {
		if stays(h) {
			c.builder().cover(f.first, f.last)
			c.builder().add(h.Stamp, o)
			c.storeIfFull(ctx)
		}
	})
}

// remove says nothing where it has no right to. What it leaves is never read.
func (c *Catalog) remove(ctx context.Context, names []string) {
	for _, name := range names {
		err := c.folder.Remove(ctx, name)
		if err != nil && !errors.Is(err, fs.ErrPermission) {
			c.warn(fmt.Sprintf("The catalog has files that it no longer needs: %v.", err))
		}
		if err != nil {
			return
		}
	}
}
