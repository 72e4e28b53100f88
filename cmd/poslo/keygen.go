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
)

func keygenCommand() *cobra.Command {
	var (
		role identity.Role
		name string
	)
	cmd := &cobra.Command{
		Use:   "keygen [flags] PATH",
		Short: "Make an identity: PATH.key and PATH.pub",
		Long: `Make an identity. PATH.key is private, and stays on its machine. PATH.pub goes
into the trust or, for an anchor, the policy. Neither file is ever overwritten.

To rotate a key, make the new one with the old one's --name and --role.`,
		Example: "  poslo keygen keys/edge\n  poslo keygen --role distiller keys/aggregator",
		Args:    oneArgument,
		RunE: action(func(_ context.Context, args []string) error {
			path := strings.TrimSuffix(args[0], ".key")
			if path == "" || os.IsPathSeparator(path[len(path)-1]) {
				return misuse(fmt.Errorf("%q names no file: give a path such as keys/edge", path))
			}
			key, err := identity.Generate(role, cmp.Or(name, filepath.Base(path)))
			if err != nil {
				return &option.Error{Name: "name", Err: err}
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
	flag(cmd, &role, "role", "device", "the key's `ROLE`: device, distiller, anchor or issuer", identity.ParseRole)
	optional(cmd, &name, "name", "the `NAME` that owns the key's streams or chunks (default: the last part of PATH)")
	complete(cmd, "role", "device", "distiller", "anchor", "issuer")
	return cmd
}
