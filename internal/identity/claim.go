package identity

import (
	"fmt"
	"slices"
	"time"
)

// Claim is what a certificate, whose signatures are right, says of who signed it.
type Claim struct {
	Key    ID
	Source string
	// For an evolving key:
	Issuer *ID
	Series uint64
}

// Signer is Device for any certificate. The line is that of the device or its issuer.
func (t *Trust) Signer(c Claim, at time.Time) (Public, error) {
	if c.Issuer == nil {
		return t.Device(c.Key, c.Source, at)
	}
	key, err := t.lookup(Enrolled, c.Key, at)
	if key.Role != Enrolled || !slices.Contains(key.Sources, c.Source) {
		key, err = t.lookup(Issuer, *c.Issuer, at)
		if _, revoked := t.revoked[*c.Issuer]; err == nil && revoked {
			err = fmt.Errorf("the issuer %q is revoked", key.Name)
		} else if err == nil && !key.mayClaim(c.Source) {
			err = fmt.Errorf("the issuer %q is not trusted for this source", key.Name)
		}
	}
	if line, revoked := t.revoked[c.Key]; err == nil && revoked && c.Series >= line.Series {
		err = fmt.Errorf("its enrolled key is revoked from series %d on", line.Series)
	}
	return key, err
}

// RevokedFrom returns the first series of an evolving key that a line revokes, if one does.
func (t *Trust) RevokedFrom(key ID) (series uint64, revoked bool) {
	line, revoked := t.revoked[key]
	return line.Series, revoked
}

// RevokesNext reports whether the series after that one of an evolving key is revoked.
func (t *Trust) RevokesNext(key ID, series uint64) bool {
	line, revoked := t.revoked[key]
	return revoked && series+1 >= line.Series
}

func (t *Trust) revokes(key ID) bool {
	_, revoked := t.revoked[key]
	return revoked
}
