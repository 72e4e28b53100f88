package pipetest

import (
	"bytes"
	"time"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/evolving"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

// Enrol gives a state folder a small evolving key.
func Enrol(folder edge.Folder, source string, issuer *identity.Key) error {
	_, err := folder.Enrol(source, 4, func(r evolving.Request) (evolving.Credential, error) {
		return evolving.Issue(issuer, r, time.Unix(1, 0))
	})
	return err
}

// Enrol enrols a folder of the rig, under an issuer that it trusts.
func (r *Rig) Enrol(dir, source string) {
	if r.IssuerKey == nil {
		r.IssuerKey = r.Key(identity.Issuer, "fleet")
		r.Allow(r.IssuerKey.Public)
	}
	r.Must(Enrol(edge.Folder{FS: r.FS, Path: r.Path(dir)}, source, r.IssuerKey))
}

// After returns the position at the end of a frame.
func After(data []byte) series.Position {
	c := frame.Check(new(series.Verifiers), new(block.Decoder), data, 1)
	length := c.Signature.First() + c.Signature.Len()
	return series.Position{
		Series: c.Certificate.After.Series + 1, Epochs: c.Certificate.Epoch(length), KeyID: c.Verifier.KeyID(), Length: uint32(length), Link: c.Links[len(c.Links)-1],
	}
}

// Forge is what a thief does with an evolving key: he signs a line in its next series,
// from any position and under any header.
func Forge(key *evolving.Key, after series.Position, header series.Header, line string) ([]byte, error) {
	private, err := core.GenerateKey(core.Params{Variant: core.Coarse, Suite: core.SHA256, Epochs: 4})
	if err != nil {
		return nil, err
	}
	cert, signer, err := series.CertifyNext(key, private, after)
	if err != nil {
		return nil, err
	}
	batch := Pack([]Epoch{{header.Bytes(), [][]byte{event.AppendLine(nil, time.Unix(0, header.Time), []byte(line))}}})
	sig, err := signer.Sign(core.Fastest(), batch)
	if err != nil {
		return nil, err
	}
	return frame.Append(nil, new(block.Encoder), cert, sig, batch)
}

// WithIssuer returns an enrolled device's frame with another issuer's credential in the place of its own.
func WithIssuer(data []byte, issuer *identity.Key) []byte {
	f, _ := frame.Parse(data) // a test's own frame
	cert := f.Certificate
	own := cert.Bytes()
	cert.Evolving.Credential, _ = evolving.Issue(issuer, evolving.Request{Key: cert.Identity, Source: cert.Source}, time.Unix(1, 0))
	swapped := bytes.Replace(data[:len(data)-4], own, cert.Bytes(), 1)
	return wire.U32(swapped, wire.Checksum(swapped))
}
