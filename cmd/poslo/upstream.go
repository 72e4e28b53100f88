package main

import (
	"cmp"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/poslo-log/poslo/internal/edge/forward"
	"github.com/poslo-log/poslo/internal/host/option"
)

// upstream is the flags with which a command reaches an aggregator. They are the output's options.
type upstream struct {
	addresses []string
	flags     *pflag.FlagSet
}

func (u *upstream) addFlags(cmd *cobra.Command) {
	u.flags = cmd.Flags()
	flag(cmd, &u.addresses, "upstream", "", "deliver to the aggregator at `HOST:PORT`, or one of several with commas, until it acknowledges", forward.ParseUpstreams)
	u.flags.Bool("tls-enabled", false, "speak TLS to it")
	u.flags.Bool("proxy-env-ignore", false, "connect directly, whatever HTTP_PROXY says")
	for name, usage := range map[string]string{
		"tls-ca-file":     "a `FILE` of the authorities to trust (default: the system's)",
		"tls-cert-file":   "a client certificate's `FILE`",
		"tls-key-file":    "that certificate's key `FILE`",
		"tls-server-name": "the `NAME` to expect of the aggregator (default: its host)",
		"shared-key":      "the `KEY` for Forward's handshake (default: $POSLO_SHARED_KEY, which other users cannot see)",
		"username":        "a user's `NAME` for that handshake",
		"password":        "that user's `PASSWORD` (default: $POSLO_PASSWORD)",
	} {
		optional(cmd, new(string), name, usage)
	}
}

// client returns nil if frames are to go to standard output.
func (u *upstream) client() (*forward.Client, error) {
	if u.addresses == nil && stdout.onTerminal {
		return nil, misuse(errors.New("frames are binary: give --upstream, or send standard output to a file or to poslo distill"))
	}
	if u.addresses == nil {
		return nil, nil
	}
	secrets := map[string]string{"shared_key": os.Getenv("POSLO_SHARED_KEY"), "password": os.Getenv("POSLO_PASSWORD")}
	set := option.NewSet(func(name string) string {
		return cmp.Or(u.flags.Lookup(strings.ReplaceAll(name, "_", "-")).Value.String(), secrets[name])
	}, nil)
	config, err := forward.ReadConfig(set, u.addresses, log)
	if err := set.Err(); err != nil {
		return nil, err
	}
	if err != nil {
		return nil, misuse(err)
	}
	warn(set.Warnings)
	return forward.New(config), nil
}
