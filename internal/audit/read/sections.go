package read

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/host"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// task checks one section, which it reads whole from r.
type task struct {
	chunk.Section
	do func(r io.Reader, buf *[]byte) error
}

// runTasks reads neighbouring sections with one request, and ranges in parallel.
func (r *Reader) runTasks(ctx context.Context, c *Chunk, tasks []task) error {
	if c.inMemory { // then other chunks keep the cores busy
		buf := <-r.buffers
		defer func() { r.buffers <- buf }()
		for len(tasks) > 0 {
			n := neighbours(tasks, c.Stored.Size)
			if err := runRange(ctx, c, tasks[:n], buf); err != nil {
				return err
			}
			tasks = tasks[n:]
		}
		return nil
	}
	group, ctx := errgroup.WithContext(ctx)
	for len(tasks) > 0 && ctx.Err() == nil {
		mine := tasks[:neighbours(tasks, r.stride)]
		buf := <-r.buffers
		group.Go(func() error {
			defer func() { r.buffers <- buf }()
			return host.Guard(func() error { return runRange(ctx, c, mine, buf) })
		})
		tasks = tasks[len(mine):]
	}
	cancelled := ctx.Err() // Wait cancels the context too
	return cmp.Or(group.Wait(), cancelled)
}

// neighbours returns how many of the first tasks make one range of about that size.
func neighbours(tasks []task, stride int64) int {
	n, size := 1, tasks[0].Size
	for n < len(tasks) && size < stride && tasks[n].Offset == tasks[0].Offset+size {
		size += tasks[n].Size
		n++
	}
	return n
}

// readers take several small sections in one read: a folder checks the file's version after each.
var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, 128<<10) }}

func runRange(ctx context.Context, c *Chunk, tasks []task, buf *[]byte) error {
	first, last := tasks[0], tasks[len(tasks)-1]
	size := last.Offset + last.Size - first.Offset
	from := io.MultiReader() // a store has no empty range
	if size > 0 {
		stored, err := c.from.Read(ctx, c.Stored, first.Offset, size)
		if err != nil {
			return err
		}
		defer stored.Close()
		from = stored
	}
	if !c.inMemory {
		buffered := readers.Get().(*bufio.Reader)
		defer readers.Put(buffered)
		buffered.Reset(from)
		from = buffered
	}
	for _, t := range tasks {
		if err := errors.Join(ctx.Err(), t.do(from, buf)); err != nil {
			return err
		}
		c.advance(t.Size)
	}
	return store.Drain(from)
}
