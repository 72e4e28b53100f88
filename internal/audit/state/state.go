// Package state is the auditor's file: the evidence of earlier audits, and what saves
// a new-only audit from reading again.
package state

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/host/pace"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// swapWait bounds the attempts to save against other writers. A bucket takes one a second.
const swapWait = 10 * time.Minute

// State is all that one audit hands to the next.
type State struct {
	Memory *judge.Memory
	// Removed has the findings on each object of the memory's Damage.
	Removed map[string][]report.Finding
	// Pins are those of view.Acceptances.
	Pins map[string][]string
	Cache

	version string // of the cell, when it was loaded
}

// Cache is derived from the archive. Without it an audit reads more, and finds the same.
type Cache struct {
	// Checks has what was last made of each object's bytes, by its name.
	Checks map[string]Checked
	// Groups are surveys of a few objects each, under one Basis. Overlaps are those of their sum.
	Basis    string
	Groups   []Group
	Overlaps judge.Overlaps
}

// Checked is the checks of one stored version of an object.
type Checked struct {
	Stored string
	facts.Checks
}

// Stored names an object's version.
func Stored(obj store.Object) string { return fmt.Sprint(obj.Version, " ", obj.Size) }

// Group is a survey that stands as long as all that its objects were inspected from is the same.
type Group struct {
	Survey *judge.Survey
	Inputs []uint64 // a hash of that, for each
}

// New returns the state of an auditor who has seen nothing.
func New() *State {
	return &State{Memory: judge.NewMemory(), Removed: map[string][]report.Finding{}, Pins: map[string][]string{}, Cache: Cache{Checks: map[string]Checked{}}}
}

// Load reads a state. The name is for errors.
func Load(ctx context.Context, cell store.Cell, name string) (*State, error) {
	data, version, err := cell.Load(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the auditor's state: %w", err)
	}
	if version == "" {
		return New(), nil
	}
	s, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; restore it from a copy, as a new one would forget what earlier audits saw", name, err)
	}
	s.version = version
	return s, nil
}

// Save changes the state and stores it. If another writer got in between, it makes the
// change to what that one stored.
func (s *State) Save(ctx context.Context, cell store.Cell, name string, change func(*State)) error {
	backoff := pace.Backoff{Max: 2 * time.Second}
	for began := time.Now(); ; {
		change(s)
		data, err := s.Bytes()
		if err == nil {
			err = cell.Swap(ctx, s.version, data)
		}
		if err == nil {
			return nil
		}
		if !errors.Is(err, store.ErrChanged) || time.Since(began) > swapWait || !backoff.Wait(ctx) {
			return fmt.Errorf("saving the auditor's state: %w", err)
		}
		s, err = Load(ctx, cell, name)
		if err != nil {
			return err
		}
	}
}

// Note keeps an object's checks. A lesser check of the same bytes does not outweigh a
// fuller one, unless it has found damage that the other has not.
func (c *Cache) Note(name string, now Checked) {
	was := c.Checks[name]
	noLesser := now.Mode&was.Mode == was.Mode
	newDamage := now.Content != "" && now.Content != was.Content
	if now.Stored != was.Stored || noLesser || newDamage {
		c.Checks[name] = now
	}
}
