package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/poslo-log/poslo/internal/host/config"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/storage/store"
)

var (
	// sharedKeys stand at the top of a config, for each of the readers that has such a flag.
	sharedKeys = []string{"trust", "archive", "catalog", "retention", "accept", "policy", "anchors", "max-anchor-age"}
	readers    = []string{"audit", "sources", "cat", "prove", "check", "revoke", "anchor"}
	// pathWords are how the help names a value that is a path, unless it is a URL.
	pathWords = []string{"FILE", "DIR", "PATH", "STORE", "ARCHIVE"}
)

// addConfig gives --config to each command that has flags, but for the one that writes the file.
func addConfig(root *cobra.Command) {
	schema := config.Schema{Shared: sharedKeys, Sections: map[string][]string{}}
	for _, cmd := range root.Commands() {
		if !cmd.HasFlags() || cmd.Name() == "init" {
			continue
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) { schema.Sections[cmd.Name()] = append(schema.Sections[cmd.Name()], f.Name) })
		var path string
		optional(cmd, &path, "config", "take the flags that are not given from this `FILE` (default: $POSLO_CONFIG)")
		cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
			if err := configure(cmd, cmp.Or(path, os.Getenv("POSLO_CONFIG")), schema); err != nil {
				return misuse(&option.Error{Name: "config", Err: err})
			}
			return nil
		}
	}
}

func configure(cmd *cobra.Command, path string, schema config.Schema) error {
	if path == "" {
		return nil
	}
	file, err := config.Read(path, schema)
	if err != nil {
		return err
	}
	settings := file.Sections[cmd.Name()]
	if slices.Contains(readers, cmd.Name()) {
		settings = append(settings, file.Shared...)
	}
	leftOut := ruledOut(cmd, settings, filepath.Dir(path))
	for _, setting := range settings {
		f := cmd.Flags().Lookup(setting.Key)
		if f == nil || f.Changed || slices.Contains(leftOut, setting.Key) {
			continue
		}
		if err := set(cmd, f, setting.Values, filepath.Dir(path)); err != nil {
			return fmt.Errorf("%s: line %d: %w", path, setting.Line, err)
		}
	}
	return nil
}

// ruledOut returns the keys that do not go with the command line's flags.
func ruledOut(cmd *cobra.Command, settings []config.Setting, folder string) []string {
	if !slices.Contains(readers, cmd.Name()) {
		return nil
	}
	// A state that has seen another archive reports it as rolled back from then on.
	memory := []string{"state", "new-only", "roster", "catalog"}
	remembers := slices.ContainsFunc(settings, func(s config.Setting) bool {
		return slices.Contains(memory, s.Key) && cmd.Flags().Lookup(s.Key) != nil
	})
	if remembers && readsAnotherArchive(cmd, settings, folder) {
		log.Warn("--archive is not the config's, so its state, roster and catalog are left out")
		return memory
	}
	if slices.ContainsFunc([]string{"source", "since", "until"}, cmd.Flags().Changed) {
		return []string{"roster"} // which needs the whole archive
	}
	return nil
}

func readsAnotherArchive(cmd *cobra.Command, settings []config.Setting, folder string) bool {
	at := slices.IndexFunc(settings, func(s config.Setting) bool { return s.Key == "archive" && len(s.Values) == 1 })
	if at < 0 || !cmd.Flags().Changed("archive") {
		return false
	}
	given, own := cmd.Flag("archive").Value.String(), inFolder(folder, settings[at].Values[0])
	return !store.Inside(given, own) || !store.Inside(own, given)
}

func set(cmd *cobra.Command, f *pflag.Flag, values []string, folder string) error {
	_, repeats := f.Value.(*list)
	if len(values) > 1 && !repeats {
		return fmt.Errorf("%s takes one value, and no list", f.Name)
	}
	for _, value := range values {
		if err := cmd.Flags().Set(f.Name, resolve(f, value, folder)); err != nil {
			return err
		}
	}
	return nil
}

// resolve makes a flag's path count from the folder.
func resolve(f *pflag.Flag, value, folder string) string {
	word, _ := pflag.UnquoteUsage(f)
	name, file, named := strings.Cut(value, "=")
	switch {
	case slices.Contains(pathWords, word):
		return inFolder(folder, value)
	case f.Name == "roster" && named && file != "kubernetes" && !strings.HasPrefix(file, "kubernetes:"):
		return name + "=" + inFolder(folder, file)
	}
	return value
}

func inFolder(folder, path string) string {
	if path == "" || folder == "." || filepath.IsAbs(path) || strings.Contains(path, "://") {
		return path
	}
	return folder + string(filepath.Separator) + path // Join would take .. out of a link's path
}
