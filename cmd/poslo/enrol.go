package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/registrar"
	"github.com/poslo-log/poslo/internal/storage/disk"
	"github.com/poslo-log/poslo/internal/text"
)

func enrolCommand() *cobra.Command {
	var source, issuerPath, registrarURL, tokenPath, caPath string
	folder := edge.Folder{FS: disk.OS}
	cmd := &cobra.Command{
		Use:     "enrol --state DIR (--source NAME [--issuer FILE | --registrar URL --token FILE --ca FILE] | CREDENTIAL)",
		Aliases: []string{"enroll"},
		Short:   "Give a device a key that a thief cannot turn on its past",
		Long: `Make an evolving key in a device's state folder, and have an issuer vouch for it.

With --source and --issuer this does all at once, and nothing if the folder is
enrolled. So it does with --registrar, for which it waits as long as that is away.
With --source alone it prints a request for poslo issue. Then give it the
CREDENTIAL that comes back: the line, a file that has it, or - for standard input.`,
		Args: cobra.MaximumNArgs(1),
		RunE: action(func(ctx context.Context, args []string) (err error) {
			if (source == "") == (len(args) == 0) || issuerPath+registrarURL != "" && len(args) > 0 {
				return misuse(errors.New("give either --source, or a credential"))
			}
			if key, _ := folder.Key(); key != nil && key.Enrolled() && key.Source == source {
				log.Info(fmt.Sprintf("%s is already enrolled as %q, and stays as it is; another issuer takes a new folder", folder.Path, source))
				return nil
			}
			issue, err := issuerOf(issuerPath, args)
			if registrarURL != "" {
				issue, err = registrarAt(ctx, registrarURL, tokenPath, caPath)
			}
			if err != nil {
				return err
			}
			key, err := folder.Enrol(source, evolving.Height, issue)
			if errors.Is(err, edge.ErrRefused) || errors.Is(err, registrar.ErrRefused) {
				return misuse(err)
			} else if err == nil && issue == nil {
				_, err = fmt.Fprintln(stdout, key.Request)
			} else if err == nil {
				log.Info(fmt.Sprintf("%s is enrolled as %q", folder.Path, key.Source))
			}
			return err
		}),
	}
	required(cmd, &folder.Path, "state", "the device's state folder, `DIR`")
	flag(cmd, &source, "source", "", "the source's `NAME`, which is then for good", func(name string) (string, error) { return name, identity.CheckName("source", name) })
	optional(cmd, &issuerPath, "issuer", "the issuer's private key `FILE`")
	optional(cmd, &registrarURL, "registrar", "the `URL` of poslo registrar, as https://HOST:PORT")
	optional(cmd, &tokenPath, "token", "the `FILE` with the pod's token for the registrar")
	optional(cmd, &caPath, "ca", "the `FILE` with the authority of the registrar's certificate")
	cmd.MarkFlagsRequiredTogether("registrar", "token", "ca")
	cmd.MarkFlagsMutuallyExclusive("registrar", "issuer")
	return cmd
}

// issuing answers a request.
type issuing = func(evolving.Request) (evolving.Credential, error)

func registrarAt(ctx context.Context, url, tokenPath, caPath string) (issuing, error) {
	client, err := registrar.NewClient(url, tokenPath, caPath, log)
	return func(r evolving.Request) (evolving.Credential, error) { return client.Ask(ctx, r) }, err
}

// issuerOf returns what answers a request: an issuer's key, credentials that came back, or nil.
func issuerOf(keyPath string, credentials []string) (issuing, error) {
	if keyPath != "" {
		key, err := identity.LoadKey(keyPath, identity.Issuer)
		if err != nil {
			return nil, misuse(fmt.Errorf("--issuer: %w", err))
		}
		return func(r evolving.Request) (evolving.Credential, error) { return evolving.Issue(key, r, time.Now()) }, nil
	} else if len(credentials) == 0 {
		return nil, nil
	}
	given := map[evolving.Request]evolving.Credential{}
	err := eachLine(credentials, true, func(r evolving.Request, c evolving.Credential) { given[r] = c })
	return func(r evolving.Request) (evolving.Credential, error) {
		if c, ok := given[r]; ok {
			return c, nil
		}
		return evolving.Credential{}, misuse(fmt.Errorf("no credential there answers this folder's request: %v", r))
	}, err
}

// eachLine reads requests or credentials. Each argument is one, or a file of them.
func eachLine(args []string, credentials bool, visit func(evolving.Request, evolving.Credential)) (err error) {
	for _, arg := range args {
		content := arg
		if arg == "-" {
			content, err = text.Read("standard input", os.Stdin)
		} else if !strings.HasPrefix(arg, "poslo1 ") {
			content, err = text.ReadFile(arg)
		}
		if err != nil {
			return misuse(err)
		}
		for _, line := range text.Lines(content) {
			r, c, err := evolving.ParseLine(line.Text, credentials)
			if err != nil {
				return misuse(fmt.Errorf("%.60s: line %d: %w", arg, line.Number, err))
			}
			visit(r, c)
		}
	}
	return nil
}

func issueCommand() *cobra.Command {
	var keyPath string
	cmd := &cobra.Command{
		Use:   "issue --key FILE [REQUEST...]",
		Short: "Answer the requests of poslo enrol",
		Long: `Print a credential for each request. A REQUEST is the line, or a file of such lines;
with none, they come from standard input. Whoever made a request can then sign as
its source, so read them first.`,
		RunE: action(func(_ context.Context, args []string) error {
			key, err := loadKey(keyPath, identity.Issuer)
			if err != nil {
				return err
			}
			if len(args) == 0 {
				args = []string{"-"}
			}
			return answer(key, args)
		}),
	}
	required(cmd, &keyPath, "key", "the issuer's private key `FILE`")
	return cmd
}

// answer prints all credentials, or none.
func answer(key *identity.Key, args []string) error {
	var requests []evolving.Request
	if err := eachLine(args, false, func(r evolving.Request, _ evolving.Credential) { requests = append(requests, r) }); err != nil {
		return err
	}
	if len(requests) == 0 {
		return misuse(errors.New("there is no request in the input"))
	}
	var out strings.Builder
	for _, r := range requests {
		credential, err := evolving.Issue(key, r, time.Now())
		if err != nil {
			return err
		}
		fmt.Fprintln(&out, credential.Line(r))
	}
	_, err := fmt.Fprint(stdout, &out)
	return err
}
