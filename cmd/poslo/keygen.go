package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

func keygenCommand() *cobra.Command {
	var (
		role        identity.Role
		name, agent string
	)
	cmd := &cobra.Command{
		Use:   "keygen [flags] PATH",
		Short: "Make an identity: PATH.key and PATH.pub",
		Long: `Make an identity. PATH.key is private, and stays on its machine. PATH.pub goes
into the trust or, for an anchor, the policy. Neither file is ever overwritten.

To rotate a key, make the new one with the old one's --name and --role.

With --agent the private key stays in an SSH agent, behind a passphrase or in
hardware, and PATH.key only names it. Whatever uses it then needs SSH_AUTH_SOCK.`,
		Example: "  poslo keygen keys/edge\n  poslo keygen --role aggregator keys/aggregator\n" +
			"  ssh-keygen -t ed25519 -f issuer && ssh-add issuer && poslo keygen --role issuer --agent issuer.pub keys/fleet",
		Args: oneArgument,
		RunE: action(func(_ context.Context, args []string) error {
			path := strings.TrimSuffix(args[0], ".key")
			if path == "" || os.IsPathSeparator(path[len(path)-1]) {
				return misuse(fmt.Errorf("%q names no file: give a path such as keys/edge", path))
			}
			key, err := newKey(agent, role, cmp.Or(name, filepath.Base(path)))
			if err != nil {
				return err
			}
			if err := key.Save(path); errors.Is(err, fs.ErrExist) {
				return misuse(fmt.Errorf("%w; a key is never overwritten", err))
			} else if err != nil {
				return err
			}
			_, err = fmt.Fprintln(stdout, key.Public.Line())
			return err
		}),
	}
	flag(cmd, &role, "role", "device", "the key's `ROLE`: device, aggregator (which the trust spells distiller), anchor or issuer", identity.ParseRole)
	optional(cmd, &name, "name", "the `NAME` that owns the key's streams or chunks (default: the last part of PATH)")
	optional(cmd, &agent, "agent", "take the Ed25519 key in the SSH agent whose public half is in this `FILE`")
	complete(cmd, "role", "device", "aggregator", "anchor", "issuer")
	return cmd
}

func newKey(sshPath string, role identity.Role, name string) (*identity.Key, error) {
	if sshPath == "" {
		key, err := identity.Generate(role, name)
		if err != nil {
			return nil, &option.Error{Name: "name", Err: err}
		}
		return key, nil
	}
	content, err := text.ReadFile(sshPath)
	if err != nil {
		return nil, &option.Error{Name: "agent", Err: err}
	}
	key, err := identity.ParseAgentKey(content)
	if err != nil {
		return nil, &option.Error{Name: "agent", Err: fmt.Errorf("%s: %w", sshPath, err)}
	}
	if err := key.Name(role, name); err != nil {
		return nil, &option.Error{Name: "name", Err: err}
	}
	if err := key.Ready(); err != nil {
		log.Warn(err.Error())
	}
	return key, nil
}
