package simulate

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/anchor"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/format/chunk"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/witnesstest"
)

// witnessed is the log, and the truth about it. It stays within one tile.
type witnessed struct {
	log                       *files
	anchor                    *anchor.Job
	witness                   *witnesstest.Witness
	anchorDown, anchorWasDown bool
	// anchored is set while the last run has succeeded, and nothing has changed since.
	anchored bool
	backups  []logBackup
	// largest is the largest log that had a quorum, and largestSeen that which an audit's state has.
	largest, largestSeen int64
	logHarmed            bool // ever
	// What a hostile anchor has had witnessed:
	malformed bool
	falsified []*content
	// These are set until an operator has seen that, which takes a log that verifies.
	malformedUnaccepted, shrunkUnaccepted bool
	// witnessesWentBack is set once they have forgotten an entry.
	witnessesWentBack bool
}

type logBackup struct {
	*files
	size int64
}

func (w *world) setUpWitnesses() {
	now, key := func() time.Time { return w.now }, get(identity.Generate(identity.Anchor, "log"))
	w.witness, w.log = witnesstest.New("w", now), newFiles()
	network := witnesstest.Network{w.witness}
	policy := get(anchors.ParsePolicy(key.Public.Line() + "\n" + network.Policy(1)))
	w.anchor = &anchor.Job{Key: key, Policy: policy, Archive: w.archive, Anchors: w.log, Log: quiet, Transport: network, Now: now}
	w.runAnchor()
}

// runAnchor is a step of its own, and also comes before each audit and around each wait.
func (w *world) runAnchor() {
	w.anchored, w.anchorWasDown = false, w.anchorWasDown || w.anchorDown
	if !w.policy || w.anchorDown {
		return
	}
	w.anchor.Trust = w.trust
	checkpoint, _, err := w.anchor.Run(ctx)
	if err != nil && !w.everTainted {
		fail("the anchor fails: " + err.Error())
	}
	if err != nil {
		return
	}
	w.anchored = true
	if checkpoint.N > w.largest || w.backups == nil {
		w.backups = append(w.backups, logBackup{w.log.clone(), checkpoint.N})
	}
	w.largest = max(w.largest, checkpoint.N)
	for _, o := range w.objects {
		if o.loggedAt == 0 && !o.wrecked {
			o.loggedAt = checkpoint.N
		}
	}
}

// shown returns the checkpoint that is there, and the entries of its bundle if they are whole.
func (w *world) shown() (c anchors.Checkpoint, entries [][]byte, whole bool) {
	c, err := w.anchor.Policy.Open(w.log.byName[anchors.CheckpointName].data, w.now)
	if err != nil || c.N == 0 {
		return c, nil, err == nil
	}
	entries, err = anchors.SplitBundle(w.log.byName[anchors.Path(anchors.TileOf(anchors.Bundles, 0, c.N))].data)
	return c, entries, err == nil && int64(len(entries)) == c.N
}

// logIsSound reports whether the log that is there verifies, and has a fresh quorum.
func (w *world) logIsSound() bool {
	c, entries, whole := w.shown()
	hashes := w.log.byName[anchors.Path(anchors.TileOf(0, 0, c.N))].data
	return whole && w.now.Sub(c.Last) <= maxAnchorAge && bytes.Equal(hashes, anchors.LeafHashes(entries))
}

func entryOf(c *content) anchors.Chunk {
	if c.entry == nil {
		opened := get(chunk.Open(bytes.NewReader(c.data), int64(len(c.data))))
		c.entry = &anchors.Chunk{ID: opened.ID, Slot: opened.Manifest.Slot, Closed: opened.Manifest.Closed}
	}
	return *c.entry
}

// isLoggedAs reports whether a name is the object's, or the one that its entry gives it.
func (o *object) isLoggedAs(name string) bool {
	if o.name == name || o.wrecked {
		return o.name == name
	}
	entry := entryOf(o.content)
	return chunk.Name(entry.Slot, entry.Closed, entry.ID) == name
}

var zeros = make([]byte, 20<<20)

// harmLog is a writer of the log's store, who has no key.
func (w *world) harmLog(how int) {
	if !w.policy {
		return
	}
	c, _, _ := w.shown()
	bundle, hashes := anchors.Path(anchors.TileOf(anchors.Bundles, 0, c.N)), anchors.Path(anchors.TileOf(0, 0, c.N))
	switch how % 6 {
	case 0:
		delete(w.log.byName, anchors.CheckpointName)
	case 1:
		w.log.set(anchors.CheckpointName, zeros)
	case 2:
		w.log.set(bundle, zeros)
	case 3:
		delete(w.log.byName, hashes)
	case 4:
		w.log.set(hashes, zeros[:c.N*tlog.HashSize])
	case 5:
		delete(w.log.byName, "state")
	}
	w.anchored, w.logHarmed = false, true
}

