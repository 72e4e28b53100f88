package judge

import (
	"cmp"
	"slices"
	"time"

	"github.com/poslo-log/poslo/internal/audit/date"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/identity"
)

// Credential is an issuer's word that an evolving key is a source's.
type Credential struct {
	Root   facts.Hash `json:"root"`
	Issuer facts.Hash `json:"issuer"`
	Source string     `json:"source"`
}

// CredentialOf returns that of an evolving key's claim.
func CredentialOf(c identity.Claim) Credential {
	return Credential{Root: facts.Hash(c.Key), Issuer: facts.Hash(*c.Issuer), Source: c.Source}
}

func (c Credential) claim(series uint64) identity.Claim {
	return identity.Claim{Key: identity.ID(c.Root), Issuer: new(identity.ID(c.Issuer)), Source: c.Source, Series: series}
}

// Keys say whose signatures count.
type Keys struct {
	Trust *identity.Trust
	// Credentials has one that counts for each root that is known to have one. A device
	// does not sign its credential, so anyone on the way can put another into a frame.
	// What a root signed counts under its own all the same.
	Credentials map[identity.ID]Credential
	// Now is when keys are judged in a chunk that no trusted distiller dates.
	Now time.Time
}

// Standing is what the trust makes of a series in one chunk.
type Standing struct {
	// Cause says why its records do not count, and is nil if they do.
	Cause error
	// Trusted is set if they do, or would have before the key was retired. Retired is then
	// when that was, or 0.
	Trusted bool
	Retired int64
	// Revoked is set if a revoke line is all that is against it, and leaves earlier series valid.
	Revoked bool
	// Line is that of the device or its issuer. It is zero if the trust has none.
	Line identity.Public
	// Claim is the one by which it was judged.
	Claim identity.Claim
}

// Standing judges a series at the time when its chunk arrived.
func (k Keys) Standing(claim identity.Claim, at time.Time) Standing {
	own := k.standing(claim, at)
	known, found := k.Credentials[claim.Key]
	hasCredential := claim.Issuer != nil && found && known.Source == claim.Source
	if own.Cause == nil || !hasCredential {
		return own
	}
	byRoot := k.standing(known.claim(claim.Series), at)
	onceCounted := byRoot.Trusted || byRoot.Revoked
	if byRoot.Cause == nil || onceCounted && !own.Trusted {
		return byRoot
	}
	return own
}

// MayTrust reports whether a series counts at any time.
func (k Keys) MayTrust(claim identity.Claim) bool { return k.Standing(claim, time.Time{}).Trusted }

func (k Keys) standing(claim identity.Claim, at time.Time) Standing {
	s := Standing{Claim: claim, Trusted: true}
	s.Line, s.Cause = k.Trust.Signer(claim, at)
	if s.Cause == nil {
		return s
	}
	_, ever := k.Trust.Signer(claim, time.Time{})
	if ever == nil {
		s.Retired = max(s.Line.Retired.UnixNano(), 1)
		return s
	}
	s.Trusted = false
	if claim.Issuer != nil {
		_, s.Revoked = k.name(CredentialOf(claim))
	}
	return s
}

// name returns the name under which a credential counts, or did until it was retired.
func (k Keys) name(c Credential) (name string, counts bool) {
	line, err := k.Trust.Signer(c.claim(0), time.Time{})
	return line.Name, err == nil
}

// Author is what the trust makes of the key that signed a manifest.
type Author struct {
	// Name is empty if the trust has no such distiller, and else set even if it is retired.
	Name string
	// Cause says why its word does not count, and is nil if it does.
	Cause error
	// Arrived is when the chunk came, or 0 if no trusted distiller dates it.
	// The devices' keys are judged at KeysAt.
	Arrived int64
	KeysAt  time.Time
}

// Author judges an object's distiller.
func (k Keys) Author(o *facts.Object, arrival date.Arrival) Author {
	at := k.Now
	if arrival.At != date.Never {
		at = time.Unix(0, arrival.At)
	}
	line, cause := k.Trust.Distiller(o.Distiller, at)
	a := Author{Cause: cause, KeysAt: k.Now}
	if o.Damage != "" {
		return a
	}
	_, unknown := k.Trust.Distiller(o.Distiller, time.Time{})
	if unknown == nil {
		a.Name = line.Name
	}
	if cause == nil {
		a.Arrived, a.KeysAt = arrival.At, at
	}
	return a
}

// Naming is a credential that an enrolled stream came with. The first that counts names the stream.
type Naming struct {
	Credential
	Late    bool // its line was retired by then
	Arrived int64
	Object  string
	Index   int // of the umbrella
}

func (n Naming) before(other Naming) bool {
	if other.Credential == (Credential{}) || n.Credential == (Credential{}) {
		return n.Credential != Credential{}
	}
	if n.Late != other.Late {
		return other.Late
	}
	return cmp.Or(cmp.Compare(n.Arrived, other.Arrived), cmp.Compare(n.Object, other.Object), n.Index-other.Index, slices.Compare(n.Issuer[:], other.Issuer[:])) < 0
}

// LeavesUnvouched reports whether a manifest has neither a distiller's word for it, nor checks of its records.
func (a Author) LeavesUnvouched(checks facts.Checks) bool {
	return a.Arrived == 0 && !checks.CoversRecords()
}
