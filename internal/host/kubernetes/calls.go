package kubernetes

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"
)

// Nodes returns when each Node that fits a label selector was made, by its name.
func (c *Client) Nodes(ctx context.Context, selector string) (map[string]time.Time, error) {
	type list struct {
		Metadata struct{ Continue string }
		Items    []struct {
			Metadata struct {
				Name              string
				CreationTimestamp time.Time
			}
		}
	}
	const onlyMetadata = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,"
	nodes, query := map[string]time.Time{}, url.Values{"labelSelector": {selector}, "limit": {"500"}}
	for {
		page, err := call[list](ctx, c, request{method: http.MethodGet, path: "/api/v1/nodes?" + query.Encode(), accept: onlyMetadata})
		if err != nil {
			return nil, err
		}
		for _, node := range page.Items {
			nodes[node.Metadata.Name] = node.Metadata.CreationTimestamp
		}
		if page.Metadata.Continue == "" {
			return nodes, nil
		}
		query.Set("continue", page.Metadata.Continue)
	}
}

// Review is what the cluster says of a token.
type Review struct {
	Authenticated bool
	Error         string
	Audiences     []string
	User          struct {
		Username string
		Extra    map[string][]string
	}
}

// Node returns that of the pod to which the token is bound, or nothing.
func (r Review) Node() string {
	names := r.User.Extra["authentication.kubernetes.io/node-name"]
	if len(names) != 1 {
		return ""
	}
	return names[0]
}

// ReviewToken asks whether a token is good for an audience, and whose it is.
func (c *Client) ReviewToken(ctx context.Context, token, audience string) (Review, error) {
	var asked struct {
		Spec struct {
			Token     string   `json:"token"`
			Audiences []string `json:"audiences"`
		} `json:"spec"`
	}
	asked.Spec.Token, asked.Spec.Audiences = token, []string{audience}
	body, err := json.Marshal(asked)
	if err != nil {
		return Review{}, err
	}
	reply, err := call[struct{ Status Review }](ctx, c, request{method: http.MethodPost, path: "/apis/authentication.k8s.io/v1/tokenreviews", body: body})
	return reply.Status, err
}

// DaemonSet is how far one has come.
type DaemonSet struct {
	Status struct{ ObservedGeneration, DesiredNumberScheduled, NumberReady int }
}

// IsReady reports whether it has a ready pod on each of its nodes.
func (d DaemonSet) IsReady() bool {
	return d.Status.ObservedGeneration > 0 && d.Status.NumberReady >= d.Status.DesiredNumberScheduled
}

func daemonSetPath(namespace, name string) string {
	return fmt.Sprintf("/apis/apps/v1/namespaces/%s/daemonsets/%s", url.PathEscape(namespace), url.PathEscape(name))
}

// DaemonSet returns one.
func (c *Client) DaemonSet(ctx context.Context, namespace, name string) (DaemonSet, error) {
	return call[DaemonSet](ctx, c, request{method: http.MethodGet, path: daemonSetPath(namespace, name)})
}

// DeleteDaemonSet deletes one, and has its pods stopped.
func (c *Client) DeleteDaemonSet(ctx context.Context, namespace, name string) error {
	_, err := call[struct{}](ctx, c, request{method: http.MethodDelete, path: daemonSetPath(namespace, name) + "?propagationPolicy=Background"})
	return err
}
