// Package config reads the command's file of flags.
package config

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/poslo-log/poslo/internal/text"
)

// Schema lists the keys that the top level, and each section, may have.
type Schema struct {
	Shared   []string
	Sections map[string][]string
}

// Setting is one key. Its values are text, as on a command line.
type Setting struct {
	Key    string
	Values []string
	Line   int
}

// File is a config whose keys are all known.
type File struct {
	Shared   []Setting
	Sections map[string][]Setting
}

// Read checks the whole file, whichever section is needed.
func Read(path string, schema Schema) (File, error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return File{}, err
	}
	file, err := parse(content, schema)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

func parse(content string, schema Schema) (File, error) {
	file := File{Sections: map[string][]Setting{}}
	top, err := document(content)
	if err != nil {
		return file, err
	}
	err = eachKey(top, func(key string, line int, value *yaml.Node) error {
		known, isSection := schema.Sections[key]
		if isSection {
			settings, err := section(key, known, value)
			file.Sections[key] = settings
			return err
		}
		if !slices.Contains(schema.Shared, key) {
			return fmt.Errorf("line %d: unknown key %q: the top level takes %s, and a command's name for its other flags", line, key, strings.Join(schema.Shared, ", "))
		}
		s, err := setting(key, line, value)
		file.Shared = append(file.Shared, s)
		return err
	})
	return file, err
}

// document returns the only one. That of an empty file is null.
func document(content string) (*yaml.Node, error) {
	var first, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(content))
	err := decoder.Decode(&first)
	if errors.Is(err, io.EOF) {
		return &first, nil
	}
	if err != nil {
		return nil, err
	}
	err = decoder.Decode(&second)
	if errors.Is(err, io.EOF) || err == nil && isNull(second.Content[0]) {
		return first.Content[0], nil
	}
	return nil, errors.Join(errors.New("it has more than one document"), err)
}

func section(command string, known []string, node *yaml.Node) (settings []Setting, err error) {
	err = eachKey(node, func(key string, line int, value *yaml.Node) error {
		if !slices.Contains(known, key) {
			return fmt.Errorf("line %d: unknown key %q: poslo %s has no such flag", line, key, command)
		}
		s, err := setting(key, line, value)
		settings = append(settings, s)
		return err
	})
	return settings, err
}

// eachKey takes underscores, as the plugins and the chart write them, for hyphens.
func eachKey(node *yaml.Node, visit func(key string, line int, value *yaml.Node) error) error {
	if isNull(node) {
		return nil
	}
	if node.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: lines of the form KEY: VALUE are needed here", node.Line)
	}
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key, line := strings.ReplaceAll(pair[0].Value, "_", "-"), pair[0].Line
		if lines[key] != 0 {
			return fmt.Errorf("line %d: %q is on line %d already", line, key, lines[key])
		}
		lines[key] = line
		if err := visit(key, line, followed(pair[1])); err != nil {
			return err
		}
	}
	return nil
}

func setting(key string, line int, value *yaml.Node) (Setting, error) {
	s := Setting{Key: key, Line: line}
	items := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		items = value.Content
	}
	for _, item := range items {
		item = followed(item)
		if isNull(item) || item.Kind != yaml.ScalarNode {
			return s, fmt.Errorf("line %d: %s needs a value, or a list of values", line, key)
		}
		s.Values = append(s.Values, item.Value)
	}
	return s, nil
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

func followed(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}
