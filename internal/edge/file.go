package edge

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/host/pace"
)

// readerWait is how long the reader of a pipe gets for the last frames. One may read only once we have ended.
const readerWait = 10 * time.Second

var errReaderGone = errors.New("the reader of the pipe has ended before it read them")

// file takes a frame for delivered once it is synced, or has been read from a pipe.
type file struct {
	to             *os.File
	log            *slog.Logger
	isRegular      bool
	isPipe         bool
	written        int64
	unacknowledged []written
	err            error
}

type written struct {
	end   int64
	acked func()
}

// ToFile returns the receiver that writes frames to a file or a pipe.
func ToFile(to *os.File, log *slog.Logger) Receiver {
	f := &file{to: to, log: log}
	info, err := to.Stat()
	if err == nil {
		f.isRegular, f.isPipe = info.Mode().IsRegular(), info.Mode()&os.ModeNamedPipe != 0
	}
	return Receiver{Deliver: f.deliver, Settle: f.settle}
}

// deliver fails for good: the queue does not hand a frame out twice.
func (f *file) deliver(_ context.Context, q forward.Queue) error {
	if f.err == nil {
		f.err = f.writeAll(q)
	}
	return f.err
}

func (f *file) writeAll(q forward.Queue) error {
	for {
		m, err := q.Next(len(f.unacknowledged))
		if m == nil {
			return err
		}
		carrier, _ := event.Parse(m.Event)
		data, _ := frame.Carried(carrier)
		_, err = f.to.Write(data)
		if err == nil && f.isRegular {
			err = f.to.Sync()
		}
		if err != nil {
			return err
		}
		f.written += int64(len(data))
		f.unacknowledged = append(f.unacknowledged, written{f.written, m.Acked})
		f.acknowledge()
	}
}

// acknowledge reports whether the reader is gone.
func (f *file) acknowledge() (readerGone bool) {
	var unread int64
	if f.isPipe {
		unread, readerGone = pipeState(f.to)
	}
	for len(f.unacknowledged) > 0 && f.unacknowledged[0].end <= f.written-unread {
		f.unacknowledged[0].acked()
		f.unacknowledged = f.unacknowledged[1:]
	}
	return readerGone
}

func (f *file) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, readerWait)
	defer cancel()
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		readerGone := f.acknowledge()
		switch {
		case len(f.unacknowledged) == 0:
			return nil
		case readerGone:
			return errReaderGone
		case !pace.Sleep(ctx, pause):
			f.log.Warn("the last frames have not been read from the pipe yet, so they also stay in the state folder, and the next run writes them again")
			return nil
		}
	}
}
