// Package spool is a distiller's state folder. Frames are synced to a journal;
// a closed journal becomes a chunk file; a chunk file leaves once the archive
// has it.
//
// The state file is the commit point between the first two: it says which
// journals are spent and which chunks exist. So a crash makes no chunk twice.
package spool

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/storage/journal"
)

// state is what the state file holds.
type state struct {
	next    chunk.Link // of the next chunk
	journal uint64     // the first that is in no chunk
}

// stored is a committed chunk file.
type stored struct {
	name   string
	number uint64
	size   int64
}

// Spool is safe for three goroutines: one that makes journals, one that
// commits, and one that uploads.
type Spool struct {
	dir  journal.Dir
	lock io.Closer

	state  state   // as saved
	unsure *commit // its state may or may not have reached the disk

	rosterMu sync.Mutex
	roster   roster

	mu       sync.Mutex
	journals []*journal.File // in no chunk yet, oldest first
	nextID   uint64
	chunks   []stored // oldest first
}

// Open claims a state folder. Its Journals still need Recover.
func Open(fsys disk.FS, path string, log *slog.Logger) (*Spool, error) {
	s := &Spool{dir: journal.Dir{FS: fsys, Path: path, Kind: wire.Spool, Log: log}}
	var err error
	if s.lock, err = s.dir.Claim(); err != nil {
		return nil, err
	}
	if err := s.recover(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Spool) recover() error {
	found, err := s.dir.LoadState(wire.Distiller, func(r *wire.Reader) { s.state = state{chunk.ReadLink(r), r.Counter()} })
	if err == nil && !found {
		rand.Read(s.state.next.Chain[:])
		err = s.save(s.state)
	}
	if err != nil {
		return err
	}
	ids, err := s.dir.List()
	if err != nil {
		return err
	}
	s.nextID = s.state.journal
	for _, id := range ids {
		f, err := s.dir.Open(id)
		if err != nil {
			return err
		}
		if id >= s.state.journal {
			s.journals, s.nextID = append(s.journals, f), id+1
		} else if err := f.Remove(); err != nil {
			return err
		}
	}
	if err := s.recoverChunks(); err != nil {
		return err
	}
	s.callRoll(found)
	return nil
}

func (s *Spool) recoverChunks() error {
	names, err := s.dir.FS.List(s.dir.Path)
	if err != nil {
		return err
	}
	for _, name := range names {
		slot, ok := chunk.SlotOf(name)
		if !ok {
			continue
		}
		if slot.Chain == s.state.next.Chain && slot.Number >= s.state.next.Number {
			// Never committed, so its journal is still there.
			if err := errors.Join(s.dir.FS.Remove(s.path(name)), s.dir.FS.SyncDir(s.dir.Path)); err != nil {
				return err
			}
			continue
		}
		f, err := s.dir.FS.Open(s.path(name))
		if err != nil {
			return err
		}
		size, err := f.Size()
		if err := errors.Join(err, f.Close()); err != nil {
			return err
		}
		s.chunks = append(s.chunks, stored{name, slot.Number, size})
	}
	// Names sort by a clock, and order comes from counters.
	slices.SortStableFunc(s.chunks, func(a, b stored) int { return cmp.Compare(a.number, b.number) })
	return nil
}

func (s *Spool) path(name string) string { return filepath.Join(s.dir.Path, name) }

func (s *Spool) save(next state) error {
	return s.dir.SaveState(wire.Distiller, wire.U64(next.next.Append(nil), next.journal))
}

// remove deletes a file that is no longer needed.
func (s *Spool) remove(name string) error {
	if err := s.dir.FS.Remove(s.path(name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Journals returns those that are in no chunk yet, oldest first.
func (s *Spool) Journals() []*journal.File {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.journals)
}

// NewJournal begins the journal of the next chunk.
func (s *Spool) NewJournal() (*journal.File, error) {
	f, err := s.dir.Create(s.nextID)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.journals, s.nextID = append(s.journals, f), s.nextID+1
	return f, nil
}

// Size returns the bytes of all journals and chunk files, and how many of the
// latter there are.
func (s *Spool) Size() (bytes int64, chunks int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.journals {
		bytes += f.Size() - journal.Start
	}
	for _, c := range s.chunks {
		bytes += c.size
	}
	return bytes, len(s.chunks)
}

// Close frees the folder.
func (s *Spool) Close() (err error) {
	for _, f := range s.journals {
		err = errors.Join(err, f.Close())
	}
	return errors.Join(err, s.lock.Close())
}

// Chain returns the id that its chunks have in their names.
func (s *Spool) Chain() chunk.ChainID { return s.state.next.Chain }
