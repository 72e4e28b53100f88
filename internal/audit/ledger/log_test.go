package ledger

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/witnesstest"
)

// testLog writes a log with package tlog alone, and has a witness that signs anything.
type testLog struct {
	t       *testing.T
	fs      *disktest.FS
	shelf   *countingShelf
	key     *identity.Key
	witness *witnesstest.Witness
	policy  *anchors.Policy
	now     time.Time
	entries [][]byte
	hashes  []tlog.Hash
	written int64
}

type countingShelf struct {
	store.Shelf
	loads atomic.Int64
	down  bool
}

var errDown = errors.New("the store is down")

func (c *countingShelf) LoadAtMost(ctx context.Context, name string, limit int64) ([]byte, string, error) {
	if c.down {
		return nil, "", errDown
	}
	c.loads.Add(1)
	return c.Shelf.LoadAtMost(ctx, name, limit)
}

func newLog(t *testing.T) *testLog {
	l := &testLog{t: t, fs: disktest.New(), witness: witnesstest.New("w", nil), now: time.Unix(1_800_000_000, 0)}
	l.shelf = &countingShelf{Shelf: store.NewDirShelf(l.fs, "log")}
	var err error
	l.key, err = identity.Generate(identity.Anchor, "example.com/log")
	l.must(err)
	l.setPolicy()
	return l
}

func (l *testLog) setPolicy() {
	var err error
	l.policy, err = anchors.ParsePolicy(l.key.Public.Line() + "\n" + witnesstest.Network{l.witness}.Policy(1))
	l.must(err)
}

func (l *testLog) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *testLog) ReadHashes(indices []int64) (hashes []tlog.Hash, _ error) {
	for _, i := range indices {
		hashes = append(hashes, l.hashes[i])
	}
	return hashes, nil
}

func id(n int) (hash facts.Hash) {
	binary.BigEndian.PutUint64(hash[:], uint64(n))
	return hash
}

func (l *testLog) add(entries ...[]byte) {
	for _, entry := range entries {
		hashes, err := tlog.StoredHashes(int64(len(l.entries)), entry, l)
		l.must(err)
		l.entries, l.hashes = append(l.entries, entry), append(l.hashes, hashes...)
	}
}

// chunks adds those with the ids from first to last.
func (l *testLog) chunks(first, last int) {
	for n := first; n <= last; n++ {
		l.add(anchors.Chunk{ID: [32]byte(id(n))}.Entry())
	}
}

func (l *testLog) cutTo(size int64) {
	l.entries, l.hashes, l.written = l.entries[:size], l.hashes[:tlog.StoredHashCount(size)], 0
}

func (l *testLog) get(name string) []byte {
	data, _, err := l.shelf.Load(l.t.Context(), name)
	l.must(err)
	return data
}

func (l *testLog) put(name string, data []byte) {
	_, version, _ := l.shelf.Load(l.t.Context(), name)
	l.must(l.shelf.Swap(l.t.Context(), name, version, data))
}

func (l *testLog) flip(name string) {
	data := l.get(name)
	data[len(data)-1] ^= 1
	l.put(name, data)
}

// publish writes the new tiles and a checkpoint, a minute later, and returns that.
func (l *testLog) publish() []byte {
	size := int64(len(l.entries))
	for _, tile := range tlog.NewTiles(anchors.Height, l.written, size) {
		data, err := tlog.ReadTileData(tile, l)
		l.must(err)
		l.put(anchors.Path(tile), data)
		if tile.L == 0 {
			var bundle []byte
			for _, entry := range l.entries[tile.N*anchors.Width:][:tile.W] {
				bundle = anchors.AppendBundled(bundle, entry)
			}
			tile.L = anchors.Bundles
			l.put(anchors.Path(tile), bundle)
		}
	}
	l.written, l.now = size, l.now.Add(time.Minute)
	root, err := tlog.TreeHash(size, l)
	l.must(err)
	body := l.policy.Text(tlog.Tree{N: size, Hash: root})
	signed, err := note.Sign(&note.Note{Text: body}, l.key.NoteSigner(l.policy.Origin))
	l.must(err)
	signed = append(signed, l.witness.Cosign(body, l.now)...)
	l.put(anchors.CheckpointName, signed)
	return signed
}

func (l *testLog) request(earlier *facts.Log, whole bool) Request {
	return Request{Shelf: l.shelf, Policy: l.policy, Earlier: earlier, Whole: whole, Now: l.now}
}

func (l *testLog) read(earlier *facts.Log, whole bool) *facts.Log {
	l.t.Helper()
	before := describe(earlier)
	log, err := Read(l.t.Context(), l.request(earlier, whole))
	l.must(err)
	if describe(earlier) != before {
		l.t.Fatal("the read has modified Earlier")
	}
	return log
}

// readBothWays fails unless an incremental and a whole read agree.
func (l *testLog) readBothWays(earlier *facts.Log) *facts.Log {
	l.t.Helper()
	part, whole := l.read(earlier, false), l.read(earlier, true)
	if !reflect.DeepEqual(part, whole) {
		l.t.Fatalf("incremental: %s %s\nwhole: %s %s", describe(part), part.Broken, describe(whole), whole.Broken)
	}
	return part
}

func describe(log *facts.Log) string {
	text, _ := json.Marshal(log)
	return string(text)
}

// ids returns the numbers of the chunks, in the order of the batches.
func ids(log *facts.Log) (numbers []int) {
	for _, b := range log.Batches {
		for _, c := range slices.Collect(b.All()) {
			numbers = append(numbers, int(binary.BigEndian.Uint64(c.ID[:])))
		}
	}
	return numbers
}
