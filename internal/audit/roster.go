package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/host/kubernetes"
	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/text"
)

// Inventory is where a roster comes from.
type Inventory struct {
	Name string // in the trust
	// Read returns each source, and when it joined, or a zero time.
	Read func(context.Context) (map[string]time.Time, error)
}

// readRosters gives a roster with no members for each that it has an error for.
func readRosters(ctx context.Context, inventories []Inventory) (rosters []judge.Roster, errs []error) {
	for _, inventory := range inventories {
		members, err := inventory.Read(ctx)
		if err == nil && len(members) == 0 {
			err = errors.New("it is empty")
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("the roster of %q cannot be used, so nobody departs: %w", inventory.Name, err))
			members = nil
		}
		roster := judge.Roster{Name: inventory.Name, Joined: map[string]int64{}}
		for source, joined := range members {
			roster.Joined[source] = 0
			if !joined.IsZero() {
				roster.Joined[source] = joined.UnixNano()
			}
		}
		rosters = append(rosters, roster)
	}
	return rosters, errs
}

func (o *Options) openInventories(s Settings) error {
	if s.State == "" || s.MaxSilence == 0 {
		return errors.New("needs both state and max-silence")
	}
	if o.Narrow() {
		return errors.New("goes with neither a source nor a time, as such an audit does not remember who was silent")
	}
	for _, given := range s.Rosters {
		name, where, _ := strings.Cut(given, "=")
		signs := func(key identity.Public) bool {
			return key.Name == name && (key.Role == identity.Device || key.Role == identity.Issuer || key.Role == identity.Enrolled)
		}
		switch {
		case name == "" || where == "":
			return fmt.Errorf("%q is neither NAME=FILE nor NAME=kubernetes", given)
		case !slices.ContainsFunc(o.Trust.Keys(), signs):
			return fmt.Errorf("the trust has no device or issuer named %q", name)
		case slices.ContainsFunc(o.Inventories, func(other Inventory) bool { return other.Name == name }):
			return fmt.Errorf("%q has two rosters", name)
		}
		o.Inventories = append(o.Inventories, Inventory{name, reader(where)})
	}
	return nil
}

func reader(where string) func(context.Context) (map[string]time.Time, error) {
	kind, selector, _ := strings.Cut(where, ":")
	if kind != "kubernetes" {
		return func(context.Context) (map[string]time.Time, error) { return loadList(where, parseRoster) }
	}
	return func(ctx context.Context) (map[string]time.Time, error) {
		cluster, err := kubernetes.InCluster()
		if err != nil {
			return nil, err
		}
		return cluster.Nodes(ctx, selector)
	}
}

// parseRoster reads one source a line, which since=TIME may follow.
func parseRoster(content string) (map[string]time.Time, error) {
	members := map[string]time.Time{}
	for _, line := range text.Lines(content) {
		source, joined, err := parseMember(line.Text)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", line.Number, err)
		}
		earlier, repeated := members[source]
		if repeated && !earlier.Equal(joined) {
			return nil, fmt.Errorf("line %d: %q is there already, with another time", line.Number, source)
		}
		members[source] = joined
	}
	return members, nil
}

func parseMember(line string) (source string, joined time.Time, err error) {
	fields, err := text.Fields(line)
	if err != nil {
		return "", joined, err
	}
	if len(fields) > 2 || len(fields) == 2 && !strings.HasPrefix(fields[1], "since=") {
		return "", joined, errors.New("only since=TIME may follow a source; put a name or a time with spaces in double quotes")
	}
	if len(fields) == 2 {
		joined, err = parseJoined(strings.TrimPrefix(fields[1], "since="))
	}
	return fields[0], joined, errors.Join(err, identity.CheckName("source", fields[0]))
}

// parseJoined refuses an age, with which a source would join anew in each audit.
func parseJoined(given string) (time.Time, error) {
	now := time.Now()
	joined, err := option.Time(given, now)
	if err != nil {
		return joined, err
	}
	nextWeek, _ := option.Time(given, now.AddDate(0, 0, 7))
	if !nextWeek.Equal(joined) {
		return joined, fmt.Errorf("%q counts from now: give a date and a time", given)
	}
	return joined, nil
}
