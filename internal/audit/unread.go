package audit

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// Unread has the objects that could not be read, and why not, by name.
type Unread map[string]error

// Names returns theirs, in order.
func (u Unread) Names() []string { return slices.Sorted(maps.Keys(u)) }

// Errors returns one for each, but only one for all that have to be restored.
func (u Unread) Errors() (errs []error) {
	var cold []string
	for _, name := range u.Names() {
		if errors.Is(u[name], store.ErrCold) {
			cold = append(cold, name)
		} else {
			errs = append(errs, fmt.Errorf("reading %s: %w", name, u[name]))
		}
	}
	if cold != nil {
		errs = append(errs, fmt.Errorf("%s in a Glacier class or tier must be restored before reading: %s",
			report.Count(len(cold), "chunk"), report.Names("object", cold)))
	}
	return errs
}

// OneError returns the first of some errors, and says how many more there are.
func OneError(errs []error) error {
	if len(errs) > 1 {
		return fmt.Errorf("%w (and %s)", errs[0], report.Count(len(errs)-1, "other error"))
	}
	return errors.Join(errs...)
}
