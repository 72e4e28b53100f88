package main

import (
	"context"
	"errors"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/host/kubernetes"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/registrar"
)

func registrarCommand() *cobra.Command {
	var keyPath, listen, account string
	var certificate registrar.Certificate
	cmd := &cobra.Command{
		Use:   "registrar --key FILE --listen HOST:PORT --account NAMESPACE/NAME --tls-cert FILE --tls-key FILE",
		Short: "Enrol a Kubernetes cluster's nodes, each under its own name",
		Long: `Answer poslo enrol --registrar, in a pod that may create TokenReviews. A request
needs a token of the account, for the audience poslo-registrar, that is bound to a
pod on the node which it names as its source.`,
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) (err error) {
			r := &registrar.Registrar{Log: log}
			r.Namespace, r.Account, _ = strings.Cut(account, "/")
			if r.Namespace == "" || r.Account == "" {
				return &option.Error{Name: "account", Err: errors.New("must be NAMESPACE/NAME")}
			}
			r.Key, err = loadKey(keyPath, identity.Issuer)
			if err != nil {
				return err
			}
			if _, err := certificate.Load(); err != nil {
				return &option.Error{Name: "tls_cert", Err: err}
			}
			cluster, err := kubernetes.InCluster()
			if err != nil {
				return misuse(err)
			}
			r.Review = cluster.ReviewToken
			listener, err := net.Listen("tcp", listen)
			if err != nil {
				return &option.Error{Name: "listen", Err: err}
			}
			log.Info("enrolling", "account", account, "issuer", r.Key.Public.Name)
			return r.Serve(ctx, listener, certificate)
		}),
	}
	required(cmd, &keyPath, "key", "the issuer's private key `FILE`")
	required(cmd, &listen, "listen", "where to listen, as `HOST:PORT`")
	required(cmd, &account, "account", "the edge's service account, as `NAMESPACE/NAME`")
	required(cmd, &certificate.Cert, "tls-cert", "the server's certificate `FILE`")
	required(cmd, &certificate.Key, "tls-key", "the `FILE` with that certificate's key")
	return cmd
}