// forgeState has the anchor's state commit to a malformed entry, or to the newest chunk as one of 1970.
func (w *world) forgeState(a, _ int) {
	o := pickRecent(w.objects, 0)
	if !w.policy || o == nil || o.wrecked {
		return
	}
	payload, err := wire.Anchor.Unseal(w.log.byName["state"].data)
	if err != nil {
		return
	}
	var state map[string]json.RawMessage
	var batch [][]byte
	must(json.Unmarshal(payload, &state))
	must(json.Unmarshal(state["batch"], &batch))
	state["batch"] = get(json.Marshal(append(batch, falseEntry(o.content, a))))
	w.log.set("state", wire.Anchor.Seal(get(json.Marshal(state))))
}

func falseEntry(c *content, kind int) []byte {
	if kind%2 == 0 {
		return []byte("\x02x")
	}
	entry := entryOf(c)
	entry.Closed = 1
	return entry.Entry()
}

// falseEntry is whoever has the anchor's key. The witness sees only that the log has grown.
func (w *world) falseEntry(a, _ int) {
	o := pickRecent(w.objects, 0)
	if !w.policy || o == nil || o.wrecked {
		return
	}
	c, entries, whole := w.shown()
	if !whole || c.N != w.largest {
		return
	}
	entries = append(entries, falseEntry(o.content, a))
	var bundle []byte
	for _, entry := range entries {
		bundle = anchors.AppendBundled(bundle, entry)
	}
	tree := tlog.Tree{N: int64(len(entries)), Hash: rootOf(entries)}
	body := w.anchor.Policy.Text(tree)
	signed := get(note.Sign(&note.Note{Text: body}, w.anchor.Key.NoteSigner(w.anchor.Policy.Origin)))
	w.log.set(anchors.Path(anchors.TileOf(anchors.Bundles, 0, tree.N)), bundle)
	w.log.set(anchors.Path(anchors.TileOf(0, 0, tree.N)), anchors.LeafHashes(entries))
	w.log.set(anchors.CheckpointName, append(signed, w.witness.Cosign(body, w.now)...))
	w.witness.Adopt(tree)
	w.largest, w.anchored, w.logHarmed = tree.N, false, true
	for _, other := range w.objects {
		other.leftOut = other.leftOut || other.loggedAt == 0 && w.now.Sub(other.closed) > maxAnchorAge
	}
	if a%2 == 0 {
		w.malformed, w.malformedUnaccepted = true, true
		return
	}
	w.falsified = append(w.falsified, o.content)
	if o.loggedAt == 0 {
		o.loggedAt = tree.N
	}
}

func rootOf(entries [][]byte) tlog.Hash {
	if len(entries) == 1 {
		return tlog.RecordHash(entries[0])
	}
	left := 1
	for 2*left < len(entries) {
		left *= 2
	}
	return tlog.NodeHash(rootOf(entries[:left]), rootOf(entries[left:]))
}

// rollBackLog puts an earlier checkpoint back, or all earlier files.
func (w *world) rollBackLog(backup logBackup, all bool) {
	w.anchored, w.logHarmed = false, true
	if all {
		w.log.byName = maps.Clone(backup.byName)
		return
	}
	w.log.byName[anchors.CheckpointName] = backup.byName[anchors.CheckpointName]
}

// logBack may also stop the anchor, or restore the witness from a backup too.
func (w *world) logBack(a, b int) {
	if !w.policy {
		return
	}
	at := len(w.backups) - 1 - a%len(w.backups)
	w.rollBackLog(w.backups[at], b%4 > 0)
	w.anchorDown = b%4 < 2
	w.shrunkUnaccepted = w.shrunkUnaccepted || w.backups[at].size < w.largestSeen
	if b%4 < 3 {
		return
	}
	w.backups = w.backups[:at+1]
	c, entries, _ := w.shown()
	w.witness.Adopt(c.Tree)
	w.largest = c.N
	w.malformed = slices.ContainsFunc(entries, func(entry []byte) bool { return len(entry) == 2 })
	w.falsified = slices.DeleteFunc(w.falsified, func(c *content) bool {
		return !slices.ContainsFunc(entries, func(entry []byte) bool { return bytes.Equal(entry, falseEntry(c, 1)) })
	})
	for _, o := range slices.Concat(w.objects, w.gone) {
		if o.loggedAt > c.N {
			o.loggedAt, w.witnessesWentBack = 0, true
		}
	}
}
