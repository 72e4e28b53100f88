package input

import (
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/disk"
)

const (
	historyName = "inputs"
	// An input is known by its first bytes, so it is also known once it has grown, or was renamed or compressed.
	startSize = 16 << 10
	maxKnown  = 1000
)

// History is the last inputs that were signed with one state folder. It serves a warning alone.
type History struct {
	fsys  disk.FS
	path  string
	now   func() time.Time
	known []known
}

type known struct {
	size   uint32
	sum    [sha256.Size]byte
	signed int64
}

// OpenHistory is for a folder that is claimed.
func OpenHistory(fsys disk.FS, dir string, now func() time.Time) *History {
	return &History{fsys: fsys, path: filepath.Join(dir, historyName), now: now}
}

func (h *History) load() error {
	h.known = nil
	data, err := disk.ReadFile(h.fsys, h.path, 1<<20)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		data, err = wire.Inputs.Unseal(data)
	}
	if err != nil {
		return err
	}
	r := wire.NewReader(data)
	for n := r.U32(); n > 0 && r.OK(); n-- {
		k := known{size: r.U32(), signed: r.Time()}
		r.Fill(k.sum[:])
		h.known = append(h.known, k)
	}
	return r.Finish(wire.Inputs.String())
}

func (h *History) save() error {
	data := wire.U32(nil, uint32(len(h.known)))
	for _, k := range h.known {
		data = append(wire.U64(wire.U32(data, k.size), k.signed), k.sum[:]...)
	}
	return disk.WriteFile(h.fsys, h.path, wire.Inputs.Seal(data))
}

// note adds an input by its start.
func (h *History) note(start []byte, warn func(string)) {
	if len(start) == 0 {
		return
	}
	if err := h.load(); err != nil {
		warn("cannot tell whether it was signed before: " + err.Error())
	}
	at := slices.IndexFunc(h.known, func(k known) bool {
		return int64(k.size) <= int64(len(start)) && sha256.Sum256(start[:k.size]) == k.sum
	})
	if at >= 0 {
		when := time.Unix(0, h.known[at].signed).UTC().Format(time.RFC3339)
		warn("it begins as an input that was signed at " + when + ", so those lines will be in the archive twice")
	}
	h.known = slices.Insert(h.known[:min(len(h.known), maxKnown-1)], 0, known{uint32(len(start)), sha256.Sum256(start), h.now().UnixNano()})
	if err := h.save(); err != nil {
		warn("cannot note that it is signed: " + err.Error())
	}
}

// Watch warns if an input was signed before, as soon as it has read enough, or at the end. Call that in any case.
func (h *History) Watch(r io.Reader, warn func(string)) (watched io.Reader, end func()) {
	w := &watcher{history: h, warn: warn}
	return io.TeeReader(r, w), w.end
}

type watcher struct {
	history *History
	warn    func(string)
	start   []byte
	ended   bool
}

func (w *watcher) Write(data []byte) (int, error) {
	w.start = append(w.start, data[:min(len(data), startSize-len(w.start))]...)
	if len(w.start) == startSize {
		w.end()
	}
	return len(data), nil
}

func (w *watcher) end() {
	if !w.ended {
		w.ended = true
		w.history.note(w.start, w.warn)
	}
}
