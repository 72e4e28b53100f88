package setup

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"text/template"
)

// plan is a set-up in memory, so that none of it is written unless all can be.
type plan struct {
	dir     string // from the root, with slashes
	entries []entry
	roster  string // lines to add to that file
	where   [][2]string
	steps   strings.Builder
	err     error // the first of a template
}

// entry is a file, or a folder.
type entry struct {
	name, content string
	mode          fs.FileMode
}

func (p *plan) public(name, content string) {
	p.entries = append(p.entries, entry{name, content, 0o644})
}
func (p *plan) secret(name, content string) {
	p.entries = append(p.entries, entry{name, content, 0o600})
}

// folder comes before its files. Only its owner can enter it.
func (p *plan) folder(name string) {
	p.entries = append(p.entries, entry{name: name, mode: fs.ModeDir | 0o700})
}

// goes says where something belongs.
func (p *plan) goes(name, where string) { p.where = append(p.where, [2]string{name, where}) }

// step adds commands that are left to the user.
func (p *plan) step(why string, commands ...string) {
	fmt.Fprintf(&p.steps, "\n%s\n", why)
	for _, command := range commands {
		fmt.Fprintf(&p.steps, "  %s\n", command)
	}
}

func (p *plan) path(name string) string { return path.Join(p.dir, name) }

// shell quotes a text that has passed checkText.
func shell(text string) string {
	if strings.ContainsAny(text, " !&()*;<>?[]{|}~") {
		return "'" + text + "'"
	}
	return text
}

func (p *plan) summary() string {
	var out strings.Builder
	fmt.Fprintf(&out, "Written to %s:\n", p.dir)
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, row := range p.where {
		fmt.Fprintf(table, "  %s\t%s\n", row[0], row[1])
	}
	_ = table.Flush() // to memory
	out.WriteString("\nThese files are secret:\n")
	for _, e := range p.entries {
		if e.mode == 0o600 {
			fmt.Fprintf(&out, "  %s\n", e.name)
		}
	}
	return out.String() + p.steps.String()
}

func (p *plan) write() error {
	if p.err != nil {
		return p.err
	}
	if err := os.MkdirAll(p.dir, 0o755); err != nil {
		return err
	}
	var made []string
	err := p.create(&made)
	if err == nil {
		return nil
	}
	for _, name := range slices.Backward(made) {
		err = errors.Join(err, os.Remove(name))
	}
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w: %w, and nothing is overwritten", ErrRefused, err)
	}
	return err
}

func (p *plan) create(made *[]string) error {
	for _, e := range p.entries {
		name := filepath.FromSlash(p.path(e.name))
		if e.mode.IsDir() {
			if err := os.Mkdir(name, e.mode.Perm()); err != nil {
				return err
			}
			*made = append(*made, name)
			continue
		}
		f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, e.mode)
		if err != nil {
			return err
		}
		*made = append(*made, name)
		if err := fill(f, e.content); err != nil {
			return err
		}
	}
	if p.roster == "" {
		return nil
	}
	f, err := os.OpenFile(p.path(rosterFile), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	return fill(f, "\n"+p.roster) // its last line may have no end
}

func fill(f *os.File, content string) error {
	_, err := f.WriteString(content)
	return errors.Join(err, f.Sync(), f.Close())
}

//go:embed templates
var templates embed.FS

// words are what a template is filled with.
type words map[string]string

func (p *plan) render(name string, with words) string {
	var out strings.Builder
	t, err := template.New(name).Option("missingkey=error").Funcs(template.FuncMap{"quote": strconv.Quote}).ParseFS(templates, "templates/"+name)
	if err == nil {
		err = t.Execute(&out, with)
	}
	p.err = errors.Join(p.err, err)
	return out.String()
}
