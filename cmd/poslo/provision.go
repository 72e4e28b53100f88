package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/edge/provision"
	"github.com/poslo-log/poslo/internal/identity"
)

func provisionCommand() *cobra.Command {
	var (
		keyPath, source string
		suite           core.Suite
		epochs          int
	)
	cmd := &cobra.Command{
		Use:   "provision --key FILE --source NAME [flags] PATH",
		Short: "Make a microcontroller's key: PATH.eep and PATH.kit",
		Long: `Make a series key for one microcontroller. PATH.eep is its EEPROM, and is secret:
load it once, into one device, and delete it. To load it twice reveals the key.
PATH.kit is public, and goes to poslo relay. Neither file is ever overwritten.`,
		Example: "  poslo provision --key keys/fleet.key --source boiler-7 devices/boiler-7",
		Args:    oneArgument,
		RunE: action(func(_ context.Context, args []string) error {
			path := strings.TrimSuffix(args[0], ".eep")
			if path == "" || os.IsPathSeparator(path[len(path)-1]) {
				return misuse(fmt.Errorf("%q names no file: give a path such as devices/boiler-7", path))
			}
			key, err := loadKey(keyPath, identity.Device)
			if err != nil {
				return err
			}
			made, err := provision.New(key, source, suite, epochs)
			if err != nil {
				return err
			}
			if err := made.Save(path); errors.Is(err, fs.ErrExist) {
				return misuse(fmt.Errorf("%w; a key is never overwritten", err))
			} else if err != nil {
				return err
			}
			_, err = fmt.Fprintf(stdout, "stream %v: %d epochs, in %d bytes of EEPROM\n", made.Stream, epochs, len(made.Image))
			return err
		}),
	}
	required(cmd, &keyPath, "key", "the private key `FILE` of a device's identity, which stays on this host")
	required(cmd, &source, "source", "the source's `NAME`")
	flag(cmd, &suite, "suite", "sha256", "the `SUITE`: sha256 or aes", edge.ParseSuite)
	flag(cmd, &epochs, "epochs", strconv.Itoa(provision.DefaultEpochs),
		"the key can seal `N` epochs: a power of two, up to "+strconv.Itoa(provision.MaxEpochs), provision.ParseEpochs)
	complete(cmd, "suite", "sha256", "aes")
	return cmd
}
