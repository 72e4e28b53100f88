package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// manCommand is for the packages. It is hidden, and no API.
func manCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "man DIR", Short: "Write a manual page for each command", Hidden: true, Args: oneArgument}
	cmd.RunE = action(func(_ context.Context, args []string) error {
		root := newRoot()
		for _, each := range append(root.Commands(), root) {
			if each.Hidden {
				continue
			}
			if err := os.WriteFile(filepath.Join(args[0], manName(each)+".1"), []byte(manPage(each)), 0o644); err != nil {
				return err
			}
		}
		return nil
	})
	return cmd
}

func manName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// manPage keeps the lines of the help as they are. Cobra's own pages run them together, and lose the flags' placeholders.
func manPage(cmd *cobra.Command) string {
	var page strings.Builder
	verbatim := func(heading, text string) {
		if text != "" {
			fmt.Fprintf(&page, ".SH %s\n.nf\n%s\n.fi\n", heading, roff(text))
		}
	}
	item := func(name, text string) { fmt.Fprintf(&page, ".TP\n\\fB%s\\fR\n%s\n", roff(name), roff(text)) }

	fmt.Fprintf(&page, ".TH %s 1 \"\" \"poslo %s\"\n.nh\n.ad l\n", strings.ToUpper(manName(cmd)), version())
	fmt.Fprintf(&page, ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n%s\n", manName(cmd), roff(cmd.Short), roff(cmd.UseLine()))
	verbatim("DESCRIPTION", cmp.Or(cmd.Long, cmd.Short+"."))
	if cmd.HasFlags() {
		page.WriteString(".SH OPTIONS\n")
	}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		placeholder, usage := pflag.UnquoteUsage(f)
		if f.DefValue != "" && f.DefValue != "false" {
			usage += " (default: " + f.DefValue + ")"
		}
		item("--"+f.Name+" "+placeholder, usage)
	})
	verbatim("EXAMPLES", cmd.Example)
	page.WriteString(".SH SEE ALSO\n")
	if cmd.HasParent() {
		item("poslo(1)", "All commands, and the exit codes")
	}
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			item(manName(sub)+"(1)", sub.Short)
		}
	}
	return page.String()
}

// roff keeps text from being read as a request or an escape.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n", "\n\\&").Replace(text)
}
