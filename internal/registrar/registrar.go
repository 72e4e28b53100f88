// Package registrar enrols a cluster's nodes, each under its own name alone. Kubernetes
// says who is asking.
package registrar

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/host/kubernetes"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

const (
	// Audience is the one that a token must have been made for.
	Audience = "poslo-registrar"

	path    = "/v1/credentials"
	maxLine = 4 << 10
)

// Registrar answers the requests of poslo enrol.
type Registrar struct {
	Key *identity.Key
	// Namespace and Account are those of the edge's service account.
	Namespace, Account string
	Review             func(ctx context.Context, token, audience string) (kubernetes.Review, error)
	Log                *slog.Logger

	limits limits
	noise  pace.Limit
}

type refusal struct {
	status int
	reason string
}

func (r *Registrar) answer(w http.ResponseWriter, incoming *http.Request) {
	request, refused := r.admit(w, incoming)
	if refused != nil {
		if r.noise.Allow() {
			r.Log.Warn("refused a request", "from", incoming.RemoteAddr, "cause", refused.reason)
		}
		http.Error(w, refused.reason, refused.status)
		return
	}
	credential, err := evolving.Issue(r.Key, request, time.Now())
	if err != nil {
		r.Log.Error("cannot enrol a node", "source", request.Source, "cause", err)
		http.Error(w, "the issuer's key is away", http.StatusServiceUnavailable)
		return
	}
	r.Log.Info("enrolled a node", "source", request.Source, "key", request.Key.String())
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = fmt.Fprintln(w, credential.Line(request)) // or the node asks again
}

func (r *Registrar) admit(w http.ResponseWriter, incoming *http.Request) (none evolving.Request, _ *refusal) {
	if !r.limits.allow(incoming.RemoteAddr, time.Now()) {
		return none, &refusal{http.StatusTooManyRequests, "there are too many requests"}
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, incoming.Body, maxLine))
	if err != nil {
		return none, &refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the request is cut short, or has over %d bytes", maxLine)}
	}
	request, _, err := evolving.ParseLine(strings.TrimSpace(string(body)), false)
	if err != nil {
		return none, &refusal{http.StatusBadRequest, text.Safe(err.Error())}
	}
	token, isBearer := strings.CutPrefix(incoming.Header.Get("Authorization"), "Bearer ")
	if !isBearer || token == "" {
		return none, &refusal{http.StatusUnauthorized, "the request has no token"}
	}
	review, err := r.Review(incoming.Context(), token, Audience)
	if err != nil {
		return none, &refusal{http.StatusServiceUnavailable, "the token cannot be reviewed: " + err.Error()}
	}
	return request, r.judge(review, request.Source)
}

func (r *Registrar) judge(review kubernetes.Review, source string) *refusal {
	account := fmt.Sprintf("system:serviceaccount:%s:%s", r.Namespace, r.Account)
	switch {
	case !review.Authenticated:
		return &refusal{http.StatusUnauthorized, fmt.Sprintf("the token is not valid: %.300q", review.Error)}
	case !slices.Contains(review.Audiences, Audience):
		return &refusal{http.StatusUnauthorized, "the token is not for the audience " + Audience}
	case review.User.Username != account:
		return &refusal{http.StatusForbidden, fmt.Sprintf("the token is that of %q, and not of the edge's account", review.User.Username)}
	case review.Node() == "":
		return &refusal{http.StatusForbidden, "the token names no node: it must be bound to a pod, in Kubernetes 1.30 or later"}
	case review.Node() != source:
		return &refusal{http.StatusForbidden, fmt.Sprintf("the token is of the node %q, and the request is for %q", review.Node(), source)}
	}
	return nil
}
