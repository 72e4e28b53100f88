// Package anchor keeps an archive's append-only log of chunks, and has witnesses cosign it.
// Others may write to the log's store, so it believes only what a log key or a quorum signed.
package anchor

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxRaces is how often a run starts over because another got in between.
const maxRaces = 20

// Job is the anchor. All but the last two exported fields are required. It runs once at a time;
// any number of Jobs may run at once.
type Job struct {
	Key     *identity.Key
	Trust   *identity.Trust
	Policy  *anchors.Policy
	Archive store.Store
	Anchors store.Shelf
	Log     *slog.Logger

	// For tests:
	Transport http.RoundTripper
	Now       func() time.Time

	verifiedState [sha256.Size]byte
}

// Check reports whether the policy lets this key get a quorum.
func (j *Job) Check() error {
	signed, err := j.witnesses().sign(tlog.Tree{})
	if err != nil {
		return err
	}
	c, err := j.Policy.Open(signed, time.Now())
	if err != nil || !c.Signed {
		return fmt.Errorf("it lacks the key's line: %s", j.Key.Public.Line())
	}
	if !slices.ContainsFunc(j.Policy.Witnesses, func(w *anchors.Witness) bool { return w.URL != "" }) {
		return errors.New("no witness has a URL")
	}
	return nil
}

func (j *Job) witnesses() witnesses { return witnesses{j.Policy, j.Key, j.Transport, j.Log} }

func (j *Job) stateFile(objects int) stateFile {
	return stateFile{j.Anchors, j.Policy, j.Key, stateBaseSize + stateSizePerObject*int64(objects), &j.verifiedState}
}

// Run logs the new chunks, and publishes a checkpoint with a quorum. It returns that, and how many
// chunks it added. If the log has damage that it cannot mend, it returns them beside the error.
func (j *Job) Run(ctx context.Context) (c anchors.Checkpoint, added int, err error) {
	objects, err := j.Archive.List(ctx)
	if err != nil {
		return c, 0, fmt.Errorf("listing the archive: %w", err)
	}
	r := run{
		shelf: j.Anchors, policy: j.Policy, log: j.Log, now: j.Now,
		states:    j.stateFile(len(objects)),
		witnesses: j.witnesses(),
		archive:   &archive{j.Archive, j.Trust, j.Log, objects, map[store.Object]*anchors.Chunk{}},
	}
	if r.now == nil {
		r.now = time.Now
	}
	backoff := pace.Backoff{Max: time.Second}
	for races := 0; ; {
		c, err = r.attempt(ctx)
		if errors.Is(err, errMore) {
			continue
		}
		races++
		mayRetry := errors.Is(err, store.ErrChanged) && races < maxRaces
		if !mayRetry || !backoff.Wait(ctx) {
			return c, r.added, err
		}
	}
}
