package registrar

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/host/kubernetes"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/text"
)

// ErrRefused means that to ask again would not help.
var ErrRefused = errors.New("the registrar refuses")

// Client asks a registrar.
type Client struct {
	url, tokenPath string
	http           *http.Client
	log            *slog.Logger
}

// NewClient checks its arguments, and names a wrong one in an *option.Error.
func NewClient(address, tokenPath, caPath string, log *slog.Logger) (*Client, error) {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme != "https" || parsed.Host == "" {
		return nil, &option.Error{Name: "registrar", Err: errors.New("must be https://HOST:PORT, as the token is a secret")}
	}
	if _, err := text.ReadFile(tokenPath); err != nil {
		return nil, &option.Error{Name: "token", Err: err}
	}
	client, err := kubernetes.HTTPS(caPath)
	if err != nil {
		return nil, &option.Error{Name: "ca", Err: err}
	}
	return &Client{url: parsed.JoinPath(path).String(), tokenPath: tokenPath, http: client, log: log}, nil
}

// Ask waits for as long as the registrar is away or busy.
func (c *Client) Ask(ctx context.Context, request evolving.Request) (evolving.Credential, error) {
	backoff, noise := pace.Backoff{Max: 10 * time.Second}, pace.Limit{}
	for {
		credential, err := c.askOnce(ctx, request)
		if err == nil || errors.Is(err, ErrRefused) {
			return credential, err
		}
		if noise.Allow() {
			c.log.Warn("waiting for the registrar", "cause", err)
		}
		if !backoff.Wait(ctx) {
			return credential, err
		}
	}
}

func (c *Client) askOnce(ctx context.Context, request evolving.Request) (none evolving.Credential, _ error) {
	outgoing, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, strings.NewReader(request.String()))
	if err != nil {
		return none, err
	}
	if err := kubernetes.Authorize(outgoing, c.tokenPath); err != nil {
		return none, err
	}
	response, err := c.http.Do(outgoing)
	if err != nil {
		return none, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxLine))
	line := strings.TrimSpace(string(body))
	switch {
	case err != nil:
		return none, err
	case response.StatusCode == http.StatusTooManyRequests || response.StatusCode >= http.StatusInternalServerError:
		return none, fmt.Errorf("it answers %d: %.400s", response.StatusCode, text.Safe(line))
	case response.StatusCode != http.StatusOK:
		return none, fmt.Errorf("%w with %d: %.400s", ErrRefused, response.StatusCode, text.Safe(line))
	}
	answered, credential, err := evolving.ParseLine(line, true)
	if err != nil || answered != request {
		return none, fmt.Errorf("%w: its answer is no credential for this request", ErrRefused)
	}
	return credential, nil
}
