package registrar

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/host/kubernetes"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/test/rig/flbtest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// review takes a token for its account, its node and its audience, with commas between.
func review(_ context.Context, token, _ string) (r kubernetes.Review, _ error) {
	parts := strings.Split(token, ",")
	if len(parts) != 3 {
		r.Error = "token has expired"
		return r, nil
	}
	r.Authenticated, r.Audiences, r.User.Username = true, parts[2:], "system:serviceaccount:"+parts[0]
	r.User.Extra = map[string][]string{"authentication.kubernetes.io/node-name": strings.Fields(parts[1])}
	return r, nil
}

const goodToken = "logging:edge,node-1," + Audience

var request = evolving.Request{Key: identity.ID{1}, Source: "node-1"}

// serve returns a client with that token.
func serve(t *testing.T, r *Registrar, token string) *Client {
	var err error
	r.Key, err = identity.Generate(identity.Issuer, "fleet")
	must(t, err)
	r.Namespace, r.Account, r.Log = "logging", "edge", slog.New(slog.DiscardHandler)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ca := flbtest.Issue(t, nil)
	own := flbtest.Issue(t, ca, "127.0.0.1")
	var serving sync.WaitGroup
	serving.Go(func() { _ = r.Serve(t.Context(), listener, Certificate{own.Cert, own.Key}) })
	t.Cleanup(serving.Wait)
	tokenPath := filepath.Join(t.TempDir(), "token")
	must(t, os.WriteFile(tokenPath, []byte(token+"\n"), 0o600))
	client, err := NewClient("https://"+listener.Addr().String(), tokenPath, ca.Cert, r.Log)
	must(t, err)
	return client
}

func TestOnlyTheEdgeOfThatNodeIsEnrolled(t *testing.T) {
	for token, want := range map[string]string{
		"logging:edge,node-2," + Audience:  `is of the node "node-2"`,
		"logging:edge,," + Audience:        "names no node",
		"logging:other,node-1," + Audience: "not of the edge's account",
		"other:edge,node-1," + Audience:    "not of the edge's account",
		"logging:edge,node-1,api":          "not for the audience",
		"expired":                          "has expired",
		"":                                 "has no token",
		strings.Repeat("x", 2*maxHeader):   "431",
	} {
		client := serve(t, &Registrar{Review: review}, token)
		_, err := client.askOnce(t.Context(), request)
		if err == nil || len(token) < maxHeader && (!errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), want)) {
			t.Errorf("%.40s: %v", token, err)
		}
	}
}

func TestALargeRequestIsNotReviewed(t *testing.T) {
	_, err := serve(t, new(Registrar), goodToken).askOnce(t.Context(), evolving.Request{Source: strings.Repeat("x", maxLine)})
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), "413") {
		t.Error(err)
	}
}

func TestANodeWaitsWhileTheClusterDoesNotAnswer(t *testing.T) {
	var calls atomic.Int32
	r := &Registrar{Review: func(ctx context.Context, token, audience string) (kubernetes.Review, error) {
		if calls.Add(1) < 3 {
			return kubernetes.Review{}, errors.New("down")
		}
		return review(ctx, token, audience)
	}}
	credential, err := serve(t, r, goodToken).Ask(t.Context(), request)
	if err != nil || credential.Issuer != r.Key.Public.ID {
		t.Error(err)
	}
}

func TestATokenGoesOnlyToTheRegistrar(t *testing.T) {
	client := serve(t, new(Registrar), goodToken)
	if _, err := NewClient("http://127.0.0.1:1", client.tokenPath, "", nil); err == nil || !strings.Contains(err.Error(), "https") {
		t.Error(err)
	}
	other, err := NewClient(strings.TrimSuffix(client.url, path), client.tokenPath, flbtest.Issue(t, nil).Cert, nil)
	must(t, err)
	if _, err := other.askOnce(t.Context(), request); err == nil || !strings.Contains(err.Error(), "unknown authority") {
		t.Error(err)
	}
}

func TestRates(t *testing.T) {
	l, now := new(limits), time.Now()
	allowed := func(requests int, address func(int) string) (n int) {
		for i := range requests {
			if l.allow(address(i), now) {
				n++
			}
		}
		return n
	}
	one := allowed(1000, func(i int) string { return fmt.Sprint("192.0.2.1:", i) })
	others := allowed(1000, func(i int) string { return fmt.Sprintf("[2001:db8::%x]:1", i) })
	if one != senderBurst || one+others != totalBurst {
		t.Errorf("one sender gets %d answers, and the others %d", one, others)
	}
	now = now.Add(time.Hour)
	if !l.allow("192.0.2.1:1", now) || len(l.senders) != 1 {
		t.Errorf("%d senders are kept", len(l.senders))
	}
}
