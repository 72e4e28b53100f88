package audit

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

func loadList[T any](path string, parse func(content string) (T, error)) (list T, err error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return list, err
	}
	if list, err = parse(content); err != nil {
		return list, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

// parseExpect reads one source a line. A name with a # or stray spaces of its own
// is written in double quotes.
func parseExpect(content string) (sources []string, err error) {
	for _, line := range text.Lines(content) {
		source := line.Text
		if strings.HasPrefix(source, `"`) {
			if source, err = strconv.Unquote(source); err != nil {
				return nil, fmt.Errorf("line %d: a quoted name must be all of its line", line.Number)
			}
		}
		if err := identity.CheckName("source", source); err != nil {
			return nil, fmt.Errorf("line %d: %w", line.Number, err)
		}
		sources = append(sources, source)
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
