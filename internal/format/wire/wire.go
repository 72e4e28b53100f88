// Package wire has what all of poslo's binary formats share: how they begin,
// and how their fields are written. docs/internals/formats.md describes each format.
package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// Kind is the letter that names a format in its magic.
type Kind byte

// The formats.
const (
	Frame       Kind = 'F'
	Chunk       Kind = 'C'
	Proof       Kind = 'P'
	Outbox      Kind = 'O'
	Stream      Kind = 'E'
	Spool       Kind = 'S'
	Distiller   Kind = 'D'
	Roster      Kind = 'R'
	Anchor      Kind = 'L'
	EvolvingKey Kind = 'V'
	AuditState  Kind = 'A'
	Catalog     Kind = 'T'
	Inputs      Kind = 'I'
	Kit         Kind = 'K'
	Image       Kind = 'M'
)

const (
	// Version is that of every format, but for those below.
	Version = 1
	// EvolvingVersion is that of an evolving key's certificate, and of a chunk or a proof that holds one.
	EvolvingVersion = 2
	// PackedVersion is that of an auditor's state with packs.
	PackedVersion = 2
	// MagicSize is the length of a magic: the prefix, a Kind and a version.
	MagicSize = 8

	prefix = "\x89POSLO"
)

var kindNames = map[Kind]string{
	Frame: "frame", Chunk: "chunk", Proof: "proof", Outbox: "outbox file", Stream: "signer's state",
	Spool: "spool file", Distiller: "distiller's state", Roster: "spool's roster", Anchor: "anchor's state", EvolvingKey: "evolving key",
	AuditState: "auditor's state", Catalog: "catalog's file", Inputs: "list of signed inputs", Kit: "kit", Image: "microcontroller's image",
}

func (k Kind) String() string { return kindNames[k] }

func (k Kind) latest() byte {
	switch k {
	case Chunk, Proof:
		return EvolvingVersion
	case AuditState:
		return PackedVersion
	}
	return Version
}

// Magic returns the bytes that begin the format.
func (k Kind) Magic() []byte { return k.MagicOf(Version) }

// MagicOf is Magic for any version.
func (k Kind) MagicOf(version byte) []byte { return append([]byte(prefix), byte(k), version) }

// Sniff returns the format that data claims to be, of any version.
func Sniff(data []byte) (Kind, bool) {
	if len(data) < MagicSize || !bytes.HasPrefix(data, []byte(prefix)) {
		return 0, false
	}
	kind := Kind(data[len(prefix)])
	return kind, kindNames[kind] != ""
}

// ErrVersion is wrapped by the error for a format version that is not ours.
var ErrVersion = errors.New("upgrade poslo to read it")

// CheckMagic reports whether data begins as this format does, and if not, why.
func (k Kind) CheckMagic(data []byte) error {
	switch got, ok := Sniff(data); {
	case !ok:
		return fmt.Errorf("not a poslo %v", k)
	case got != k:
		return fmt.Errorf("not a poslo %v, but a poslo %v", k, got)
	case data[MagicSize-1] < Version || data[MagicSize-1] > k.latest():
		return fmt.Errorf("the %v has format version %d: unless it is damaged, %w", k, data[MagicSize-1], ErrVersion)
	}
	return nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum is the CRC-32C of the parts. It finds accidents, not attacks.
func Checksum(parts ...[]byte) (sum uint32) {
	for _, part := range parts {
		sum = crc32.Update(sum, castagnoli, part)
	}
	return sum
}

// Seal returns a state file: the magic, the payload, and a checksum of both.
func (k Kind) Seal(payload []byte) []byte {
	b := append(k.Magic(), payload...)
	return U32(b, Checksum(b))
}

// Unseal is the inverse of Seal.
func (k Kind) Unseal(data []byte) ([]byte, error) {
	if err := k.CheckMagic(data); err != nil {
		return nil, err
	}
	end := len(data) - 4
	if end < MagicSize || binary.BigEndian.Uint32(data[end:]) != Checksum(data[:end]) {
		return nil, fmt.Errorf("the %v is damaged or cut short: its checksum is wrong", k)
	}
	return data[MagicSize:end], nil
}
