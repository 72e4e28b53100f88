package anchor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/identity"
)

// The limits of a witness's reply.
const (
	replyWait = 15 * time.Second
	maxReply  = 64 << 10
)

// witnesses is the client of a policy's witnesses, by C2SP's tlog-witness.
type witnesses struct {
	policy    *anchors.Policy
	key       *identity.Key
	transport http.RoundTripper
	log       *slog.Logger
}

func (ws witnesses) sign(tree tlog.Tree) ([]byte, error) {
	return note.Sign(&note.Note{Text: ws.policy.Text(tree)}, ws.key.NoteSigner(ws.policy.Origin))
}

// askAll calls ask for all witnesses with a URL at once.
func (ws witnesses) askAll(ctx context.Context, ask func(ctx context.Context, i int, w *anchors.Witness)) {
	ctx, cancel := context.WithTimeout(ctx, replyWait)
	defer cancel()
	var asking sync.WaitGroup
	for i, w := range ws.policy.Witnesses {
		if w.URL != "" {
			asking.Go(func() { ask(ctx, i, w) })
		}
	}
	asking.Wait()
}

// noAnswer stands for the size of a witness that has named none.
const noAnswer = -1

// sizes returns how many entries each witness says it has seen. A witness names
// its size when it is sent a checkpoint as if it knew nothing of the log.
func (ws witnesses) sizes(ctx context.Context, log *storedTree) ([]int64, error) {
	tree := tlog.Tree{N: log.Size, Hash: log.root()}
	signed, err := ws.sign(tree)
	if err != nil {
		return nil, err
	}
	sizes := slices.Repeat([]int64{noAnswer}, len(ws.policy.Witnesses))
	ws.askAll(ctx, func(ctx context.Context, i int, w *anchors.Witness) {
		status, reply, _ := ws.post(ctx, w, 0, nil, signed) // cosign warns of one that is down
		size, isConflict := conflictSize(status, reply)
		if isConflict || status == http.StatusOK {
			sizes[i] = size
		}
	})
	return sizes, nil
}

// conflictSize returns the size that a witness knows, if its reply is a conflict.
func conflictSize(status int, reply string) (size int64, ok bool) {
	size, err := strconv.ParseInt(strings.TrimSpace(reply), 10, 64)
	if status != http.StatusConflict || err != nil || size < 0 || size > anchors.MaxSize {
		return 0, false
	}
	return size, true
}

// proposal is a signed checkpoint on its way to the witnesses.
type proposal struct {
	tree   tlog.Tree
	signed []byte
	prove  func(old int64) (tlog.TreeProof, error)
}

// cosign returns the log's checkpoint with the cosignatures that it got, supposing
// that the witnesses know the log up to old.
func (ws witnesses) cosign(ctx context.Context, log *storedTree, old int64) ([]byte, error) {
	tree := tlog.Tree{N: log.Size, Hash: log.root()}
	signed, err := ws.sign(tree)
	if err != nil {
		return nil, err
	}
	var reading sync.Mutex
	p := proposal{tree, signed, func(old int64) (tlog.TreeProof, error) {
		if old == 0 {
			return nil, nil
		}
		reading.Lock()
		defer reading.Unlock()
		return tlog.ProveTree(tree.N, old, log.reader(ctx))
	}}
	lines := make([]string, len(ws.policy.Witnesses))
	ws.askAll(ctx, func(ctx context.Context, i int, w *anchors.Witness) {
		line, err := ws.ask(ctx, w, p, old)
		if err != nil {
			ws.log.Warn("a witness has not cosigned", "witness", w.Name, "cause", err)
		}
		lines[i] = line
	})
	return append(signed, strings.Join(lines, "")...), nil
}

func (ws witnesses) ask(ctx context.Context, w *anchors.Witness, p proposal, old int64) (string, error) {
	for range 3 {
		proof, err := p.prove(old)
		if err != nil {
			return "", err
		}
		status, reply, err := ws.post(ctx, w, old, proof, p.signed)
		if err != nil {
			return "", err
		}
		line := w.Cosignature(ws.policy.Text(p.tree), reply)
		if status == http.StatusOK && line != "" {
			return line, nil
		}
		seen, isConflict := conflictSize(status, reply)
		if !isConflict {
			return "", fmt.Errorf("it answers %d with no valid cosignature: %.200s", status, reply)
		}
		if seen > p.tree.N {
			return "", fmt.Errorf("it has seen %d entries, and the log has only %d", seen, p.tree.N)
		}
		old = seen
	}
	return "", errors.New("it keeps naming another size")
}

func (ws witnesses) post(ctx context.Context, w *anchors.Witness, old int64, proof tlog.TreeProof, signed []byte) (status int, reply string, err error) {
	body := fmt.Appendln(nil, "old", old)
	for _, hash := range proof {
		body = fmt.Appendln(body, hash)
	}
	body = append(append(body, '\n'), signed...)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, w.URL+"/add-checkpoint", bytes.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	// A witness must not send us elsewhere.
	client := http.Client{Transport: ws.transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := client.Do(req)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(io.LimitReader(resp.Body, maxReply+1))
	if len(data) > maxReply {
		err = fmt.Errorf("its reply is over the limit of %d bytes", maxReply)
	}
	return resp.StatusCode, string(data), err
}
