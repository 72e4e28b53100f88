package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"cloud.google.com/go/auth"
	"cloud.google.com/go/auth/credentials"
	"cloud.google.com/go/auth/httptransport"
	"cloud.google.com/go/compute/metadata"
	"google.golang.org/api/option"
)

// tokenWait bounds a request for a token.
const tokenWait = 20 * time.Second

// googleCredentials are Google's default credentials. A failure is never remembered.
type googleCredentials struct {
	detect func(*credentials.DetectOptions) (*auth.Credentials, error)
}

func defaultCredentials() *googleCredentials { return &googleCredentials{credentials.DetectDefault} }

// options has a client send its requests through a transport, with a token and the project to bill.
func (g *googleCredentials) options(ctx context.Context, base http.RoundTripper) ([]option.ClientOption, error) {
	found, err := g.find(ctx)
	if err != nil {
		return nil, err
	}
	found.TokenProvider = renewing{found.TokenProvider}
	// The library adds the project only to headers that it is given.
	client, err := httptransport.NewClient(&httptransport.Options{Credentials: found, BaseRoundTripper: base, Headers: http.Header{}, DisableTelemetry: true})
	if err != nil {
		return nil, err
	}
	return []option.ClientOption{option.WithHTTPClient(client), option.WithAuthCredentials(found)}, nil
}

// noneFound is how the library says that there is no file, and no metadata server.
const noneFound = "could not find default credentials"

// find asks the metadata server itself where the library finds nothing. That remembers its
// first answer on whether the server is there, and on GKE it is not in a pod's first seconds.
func (g *googleCredentials) find(ctx context.Context) (*auth.Credentials, error) {
	found, err := g.detect(&credentials.DetectOptions{Scopes: []string{"https://www.googleapis.com/auth/cloud-platform"}}) // IAM decides
	if err == nil || !strings.Contains(err.Error(), noneFound) {
		return found, err
	}
	ctx, cancel := context.WithTimeout(ctx, tokenWait)
	defer cancel()
	tokens := auth.NewCachedTokenProvider(metadataTokens{}, nil)
	if _, err := tokens.Token(ctx); err != nil {
		return nil, fmt.Errorf("GOOGLE_APPLICATION_CREDENTIALS is not set, gcloud has none, and the metadata server gives none: %w", err)
	}
	return auth.NewCredentials(&auth.CredentialsOptions{TokenProvider: tokens, UniverseDomainProvider: auth.CredentialsPropertyFunc(metadataUniverse)}), nil
}

// renewing bounds the wait for a token, and has a failure tried again.
type renewing struct{ auth.TokenProvider }

func (r renewing) Token(ctx context.Context) (*auth.Token, error) {
	ctx, cancel := context.WithTimeout(ctx, tokenWait)
	defer cancel()
	token, err := r.TokenProvider.Token(ctx)
	if err != nil {
		return nil, credentialsError("Google", err, true)
	}
	return token, nil
}

type metadataTokens struct{}

func (metadataTokens) Token(ctx context.Context) (*auth.Token, error) {
	reply, err := metadata.GetWithContext(ctx, "instance/service-accounts/default/token")
	var token struct {
		Value   string `json:"access_token"`
		Seconds int64  `json:"expires_in"`
	}
	if err == nil {
		err = json.Unmarshal([]byte(reply), &token)
	}
	if err != nil {
		return nil, err
	}
	return &auth.Token{Value: token.Value, Expiry: time.Now().Add(time.Duration(token.Seconds) * time.Second)}, nil
}

// metadataUniverse takes the machine to lie in the universe that the user has named, as the library does for its tokens.
func metadataUniverse(context.Context) (string, error) {
	return cmp.Or(os.Getenv("GOOGLE_CLOUD_UNIVERSE_DOMAIN"), "googleapis.com"), nil
}

// credentialsError is tried again only if there were credentials to renew.
func credentialsError(cloud string, cause error, found bool) error {
	if found {
		return fmt.Errorf("%w: renew %s credentials: %s", errCut, cloud, cause.Error())
	}
	return fmt.Errorf("find %s credentials: %s", cloud, cause.Error())
}
