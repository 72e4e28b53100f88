package view

import "slices"

// Acceptances are the findings that an operator lives with.
type Acceptances struct {
	// Accept has the reasons, by id.
	Accept map[string]string
	// Pins has, for an id that fits more than one damage, the exact ids of what it accepted in its first audit.
	Pins map[string][]string
}

// acceptance says which ids accept a finding. Unless it is unacceptable or loose, its own does.
type acceptance struct {
	unacceptable bool
	// aliases are other ids of the very same damage.
	aliases []string
	// loose are ids that later damage can have too. Once one is pinned to an exactID, it accepts only what has that alias.
	// If they are outdated, no audit gives them out any more.
	loose    []string
	exactID  string
	outdated bool
	// parts are the findings that it sums up, each as its ids. All of them together accept it.
	parts [][]string
}

// reasonFor returns why a finding is accepted, or nothing. If a loose id accepts it, it returns that too.
func (a Acceptances) reasonFor(f Finding) (reason, looseID string) {
	if f.unacceptable {
		return "", ""
	}
	reason = a.firstReason(f.aliases)
	if !slices.Contains(f.loose, f.ID) {
		reason = a.firstReason(append([]string{f.ID}, f.aliases...))
	}
	if reason != "" {
		return reason, ""
	}
	for _, id := range f.loose {
		if a.Accept[id] != "" && !a.isSpent(id, f) {
			return a.Accept[id], id
		}
	}
	someUnaccepted := slices.ContainsFunc(f.parts, func(ids []string) bool { return a.firstReason(ids) == "" })
	if len(f.parts) == 0 || someUnaccepted {
		return "", ""
	}
	return a.firstReason(f.parts[0]), ""
}

// isSpent reports whether a loose id is pinned to other damage than the finding's.
func (a Acceptances) isSpent(id string, f Finding) bool {
	pins, pinned := a.Pins[id]
	return pinned && !slices.ContainsFunc(pins, func(exact string) bool { return slices.Contains(f.aliases, exact) })
}

// usableID returns the id to show, which must be one that can accept the finding.
func (a Acceptances) usableID(f Finding) string {
	if slices.Contains(f.loose, f.ID) && a.Accept[f.ID] != "" && a.isSpent(f.ID, f) {
		return f.exactID
	}
	return f.ID
}

func (a Acceptances) firstReason(ids []string) string {
	for _, id := range ids {
		if a.Accept[id] != "" {
			return a.Accept[id]
		}
	}
	return ""
}
