// Package proof is the file that shows chosen records to someone who has only
// the device's public key.
package proof

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/series"
	"github.com/poslo-log/poslo/internal/format/wire"
)

// MaxSize is the largest proof, in bytes.
const MaxSize = 256 << 20

// ErrTooLarge means that a proof is over MaxSize.
var ErrTooLarge = fmt.Errorf("a proof has at most %d bytes", MaxSize)

// Part is the records that a proof shows of one umbrella.
type Part struct {
	Certificate *series.Certificate
	Openings    []core.Opening

	epoch   uint64 // in its stream, of the first opening
	encoded []byte
}

// compare is the one order in which parts may stand.
func compare(a, b Part) int {
	return cmp.Or(bytes.Compare(a.Certificate.Stream[:], b.Certificate.Stream[:]), cmp.Compare(a.epoch, b.epoch), bytes.Compare(a.encoded, b.encoded))
}

func newPart(cert *series.Certificate, firstOpened int, proof []byte) Part {
	return Part{Certificate: cert, epoch: cert.Epoch(firstOpened), encoded: wire.Bytes(wire.Bytes(nil, cert.Bytes()), proof)}
}

// version returns the one version that a proof of these parts has.
func version(parts []Part) (v byte) {
	for _, part := range parts {
		v = max(v, part.Certificate.Version())
	}
	return v
}

// Builder collects a proof's parts. Its zero value is ready.
type Builder struct {
	parts []Part
	size  int
}

// Add adds what core.Verifier.Prove returned, given its first opened epoch.
func (b *Builder) Add(cert *series.Certificate, firstOpened int, proof []byte) error {
	part := newPart(cert, firstOpened, proof)
	if b.size += len(part.encoded); b.size > MaxSize-wire.MagicSize-4 {
		return fmt.Errorf("too many records match: %w", ErrTooLarge)
	}
	b.parts = append(b.parts, part)
	return nil
}

// Bytes returns the proof.
func (b *Builder) Bytes() []byte {
	slices.SortFunc(b.parts, compare)
	out := wire.U32(wire.Proof.MagicOf(max(version(b.parts), wire.Version)), uint32(len(b.parts)))
	for _, part := range b.parts {
		out = append(out, part.encoded...)
	}
	return out
}

// Check verifies a proof, or the one in a page, against the keys that it names. Whether to trust those
// is the caller's question.
func Check(file []byte) (parts []Part, err error) {
	data, err := unwrap(file)
	if err != nil {
		return nil, err
	}
	if err := wire.Proof.CheckMagic(data); err != nil {
		return nil, err
	} else if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	r := wire.NewReader(data[wire.MagicSize:])
	var verifiers series.Verifiers
	for n := r.U32(); n > 0; n-- {
		rawCert, proof := r.Bytes(), r.Bytes()
		if !r.OK() {
			break
		}
		cert, err := series.ParseCertificate(rawCert)
		if err != nil {
			return nil, err
		}
		verifier, err := verifiers.For(cert)
		if err != nil {
			return nil, err
		}
		openings, err := verifier.CheckProof(proof)
		if err != nil {
			return nil, fmt.Errorf("the proof %w", err)
		}
		part := newPart(cert, openings[0].Epoch, proof)
		if part.Openings = openings; len(parts) > 0 && compare(parts[len(parts)-1], part) >= 0 {
			r.Fail(errors.New("its parts are out of order"))
		}
		parts = append(parts, part)
	}
	if len(parts) == 0 {
		r.Fail(errors.New("it has no part"))
	} else if data[wire.MagicSize-1] != version(parts) {
		r.Fail(errors.New("its version is not that of its certificates"))
	}
	if err := r.Finish("proof"); err != nil {
		return nil, err
	}
	return parts, nil
}
