// Package kubernetes makes the few calls of a cluster's API that poslo needs, from inside a pod.
// client-go would double the size of the command and of the plugin for them.
package kubernetes

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	accountFolder = "/var/run/secrets/kubernetes.io/serviceaccount"
	maxReply      = 64 << 20
	timeout       = 30 * time.Second
)

// Client acts as a service account.
type Client struct {
	url, tokenPath string
	http           *http.Client
}

// InCluster returns the client of the pod that it runs in.
func InCluster() (*Client, error) {
	host, port := os.Getenv("KUBERNETES_SERVICE_HOST"), os.Getenv("KUBERNETES_SERVICE_PORT")
	if host == "" || port == "" {
		return nil, errors.New("this is no pod of Kubernetes: KUBERNETES_SERVICE_HOST or KUBERNETES_SERVICE_PORT is not set")
	}
	return New("https://"+net.JoinHostPort(host, port), accountFolder)
}

// New returns a client whose token and ca.crt lie in a folder.
func New(url, folder string) (*Client, error) {
	client, err := HTTPS(filepath.Join(folder, "ca.crt"))
	if err != nil {
		return nil, fmt.Errorf("the pod's service account is not mounted: %w", err)
	}
	return &Client{url: url, tokenPath: filepath.Join(folder, "token"), http: client}, nil
}

// HTTPS returns a client for a server in the cluster, which trusts the authorities in one file.
// It takes no proxy and follows no redirect, as its requests bear a token.
func HTTPS(caPath string) (*http.Client, error) {
	pem, err := os.ReadFile(caPath)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", caPath)
	}
	return &http.Client{
		Timeout:       timeout,
		Transport:     &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, IdleConnTimeout: time.Minute},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}

// Authorize gives a request the token in a file, which the kubelet renews.
func Authorize(r *http.Request, tokenPath string) error {
	token, err := os.ReadFile(tokenPath)
	if err != nil {
		return err
	}
	r.Header.Set("Authorization", "Bearer "+strings.TrimSpace(string(token)))
	return nil
}

type request struct {
	method, path, accept string
	body                 []byte
}

// call decodes the reply as a T. What does not exist gives fs.ErrNotExist.
func call[T any](ctx context.Context, c *Client, r request) (reply T, err error) {
	outgoing, err := http.NewRequestWithContext(ctx, r.method, c.url+r.path, bytes.NewReader(r.body))
	if err != nil {
		return reply, err
	}
	if err := Authorize(outgoing, c.tokenPath); err != nil {
		return reply, err
	}
	outgoing.Header.Set("Content-Type", "application/json")
	outgoing.Header.Set("Accept", r.accept+"application/json")
	response, err := c.http.Do(outgoing)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	body := json.NewDecoder(io.LimitReader(response.Body, maxReply))
	switch {
	case response.StatusCode == http.StatusNotFound:
		return reply, fmt.Errorf("%s: %w", r.path, fs.ErrNotExist)
	case response.StatusCode >= http.StatusMultipleChoices:
		var status struct{ Message string }
		_ = body.Decode(&status) // the code says enough without it
		return reply, fmt.Errorf("the API of Kubernetes answers %s: %.300q", response.Status, status.Message)
	}
	return reply, body.Decode(&reply)
}
