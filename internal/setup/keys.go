package setup

import (
	"github.com/poslo-log/poslo/internal/identity"
)

const (
	issuerName = "fleet"
	issuerFile = "issuer/fleet.key"
)

// signer is a key, with the content of its file.
type signer struct {
	*identity.Key
	file string
}

func newSigner(role identity.Role, name string) (s signer, err error) {
	s.Key, err = identity.Generate(role, name)
	if err != nil {
		return s, err
	}
	s.file, err = s.File()
	return s, err
}

type keys struct{ issuer, aggregator signer }

func (k keys) trust() string {
	return k.issuer.Public.Line() + "\n" + k.aggregator.Public.Line() + "\n"
}

// keys makes the two that each set-up has, and their trust.
func (p *plan) keys() (k keys, err error) {
	k.issuer, err = newSigner(identity.Issuer, issuerName)
	if err != nil {
		return k, err
	}
	k.aggregator, err = newSigner(identity.Distiller, "aggregator")
	if err != nil {
		return k, err
	}
	p.public(trustFile, k.trust())
	p.folder("issuer")
	p.secret(issuerFile, k.issuer.file)
	p.goes("issuer/", "can vouch for any device. Keep it off all machines that log or archive")
	return k, nil
}

// authority keeps its key beside the issuer's.
func (p *plan) authority() (*authority, error) {
	ca, err := newAuthority()
	if err != nil {
		return nil, err
	}
	p.public("issuer/ca.crt", ca.Certificate)
	p.secret("issuer/ca.key", ca.Key)
	return ca, nil
}
