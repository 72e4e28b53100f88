// Package state is the auditor's file: the evidence of earlier audits, and what saves
// a new-only audit from reading again.
package state

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/wire"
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
	// Packs have the chunks that are in neither the memory nor the cache.
	Packs map[PackID]Pack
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
	VersionID facts.VersionID
	facts.Checks
}

// Group is a survey that stands as long as all that its objects were inspected from is the same.
type Group struct {
	Survey *judge.Survey
	Inputs []uint64 // a hash of that, for each
	// Packs have its other objects, and Packed is how many those are.
	Packs  []PackID
	Packed int
}

// Size returns how many objects a group has.
func (g *Group) Size() int { return len(g.Inputs) + g.Packed }

// Inputs hashes all about an object that its inspection depends on.
func Inputs(c Checked, arrived int64) uint64 {
	text := wire.U64(append(make([]byte, 0, 64), c.VersionID[:]...), arrived)
	if c.Content != "" {
		text = fmt.Appendf(text, "%q %v %v %v", c.Content, c.WrongMagic, c.Faults, c.Failed)
	}
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}

// New returns the state of an auditor who has seen nothing.
func New() *State {
	return &State{
		Memory: judge.NewMemory(), Removed: map[string][]report.Finding{}, Pins: map[string][]string{},
		Packs: map[PackID]Pack{}, Cache: Cache{Checks: map[string]Checked{}},
	}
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
	if now.VersionID != was.VersionID || noLesser || newDamage {
		c.Checks[name] = now
	}
}
