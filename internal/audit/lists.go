package audit

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/format/anchors"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

func loadList[T any](path string, parse func(content string) (T, error)) (list T, err error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return list, err
	}
	list, err = parse(content)
	if err != nil {
		return list, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

// LoadPolicy reads a policy's file.
func LoadPolicy(path string) (*anchors.Policy, error) { return loadList(path, anchors.ParsePolicy) }

func (o *Options) loadExpect(paths []string) error {
	for _, path := range paths {
		sources, err := loadList(path, parseExpect)
		if err != nil {
			return err
		}
		o.Expect = append(o.Expect, sources...)
	}
	return nil
}

func (o *Options) loadAccept(paths []string) error {
	o.Accept = map[string]string{}
	for _, path := range paths {
		reasons, err := loadList(path, parseAccept)
		if err != nil {
			return err
		}
		legacy := false
		for id, reason := range reasons {
			decoded, guessed := text.Prose(reason)
			o.Accept[id], legacy = decoded, legacy || guessed
		}
		if legacy {
			o.Notes = append(o.Notes, path+" is not UTF-8, and is read as Windows-1252: if its reasons look wrong, save it as UTF-8")
		}
	}
	return nil
}

var streamOption = regexp.MustCompile(`^(.+?)\s+stream=([0-9a-fA-F]{32})$`)

// parseExpect reads one source a line, which stream=ID may follow. A name with a #
// or stray spaces of its own is written in double quotes.
func parseExpect(content string) (sources []judge.Expected, err error) {
	for _, line := range text.Lines(content) {
		source, stream := line.Text, ""
		match := streamOption.FindStringSubmatch(source)
		if match != nil {
			source, stream = match[1], strings.ToLower(match[2])
		}
		if strings.HasPrefix(source, `"`) {
			source, err = strconv.Unquote(source)
			if err != nil {
				return nil, fmt.Errorf("line %d: only stream=ID may follow a quoted name", line.Number)
			}
		}
		if err := identity.CheckName("source", source); err != nil {
			return nil, fmt.Errorf("line %d: %w", line.Number, err)
		}
		sources = append(sources, judge.Expected{Source: source, Stream: stream})
	}
	if len(sources) == 0 {
		return nil, errors.New("it lists no source")
	}
	return sources, nil
}

var acceptLine = regexp.MustCompile(`^([0-9a-fA-F]{24})(?:[\s\p{Zs}:,;]+(.*))?$`)

// parseAccept reads lines of a finding's id and a reason.
func parseAccept(content string) (map[string]string, error) {
	whole, reasons := strings.Split(content, "\n"), map[string]string{}
	for _, line := range text.Lines(content) {
		// A reason runs to the end of its line: "see ticket #12" holds no comment.
		raw := whole[line.Number-1]
		match := acceptLine.FindStringSubmatch(strings.TrimSpace(raw[max(strings.Index(raw, line.Text), 0):]))
		if match == nil {
			return nil, fmt.Errorf("line %d: a line begins with a finding's id, of 24 hex digits", line.Number)
		} else if match[2] == "" {
			return nil, fmt.Errorf("line %d: the id needs a reason after it", line.Number)
		}
		reasons[strings.ToLower(match[1])] = match[2]
	}
	return reasons, nil
}
