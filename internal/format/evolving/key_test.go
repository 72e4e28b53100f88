package evolving

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

func enrolled(height uint8) *Key {
	issuer, _ := identity.Generate(identity.Issuer, "fleet")
	k := Generate("web", height)
	k.Credential, _ = Issue(issuer, k.Request, time.Now())
	return k
}

func TestEachLeafCertifiesItsOwnSeriesAlone(t *testing.T) {
	for _, stride := range []uint64{1, 3, 21} {
		k := enrolled(3)
		var spent []seed
		for n := uint64(0); n < 64; n += stride {
			k.Advance(n)
			stored := k.Bytes()
			for _, s := range spent {
				if bytes.Contains(stored, s[:]) {
					t.Fatalf("series %d keeps an earlier seed", n)
				}
			}
			if spent = append(spent, k.lower.seed); n%2 == 0 {
				k, _ = ParseKey(stored)
			}
			sig, p, _ := k.Sign([]byte("x"))
			p = ReadProof(wire.NewReader(p.Append(nil)))
			for _, claimed := range []uint64{n, n - 1, n + 1, n ^ 8, n + 64} {
				if leaf, err := p.Leaf(k.Key, "web", claimed); (err == nil && leaf.Verify([]byte("x"), sig)) != (claimed == n) {
					t.Fatalf("leaf %d, as %d: %v", n, claimed, err)
				}
			}
			if _, err := p.Leaf(k.Key, "db", n); err == nil {
				t.Fatal("the credential fits another source")
			}
		}
		k.Advance(1000)
		if _, _, err := k.Sign(nil); !errors.Is(err, ErrSpent) {
			t.Errorf("a spent key gives %v", err)
		}
	}
}

func TestAFullKey(t *testing.T) {
	k := enrolled(Height)
	k.Advance(1<<24 - 1)
	_, p, _ := k.Sign(nil)
	if _, err := p.Leaf(k.Key, "web", 1<<24-1); err != nil || len(p.Append(nil)) > 1200 {
		t.Errorf("%v, in %d bytes", err, len(p.Append(nil)))
	}
}

func BenchmarkGenerate(b *testing.B) {
	for b.Loop() {
		Generate("web", Height)
	}
}

func FuzzKeyAndLines(f *testing.F) {
	k := enrolled(1)
	payload, _ := wire.EvolvingKey.Unseal(k.Bytes())
	f.Add(payload, k.Credential.Line(k.Request))
	f.Fuzz(func(t *testing.T, payload []byte, line string) {
		_, _, _ = ParseLine(line, true)
		if k, err := ParseKey(wire.EvolvingKey.Seal(payload)); err == nil && !bytes.Equal(k.Bytes(), wire.EvolvingKey.Seal(payload)) {
			t.Fatal("a key has two encodings")
		}
	})
}
