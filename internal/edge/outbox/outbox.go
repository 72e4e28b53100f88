// Package outbox keeps a signer's frames on disk until they are acknowledged,
// and with them the head of its stream.
//
// Each entry holds the head that follows its frame, so one sync makes both
// durable. The state file holds a head too, for when the entries are gone.
package outbox

import (
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"sync"
	"time"

	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/journal"
)

const (
	// saveEvery bounds what is sent again after a crash, and the wear of saving
	// the cursor.
	saveEvery = 2 * time.Second
	// maxUnsynced bounds the frames that wait for a sync, as they are kept in memory.
	maxUnsynced = 4 << 20
)

// Outbox is a durable queue of frames. One goroutine may append while another
// delivers.
type Outbox struct {
	dir      journal.Dir
	lock     io.Closer
	fileSize int64 // where a journal ends and the next begins
	now      func() time.Time

	mu     sync.Mutex
	head   Head            // after the last frame that was written
	synced Head            // after the last that was synced; the only one to be saved
	files  []*journal.File // from the cursor's on; the last is appended to
	cursor Place           // of the first frame that is not acknowledged
	saved  time.Time
	logged bool // a journal has the entry of the synced head
	stale  bool // the state file does not know of the last journal
}

// Open claims a state folder, and recovers its stream or starts one.
func Open(fsys disk.FS, path string, fileSize int64, log *slog.Logger, now func() time.Time) (*Outbox, error) {
	o := &Outbox{dir: journal.Dir{FS: fsys, Path: path, Kind: wire.Outbox, Log: log}, fileSize: fileSize, now: now}
	var err error
	if o.lock, err = o.dir.Claim(); err != nil {
		return nil, err
	}
	if err := o.recover(); err != nil {
		return nil, errors.Join(err, o.release())
	}
	return o, nil
}

func (o *Outbox) save() error {
	o.saved = time.Now()
	offset := o.cursor.offset
	if offset == journal.Start && o.logged {
		offset = beforeFirst
	}
	err := o.dir.SaveState(wire.Stream, wire.U64(wire.U64(o.synced.append(nil), o.cursor.file), offset))
	o.stale = o.stale && err != nil
	return err
}

// Head returns the head after the last frame that was added.
func (o *Outbox) Head() Head {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.head
}

// Pending returns how many bytes wait for delivery.
func (o *Outbox) Pending() (bytes int64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, f := range o.files {
		bytes += f.Size() + f.Unsynced() - journal.Start
	}
	return bytes - (o.cursor.offset - journal.Start)
}

// Append adds a frame, and the head that follows it. With sync it is durable at
// once, as are all before it. Without, it outlives this process, and waits for
// Sync to outlive a power cut and be read. After an error the head stays where
// it was, and the frame is never delivered by this process.
func (o *Outbox) Append(head Head, item Item, sync bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	f, err := o.writable()
	if err != nil {
		return err
	}
	add, first := f.Write, f.Size() == journal.Start
	if sync = sync || first || f.Unsynced()+int64(len(item.Frame)) > maxUnsynced; sync {
		add = f.Append
	}
	if _, err := add(wire.Bytes(head.append(nil), item.Tag), item.Frame); err != nil {
		return err
	}
	if o.head = head; sync {
		o.synced, o.logged = head, true
	}
	// So that the next start can tell if this journal is gone.
	if o.stale = o.stale || first; o.stale {
		_ = o.save() // the next frame tries again
	}
	return nil
}

func (o *Outbox) writable() (*journal.File, error) {
	id := o.cursor.file
	if len(o.files) > 0 {
		last := o.files[len(o.files)-1]
		if last.Size()+last.Unsynced() < o.fileSize {
			return last, nil
		}
		if err := o.sync(); err != nil {
			return nil, err
		}
		id = last.ID + 1
	}
	f, err := o.dir.Create(id)
	if err == nil {
		o.files = append(o.files, f)
	}
	return f, err
}

// Sync makes every frame durable, and returns the place after those that are,
// even beside an error.
func (o *Outbox) Sync() (Place, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.files) == 0 {
		return o.cursor, nil
	}
	err, last := o.sync(), o.files[len(o.files)-1]
	return Place{last.ID, last.Size()}, err
}

func (o *Outbox) sync() (err error) {
	if len(o.files) > 0 {
		err = o.files[len(o.files)-1].Sync()
	}
	if err == nil && o.synced != o.head {
		o.synced, o.logged = o.head, true
	}
	return err
}

// Read returns the first synced frame that lies at or after a place and is not
// acknowledged, and the place after it. With none, the item has no Frame. The
// zero Place is before all frames.
func (o *Outbox) Read(at Place) (item Item, next Place, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if at.Before(o.cursor) {
		at = o.cursor
	}
	for _, f := range o.files {
		if f.ID < at.file {
			continue
		} else if f.ID > at.file {
			at = Place{f.ID, journal.Start}
		}
		e, err := f.Next(at.offset)
		if err != nil {
			return item, at, err
		}
		if at.offset = e.End; e.Payload != nil {
			_, item, err = parseEntry(e.Payload)
			return item, at, err
		}
	}
	return item, at, nil
}

// dropFirst deletes a journal that is all acknowledged, once the head is safe
// elsewhere: in the state file or, so that a full disk can drain, in a later entry.
func (o *Outbox) dropFirst() error {
	first, was, wasLogged := o.files[0], o.cursor, o.logged
	if o.cursor = (Place{first.ID + 1, journal.Start}); len(o.files) > 1 {
		o.cursor.file = o.files[1].ID
	}
	later := len(o.files) > 1 && o.files[1].Size() > journal.Start
	o.logged = o.logged && later
	if err := o.save(); err != nil && !later {
		o.cursor, o.logged = was, wasLogged
		return err
	}
	o.files = o.files[1:]
	if err := first.Remove(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		o.dir.Log.Warn("cannot delete a delivered file until the next start", "cause", err)
	}
	return nil
}

// Ack drops all frames before a place that Read returned.
func (o *Outbox) Ack(to Place) {
	o.mu.Lock()
	defer o.mu.Unlock()
	// If the cursor cannot be saved, frames are at worst sent again after a crash.
	for len(o.files) > 1 && o.files[0].ID < to.file {
		if o.cursor.offset = o.files[0].Size(); o.dropFirst() != nil {
			return
		}
	}
	if !o.cursor.Before(to) {
		return
	}
	if o.cursor = to; time.Since(o.saved) >= saveEvery {
		_ = o.save()
	}
}

// Close syncs the frames, saves the cursor and frees the folder.
func (o *Outbox) Close() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	err := o.sync()
	if err == nil && len(o.files) == 1 && o.cursor.offset == o.files[0].Size() {
		err = o.dropFirst()
	} else {
		err = errors.Join(err, o.save())
	}
	return errors.Join(err, o.release())
}

func (o *Outbox) release() (err error) {
	for _, f := range o.files {
		err = errors.Join(err, f.Close())
	}
	o.files = nil
	return errors.Join(err, o.lock.Close())
}

// Discard empties the folder, and then frees it. It takes the place of Close.
func (o *Outbox) Discard() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return errors.Join(o.dir.Empty(), o.release())
}
