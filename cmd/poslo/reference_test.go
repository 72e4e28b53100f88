package main

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

// TestTheReferenceHasTheHelp rewrites that part of the page if UPDATE is set.
func TestTheReferenceHasTheHelp(t *testing.T) {
	const path, begin, end = "../../docs/reference.md", "<!-- help -->\n", "<!-- end help -->"
	var want strings.Builder
	for _, cmd := range newRoot().Commands() {
		if cmd.Hidden {
			continue
		}
		about := cmd.Long
		if about == "" {
			about = cmd.Short + "."
		}
		usage := strings.TrimSpace(cmd.UseLine() + "\n" + cmd.Flags().FlagUsagesWrapped(104))
		fmt.Fprintf(&want, "\n### poslo %s\n\n%s\n\n```\n%s\n```\n", cmd.Name(), about, usage)
	}
	want.WriteString("\n")
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(page), begin)
	got, after, found := strings.Cut(rest, end)
	if found && os.Getenv("UPDATE") != "" {
		if err := os.WriteFile(path, []byte(before+begin+want.String()+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if got != want.String() {
		t.Error("docs/reference.md differs from the help; rewrite it with UPDATE=1 go test ./cmd/poslo")
	}
}
