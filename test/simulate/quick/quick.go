// Package quick is what make simulate builds into the product, so that a million histories
// take minutes and not days. No other build has it.
package quick

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha512"
	"slices"
	"sync"
)

// Memo keeps recent results of a pure function. Its zero value is ready.
type Memo[K comparable, V any] struct {
	mu         sync.Mutex
	young, old map[K]V
}

// Get returns the result for a key.
func (m *Memo[K, V]) Get(key K, compute func() V) V {
	m.mu.Lock()
	value, known := m.young[key]
	if !known {
		value, known = m.old[key]
	}
	m.mu.Unlock()
	if known {
		return value
	}
	value = compute()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.young == nil || len(m.young) >= 500 {
		m.young, m.old = map[K]V{}, m.young
	}
	m.young[key] = value
	return value
}

// Sign stands in for Ed25519, and needs no key. No step of a history forges a signature.
func Sign(_ ed25519.PrivateKey, message []byte) []byte {
	sum := sha512.Sum512(message)
	return sum[:]
}

// Verify is the counterpart of Sign.
func Verify(_ ed25519.PublicKey, message, signature []byte) bool {
	return bytes.Equal(Sign(nil, message), signature)
}

// NewKeyFromSeed makes a key for Sign.
func NewKeyFromSeed(seed []byte) ed25519.PrivateKey { return slices.Concat(seed, Sign(nil, seed)[:32]) }
