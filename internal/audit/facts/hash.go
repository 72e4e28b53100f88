// Package facts is what reading an archive and its witnessed log yields. Facts
// follow from the bytes alone: no trust, clock or rule has touched them.
package facts

import (
	"encoding/hex"
	"fmt"

	"github.com/poslo-log/poslo/core"
)

// Hash is a hash that JSON writes in hex.
type Hash core.Hash

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// IsZero reports whether the hash is unset.
func (h Hash) IsZero() bool { return h == Hash{} }

// MarshalText writes hex.
func (h Hash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

// UnmarshalText reads hex.
func (h *Hash) UnmarshalText(text []byte) error {
	if len(text) != 2*len(h) {
		return fmt.Errorf("a hash has %d digits", len(text))
	}
	_, err := hex.Decode(h[:], text)
	return err
}

// MarshalBinary returns the bytes.
func (h Hash) MarshalBinary() ([]byte, error) { return h[:], nil }

// UnmarshalBinary takes the bytes.
func (h *Hash) UnmarshalBinary(data []byte) error {
	if len(data) != len(h) {
		return fmt.Errorf("a hash has %d bytes", len(data))
	}
	*h = Hash(data)
	return nil
}
